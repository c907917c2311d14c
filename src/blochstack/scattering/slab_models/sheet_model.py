"""A meshed sheet's equation between two ports: that of any slab (method, eqs. 12 and 45).

With H = C A⁻¹ Cᴴ, the waves on its ports are  a⁺ + a⁻ = −2i (I − iH)⁻¹ H incoming.
"""

from typing import Any, NamedTuple

import numpy as np

from blochstack.fem.linear import ROUNDING_PER_ENTRY
from blochstack.fem.sheets.elimination import Border, Elimination
from blochstack.fem.sheets.form import PROBES, SheetForm
from blochstack.mesh.sheets.tetrahedra import LEFT_PORT, RIGHT_PORT
from blochstack.numerics.cache import Cache
from blochstack.numerics.libraries import linalg
from blochstack.numerics.resolution import ResolutionError
from blochstack.numerics.smatrix import adjoint
from blochstack.physics.waves import WaveBatch
from blochstack.scattering.ports import Port

_COLUMNS_AT_ONCE = 32
_ROUNDING = 8 * ROUNDING_PER_ENTRY


class _Block(NamedTuple):
    """One block of parities, eliminated. ``compliance`` is its share of H, over the channels and
    then the probes, and ``mixing`` takes those to the columns of its ``elimination``.

    ``factors`` are those of its unknowns, and ``norm`` is that of its matrix's diagonal.
    """

    compliance: np.ndarray
    mixing: np.ndarray
    elimination: Elimination
    factors: np.ndarray
    norm: float


class Solved(NamedTuple):
    """For one wave. ``losses`` (side, input, input) is the power absorbed in each region that is
    kept apart. ``forces`` (channel, input) on the ports give the field, through the ``blocks``."""

    matrix: np.ndarray
    losses: np.ndarray
    probes: np.ndarray
    rounding: float
    forces: np.ndarray
    blocks: list[_Block]


class SheetModel:
    def __init__(self, form: SheetForm, ports: tuple[Port, Port]) -> None:
        self.form, self.ports, self._kept = form, ports, Cache(1)

    def solve(self, wave: WaveBatch, for_field: bool = False) -> Solved:
        if for_field:
            return self._kept.get(wave.indices.item(), self._solve, wave, True)
        return self._solve(wave, any(side is not None for side in self.form.sheet.sides))

    def fields(self, wave: WaveBatch, incoming: np.ndarray) -> np.ndarray:
        """Local coefficients (image, element, node, column) for ``incoming`` (input, column)."""
        solved = self.solve(wave, for_field=True)
        parts = [self._parts(block, solved.forces @ incoming) for block in solved.blocks]
        return np.tensordot(self.form.parities.signs, parts, 2)

    def _parts(self, block: _Block, forces: np.ndarray, elements: Any = slice(None)) -> np.ndarray:
        """(part, element, node, column), for ``forces`` (channel, column)."""
        amounts = block.mixing[:, : len(forces)] @ forces / self.form.parities.images
        values = block.elimination.solve(amounts)[self.form.unknowns.numbers[:, elements]]
        return values * block.factors[:, elements, :, None]

    def _solve(self, wave: WaveBatch, keep: bool) -> Solved:
        count = self.ports[0].size + self.ports[1].size
        blocks = [self._eliminated(wave, n, keep) for n in range(self.form.parities.blocks)]
        whole = np.sum([block.compliance for block in blocks], axis=0)
        ports, probes = slice(count), slice(count, None)
        sources = np.hstack([-2j * whole[ports, ports], whole[ports, probes]])
        totals = np.linalg.solve(np.eye(count) - 1j * whole[ports, ports], sources)
        readings = whole[probes, probes] + 1j * whole[probes, ports] @ totals[:, probes]
        forces = 1j * totals[:, ports] - 2j * np.eye(count)
        # Each entry's rounding is a spring on a field of about 1 / √Z (method, eq. 20).
        springs = np.linalg.norm([each.norm for each in blocks]) / np.sqrt(wave.incident_squared[0])
        growth = max(block.elimination.growth for block in blocks)
        rounding = _ROUNDING * (springs * np.sqrt(growth) + abs(whole).max())
        matrix, losses = totals[:, ports] - np.eye(count), self._losses(wave, forces, blocks)
        return Solved(matrix, losses, readings.diagonal(), rounding, forces, blocks)

    def _eliminated(self, wave: WaveBatch, block: int, keep: bool) -> _Block:
        form, squares = self.form, []
        factors = form.unknowns.factors(wave, block)
        joined = form.unknowns.joined(form.matrices(wave), factors, block)

        def matrices(elements: np.ndarray) -> np.ndarray:
            found = joined(elements)
            squares.append((abs(found.diagonal(0, 1, 2)) ** 2).sum())
            return found

        borders, on_ports = self._borders(wave, block, factors)
        everywhere = np.arange(len(form.mesh))
        probing = form.unknowns.border(everywhere, form.probe_loads, factors, len(on_ports))
        # A probe need not have the Bloch phase: one that has none keeps real fronts real.
        borders.append(probing._replace(values=probing.values.real))
        real = form.is_real(wave) and np.isrealobj(factors)
        found = Elimination(form.dissection, matrices, borders, keep, real)
        # A probe is as strong in each part as it would be in a slab the size of the box.
        images = form.parities.images
        mixing = linalg.block_diag(on_ports, np.sqrt(images) * np.eye(PROBES))
        compliance = adjoint(mixing) @ found.form @ mixing / images
        return _Block(compliance, mixing, found, factors, np.sqrt(sum(squares)))

    def _borders(
        self, wave: WaveBatch, block: int, factors: np.ndarray
    ) -> tuple[list[Border], np.ndarray]:
        """Cᴴ = borders × mixing. Orders that are mirror images share a column of the borders, and
        so do the two ports if they are."""
        form, sides = self.form, np.repeat([0, 1], [port.size for port in self.ports])
        lit = [port for port in self.ports if port.size]
        lateral = np.concatenate([[], *(wave.harmonics(port.orders).lateral[0] for port in lit)])
        roots = np.concatenate([[], *(port.root_impedance(wave)[0] for port in lit)])
        amounts = roots * form.parities.amounts(block, lateral)
        if form.sheet.painting.mirrored[0]:
            amounts[sides == 1] *= -1 if form.parities.odd[block, 0, 0] else 1
            sides[:] = 0
        borders, mixing = [], np.zeros((0, len(sides)), dtype=complex)
        for side in np.unique(sides):
            channels = np.flatnonzero(sides == side)
            vectors, which = form.parities.distinct(lateral[channels])
            elements, loads = form.harmonic_loads((LEFT_PORT, RIGHT_PORT)[side], block, vectors)
            borders.append(form.unknowns.border(elements, loads, factors, len(mixing)))
            if len(borders[-1].rows) < loads.any((0, 1, 2)).sum():
                raise ResolutionError("a port has more orders than its mesh can tell apart")
            own = np.zeros((len(vectors), len(sides)), dtype=complex)
            own[which, channels] = amounts[channels]
            mixing = np.vstack([mixing, own])
        return borders, mixing

    def _losses(self, wave: WaveBatch, forces: np.ndarray, blocks: list[_Block]) -> np.ndarray:
        """The parts are orthogonal over the images, so their losses add."""
        form, count = self.form, len(forces)
        losses = np.zeros((2, count, count), dtype=complex)
        batches = np.array_split(forces, 1 + count // _COLUMNS_AT_ONCE, axis=1)
        for region, side in enumerate(form.sheet.sides):
            elements, absorbing = form.absorbing(wave, region) if side is not None else ((), None)
            for block in blocks if len(elements) else ():
                local = np.concatenate([self._parts(block, each, elements) for each in batches], 3)
                absorbed = np.tensordot(local.conj(), absorbing @ local, ((0, 1, 2), (0, 1, 2)))
                losses[side] += form.parities.images * absorbed
        return losses
