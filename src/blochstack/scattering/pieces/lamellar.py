"""A slab of rectangles, whose response comes from the modes of its columns.

Its unknowns are u on the lines between the columns. Their equation is that of a meshed slab
(method, eq. 12), with the columns' exact maps in place of elements, so it is block tridiagonal.
"""

from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from blochstack.fem.linear import ROUNDING_PER_ENTRY
from blochstack.lamellar.columns import columns_in
from blochstack.lamellar.elements import Unknowns
from blochstack.lamellar.lines import SlabLines
from blochstack.lamellar.modes import ColumnModes, Eigenmodes, force_factors
from blochstack.model.hashing import hashed_once
from blochstack.numerics.resolution import TooLargeError
from blochstack.numerics.smatrix import adjoint
from blochstack.physics.surfaces import has_wall
from blochstack.physics.waves import WaveBatch
from blochstack.scattering.pieces.slab import SlabSpec
from blochstack.scattering.ports import FourierPort, hull, scrambled
from blochstack.scattering.reduced.exact import Task, exact_or_meshed
from blochstack.scattering.response import Response

_BLOCK_ENTRIES = 30_000  # of the columns' matrices, over a block of waves: they stay in the cache
_SPARE_MODES = 2  # on a port, beyond its finest harmonic each way
_PROBED_ORDERS = np.arange(-2, 3)
_PROBED_WAVENUMBER = 15.0  # above theirs, for quadrature


@hashed_once
@dataclass(frozen=True)
class LamellarSpec(SlabSpec):
    """The field inside it comes from its mesh, as does any response that its modes do not suit."""

    def respond(self, task: Task) -> Response:
        faces = tuple(n for n in self.faces if n is not None)
        harmonics = len(task.ports[0].orders), len(task.ports[1].orders)
        fillings = dict.fromkeys(f for c in columns_in(self.slices, faces)[0] for f in c.fillings)
        if any(has_wall(task.waves, *pair) for pair in product(fillings, repeat=2)):
            return task.meshed(task.waves)
        try:
            lines = SlabLines(self.slices, faces, task.waves, harmonics, task.degree)
        except TooLargeError:
            return task.meshed(task.waves)
        model = _Model(lines, [side for side, n in enumerate(self.faces) if n is not None], task)
        entries = 1 + sum(len(modes.unknowns.kept) ** 2 for modes in lines.modes)
        return exact_or_meshed(model.respond, 1 + _BLOCK_ENTRIES // entries, fillings, task)


class _Side(NamedTuple):
    """A column's modes as one line beside it sees them: ``tests`` (wave, unknown, mode) and
    ``trials`` (wave, mode, unknown). The terms that are rounded have the sizes ``products`` @ |f|
    in a force with the factors f, and ``sizes`` (wave, unknown) for each unit of width."""

    tests: np.ndarray
    trials: np.ndarray
    products: np.ndarray
    sizes: np.ndarray

    @classmethod
    def of(cls, modes: Eigenmodes, embedding: np.ndarray | None) -> "_Side":
        """``embedding`` is (wave, column's unknown, line's unknown), or None if they are one."""
        tests, trials, sizes = modes.left, modes.right, modes.sizes
        if embedding is not None:
            tests, trials = adjoint(embedding) @ tests, trials @ embedding
            sizes = (sizes[:, None] @ abs(embedding) ** 2)[:, 0]
        return cls(tests, trials, 10 * abs(tests * trials.swapaxes(1, 2)), sizes)


class _Model:
    """``sides`` says which side of the stack each of the faces of the ``lines`` is."""

    def __init__(self, lines: SlabLines, sides: list[int], task: Task) -> None:
        self._lines, self._ports, self._outer = lines, task.ports, FourierPort(1, task.outer)
        self._faces = list(zip(lines.faces, sides, strict=True))
        self._widest = FourierPort(1, hull([task.outer, *(port.orders for port in task.ports)]))
        wavenumber = max(self._widest.wavenumber + abs(task.waves.k2).max(), _PROBED_WAVENUMBER)
        self._rules = {each: each.mesh.quadrature(wavenumber) for each in set(lines.unknowns)}
        smooth = {
            (line, moduli): _smooth_forces(line, moduli, *self._rules[line])
            for line, moduli in set(zip(lines.unknowns, lines.moduli, strict=True))
        }
        self._probes = [
            _probe_amplitudes(index) @ smooth[key]
            for index, key in enumerate(zip(lines.unknowns, lines.moduli, strict=True))
        ]
        self._embeddings = {
            (modes, line): modes.unknowns.mesh.embedding(line.mesh)[modes.unknowns.kept]
            for index, modes in enumerate(lines.modes)
            for line in lines.unknowns[index : index + 2]
            if line is not modes.unknowns
        }
        # A port's plain column passes on no harmonic finer than the port's own. So the line on the
        # port has only the column's smoothest modes, and so many of them.
        self._smooth: dict[int, tuple[ColumnModes, int]] = {}
        for side, port in enumerate(task.ports):
            column, modes = lines.columns[-side], lines.modes[-side]
            size = (
                int(abs(port.shift_rates(task.waves)).max(initial=0) / np.pi) + 1 + 2 * _SPARE_MODES
            )
            if not column.starts and 2 * size < len(modes.unknowns.kept):
                self._smooth[side * len(lines.columns)] = modes, size

    def respond(self, waves: WaveBatch) -> Response:
        lines, count = self._lines.unknowns, len(waves)
        phases = np.exp(1j * waves.k2) if waves.k2.any() else np.ones(count)
        modes = {each: each.solve(waves, phases) for each in set(self._lines.modes)}
        bases = {
            line: modes[column].shapes[..., -size:] for line, (column, size) in self._smooth.items()
        }

        def on_line(index: int, rows: np.ndarray) -> np.ndarray:
            return rows @ bases[index] if index in bases else rows

        maps, sizes = self._maps(modes, bases, phases)
        read = {0, len(maps), *self._lines.faces}
        projections = {
            line: self._projection(line, waves, phases) for line in {lines[i] for i in read}
        }
        harmonics = {index: on_line(index, projections[lines[index]]) for index in read}
        couplings = [
            port.root_impedance(waves)[..., None] * harmonics[i][:, port.channels_in(self._widest)]
            for port, i in zip(self._ports, (0, len(maps)), strict=True)
        ]
        n, inputs = self._ports[0].size, self._ports[0].size + self._ports[1].size
        forces = [
            adjoint(on_line(i, line.columns(self._probes[i], phases)))
            for i, line in enumerate(lines)
        ]
        loads = [np.concatenate([np.zeros((*f.shape[:2], inputs)), f], axis=2) for f in forces]
        spread = [-1j * adjoint(coupling) for coupling in couplings]
        loads[0][..., :n], loads[-1][..., n:inputs] = 2 * spread[0], 2 * spread[1]
        solved = _solve_chain(maps, [spread[side] @ couplings[side] for side in (0, 1)], loads)
        u = [each[..., :inputs] for each in solved]
        outgoing = np.concatenate([couplings[0] @ u[0], couplings[1] @ u[-1]], axis=1)
        faces = np.zeros((count, len(self._faces), self._outer.size, inputs), dtype=complex)
        losses = np.zeros((count, len(self._faces), inputs, inputs), dtype=complex)
        for index, (line, side) in enumerate(self._faces):
            faces[:, index] = harmonics[line][:, self._outer.channels_in(self._widest)] @ u[line]
            for j in range(line, len(maps)) if side else range(line):
                if not all(waves.medium(each).lossless for each in self._lines.modes[j].materials):
                    work = sum(
                        adjoint(u[j + a]) @ maps[j][a][b] @ u[j + b] for a in (0, 1) for b in (0, 1)
                    )
                    losses[:, index] += (adjoint(work) - work) / 2j  # type: ignore[arg-type]
        whole = np.concatenate(solved, axis=1)
        probes = np.vecdot(np.concatenate(forces, axis=1).mT, whole[..., inputs:].mT)
        rounding = np.concatenate(sizes, axis=1)[:, None] @ abs(whole[..., :inputs]) ** 2
        rounding = 4 * ROUNDING_PER_ENTRY * rounding.max((1, 2))
        return Response(outgoing - np.eye(inputs), faces, losses, probes, rounding)

    def _maps(
        self,
        solved: dict[ColumnModes, Eigenmodes],
        bases: dict[int, np.ndarray],
        phases: np.ndarray,
    ) -> tuple[list, list[np.ndarray]]:
        """Each column's blocks [test side][trial side], and for each line the sizes (wave, unknown)
        of the terms that were rounded. Lines with ``bases`` have those for their unknowns."""
        seen: dict[tuple, _Side] = {}

        def side_of(modes: ColumnModes, index: int) -> _Side:
            line, basis = self._lines.unknowns[index], bases.get(index)
            if (key := (modes, line, basis is None or basis.shape)) not in seen:
                if (modes, line) in self._embeddings:
                    basis = line.columns(self._embeddings[modes, line], phases)
                seen[key] = _Side.of(solved[modes], basis)
            return seen[key]

        maps: list = []
        sizes: list = [0.0] * len(self._lines.unknowns)
        for j, column in enumerate(self._lines.columns):
            modes = self._lines.modes[j]
            left, right = side_of(modes, j), side_of(modes, j + 1)
            same, across = force_factors(solved[modes].gamma[:, None], column.width)
            far = near = left.tests * same @ left.trials
            back = onward = left.tests * across @ right.trials
            if right is not left:
                far, back = right.tests * same @ right.trials, right.tests * across @ left.trials
            maps.append([[near, onward], [back, far]])
            for index, side in enumerate((left, right), j):
                sizes[index] += column.width * side.sizes + np.vecdot(side.products, abs(same))
        return maps, sizes

    def _projection(self, line: Unknowns, waves: WaveBatch, phases: np.ndarray) -> np.ndarray:
        """On the harmonics of both ports, (wave, harmonic, unknown)."""
        heights, weighted = self._rules[line]
        functions = self._widest.functions(heights.ravel(), waves.k2)
        return line.columns(functions.conj() @ weighted, phases)


def _smooth_forces(
    line: Unknowns, moduli: tuple[float, ...], heights: np.ndarray, weighted: np.ndarray
) -> np.ndarray:
    """Harmonic forces (order, function), whose responses are of order one in any material."""
    roots = np.sqrt(moduli)
    share = max(line.mesh.lengths @ (roots > 0), 1e-9)
    forces = np.exp(2j * np.pi * _PROBED_ORDERS[:, None, None] * heights) * (roots / share)[:, None]
    return forces.reshape(len(forces), -1) @ weighted


@cache
def _probe_amplitudes(line: int) -> np.ndarray:
    """(probe, order), different on every line."""
    return scrambled(_PROBED_ORDERS + np.array([[3], [11]]) + 17 * line) / 2


def _solve_chain(maps: list, ends: list[np.ndarray], loads: list[np.ndarray]) -> list[np.ndarray]:
    """Block elimination from the left, where the port keeps each partial problem well posed."""
    behind, load, steps = ends[0], loads[0], []
    for ((near, onward), (back, far)), following in zip(maps, loads[1:], strict=True):
        steps.append(np.linalg.solve(behind + near, np.concatenate([onward, load], axis=2)))
        passed, n = back @ steps[-1], onward.shape[2]
        behind, load = far - passed[..., :n], following - passed[..., n:]
    solved = [np.linalg.solve(behind + ends[1], load)]
    for step in reversed(steps):
        n = solved[-1].shape[1]
        solved.append(step[..., n:] - step[..., :n] @ solved[-1])
    return solved[::-1]
