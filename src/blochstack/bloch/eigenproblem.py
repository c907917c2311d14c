"""A cell's least evanescent modes, gathered from windows along the imaginary axis of κ.

Moving a window's tilt s reaches modes that decay by far more than rounding over a cell.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from blochstack.bloch.window import Eigenpairs, Skeleton, SpectralWindow
from blochstack.fem.linear import Condensed
from blochstack.fem.weak_form import WeakForm
from blochstack.numerics.resolution import ResolutionError
from blochstack.physics.waves import WaveBatch

_REACH = 6.0  # the |log μ| that any mesh is trusted to; rounding allows twice this
# How far log φ may change across an element, for each degree. From about 0.6, the spurious modes
# of a coarse mesh enter the window.
_SLOPE = 0.5
_LARGEST_RESIDUAL = 1e-7  # rounding gives about 1e-12; more means a failed factorisation
# Of a mode's mass in the highest degree. Ghosts have from 0.02, and rough true modes up to 0.01.
_GHOSTLY = 0.015
_MOST_WINDOWS = 400


class Pencil:
    """The eigenproblem of a cell that is meshed periodically both ways, for one wave.

    ``probes`` are the cell's responses to its probe loads, at a multiplier that is no eigenvalue.
    They show the flat bands of its resonators. ``slack`` is the relative residual that the solves
    of tilted windows may keep. With any, the modes serve only as a basis, and may be rough.
    """

    probes: np.ndarray

    def __init__(self, form: WeakForm, waves: WaveBatch, slack: float) -> None:
        self._form = form
        self._waves = waves
        self._skeleton = Skeleton(form.dofs, waves.k2[0])
        self._plain = form.matrices(form.terms(waves))
        self._length, self._slack = form.mesh.width, slack
        # In Im κ. High degrees on small elements can follow a steeper φ, and need fewer windows.
        size = np.ptp(form.mesh.corners.real, axis=1).max()
        steepest = min(2 * _REACH, max(_REACH, _SLOPE * form.dofs.degree * self._length / size))
        self._reach = min(steepest / self._length, 4 * _REACH)
        # Reciprocity makes Q(1/μ) at −s and −k₂ the transpose of Q(μ) at s and k₂. So the modes
        # that go left follow from those that go right if k₂ is its own negative, or, by
        # conjugation, if there is no loss.
        tensor = form.coefficients(waves)[0]
        fillings = (region.filling for region in form.mesh.drawing.regions)
        self._stretched = any(
            not isinstance(f, str) and waves.medium(f).decay_ratio > 1 for f in fillings
        )
        self._lossless = np.isrealobj(self._plain)
        self._paired = (tensor == tensor.transpose(0, 1, 4, 5, 2, 3)).all() and (
            self._lossless or abs(self._skeleton.along_y.imag) < 1e-15
        )

    def least_evanescent(self, count: int) -> Eigenpairs:
        """All modes out to where ``count`` decay each way.

        Propagating modes, which come first, count half for each way.
        """
        window = self._window(0.0)
        self.probes = window.readings(self._form.probe_loads)
        seen = [abs(window.decays)] * 2 if self._paired else [window.decays, -window.decays]
        edges = [_border(each, 0.7 * self._reach, self._reach) for each in seen]
        parts = [self._resolved(window.between(-edges[1], edges[0]))]
        decays = parts[0].wavenumbers.imag
        steady = abs(decays) * self._length < 1e-8
        lacking = [count - steady.sum() // 2 - (s * decays[~steady] > 0).sum() for s in (1, -1)]
        if self._paired:
            parts += self._outwards(1, max(lacking), edges[0], seen[0])
        else:
            for side in zip((1, -1), lacking, edges, seen, strict=True):
                parts += self._outwards(*side)
        modes = Eigenpairs.join(parts)
        if not _satisfied(modes):
            raise ResolutionError("its modes do not satisfy their equation")
        return modes

    def _outwards(
        self, sign: int, count: int, edge: float, seen: np.ndarray
    ) -> Iterator[Eigenpairs]:
        """At least ``count`` more modes, from sign × Im κ = ``edge`` on, and any that pair with
        them. ``seen`` has those decays as the middle window shows them."""
        tilt, reach = 0.0, self._reach
        for _ in range(_MOST_WINDOWS):
            if count <= 0:
                return
            # A window shows roughly where modes lie some way past those that it resolves.
            ahead = min(seen[seen > edge].min(initial=np.inf), tilt + 2 * reach)
            tilt = max(edge, ahead - 0.1 * reach) + 0.8 * reach
            window = self._window(sign * tilt, self._slack)
            seen = sign * window.decays
            start, edge = edge, _border(seen, tilt + 0.7 * reach, tilt + reach)
            parts = [window.between(*sorted((sign * start, sign * edge)))]
            if self._paired:
                kappa, vectors = window.adjoints(start, edge)
                pairs = (kappa.conj(), vectors) if self._lossless else (-kappa, vectors.conj())
                parts.append(self._skeleton.eigenpairs(self._condensed(-tilt), -tilt, *pairs))
            parts = list(map(self._resolved, parts))
            if not all(map(_satisfied, parts)):
                # Each side is solved for, with no slack.
                parts = [
                    self._window(side * tilt).between(*sorted((side * start, side * edge)))
                    for side in (sign, -sign)[: len(parts)]
                ]
                parts = list(map(self._resolved, parts))
            count -= min(len(part.wavenumbers) for part in parts)
            yield from parts
        raise ResolutionError("too few of its modes cross a cell")

    def _resolved(self, modes: Eigenpairs) -> Eigenpairs:
        """Without the ghosts of modes that decay faster than the elements can follow.

        A higher degree puts them behind the true modes, unless anisotropy spreads those far apart.
        """
        if self._slack or not self._stretched:
            return modes
        return modes.take(np.flatnonzero(self._form.roughness(modes.coefficients) < _GHOSTLY))

    def _window(self, tilt: float, slack: float = 0.0) -> SpectralWindow:
        return SpectralWindow(self._skeleton, self._condensed(tilt), tilt, slack)

    def _condensed(self, tilt: float) -> Condensed:
        matrices = self._plain
        if tilt:
            matrices = matrices + tilt * self._tilted[0] + tilt**2 * self._tilted[1]
        return Condensed.of(matrices, self._form.dofs.boundary_dofs, self._form.probe_loads)

    @cached_property
    def _tilted(self) -> list[np.ndarray]:
        return [self._form.matrices(terms) for terms in self._form.tilt_terms(self._waves)]


def _satisfied(modes: Eigenpairs) -> bool:
    return bool((modes.residuals <= _LARGEST_RESIDUAL).all())


def _border(decays: np.ndarray, low: float, high: float) -> float:
    """The value from low to high that is furthest from all decays, where two windows can meet."""
    candidates = np.linspace(high, low, 16)
    return float(candidates[abs(candidates[:, None] - decays).min(1, initial=high - low).argmax()])
