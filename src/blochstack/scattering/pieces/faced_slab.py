"""A slab whose ports are harmonics even where they cut an inclusion: it suits any neighbour.

There the error falls only as a power of the number of harmonics. A port of harmonics limits the
*traction* to them, which suits a face that cuts stiff or clamped bodies. At a traction-free hole it
would act as a clamp, so there the *displacement* is limited instead: the slab gets a port of
polynomials, and an ideal transformer joins the two.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from blochstack.fem.edge_form import weak_form
from blochstack.fem.traces import Trace
from blochstack.fem.weak_form import WeakForm
from blochstack.mesh.generate import Layout
from blochstack.mesh.geometry.drawing import OUTSIDE
from blochstack.mesh.geometry.pattern import Slice, pattern_of
from blochstack.model.hashing import hashed_once
from blochstack.model.stack import Cell
from blochstack.multipoles.rods import Row, depth_of, rods_in
from blochstack.numerics.smatrix import SMatrix, adjoint
from blochstack.physics.waves import WaveBatch
from blochstack.scattering.discretization import Discretization
from blochstack.scattering.pieces.piece import Piece, PieceSpec, in_a_row
from blochstack.scattering.pieces.queries import Lit
from blochstack.scattering.pieces.rod_row import rod_response
from blochstack.scattering.pieces.slab import Slab, SlabSpec
from blochstack.scattering.pieces.sphere_sheet import sheet_of
from blochstack.scattering.port_specs import FourierPortSpec
from blochstack.scattering.ports import FourierPort, PanelPort, Port
from blochstack.scattering.reduced.exact import Task
from blochstack.scattering.reduced.greedy import reduced_response
from blochstack.scattering.response import Response
from blochstack.scattering.slab_models.slab_model import SlabModel

_CLAMP = 10.0  # a stiffer spring would lock the harmonics beyond the body too


@hashed_once
@dataclass(frozen=True)
class FacedSlabSpec(PieceSpec):
    """A slice of a medium, in periods. ``margins`` are the plain widths at its two ends."""

    cell: Cell
    start: float
    width: float
    margins: tuple[float, float]

    def port(self, discretization: Discretization, side: int, window: range) -> FourierPort:
        """Those harmonics of the window that reach from one end to the inclusions."""
        orders, background = window, pattern_of(self.cell, discretization.band.period).background
        if discretization.band.aspect:
            return discretization.port(self._sheet(discretization.band.period).ports[side])
        if self.margins[side]:
            # The neighbour may be cut, and then these harmonics cross the margin only once.
            spec = FourierPortSpec(self.margins[side] / 2, frozenset([background]))
            own = discretization.port(spec).orders
            orders = range(max(own.start, window.start), min(own.stop, window.stop))
        return FourierPort(discretization.band.medium(background).components, orders)

    def build(self, discretization: Discretization, window: range) -> Piece:
        waves, degree = discretization.waves, discretization.degree
        if waves.aspect:
            return self._sheet(waves.period).build(discretization, window)
        ports: list[Port] = [self.port(discretization, side, window) for side in (0, 1)]
        cut = Slice(pattern_of(self.cell, waves.period), self.start, self.width)
        layout = Layout((cut,), (ports[0].mesh_end(degree), ports[1].mesh_end(degree)))
        form = cache(lambda: weak_form(layout, waves, degree))
        rods = min(self.margins) > 0 and rods_in((cut,))
        adapters: list[list[Piece]] = [[], []]
        for side in (0, 1):
            if not rods and _bodies_on(form(), x := side * form().mesh.width, "free"):
                harmonics = ports[side].widened(window)
                ports[side] = panels = PanelPort.on(Trace(form().dofs, x, 1 - 2 * side), degree)
                clamped = _bodies_on(form(), x, "clamped")
                adapters[side] = [_Transformer(harmonics, panels, clamped, waves, side)]
        own = ports[0], ports[1]
        outer = discretization.outer
        model = cache(lambda: SlabModel(form(), own, outer, self.faces, discretization.probed))
        importance = np.ones(own[0].size + own[1].size)

        def meshed(some: WaveBatch) -> Response:
            return reduced_response(model(), some, importance)

        task = Task(waves, own, outer, degree, importance, meshed, discretization)
        host = cut.pattern.background
        if rods:  # the neighbour may be cut right at the face
            row = Row(rods, host, self.width, depth_of(rods, min(self.margins) / 2))
            response = rod_response(row, frozenset([host]), task)
        else:
            response = meshed(waves)
        slab = Slab(self.width, model, response, own, (host, host), waves, window)
        return in_a_row([*adapters[0], slab, *adapters[1]])

    def _sheet(self, period: float) -> SlabSpec:
        """With two periods no face is cut, so it is an ordinary slab."""
        pattern = pattern_of(self.cell, period)
        ports = tuple(FourierPortSpec(m, frozenset([pattern.background])) for m in self.margins)
        return sheet_of(SlabSpec((Slice(pattern, self.start, self.width),), ports), meshed=False)


def _bodies_on(form: WeakForm, x: float, kind: str) -> list[tuple[float, float]]:
    """The ranges of y where an end of the slab lies in a "free" or a "clamped" body."""
    return [
        (min(end.imag for end in edge.ends), max(end.imag for end in edge.ends))
        for edge in form.mesh.drawing.edges
        if edge.ends[0].real == edge.ends[1].real == x
        and form.mesh.traits[edge.right if edge.left == OUTSIDE else edge.left].kind == kind
    ]


class _Transformer(Piece):
    """It has no width. Harmonics are on its outer ``side``; springs hold the ``clamped`` ranges."""

    width = 0.0

    def __init__(
        self, harmonics: Port, panels: PanelPort, clamped: list, waves: WaveBatch, side: int
    ) -> None:
        self.ports = (panels, harmonics) if side else (harmonics, panels)
        outer, inner = harmonics.root_impedance(waves), panels.root_impedance(waves)
        ratio = inner[..., None] * panels.overlaps(harmonics, panels.panels, waves) / outer[:, None]
        spread = np.concatenate(
            [np.tile(np.eye(harmonics.size), (len(waves), 1, 1)), ratio], axis=1
        )
        springs = harmonics.overlaps(harmonics, clamped, waves) / outer[:, None] / outer[..., None]
        load = adjoint(spread) @ spread + 1j * _CLAMP * harmonics.wavenumber * springs
        whole = 2 * spread @ np.linalg.solve(load, adjoint(spread)) - np.eye(spread.shape[1])
        self._outside_in = SMatrix.split(whole, harmonics.size)
        self._side = side

    @property
    def smatrix(self) -> SMatrix:
        return self._outside_in.mirrored() if self._side else self._outside_in

    @cached_property
    def energy(self) -> np.ndarray:
        return np.zeros_like(self.whole)

    def visit(self, lit: Lit) -> Iterator[tuple[Piece, Lit]]:
        yield from ()
