"""A meshed sheet's equation between two ports: that of any slab (method, eqs. 12 and 45).

With H = C A⁻¹ Cᴴ, the waves on its ports are  a⁺ + a⁻ = −2i (I − iH)⁻¹ H incoming.
"""

from typing import NamedTuple

import numpy as np

from blochstack.fem.elimination import Border, Elimination
from blochstack.fem.linear import ROUNDING_PER_ENTRY
from blochstack.fem.sheet_form import PROBES, SheetForm
from blochstack.mesh.sheets.tetrahedra import LEFT_PORT, RIGHT_PORT
from blochstack.numerics.cache import Cache
from blochstack.numerics.resolution import ResolutionError
from blochstack.physics.waves import WaveBatch
from blochstack.scattering.ports import Port

_COLUMNS_AT_ONCE = 32


class Solved(NamedTuple):
    """For one wave. ``losses`` (side, input, input) is the power absorbed in each region that is
    kept apart. ``forces`` (channel, input) on the ports give the field."""

    matrix: np.ndarray
    losses: np.ndarray
    probes: np.ndarray
    rounding: float
    forces: np.ndarray
    elimination: Elimination


class SheetModel:
    def __init__(self, form: SheetForm, ports: tuple[Port, Port]) -> None:
        self.form, self.ports, self._kept = form, ports, Cache(1)

    def solve(self, wave: WaveBatch, for_field: bool = False) -> Solved:
        if for_field:
            return self._kept.get(wave.indices.item(), self._solve, wave, True)
        return self._solve(wave, any(side is not None for side in self.form.sheet.sides))

    def fields(self, wave: WaveBatch, incoming: np.ndarray) -> np.ndarray:
        """Local coefficients (element, node, column) for ``incoming`` (input, column)."""
        solved = self.solve(wave, for_field=True)
        values = solved.elimination.solve(solved.forces @ incoming)
        return values[self.form.unknowns] * self.form.phases(wave)[..., None]

    def _solve(self, wave: WaveBatch, keep: bool) -> Solved:
        form, phases, own = self.form, self.form.phases(wave), self.form.phased(wave)
        count, diagonals = self.ports[0].size + self.ports[1].size, []

        def matrices(elements: np.ndarray) -> np.ndarray:
            found = own(elements)
            diagonals.append((abs(found.diagonal(0, 1, 2)) ** 2).sum())
            return found

        probing = form.border(np.arange(len(phases)), form.probe_loads, phases, count)
        # A probe need not have the Bloch phase: one that has none keeps real fronts real.
        probing = probing._replace(values=probing.values.real)
        found = Elimination(
            form.dissection,
            matrices,
            [*self._borders(wave, phases), probing],
            keep,
            form.is_real(wave),
        )
        ports, probes = slice(count), slice(count, None)
        sources = np.hstack([-2j * found.form[ports, ports], found.form[ports, probes]])
        totals = np.linalg.solve(np.eye(count) - 1j * found.form[ports, ports], sources)
        readings = found.form[probes, probes] + 1j * found.form[probes, ports] @ totals[:, probes]
        forces = np.vstack([1j * totals[:, ports] - 2j * np.eye(count), np.zeros((PROBES, count))])
        # Each entry's rounding is a spring on a field of about 1 / √Z (method, eq. 20).
        rounding = (
            8
            * ROUNDING_PER_ENTRY
            * (
                np.sqrt(sum(diagonals) / wave.incident_squared[0]) * np.sqrt(found.growth)
                + abs(found.form).max()
            )
        )
        losses = np.zeros((2, count, count), dtype=complex)
        for region, side in enumerate(form.sheet.sides):
            elements, absorbing = form.absorbing(wave, region) if side is not None else ((), None)
            if len(elements):
                blocks = np.array_split(forces, 1 + count // _COLUMNS_AT_ONCE, axis=1)
                local = np.dstack([found.solve(each)[form.unknowns[elements]] for each in blocks])
                local *= phases[elements, :, None]
                losses[side] = np.tensordot(local.conj(), absorbing @ local, ((0, 1), (0, 1)))
        return Solved(
            totals[:, ports] - np.eye(count), losses, readings.diagonal(), rounding, forces, found
        )

    def _borders(self, wave: WaveBatch, phases: np.ndarray) -> list[Border]:
        """Cᴴ, for each port that has channels."""
        found, first = [], 0
        for label, port in zip((LEFT_PORT, RIGHT_PORT), self.ports, strict=True):
            if port.size:
                elements, loads = self.form.harmonic_loads(
                    label, wave.harmonics(port.orders).lateral[0]
                )
                found.append(
                    self.form.border(elements, loads * port.root_impedance(wave)[0], phases, first)
                )
                if len(found[-1].rows) < port.size:
                    raise ResolutionError("a port has more orders than its mesh can tell apart")
            first += port.size
        return found
