"""The equation of a slab of rectangles between two ports.

Its unknowns are u on the lines between the columns. Their equation is that of a meshed slab
(method, eq. 12), with the columns' exact maps in place of elements, so it is block tridiagonal.
"""

from collections.abc import Callable, Iterable
from functools import cache
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np

from blochstack.fem.linear import ROUNDING_PER_ENTRY
from blochstack.lamellar.elements import Unknowns
from blochstack.lamellar.lines import SlabLines
from blochstack.lamellar.modes import ColumnModes, Eigenmodes, force_factors
from blochstack.numerics.pulse import pulse
from blochstack.numerics.smatrix import adjoint
from blochstack.physics.waves import WaveBatch
from blochstack.scattering.ports import FourierPort, Port, hull, scrambled
from blochstack.scattering.response import Response

_BLOCK_ENTRIES = 30_000  # of the columns' matrices, over a block of waves: they stay in the cache
_SPARE_MODES = 2  # on a port, beyond its finest harmonic each way
_PROBED_ORDERS = np.arange(-2, 3)
_PROBED_WAVENUMBER = 15.0  # above theirs, for quadrature


class Solution(NamedTuple):
    """With u on each line, (wave, unknown, input and then probe), and the modes of each part."""

    response: Response
    lines: list[np.ndarray]
    modes: dict[ColumnModes, Eigenmodes]


class ColumnMap(NamedTuple):
    """The forces on a column's left line and then its right, from u on each, (wave, unknown,
    unknown); and for each line the sizes (wave, unknown) of the terms that were rounded."""

    near: np.ndarray
    onward: np.ndarray
    back: np.ndarray
    far: np.ndarray
    left_sizes: np.ndarray
    right_sizes: np.ndarray


class _Side(NamedTuple):
    """A part's modes as one line beside it sees them: ``tests`` (wave, unknown, mode) and
    ``trials`` (wave, mode, unknown). The terms that are rounded have the sizes ``products`` @ |f|
    in a force with the factors f, and ``sizes`` (wave, unknown) for each unit of width."""

    tests: np.ndarray
    trials: np.ndarray
    products: np.ndarray
    sizes: np.ndarray

    @classmethod
    def of(cls, modes: Eigenmodes, embedding: np.ndarray | None) -> "_Side":
        """``embedding`` is (wave, part's unknown, line's unknown), or None if they are one."""
        tests, trials, sizes = modes.left, modes.right, modes.sizes
        if embedding is not None:
            tests, trials = adjoint(embedding) @ tests, trials @ embedding
            sizes = (sizes[:, None] @ abs(embedding) ** 2)[:, 0]
        return cls(tests, trials, 10 * abs(tests * trials.swapaxes(1, 2)), sizes)


class ColumnModel:
    """``sides`` says which side of the stack each of the faces of the ``lines`` is.

    A reduced copy has ``bases`` (unknown, function) for some lines. ``stand_ins`` then has, for
    some parts of some columns, other modes and their embeddings of the lines on both sides. And
    ``fitted`` gives the maps of some columns outright.
    """

    def __init__(
        self,
        lines: SlabLines,
        sides: list[int],
        ports: tuple[Port, Port],
        outer: range,
        waves: WaveBatch,
    ) -> None:
        self.lines = lines
        self._ports = ports
        self._outer = FourierPort(1, outer)
        self.bases: dict[int, np.ndarray] = {}
        self.stand_ins: dict[tuple[int, ColumnModes], tuple[Any, list[np.ndarray]]] = {}
        self.fitted: dict[int, Callable[[WaveBatch], ColumnMap]] = {}
        self._faces = list(zip(lines.faces, sides, strict=True))
        self._widest = FourierPort(1, hull([outer, *(port.orders for port in ports)]))
        wavenumber = max(self._widest.wavenumber + abs(waves.k2).max(), _PROBED_WAVENUMBER)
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
            (part, line): part.unknowns.mesh.embedding(line.mesh)[part.unknowns.kept]
            for index, parts in enumerate(lines.parts)
            for part in parts
            for line in lines.unknowns[index : index + 2]
            if line is not part.unknowns
        }
        # A port's plain column passes on no harmonic finer than the port's own. So the line on the
        # port has only the column's smoothest modes, and so many of them.
        self.smooth: dict[int, tuple[ColumnModes, int]] = {}
        for side, port in enumerate(ports):
            for part in () if lines.columns[-side].starts else lines.parts[-side]:
                size = int(abs(port.shift_rates(waves)).max() / np.pi) + 1 + 2 * _SPARE_MODES
                if 2 * size < len(part.unknowns.kept):
                    self.smooth[side * len(lines.columns)] = part, size
        self.block = 1 + _BLOCK_ENTRIES // (1 + sum(len(u.kept) ** 2 for u in lines.unknowns[1:]))

    def respond(self, waves: WaveBatch) -> Response:
        return self.solve(waves).response

    def solve(self, waves: WaveBatch) -> Solution:
        pulse()
        lines = self.lines.unknowns
        count = len(waves)
        phases = phases_of(waves)
        columns = range(len(self.lines.columns))
        exact, bases, modes = self.maps(waves, [j for j in columns if j not in self.fitted])
        maps = [exact[j] if j in exact else self.fitted[j](waves) for j in columns]

        def on_line(index: int, rows: np.ndarray) -> np.ndarray:
            rows = rows @ bases[index] if index in bases else rows
            return np.broadcast_to(rows, (count, *rows.shape[1:]))

        read = {0, len(maps), *self.lines.faces}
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
            adjoint(on_line(i, line.columns(self._probes[i], phases[: _phased(line)])))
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
                materials = (each for part in self.lines.parts[j] for each in part.materials)
                if not all(waves.medium(each).lossless for each in materials):
                    pairs = zip(product(u[j : j + 2], repeat=2), maps[j], strict=False)
                    work = sum(adjoint(v) @ block @ w for (v, w), block in pairs)
                    losses[:, index] += (adjoint(work) - work) / 2j  # type: ignore[arg-type]
        whole = np.concatenate(solved, axis=1)
        probes = np.vecdot(np.concatenate(forces, axis=1).mT, whole[..., inputs:].mT)
        between = (a.right_sizes + b.left_sizes for a, b in pairwise(maps))
        sizes = [maps[0].left_sizes, *between, maps[-1].right_sizes]
        rounding = np.concatenate(sizes, axis=1)[:, None] @ abs(whole[..., :inputs]) ** 2
        rounding = 4 * ROUNDING_PER_ENTRY * rounding.max((1, 2), initial=0)
        response = Response(outgoing - np.eye(inputs), faces, losses, probes, rounding)
        return Solution(response, solved, modes)

    def maps(
        self, waves: WaveBatch, columns: Iterable[int]
    ) -> tuple[dict[int, ColumnMap], dict[int, np.ndarray], dict[ColumnModes, Eigenmodes]]:
        """Of some columns; with the bases of the lines that have them, and the parts' modes."""
        phases = phases_of(waves)
        columns = list(columns)
        solvers = {
            (j, part): self.stand_ins.get((j, part), [part])[0]
            for j in columns
            for part in self.lines.parts[j]
        }
        found = {id(each): each.solve(waves, phases) for each in _distinct(solvers.values())}
        modes = {key: found[id(each)] for key, each in solvers.items()}
        bases = {line: basis[None] for line, basis in self.bases.items()}
        for line, (part, size) in self.smooth.items():
            if id(part) in found:
                bases[line] = found[id(part)].shapes[..., -size:]
        maps = self._maps(columns, modes, bases, phases, len(waves))
        return maps, bases, {part: each for (_, part), each in modes.items()}

    def embedding(
        self, part: ColumnModes, index: int, basis: np.ndarray | None, phases: np.ndarray
    ) -> np.ndarray | None:
        """The functions of a line, or of its ``basis``, in a part's; None if they are the same."""
        line = self.lines.unknowns[index]
        if (part, line) not in self._embeddings:
            return basis
        own = line.columns(self._embeddings[part, line], phases[: _phased(line)])
        return own if basis is None else own @ basis

    def _maps(
        self, columns: list[int], modes: dict, bases: dict, phases: np.ndarray, count: int
    ) -> dict[int, ColumnMap]:
        """Lines with ``bases`` have those for their unknowns."""
        lines = self.lines.unknowns
        seen = dict[tuple, _Side]()

        def side_of(j: int, part: ColumnModes, side: int) -> _Side:
            if (j, part) in self.stand_ins:
                return _Side.of(modes[j, part], self.stand_ins[j, part][1][side])
            basis = bases.get(j + side)
            if (key := (part, lines[j + side], id(basis))) not in seen:
                seen[key] = _Side.of(modes[j, part], self.embedding(part, j + side, basis, phases))
            return seen[key]

        counts = [bases[i].shape[-1] if i in bases else len(u.kept) for i, u in enumerate(lines)]
        maps = {}
        for j in columns:
            column = self.lines.columns[j]
            own = counts[j : j + 2]
            blocks = [np.zeros((count, a, b), complex) for a, b in product(own, own)]
            sizes = [np.zeros((count, n)) for n in own]
            for part in self.lines.parts[j]:
                left = side_of(j, part, 0)
                right = side_of(j, part, 1)
                found = modes[j, part]
                same, across = (
                    (found.scale * f)[:, None] for f in force_factors(found.gamma, column.width)
                )
                far = near = left.tests * same @ left.trials
                back = onward = left.tests * across @ right.trials
                if right is not left:
                    far = right.tests * same @ right.trials
                    back = right.tests * across @ left.trials
                for block, more in zip(blocks, (near, onward, back, far), strict=True):
                    block += more
                for index, side in enumerate((left, right)):
                    sizes[index] += column.width * side.sizes + np.vecdot(side.products, abs(same))
            maps[j] = ColumnMap(*blocks, *sizes)
        return maps

    def _projection(self, line: Unknowns, waves: WaveBatch, phases: np.ndarray) -> np.ndarray:
        """On the harmonics of both ports, (wave, harmonic, unknown)."""
        heights, weighted = self._rules[line]
        functions = self._widest.functions(heights.ravel(), waves.k2[: len(phases)])
        return line.columns(functions.conj() @ weighted, phases)


def phases_of(waves: WaveBatch) -> np.ndarray:
    """exp(ik₂) of each wave; or of one, if they all have the same k₂."""
    k2 = waves.k2[:1] if waves.k2_range[0] == waves.k2_range[1] else waves.k2
    return np.exp(1j * k2) if k2.any() else np.ones(1)


def _phased(line: Unknowns) -> int | None:
    """How many of the waves' phases matter to it."""
    return None if line.on_seam else 1


def _distinct(items: Any) -> Any:
    return {id(each): each for each in items}.values()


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


def _solve_chain(
    maps: list[ColumnMap], ends: list[np.ndarray], loads: list[np.ndarray]
) -> list[np.ndarray]:
    """Block elimination from the left, where the port keeps each partial problem well posed."""
    behind = ends[0]
    load = loads[0]
    steps = []
    for (near, onward, back, far, *_), following in zip(maps, loads[1:], strict=True):
        steps.append(np.linalg.solve(behind + near, np.concatenate([onward, load], axis=2)))
        passed = back @ steps[-1]
        n = onward.shape[2]
        behind, load = far - passed[..., :n], following - passed[..., n:]
    solved = [np.linalg.solve(behind + ends[1], load)]
    for step in reversed(steps):
        n = solved[-1].shape[1]
        solved.append(step[..., n:] - step[..., :n] @ solved[-1])
    return solved[::-1]
