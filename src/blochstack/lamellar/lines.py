"""A slab's columns at one resolution: the unknowns on the lines between them, and inside each."""

from functools import cache, lru_cache
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from blochstack.lamellar.columns import Column, columns_in
from blochstack.lamellar.elements import LineMesh, Unknowns
from blochstack.lamellar.grading import SMALLEST_ELEMENT, Singularities, line_mesh, singularities
from blochstack.lamellar.modes import ColumnModes
from blochstack.mesh.geometry.drawing import Region
from blochstack.mesh.geometry.pattern import Slice
from blochstack.mesh.sizing import Traits, traits_of
from blochstack.model.materials import Filling
from blochstack.numerics.resolution import TooLargeError
from blochstack.physics.waves import WaveBatch

# Dense work on n unknowns a column outgrows a mesh's at about these n, without and with loss. The
# more columns a mesh must grade, the later that is.
_MOST_UNKNOWNS, _FEW_COLUMNS = (300, 140), 5
_DIGITS = 12  # of a corner's distance from a line: lines that differ by rounding share a mesh


class _Demands(NamedTuple):
    """What a line's mesh must follow at any resolution, as in ``line_mesh``. Each of the
    ``corners`` is a term: its distance from the line, its height, its λ and its weight."""

    nodes: tuple[float, ...]
    wavenumbers: tuple[float, ...]
    corners: tuple[tuple[float, ...], ...]


class SlabLines:
    """The slab of these ``slices``, with a line at each of its ``faces``, as in ``columns_in``.

    Its two ports have so many ``harmonics``. Whatever is equal between lines or between columns is
    one object, and is computed once. Bodies may divide a column into ``parts``, each with modes of
    its own. It raises TooLargeError if a mesh would do better.
    """

    def __init__(
        self,
        slices: tuple[Slice, ...],
        faces: tuple[int, ...],
        waves: WaveBatch,
        harmonics: tuple[int, int],
        degree: int,
    ) -> None:
        columns, self.faces = columns_in(slices, faces)
        self.columns = columns
        fillings = dict.fromkeys(f for c in columns for f in c.fillings)
        self._traits = {filling: traits_of(Region(0, filling), waves) for filling in fillings}
        if not all(
            traits.isotropic_scalar and (waves.medium(filling).modulus.real > 0).all()
            for filling, traits in self._traits.items()
            if not isinstance(filling, str)
        ):
            raise TooLargeError("its materials need a mesh")
        meshes = _meshes(_demands(slices, faces, tuple(self._traits.items())), harmonics, degree)
        meshes = meshes[: len(columns) + 1]
        self._unknowns: dict[tuple, Unknowns] = {}
        self._modes: dict[tuple, ColumnModes] = {}
        self._allowance = min(2, max(1, len(columns) / _FEW_COLUMNS) ** 0.5)
        self.unknowns: list[Unknowns] = []
        self.moduli: list[tuple[float, ...]] = []  # on each element of a line; 0 where u is fixed
        for index, mesh in enumerate(meshes):
            unknowns, moduli = self._between(mesh, columns[max(index - 1, 0) : index + 1])
            self.unknowns.append(unknowns)
            self.moduli.append(moduli)
        self.parts = [
            self._parts(column, left.joined(right), waves)
            for column, (left, right) in zip(columns, pairwise(meshes), strict=True)
        ]

    def _between(
        self, mesh: LineMesh, columns: tuple[Column, ...]
    ) -> tuple[Unknowns, tuple[float, ...]]:
        """The unknowns that these columns share on a mesh, and the moduli there."""
        middles = mesh.middles.tolist()
        sides = [[self._traits[filling] for filling in column.at(middles)] for column in columns]
        pairs = list(zip(sides[0], sides[-1], strict=True))
        solid = tuple(a.solid or b.solid for a, b in pairs)
        clamped = tuple("clamped" in (a.kind, b.kind) for a, b in pairs)
        moduli = (
            0.0 if fixed else max(abs(a.modulus) * a.solid, abs(b.modulus) * b.solid)
            for (a, b), fixed in zip(pairs, clamped, strict=True)
        )
        return self._shared(mesh, solid, clamped), tuple(moduli)

    def _parts(self, column: Column, mesh: LineMesh, waves: WaveBatch) -> list[ColumnModes]:
        fillings = column.at(mesh.middles.tolist())
        clamped = tuple(self._traits[filling].kind == "clamped" for filling in fillings)
        solid = [not isinstance(filling, str) for filling in fillings]
        # Number the runs of material. The last joins the first across the seam.
        runs = np.cumsum([here and not before for before, here in pairwise([solid[-1], *solid])])
        runs = np.where(solid, runs % max(1, runs[-1]), -1)
        parts = []
        for run in np.unique(runs[solid]).tolist():
            own = tuple(f if r == run else "void" for f, r in zip(fillings, runs, strict=True))
            if (key := (mesh.key, own, clamped)) not in self._modes:
                unknowns = self._shared(mesh, tuple((runs == run).tolist()), clamped)
                mixed = {filling for filling in own if not isinstance(filling, str)}
                lossy = len(mixed) > 1 and not all(waves.medium(each).lossless for each in mixed)
                most = _MOST_UNKNOWNS[lossy] * self._allowance
                if mesh.lengths.min() < SMALLEST_ELEMENT or len(unknowns.kept) > most:
                    raise TooLargeError("its columns need too many unknowns")
                self._modes[key] = ColumnModes(unknowns, own)
            parts.append(self._modes[key])
        return parts

    def _shared(self, mesh: LineMesh, solid: tuple, clamped: tuple) -> Unknowns:
        if (key := (mesh.key, solid, clamped)) not in self._unknowns:
            self._unknowns[key] = Unknowns(mesh, solid, clamped)
        return self._unknowns[key]


@lru_cache(maxsize=256)
def _demands(
    slices: tuple[Slice, ...], faces: tuple[int, ...], known: tuple[tuple[Filling, Traits], ...]
) -> tuple[_Demands, ...]:
    """For each line between two columns; or for the one line of a single column."""
    columns, _ = columns_in(slices, faces)
    traits = dict(known)
    if (terms := singularities(columns, traits)) is None:
        raise TooLargeError("its materials need a mesh")
    rounded = [(x, y, *(float(f"{each:.6g}") for each in term)) for x, y, *term in terms]
    seam = min((y for column in columns for y in column.starts), default=0.0)
    found = []
    for beside, x in zip(
        pairwise(columns if columns[1:] else 2 * columns),
        accumulate(column.width for column in columns),
        strict=False,
    ):
        nodes = sorted({seam, seam + 1, *(y for column in beside for y in column.starts)})
        bands = zip(*(column.at(y + 1e-9 for y in nodes[:-1]) for column in beside), strict=True)
        fastest = (max(traits[filling].wavenumber for filling in pair) for pair in bands)
        corners = {(round(abs(place - x), _DIGITS), *rest) for place, *rest in rounded}
        found.append(_Demands(tuple(nodes), tuple(fastest), tuple(sorted(corners))))
    return tuple(found)


def _meshes(
    demands: tuple[_Demands, ...], harmonics: tuple[int, int], degree: int
) -> list[LineMesh]:
    """For every line. A port has the mesh of the line next to it."""

    @cache
    def mesh(line: _Demands, count: int) -> LineMesh:
        distances, heights, *terms = np.array(line.corners).reshape(-1, 4).T
        corners = Singularities(distances + 1j * heights, *terms)
        return line_mesh(np.array(line.nodes), np.array(line.wavenumbers), corners, count, degree)

    inner = [
        mesh(line, max(harmonics[0] * (index == 0), harmonics[1] * (index == len(demands) - 1)))
        for index, line in enumerate(demands)
    ]
    return [inner[0], *inner, inner[-1]]
