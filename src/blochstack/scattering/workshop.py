"""Meshes slabs at one resolution, and chooses the channels of their ports."""

import math
from functools import lru_cache

import numpy as np

from blochstack.fem.traces import Trace
from blochstack.fem.weak_form import Equation
from blochstack.mesh.generate import End, Layout
from blochstack.mesh.geometry.pattern import Pattern, Slice
from blochstack.mesh.geometry.sketch import clear_line
from blochstack.mesh.sizing import target_error
from blochstack.numerics.convergence import slowness
from blochstack.physics.waves import WaveBatch
from blochstack.scattering.pieces import Cut, Gap, Plan, Slab, cell_slab
from blochstack.scattering.ports import PANEL_SIZE, FourierPort, PanelPort, Port
from blochstack.scattering.slab import SlabModel

_MODELS_KEPT, _SLABS_KEPT = 8, 8192


class Workshop:
    """Its models suit every wave of ``setting``. ``outer`` lists the orders that can radiate.

    ``work`` counts the element-matrix entries made so far.
    """

    def __init__(
        self, setting: WaveBatch, degree: int, outer: FourierPort, seam_choice: int = 0
    ) -> None:
        self.setting, self.degree, self.outer = setting, degree, outer
        self.work = 0.0
        self._unresolved: dict[Slab, float] = {}
        self._alike: dict[tuple, Slab] = {}
        self._seam_choice = seam_choice
        self._ports: dict[Gap | Cut, Port] = {}
        self.standard = lru_cache(_SLABS_KEPT)(self._standard)
        self._models = lru_cache(_MODELS_KEPT)(self._model)
        self._cell = lru_cache(_MODELS_KEPT)(self._periodic_cell)

    def model(self, slab: Slab) -> SlabModel:
        return self._models(self.standard(slab))

    def slowness(self, plan: Plan) -> float:
        """How slowly the worst corner converges, of a plan whose slabs have been meshed."""
        exponents = (self._unresolved.get(self.standard(slab), math.inf) for slab in plan.slabs)
        return slowness(min(exponents, default=math.inf), self.degree) if self._unresolved else 1.0

    def _standard(self, slab: Slab) -> Slab:
        """The first slab seen that differs from this one in nothing but its ports' neighbours."""
        ends = [
            (self.port(end), self._end(end)) if isinstance(end, Gap) else end for end in slab[1:3]
        ]
        return self._alike.setdefault((slab.slices, *ends, *slab[3:]), slab)

    def port(self, end: Gap | Cut) -> Port:
        if end not in self._ports:
            self._ports[end] = self._harmonics(end) if isinstance(end, Gap) else self._panels(end)
        return self._ports[end]

    def importance(self, end: Gap | Cut, setting: WaveBatch) -> np.ndarray:
        """For each channel of a port, the most that is left of it after crossing the clearance."""
        port = self.port(end)
        left = np.ones(port.size)
        if isinstance(end, Gap) and isinstance(port, FourierPort):
            media = [setting.medium(material) for material in end.materials]
            along = setting.harmonics(port.orders).along * min(1, *(m.decay_ratio for m in media))
            squared = np.max([medium.wavenumbers_squared.real.max(1) for medium in media], axis=0)
            decay = np.sqrt(np.maximum(along**2 - np.maximum(squared, 0)[:, None], 0)).min(0)
            radiating = (self.outer.first <= port.orders) & (port.orders < self.outer.stop)
            left = np.where(radiating, 1, np.exp(-decay * end.clearance))
        return np.repeat(left, setting.components)

    def _harmonics(self, gap: Gap) -> FourierPort:
        """A harmonic is left out if it dies on its way from the inclusions to the port and back.

        Each degree also adds a harmonic on both sides. If two kept the same ones, comparing them
        would not see what the rest contribute, which a wide strip or a resonance can magnify.
        """
        media = [self.setting.medium(material) for material in gap.materials]
        degree = self.degree + gap.boost

        def needed(resolution: int) -> float:
            decay = -math.log(target_error(resolution)) / (2 * gap.clearance)
            return max(
                math.sqrt(decay**2 + max(0, medium.wavenumbers_squared.real.max()))
                / min(1, medium.decay_ratio)
                for medium in media
            )

        radiating = math.pi * self.outer.size - np.ptp(self.setting.k2) / 2
        reach = max(needed(degree), max(needed(4), radiating) + math.tau * (degree - 4))
        if degree < 4:
            reach = min(reach, needed(4) - math.tau)
        own = FourierPort.reaching(reach, self.setting)
        return FourierPort(min(own.first, self.outer.first), max(own.stop, self.outer.stop))

    def _panels(self, cut: Cut) -> PanelPort:
        trace = Trace(self._cell(cut.pattern, cut.boost).space, 0.0, 1)
        return PanelPort.on(trace, self.degree + cut.boost).raised(cut.rise)

    def _periodic_cell(self, pattern: Pattern, boost: int) -> Equation:
        """A cell whose mesh is the same on both faces, so that their panels are too."""
        cell, end = Slice(pattern, clear_line(pattern), pattern.length), End(PANEL_SIZE)
        return self._equation(Layout((cell,), (end, end), periodic_in_x=True, wraps=False), boost)

    def _model(self, slab: Slab) -> SlabModel:
        ports = self.port(slab.left), self.port(slab.right)
        pattern = slab.slices[0].pattern
        if isinstance(slab.left, Cut) and slab == cell_slab(
            pattern, clear_line(pattern), slab.boost
        ):
            equation = self._cell(pattern, slab.boost)
        else:
            ends = self._end(slab.left), self._end(slab.right)
            equation = self._equation(
                Layout(slab.slices, ends, seam_choice=self._seam_choice), slab.boost
            )
        if math.isfinite(equation.mesh.unresolved):
            self._unresolved[slab] = equation.mesh.unresolved
        return SlabModel(slab, equation, ports, self.outer)

    def _end(self, end: Gap | Cut) -> End:
        """A gap's clearance sets its mesh, which so stays the same from one degree to the next.

        A mesh that came and went with the count of harmonics could hide an error between them.
        """
        needed = self.port(end).end(self.degree + end.boost)
        if isinstance(end, Cut):
            return needed
        return End(1 / math.ceil(0.98 / min(needed.size, 1.3 * end.clearance)))

    def _equation(self, layout: Layout, boost: int) -> Equation:
        equation = Equation(layout, self.setting, self.degree + boost)
        self.work += equation.space.entries
        return equation
