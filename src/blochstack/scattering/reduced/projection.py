"""A slab's equation, for a batch of waves, projected on a few of its solutions (method, eq. 21)."""

from typing import NamedTuple

import numpy as np

from blochstack.fem.linear import ROUNDING_PER_ENTRY
from blochstack.fem.weak_form import WeakForm
from blochstack.numerics.cache import Cache
from blochstack.numerics.pulse import pulse
from blochstack.numerics.smatrix import adjoint, times
from blochstack.physics.waves import WaveBatch
from blochstack.scattering.response import PROBE_IMPORTANCE, Response
from blochstack.scattering.slab_models.slab_model import SlabModel

_BLOCK_ENTRIES = 150_000  # of reduced matrices that are held at once: they stay in cache


class _Affine(NamedTuple):
    """Element matrices for each wave: the sum of ``weights`` (wave, part) times fixed ``parts``."""

    weights: np.ndarray
    parts: list[np.ndarray]

    @classmethod
    def of(cls, form: WeakForm, waves: WaveBatch) -> "_Affine":
        """Two parts for fixed materials, and one more for each way in which they disperse."""
        weights, parts = [], []
        inside = form.stiffness_terms(waves), [form.inertia_term(waves, -1)]
        for terms in filter(None, (*inside, form.lateral_terms(waves), form.surfaces.terms(waves))):
            shape = (len(terms), 1, *terms[0].coefficients.shape[1:])
            table = np.stack([term.coefficients for term in terms], 1).reshape(len(waves), -1)
            rest = table.copy()
            scale = np.maximum(abs(table).max(0), 1e-300)
            while (relative := abs(rest) / scale).max() > 1e-14:
                wave, column = np.unravel_index(relative.argmax(), rest.shape)
                weights.append(rest[:, column] / rest[wave, column])
                pivot = rest[wave].copy()
                rest -= np.outer(weights[-1], pivot)
                fixed = zip(pivot.reshape(shape), terms, strict=True)
                parts.append(form.matrices([term._replace(coefficients=c) for c, term in fixed]))
        return cls(np.array(weights).T, parts)


class ProjectedSlab:
    """Galerkin projection, which keeps a lossless slab lossless on any basis."""

    def __init__(self, model: SlabModel, waves: WaveBatch) -> None:
        self._model, self._waves, self._dofs = model, waves, model.form.dofs
        dofs = self._dofs
        affine = _Affine.of(model.form, waves)
        self._parts = affine.parts
        self._seam = np.flatnonzero(dofs.wraps_y.any(1))
        # Unknowns beyond the seam gain 1 + δ, so each part is a quadratic in δ and its conjugate.
        delta = np.exp(1j * waves.k2) - 1
        powers = np.column_stack([np.ones(len(waves)), delta, delta.conj(), abs(delta) ** 2])
        self._weights = (affine.weights[:, :, None] * powers[:, None]).reshape(len(waves), -1)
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
        free = dofs.unknowns >= 0
        self._scale = np.sqrt(
            np.bincount(dofs.unknowns[free], np.asarray(diagonal)[free], dofs.size)
        )[:, None]
        self._delta, loads = delta, model.probe_loads
        self._probe_loads = [
            dofs.scatter(loads, free * mask) / self._scale for mask in (1, dofs.wraps_y)
        ]
        self._orthonormal = np.zeros((dofs.size, 0), dtype=complex)
        self._projected = np.zeros((self._weights.shape[1], 0, 0), dtype=complex)
        self._local = np.zeros((*dofs.unknowns.shape, 0), dtype=complex)  # the basis, by element
        self._projections = Cache(1)  # the same waves are asked for again and again in training

    @property
    def size(self) -> int:
        return self._orthonormal.shape[1]

    def learn(self, wave: int, importance: np.ndarray, threshold: float) -> Response:
        """Solve one wave in full, and return its true response.

        The basis gains what it lacks of each solution, unless that times the ``importance`` of
        the solution's channel is under ``threshold``.
        """
        truth, vectors, sources = self._model.snapshot(self._waves.take([wave]))
        fresh = self._scale * vectors
        # A solution's size on the ports sets the scale for its error, however large it is inside.
        weights = np.concatenate([importance, np.full(truth.probes.size, PROBE_IMPORTANCE), [1]])
        fresh *= weights[sources] / np.clip(np.linalg.norm(fresh, axis=0), 1e-300, 3.0)
        # Orthogonalise twice: the first pass chooses vectors, and the second mends its rounding.
        for least in (threshold, 0.5):
            fresh -= self._orthonormal @ adjoint(adjoint(fresh) @ self._orthonormal)
            squares, mixing = np.linalg.eigh(adjoint(fresh) @ fresh)
            kept = squares > max(least**2, 1e-15 * squares.max(initial=0))
            fresh = fresh @ (mixing[:, kept] / np.sqrt(squares[kept]))
        self._orthonormal = np.hstack([self._orthonormal, fresh])
        local = self._dofs.gather(fresh / self._scale, self._dofs.phases(1.0))
        self._local = np.concatenate([self._local, local], axis=2)
        self._extend()
        return truth

    def _extend(self) -> None:
        """Bring the projected matrices up to the basis. Real parts are symmetric, so for them
        the new columns give the new rows too."""
        known = self._projected.shape[-1]
        r = self.size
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
        dofs, seam, r = self._dofs, self._seam, self.size
        local = self._local if chosen is None else self._local * chosen[:, None, None]
        beyond = local[seam] * dofs.wraps_y[seam, :, None]
        tests = [vectors.reshape(-1, r).T for vectors in (local, local[seam], beyond)]
        found = []
        for part in self._parts:
            acting = times(part, local[..., first:])
            crossing = times(part[seam], beyond[..., first:])
            pairs = (0, acting), (1, crossing), (2, acting[seam]), (2, crossing)
            found += [tests[index] @ trial.reshape(-1, r - first).conj() for index, trial in pairs]
        return np.conj(found)

    def fields(self, chosen: np.ndarray, incoming: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Some vectors (element, local unknown, vector), and the amount (wave, vector, column) of
        each in the fields of ``incoming`` (wave, input, column), for the waves so numbered."""
        pairs = zip(
            self._model.couplings(self._waves.take(chosen)), self._model.traces, strict=True
        )
        basis = self._orthonormal / self._scale
        coupling = np.concatenate([_rows(c, basis[trace.unknowns]) for c, trace in pairs], axis=1)
        loads = -2j * adjoint(coupling) @ incoming
        step = 1 + _BLOCK_ENTRIES // self.size**2
        amounts = np.empty_like(loads)
        for block in (slice(start, start + step) for start in range(0, len(chosen), step)):
            matrices = self._matrices(self._weights[chosen[block]], coupling[block])
            amounts[block] = np.linalg.solve(matrices, loads[block])
        beyond = self._local * self._dofs.wraps_y[..., None]
        amounts = np.hstack([amounts, self._delta[chosen, None, None] * amounts])
        return np.dstack([self._local, beyond]), amounts

    def _matrices(self, weights: np.ndarray, coupling: np.ndarray) -> np.ndarray:
        """K − i BᴴB on the basis."""
        r = self.size
        matrices = (weights @ self._projected.reshape(-1, r * r)).reshape(-1, r, r)
        matrices -= 1j * adjoint(coupling) @ coupling
        return matrices

    def respond(self, chosen: np.ndarray) -> Response:
        """For the waves with these indices."""
        model, basis, r = self._model, self._orthonormal, self.size
        waves, weights, delta = self._waves.take(chosen), self._weights[chosen], self._delta[chosen]
        projections = self._projections.get(
            chosen.tobytes(), lambda: [*model.couplings(waves), *model.face_projections(waves)]
        )
        traces = *model.traces, *model.face_traces
        on_traces = [basis[trace.unknowns] / self._scale[trace.unknowns] for trace in traces]
        probes = [adjoint(adjoint(loads) @ basis) for loads in self._probe_loads]
        outside = [
            self._project(part).reshape(-1, r * r) if lossy else None
            for part, lossy in zip(model.outside, self._lossy, strict=True)
        ]

        def solve(block: np.ndarray) -> Response:
            pulse()
            rows = [_rows(p[block], on) for p, on in zip(projections, on_traces, strict=True)]
            coupling = np.concatenate(rows[:2], axis=1)
            count, inputs = coupling.shape[:2]
            loads = -2j * adjoint(coupling)
            probing = probes[0] + delta[block, None, None].conj() * probes[1]
            matrices = self._matrices(weights[block], coupling)
            solved = np.linalg.solve(matrices, np.concatenate([loads, probing], axis=2))
            solutions = solved[..., :inputs]
            faces = np.zeros((count, len(outside), model.outer.size, inputs), dtype=complex)
            losses = np.zeros((count, len(outside), inputs, inputs), dtype=complex)
            for index, part in enumerate(outside):
                faces[:, index] = rows[2 + index] @ solutions
                if part is not None:
                    form = (weights[block] @ part).reshape(-1, r, r)
                    work = adjoint(solutions) @ form @ solutions
                    losses[:, index] = (adjoint(work) - work) / 2j
            readings = (probing.conj() * solved[..., inputs:]).sum(1)
            # The basis is orthonormal in the diagonal, which is about half of a row's sum.
            rounding = 2 * ROUNDING_PER_ENTRY * (abs(solutions) ** 2).sum(1).max(1)
            return Response(
                coupling @ solutions - np.eye(inputs), faces, losses, readings, rounding
            )

        blocks = min(len(chosen), 1 + len(chosen) * r * r // _BLOCK_ENTRIES)
        return Response.join(list(map(solve, np.array_split(np.arange(len(chosen)), blocks))))


def _rows(projections: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """One matrix product for the whole batch, where broadcasting would make one a wave."""
    waves, channels, unknowns = projections.shape
    return (projections.reshape(waves * channels, unknowns) @ basis).reshape(
        waves, channels, basis.shape[1]
    )
