"""A slab's equation, for a batch of waves, projected on a few of its solutions."""

from typing import NamedTuple

import numpy as np

from blochstack.fem.weak_form import Equation, Term
from blochstack.numerics.smatrix import adjoint
from blochstack.physics.waves import WaveBatch
from blochstack.scattering.response import Response, response_from
from blochstack.scattering.slab import SlabModel

_BLOCK_ENTRIES = 40_000  # of reduced matrices that are held at once: they stay in cache


class _Affine(NamedTuple):
    """Element matrices for each wave: the sum of ``weights`` (wave, part) times fixed ``parts``."""

    weights: np.ndarray
    parts: list[np.ndarray]

    @classmethod
    def of(cls, equation: Equation, setting: WaveBatch) -> "_Affine":
        """Two parts for fixed materials, and one more for each way in which they disperse."""
        weights, parts = [], []
        for terms in (equation.stiffness_terms(setting), [equation.inertia_term(setting, -1)]):
            shape = (len(terms), 1, *terms[0].coefficients.shape[1:])
            table = np.stack([term.coefficients for term in terms], 1).reshape(len(setting), -1)
            rest, scale = table.copy(), np.maximum(abs(table).max(0), 1e-300)
            while (relative := abs(rest) / scale).max() > 1e-14:
                wave, column = np.unravel_index(relative.argmax(), rest.shape)
                weights.append(rest[:, column] / rest[wave, column])
                pivot = rest[wave].copy()
                rest -= np.outer(weights[-1], pivot)
                fixed = zip(pivot.reshape(shape), terms, strict=True)
                parts.append(equation.matrices([Term(c, term.integrals) for c, term in fixed]))
        return cls(np.array(weights).T, parts)


class ProjectedSlab:
    """Galerkin projection, which keeps a lossless slab lossless on any basis."""

    def __init__(self, model: SlabModel, setting: WaveBatch) -> None:
        self._model, self._setting, self._space = model, setting, model.equation.space
        space, affine = self._space, _Affine.of(model.equation, setting)
        self._parts = affine.parts
        self._seam = np.flatnonzero(space.wraps_y.any(1))
        # Unknowns beyond the seam gain 1 + δ, so each part is a quadratic in δ and its conjugate.
        delta = np.exp(1j * setting.k2) - 1
        powers = np.column_stack([np.ones(len(setting)), delta, delta.conj(), abs(delta) ** 2])
        self._weights = (affine.weights[:, :, None] * powers[:, None]).reshape(len(setting), -1)
        self._lossy = [
            any(part[outside].imag.any() for part in self._parts)
            or (outside.any() and affine.weights.imag.any())
            for outside in model.outside
        ]
        # Vectors are compared by their energy, roughly, so that no contrast or degree hides one.
        strength = abs(affine.weights).max(0)
        diagonal = sum(
            w * abs(np.einsum("eii->ei", part))
            for w, part in zip(strength, self._parts, strict=True)
        )
        free = space.unknowns >= 0
        self._scale = np.sqrt(
            np.bincount(space.unknowns[free], np.asarray(diagonal)[free], space.size)
        )[:, None]
        self._orthonormal = np.zeros((space.size, 0), dtype=complex)
        self._projected = np.zeros((self._weights.shape[1], 0, 0), dtype=complex)

    @property
    def size(self) -> int:
        return self._orthonormal.shape[1]

    def learn(self, wave: int, importance: np.ndarray, threshold: float) -> Response:
        """Solve one wave in full, and return its true response.

        The basis gains what it lacks of each solution, unless that times the ``importance`` of
        the solution's channel is under ``threshold``.
        """
        truth, vectors, channels = self._model.snapshot(self._setting.take(slice(wave, wave + 1)))
        fresh = self._scale * vectors
        # A solution's size on the ports sets the scale for its error, however large it is inside.
        fresh *= np.append(importance, 1)[channels] / np.clip(
            np.linalg.norm(fresh, axis=0), 1e-300, 3.0
        )
        for least in (threshold, 0.5):
            fresh -= self._orthonormal @ (adjoint(self._orthonormal) @ fresh)
            squares, mixing = np.linalg.eigh(adjoint(fresh) @ fresh)
            kept = squares > max(least**2, 1e-15 * squares.max(initial=0))
            fresh = fresh @ (mixing[:, kept] / np.sqrt(squares[kept]))
        self._orthonormal = np.hstack([self._orthonormal, fresh])
        self._extend()
        return truth

    def _extend(self) -> None:
        """Bring the projected matrices up to the basis. Real parts are symmetric, so for them
        the new columns give the new rows too."""
        known, r = self._projected.shape[-1], self.size
        if any(np.iscomplexobj(part) for part in self._parts):
            self._projected = self._project()
        elif r > known:
            columns = self._project(first=known)
            whole = np.zeros((len(columns), r, r), dtype=complex)
            swapped = np.arange(len(columns)).reshape(-1, 4)[:, [0, 2, 1, 3]].ravel()
            whole[:, :known, :known], whole[:, known:] = self._projected, adjoint(columns[swapped])
            whole[:, :, known:] = columns
            self._projected = whole

    def _project(self, chosen: np.ndarray | None = None, first: int = 0) -> np.ndarray:
        """The matrices (term, r, r) that the weights multiply, from their column ``first`` on,
        over the chosen elements."""
        space, seam, r = self._space, self._seam, self.size
        local = space.gather(self._orthonormal / self._scale, space.phases(1.0))
        if chosen is not None:
            local *= chosen[:, None, None]
        beyond = local[seam] * space.wraps_y[seam, :, None]
        tests = [adjoint(vectors.reshape(-1, r)) for vectors in (local, local[seam], beyond)]
        found = []
        for part in self._parts:
            acting = _times(part, local[..., first:])
            crossing = _times(part[seam], beyond[..., first:])
            pairs = (0, acting), (1, crossing), (2, acting[seam]), (2, crossing)
            found += [tests[index] @ trial.reshape(-1, r - first) for index, trial in pairs]
        return np.array(found)

    def respond(self, waves: np.ndarray) -> Response:
        model, basis = self._model, self._orthonormal / self._scale
        r, traces = basis.shape[1], [*model.traces, *model.face_traces]
        whole = self._projected.reshape(-1, r * r)
        setting, weights = self._setting.take(waves), self._weights[waves]
        projections = [*model.couplings(setting), *model.probes(setting)]
        outside = [
            self._project(part).reshape(-1, r * r) if lossy else None
            for part, lossy in zip(model.outside, self._lossy, strict=True)
        ]
        values: list[list[np.ndarray]] = [[], [], [], []]
        losses: list[list[np.ndarray]] = [[], []]
        for block in np.array_split(
            np.arange(len(waves)), min(len(waves), 1 + len(waves) * r * r // _BLOCK_ENTRIES)
        ):
            rows = [
                None if p is None or t is None else _rows(p[block], basis[t.unknowns])
                for p, t in zip(projections, traces, strict=True)
            ]
            coupling: np.ndarray = np.concatenate(rows[:2], axis=1)  # type: ignore[arg-type]
            loads = -2j * adjoint(coupling)
            matrices = (weights[block] @ whole).reshape(-1, r, r)
            matrices += loads @ (coupling / 2)
            solutions = np.linalg.solve(matrices, loads)
            for found, row in zip(values, rows, strict=True):
                if row is not None:
                    found.append(row @ solutions)
            for found, part, face in zip(losses, outside, model.face_traces, strict=True):
                if face is None:
                    continue
                work = np.zeros((len(block), *2 * solutions.shape[-1:]))
                if part is not None:
                    work = (
                        adjoint(solutions) @ (weights[block] @ part).reshape(-1, r, r) @ solutions
                    )
                found.append((adjoint(work) - work) / 2j)
        return response_from(
            *([np.concatenate(v) if v else None for v in group] for group in (values, losses))
        )


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Real matrices act on real and imaginary parts side by side, at a quarter of the cost."""
    if np.iscomplexobj(matrices):
        return matrices @ vectors
    return (matrices @ np.ascontiguousarray(vectors).view(float)).view(complex)


def _rows(projections: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """One matrix product for the whole batch, where broadcasting would make one a wave."""
    waves, channels, unknowns = projections.shape
    return (projections.reshape(waves * channels, unknowns) @ basis).reshape(
        waves, channels, basis.shape[1]
    )
