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
from blochstack.numerics.libraries import linalg
from blochstack.numerics.resolution import ResolutionError
from blochstack.numerics.smatrix import adjoint
from blochstack.physics.waves import WaveBatch
from blochstack.scattering.ports import Port

_COLUMNS_AT_ONCE = 32
_ROUNDING = 8 * ROUNDING_PER_ENTRY


class Solved(NamedTuple):
    """For one wave. ``losses`` (side, input, input) is the power absorbed in each region that is
    kept apart. Each parity's ``elimination`` takes its ``forces`` (column, input) to its field."""

    matrix: np.ndarray
    losses: np.ndarray
    probes: np.ndarray
    rounding: float
    forces: list[np.ndarray]
    eliminations: list[Elimination]


class _Compliance(NamedTuple):
    """One parity's share of H, over the channels and then the probes. ``mixing`` (column, channel
    or probe) takes those to the columns of its elimination. ``norm`` is that of A's diagonal."""

    form: np.ndarray
    mixing: np.ndarray
    elimination: Elimination
    norm: float


class SheetModel:
    def __init__(self, form: SheetForm, ports: tuple[Port, Port]) -> None:
        self.form, self.ports, self._kept = form, ports, Cache(1)

    def solve(self, wave: WaveBatch, for_field: bool = False) -> Solved:
        if for_field:
            return self._kept.get(wave.indices.item(), self._solve, wave, True)
        return self._solve(wave, any(side is not None for side in self.form.sheet.sides))

    def fields(self, wave: WaveBatch, incoming: np.ndarray) -> np.ndarray:
        """Local coefficients (image, element, node, column) for ``incoming`` (input, column)."""
        form, solved = self.form, self.solve(wave, for_field=True)
        parts = [
            elimination.solve(forces @ incoming)[form.unknowns]
            * form.phases(wave, parity)[..., None]
            for parity, (forces, elimination) in enumerate(
                zip(solved.forces, solved.eliminations, strict=True)
            )
        ]
        return np.tensordot(form.parities.signs, parts, 1)

    def _solve(self, wave: WaveBatch, keep: bool) -> Solved:
        count = self.ports[0].size + self.ports[1].size
        parts = [self._compliance(wave, parity, keep) for parity in range(len(self.form.parities))]
        whole = np.sum([part.form for part in parts], axis=0)
        ports, probes = slice(count), slice(count, None)
        sources = np.hstack([-2j * whole[ports, ports], whole[ports, probes]])
        totals = np.linalg.solve(np.eye(count) - 1j * whole[ports, ports], sources)
        readings = whole[probes, probes] + 1j * whole[probes, ports] @ totals[:, probes]
        on_ports = (1j * totals[:, ports] - 2j * np.eye(count)) / len(parts)
        forces = [part.mixing[:, ports] @ on_ports for part in parts]
        eliminations = [part.elimination for part in parts]
        # Each entry's rounding is a spring on a field of about 1 / √Z (method, eq. 20).
        springs = np.linalg.norm([part.norm for part in parts]) / np.sqrt(wave.incident_squared[0])
        growth = max(each.growth for each in eliminations)
        rounding = _ROUNDING * (springs * np.sqrt(growth) + abs(whole).max())
        losses = self._losses(wave, forces, eliminations)
        matrix = totals[:, ports] - np.eye(count)
        return Solved(matrix, losses, readings.diagonal(), rounding, forces, eliminations)

    def _compliance(self, wave: WaveBatch, parity: int, keep: bool) -> _Compliance:
        form, squares = self.form, []
        phases, phased = form.phases(wave, parity), form.phased(wave, parity)

        def matrices(elements: np.ndarray) -> np.ndarray:
            found = phased(elements)
            squares.append((abs(found.diagonal(0, 1, 2)) ** 2).sum())
            return found

        borders, on_ports = self._borders(wave, parity, phases)
        probing = form.border(np.arange(len(phases)), form.probe_loads, phases, len(on_ports))
        # A probe need not have the Bloch phase: one that has none keeps real fronts real.
        borders.append(probing._replace(values=probing.values.real))
        found = Elimination(form.dissection, matrices, borders, keep, form.is_real(wave))
        # A probe is as strong for each parity as it would be in a slab the size of the box.
        count = len(form.parities)
        mixing = linalg.block_diag(on_ports, np.sqrt(count) * np.eye(PROBES))
        share = adjoint(mixing) @ found.form @ mixing / count
        return _Compliance(share, mixing, found, np.sqrt(sum(squares)))

    def _borders(
        self, wave: WaveBatch, parity: int, phases: np.ndarray
    ) -> tuple[list[Border], np.ndarray]:
        """Cᴴ = borders × mixing. Orders that are mirror images share a column of the borders, and
        so do the two ports if they are."""
        form, sizes = self.form, [port.size for port in self.ports]
        sides = np.repeat([0, 1], sizes)
        lit = [port for port in self.ports if port.size]
        lateral = np.concatenate([[], *(wave.harmonics(port.orders).lateral[0] for port in lit)])
        roots = np.concatenate([[], *(port.root_impedance(wave)[0] for port in lit)])
        amounts = roots * form.parities.amounts(parity, lateral)
        if form.sheet.painting.mirrored[0]:
            amounts[sides == 1] *= -1 if form.parities.odd[parity, 0] else 1
            sides[:] = 0
        borders, mixing = [], np.zeros((0, len(sides)), dtype=complex)
        for side in np.unique(sides):
            channels = np.flatnonzero(sides == side)
            vectors, which = form.parities.distinct(lateral[channels])
            elements, loads = form.harmonic_loads((LEFT_PORT, RIGHT_PORT)[side], parity, vectors)
            if len(np.unique(form.unknowns[elements][loads.any(2)])) < len(vectors):
                raise ResolutionError("a port has more orders than its mesh can tell apart")
            borders.append(form.border(elements, loads, phases, len(mixing)))
            own = np.zeros((len(vectors), len(sides)), dtype=complex)
            own[which, channels] = amounts[channels]
            mixing = np.vstack([mixing, own])
        return borders, mixing

    def _losses(
        self, wave: WaveBatch, forces: list[np.ndarray], eliminations: list[Elimination]
    ) -> np.ndarray:
        """The parities are orthogonal over the images, so their losses add."""
        form, count = self.form, forces[0].shape[1]
        losses = np.zeros((2, count, count), dtype=complex)
        for region, side in enumerate(form.sheet.sides):
            elements, absorbing = form.absorbing(wave, region) if side is not None else ((), None)
            for parity, elimination in enumerate(eliminations) if len(elements) else ():
                blocks = np.array_split(forces[parity], 1 + count // _COLUMNS_AT_ONCE, axis=1)
                local = np.dstack([elimination.solve(b)[form.unknowns[elements]] for b in blocks])
                local *= form.phases(wave, parity)[elements, :, None]
                absorbed = np.tensordot(local.conj(), absorbing @ local, ((0, 1), (0, 1)))
                losses[side] += len(eliminations) * absorbed
        return losses
