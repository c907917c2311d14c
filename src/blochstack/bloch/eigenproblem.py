"""The quadratic eigenproblem for κ, solved window by window (method, eq. 13).

Put u = exp(−s x) φ with s real, and let φ gain a factor μ from one cell to the next, so that
exp(iκℓ) = μ exp(−sℓ). Then μ enters only through the unknowns on the cell's face, as
(A₋/μ + A₀ + μ A₊) φ = 0, and one sparse factorisation reduces that to a small dense problem.
It holds every mode with Im κ near s, once: no copies κ + 2π/ℓ, no edge of the essential strip,
and no degenerate pair for an iteration to miss. Moving s reaches modes that decay by far more
than rounding over a cell.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from blochstack.fem.linear import Condensed, Factors
from blochstack.fem.weak_form import WeakForm
from blochstack.numerics.resolution import ResolutionError
from blochstack.physics.waves import WaveBatch

_PIVOT = np.exp(0.31 + 1.13j)  # any multiplier that is not an eigenvalue
_REACH = 6.0  # the |log μ| that any mesh is trusted to
_LARGEST_RESIDUAL = 1e-7  # rounding gives about 1e-12; more means a failed factorisation
_MOST_WINDOWS = 400


class Eigenpairs(NamedTuple):
    """Modes u = exp(−tilt x) φ, with φ's coefficients as (element, local unknown, mode).

    ``on_face`` holds φ's unknowns on the cell's left face, and then the forces on them: the
    integrals of the traction against their shape functions, (2, face unknown, mode).
    """

    wavenumbers: np.ndarray
    tilts: np.ndarray
    coefficients: np.ndarray
    on_face: np.ndarray
    residuals: np.ndarray

    def take(self, indices: np.ndarray) -> "Eigenpairs":
        return Eigenpairs(*(array[..., indices] for array in self))

    def mixed(self, mixing: np.ndarray) -> "Eigenpairs":
        return self._replace(coefficients=self.coefficients @ mixing, on_face=self.on_face @ mixing)

    @classmethod
    def join(cls, parts: list["Eigenpairs"]) -> "Eigenpairs":
        return cls(*(np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True)))


class Pencil:
    """The eigenproblem of a cell that is meshed periodically both ways, for one wave.

    ``probes`` are the cell's responses to its probe loads, at a multiplier that is no eigenvalue.
    They show the flat bands of its resonators.
    """

    probes: np.ndarray

    def __init__(self, form: WeakForm, waves: WaveBatch) -> None:
        self._form, self._waves = form, waves
        self._plain = form.matrices(form.terms(waves))
        self._tilted: list[np.ndarray] = []
        self._length = form.mesh.width
        # In Im κ. High degrees on small elements can follow a steeper φ, and need fewer windows.
        size = np.ptp(form.mesh.corners.real, axis=1).max()
        steepest = min(2 * _REACH, max(_REACH, 0.33 * form.dofs.degree * self._length / size))
        self._reach = min(steepest / self._length, 4 * _REACH)

    def least_evanescent(self, count: int, beyond: float = 0.0) -> Eigenpairs:
        """All modes out to where ``count`` decay each way, and to |Im κ| = ``beyond``.

        Propagating modes, which come first, count half for each way.
        """
        decays, window = self._window(0.0)
        edges = [_border(sign * decays, 0.7 * self._reach, self._reach) for sign in (1, -1)]
        middle = window.take(
            np.flatnonzero(
                (window.wavenumbers.imag < edges[0]) & (-window.wavenumbers.imag < edges[1])
            )
        )
        parts = [middle]
        steady = abs(middle.wavenumbers.imag) * self._length < 1e-8
        for sign, edge in zip((1, -1), edges, strict=True):
            found = steady.sum() // 2 + (sign * middle.wavenumbers.imag[~steady] > 0).sum()
            seen, tilt = sign * decays, 0.0
            for _ in range(_MOST_WINDOWS):
                if found >= count and edge >= beyond:
                    break
                # A window shows roughly where modes lie some way past those that it resolves.
                ahead = min(seen[seen > edge].min(initial=np.inf), tilt + 2 * self._reach)
                tilt = max(edge, ahead - 0.1 * self._reach) + 0.8 * self._reach
                decays_here, window = self._window(sign * tilt)
                seen = sign * decays_here
                start, edge = edge, _border(seen, tilt + 0.7 * self._reach, tilt + self._reach)
                decay = sign * window.wavenumbers.imag
                parts.append(window.take(np.flatnonzero((start <= decay) & (decay < edge))))
                found += len(parts[-1].wavenumbers)
            else:
                raise ResolutionError(f"it has fewer than {count} modes that cross a cell")
        modes = Eigenpairs.join(parts)
        if modes.residuals.max(initial=0) > _LARGEST_RESIDUAL:
            raise ResolutionError("its modes do not satisfy their equation")
        return modes

    def _window(self, tilt: float) -> tuple[np.ndarray, Eigenpairs]:
        """Every Im κ as seen from this tilt, and the modes that are within its reach."""
        dofs = self._form.dofs
        condensed = Condensed.of(self._matrices(tilt), dofs.boundary_dofs, self._form.probe_loads)
        along_y = np.exp(1j * self._waves.k2[0])
        trial, test = dofs.phases(along_y, _PIVOT), dofs.phases(1 / along_y, 1 / _PIVOT)
        far = dofs.wraps_x
        whole = dofs.assemble(condensed.matrices, test, trial)
        ahead = dofs.assemble(condensed.matrices, test * ~far, trial * far)
        behind = dofs.assemble(condensed.matrices, test * far, trial * ~far)
        face = np.unique(dofs.unknowns[far & (dofs.unknowns >= 0)])
        n = len(face)
        # With μ = pivot (1 + δ), the state (φ, A₋φ / (1 + δ)) on the face has eigenvalue 1/δ.
        loads = np.zeros((dofs.skeleton, 2 * n), dtype=complex)
        loads[:, :n] = -ahead[:, face].toarray()
        loads[face, n + np.arange(n)] = 1
        factors = Factors.sparse(whole)
        responses = factors.solve(loads)
        if not tilt:
            probed = factors.solve(dofs.scatter(condensed.loads, test))
            local = condensed.fill(dofs.gather(probed, trial), loaded=True)
            self.probes = (self._form.probe_loads.conj() * local).sum((0, 1))
        probe = np.exp(1j * np.arange(2 * n) ** 2)
        if (
            abs(whole @ (responses @ probe) - loads @ probe).max()
            > 1e-11 * abs(loads @ probe).max()
        ):
            responses += factors.solve(loads - whole @ responses)  # a steep tilt can upset pivoting
        operator = np.vstack([responses[face], behind.tocsr()[face] @ responses])
        operator[n:, n:] -= np.eye(n)
        values, states = scipy.linalg.eig(operator, check_finite=False)
        with np.errstate(divide="ignore", invalid="ignore"):
            growth = 1 + 1 / values
            wavenumbers = -1j * np.log(_PIVOT * growth) / self._length + 1j * tilt
        within = np.flatnonzero(abs(wavenumbers.imag - tilt) < 1.3 * self._reach)
        growth, vectors = growth[within], responses @ states[:, within]
        parts = (
            whole @ vectors,
            (growth - 1) * (ahead @ vectors),
            (1 / growth - 1) * (behind @ vectors),
        )
        sizes = abs(whole) @ abs(vectors) + abs(parts[1]) + abs(parts[2])
        residuals = np.linalg.norm(sum(parts), axis=0) / np.linalg.norm(sizes, axis=0)
        on_boundaries = dofs.gather(vectors, trial) * np.where(
            far[:, : dofs.boundary_dofs, None], growth, 1
        )
        tilts = np.full(len(within), tilt)
        forces = np.zeros((n, len(within)), dtype=complex)
        beyond = (far & (dofs.unknowns >= 0))[:, : dofs.boundary_dofs]
        pushes = (test[:, : dofs.boundary_dofs, None] * (condensed.matrices @ on_boundaries))[
            beyond
        ] / growth
        np.add.at(
            forces, np.searchsorted(face, dofs.unknowns[:, : dofs.boundary_dofs][beyond]), pushes
        )
        on_face = np.array([vectors[face], forces])
        modes = Eigenpairs(
            wavenumbers[within], tilts, condensed.fill(on_boundaries), on_face, residuals
        )
        return wavenumbers.imag[np.isfinite(wavenumbers)], modes

    def _matrices(self, tilt: float) -> np.ndarray:
        if not tilt:
            return self._plain
        if not self._tilted:
            terms = self._form.tilt_terms(self._waves)
            self._tilted = [self._form.matrices(group) for group in terms]
        return self._plain + tilt * self._tilted[0] + tilt**2 * self._tilted[1]


def _border(decays: np.ndarray, low: float, high: float) -> float:
    """The value from low to high that is furthest from all decays, where two windows can meet."""
    candidates = np.linspace(high, low, 16)
    return float(candidates[abs(candidates[:, None] - decays).min(1, initial=high - low).argmax()])
