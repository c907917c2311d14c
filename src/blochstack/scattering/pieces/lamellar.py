"""A slab of rectangles, whose response comes from the modes of its columns.

Its unknowns are u on the lines between the columns. Their equation is that of a meshed slab
(method, eq. 12), with the columns' exact maps in place of elements, so it is block tridiagonal.
"""

from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np

from blochstack.fem.linear import ROUNDING_PER_ENTRY
from blochstack.lamellar.columns import Column, columns_in
from blochstack.lamellar.elements import LineMesh, Unknowns
from blochstack.lamellar.grading import SMALLEST_ELEMENT, line_mesh, singularities
from blochstack.lamellar.modes import ColumnModes, bodies, force_factors
from blochstack.mesh.geometry.drawing import Region
from blochstack.mesh.sizing import traits_of
from blochstack.model.hashing import hashed_once
from blochstack.numerics.resolution import TooLargeError
from blochstack.numerics.smatrix import adjoint
from blochstack.physics.waves import WaveBatch
from blochstack.scattering.pieces.slab import SlabSpec
from blochstack.scattering.ports import FourierPort, Port, scrambled
from blochstack.scattering.reduced.exact import Task, exact_or_meshed
from blochstack.scattering.response import Response

# Dense work on n unknowns a column outgrows a mesh's at about these n, without and with loss.
_MOST_UNKNOWNS = 300, 140
_BLOCK_ENTRIES = 200_000


@hashed_once
@dataclass(frozen=True)
class LamellarSpec(SlabSpec):
    """The field inside it comes from its mesh, as does any response that its modes do not suit."""

    def respond(self, task: Task) -> Response:
        columns, lines = columns_in(self.slices, tuple(n for n in self.faces if n is not None))
        sides = [side for side, n in enumerate(self.faces) if n is not None]
        try:
            model = _Model(columns, list(zip(lines, sides, strict=True)), task)
        except TooLargeError:
            return task.meshed(task.waves)
        fillings = [filling for column in columns for filling in column.fillings]
        return exact_or_meshed(model.respond, 1 + _BLOCK_ENTRIES // model.entries, fillings, task)


class _Model:
    """``faces`` pairs a line with the side of the stack that it is. Raises TooLargeError if a mesh
    would do better."""

    def __init__(
        self, columns: tuple[Column, ...], faces: list[tuple[int, int]], task: Task
    ) -> None:
        self._columns, self._faces, self._task = columns, faces, task
        waves, self._outer = task.waves, FourierPort(1, task.outer)
        traits = cache(lambda filling: traits_of(Region(0, filling), waves))
        materials = {f for column in columns for f in column.fillings if not isinstance(f, str)}
        corners = singularities(columns, traits)
        if corners is None or not all(
            traits(m).isotropic_scalar and (waves.medium(m).modulus.real > 0).all()
            for m in materials
        ):
            raise TooLargeError("its materials need a mesh")
        seam = min((y for column in columns for y in column.starts), default=0.0)
        xs, last = np.cumsum([0, *(column.width for column in columns)]), len(columns)
        self._meshes: list[LineMesh] = []
        self._lines: list[Unknowns] = []
        self._probes: list[np.ndarray] = []
        for index in range(last + 1):
            beside = columns[max(index - 1, 0) : index + 1]
            if index == last > 1:  # a port has the mesh of the line before it, and so has the first
                self._meshes.append(self._meshes[-1])
            elif index or last == 1:
                nodes = np.unique(
                    [seam, seam + 1, *(y for column in beside for y in column.starts)]
                )
                fastest = np.max(
                    [[traits(f).wavenumber for f in c.at(nodes[:-1] + 1e-9)] for c in beside],
                    axis=0,
                )
                harmonics = max(
                    [
                        0,
                        *(
                            len(p.orders)
                            for p, near in zip(task.ports, (1, last - 1), strict=True)
                            if index == near or last == 1
                        ),
                    ]
                )
                near = corners._replace(points=corners.points - xs[index])
                mesh = line_mesh(nodes, fastest, near, harmonics, task.degree)
                self._meshes += [mesh] * (2 if index == 1 < last else 1)
        for index, mesh in enumerate(self._meshes):
            sides = [column.at(mesh.middles) for column in columns[max(index - 1, 0) : index + 1]]
            solid, clamped = np.any([bodies(side, waves.physics) for side in sides], axis=0)
            self._lines.append(Unknowns(mesh, solid, clamped))
            moduli = np.max(
                [[abs(traits(f).modulus) * traits(f).solid for f in side] for side in sides], axis=0
            )
            self._probes.append(_probe_forces(mesh, moduli * ~clamped, index))
        known: dict[tuple, ColumnModes] = {}
        self._modes, self._embeddings = [], []
        for column, (left, right) in zip(columns, pairwise(self._meshes), strict=True):
            mesh = left.joined(right)
            if (key := (mesh.key, column[1:])) not in known:
                known[key] = ColumnModes(mesh, column.at(mesh.middles), waves.physics)
            self._modes.append(modes := known[key])
            self._embeddings.append(
                [mesh.embedding(line)[modes.unknowns.kept] for line in (left, right)]
            )
            mixed = materials.intersection(column.fillings)
            lossy = len(mixed) > 1 and not all(waves.medium(m).lossless for m in mixed)
            if (
                mesh.lengths.min() < SMALLEST_ELEMENT
                or len(modes.unknowns.kept) > _MOST_UNKNOWNS[lossy]
            ):
                raise TooLargeError("its columns need too many unknowns")
        self.entries = sum(len(modes.unknowns.kept) ** 2 for modes in self._modes) + 1
        self._rules = {
            line: self._meshes[line].quadrature(port.wavenumber + abs(waves.k2).max())
            for line, port in [
                *((line, self._outer) for line, _ in faces),
                (0, task.ports[0]),
                (last, task.ports[1]),
            ]
        }

    def respond(self, waves: WaveBatch) -> Response:
        phases, count = np.exp(1j * waves.k2), len(waves)
        maps, sizes = self._maps(waves, phases)
        couplings = [
            port.root_impedance(waves)[..., None] * self._projection(port, line, waves, phases)
            for port, line in zip(self._task.ports, (0, len(maps)), strict=True)
        ]
        n, inputs = couplings[0].shape[1], sum(coupling.shape[1] for coupling in couplings)
        forces = [
            adjoint(line.columns(f, phases))
            for line, f in zip(self._lines, self._probes, strict=True)
        ]
        loads = [np.concatenate([np.zeros((*f.shape[:2], inputs)), f], axis=2) for f in forces]
        loads[0][..., :n], loads[-1][..., n:inputs] = (-2j * adjoint(c) for c in couplings)
        solved = _solve_chain(maps, [-1j * adjoint(c) @ c for c in couplings], loads)
        u = [each[..., :inputs] for each in solved]
        matrix = np.concatenate([couplings[0] @ u[0], couplings[1] @ u[-1]], axis=1) - np.eye(
            inputs
        )
        faces = np.zeros((count, len(self._faces), self._outer.size, inputs), dtype=complex)
        losses = np.zeros((count, len(self._faces), inputs, inputs), dtype=complex)
        for index, (line, side) in enumerate(self._faces):
            faces[:, index] = self._projection(self._outer, line, waves, phases) @ u[line]
            for j in range(line, len(maps)) if side else range(line):
                work = sum(
                    adjoint(u[j + a]) @ maps[j][a][b] @ u[j + b] for a in (0, 1) for b in (0, 1)
                )
                losses[:, index] += (adjoint(work) - work) / 2j  # type: ignore[arg-type]
        probes = sum(
            (f.conj() * each[..., inputs:]).sum(1) for f, each in zip(forces, solved, strict=True)
        )
        rounding = sum(size[:, None] @ abs(each) ** 2 for size, each in zip(sizes, u, strict=True))
        return Response(
            matrix,
            faces,
            losses,
            np.asarray(probes),
            4 * ROUNDING_PER_ENTRY * np.max(rounding, (1, 2)),
        )

    def _maps(self, waves: WaveBatch, phases: np.ndarray) -> tuple[list, list[np.ndarray]]:
        """Each column's blocks [test side][trial side], and for each line the sizes (wave, unknown)
        of the terms that were rounded."""
        solved = {modes: modes.solve(waves) for modes in set(self._modes)}
        maps, sizes = [], [np.zeros((len(waves), len(line.kept))) for line in self._lines]
        for j, (column, modes) in enumerate(zip(self._columns, self._modes, strict=True)):
            gamma, left, right, stiffness = solved[modes]
            ends = [self._lines[j + a].columns(self._embeddings[j][a], phases) for a in (0, 1)]
            tests, trials = [adjoint(end) @ left for end in ends], [right @ end for end in ends]
            factors = force_factors(gamma[:, None], column.width)
            maps.append([[tests[a] * factors[a != b] @ trials[b] for b in (0, 1)] for a in (0, 1)])
            for a, end in enumerate(ends):
                sizes[j + a] += column.width * (stiffness[:, None] @ abs(end) ** 2)[:, 0]
                sizes[j + a] += 10 * (
                    abs(tests[a] * factors[0]) * abs(trials[a]).swapaxes(1, 2)
                ).sum(2)
        return maps, sizes

    def _projection(
        self, port: Port, line: int, waves: WaveBatch, phases: np.ndarray
    ) -> np.ndarray:
        heights, weighted = self._rules[line]
        return self._lines[line].columns(
            port.functions(heights.ravel(), waves.k2).conj() @ weighted, phases
        )


def _probe_forces(mesh: LineMesh, moduli: np.ndarray, line: int) -> np.ndarray:
    """Two smooth forces (probe, function), whose responses are of order one in any material."""
    orders, (heights, weighted) = np.arange(-2, 3), mesh.quadrature(15.0)
    amplitudes = scrambled(orders + np.array([[3], [11]]) + 17 * line) / 2
    forces = amplitudes @ np.exp(2j * np.pi * np.outer(orders, heights))
    share = max(mesh.lengths[moduli > 0].sum(), 1e-9)
    return (forces * np.repeat(np.sqrt(moduli) / share, heights.shape[1])) @ weighted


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
