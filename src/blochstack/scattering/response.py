"""What a slab does to the waves that enter it, and the store of that for a batch of waves."""

from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import numpy as np

# Probes are compared to a few percent, so they may err 30 times more than amplitudes do.
PROBE_IMPORTANCE = 0.18
_ENTRIES_KEPT = 2e6  # of the responses that the current stack does not use: about 30 MB
_SLABS_KEPT = 4096


class Response(NamedTuple):
    """Its inputs are the channels of its left port, then those of its right.

    For each face of the stack that the slab spans, x = 0 before x = L, ``faces`` has the harmonics
    of u there and ``losses`` the Hermitian form of the power absorbed outside.
    """

    matrix: np.ndarray  # (wave, output, input)
    faces: np.ndarray  # (wave, face, channel, input)
    losses: np.ndarray  # (wave, face, input, input)
    probes: np.ndarray  # (wave, probe)
    rounding: np.ndarray  # (wave,)

    def take(self, waves: np.ndarray) -> "Response":
        return Response(*(array[waves] for array in self))

    @classmethod
    def join(cls, parts: Sequence["Response"]) -> "Response":
        return cls(*map(np.concatenate, zip(*parts, strict=True))) if parts[1:] else parts[0]

    def weighted(self, importance: np.ndarray, bounded: bool = True) -> np.ndarray:
        """Its numbers (wave, number), each times the importance of its channels.

        Probes count by their relative error if ``bounded``; they are then no longer analytic.
        """
        both = importance[:, None] * importance
        probes = PROBE_IMPORTANCE**2 * self.probes / (1 + bounded * abs(self.probes))
        parts = self.matrix * both, self.faces * importance, self.losses * both, probes
        return np.hstack([part.reshape(len(part), part[0].size) for part in parts])


class ResponseCache:
    """Each slab's responses, for those of ``count`` waves that have been asked for."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._expected = np.arange(count)
        self._tables: dict[Hashable, tuple[np.ndarray, Response]] = {}  # least recently used first
        self._in_use: set[Hashable] = set()
        self._entries = 0

    def expect(self, waves: np.ndarray) -> None:
        """Begin a stack for these waves. Solving them together is quicker than block by block."""
        self._expected = waves
        self._in_use = set()

    def get(
        self, key: Hashable, waves: np.ndarray, solve: Callable[[np.ndarray], Response]
    ) -> Response:
        """``solve`` gives the responses of the waves with some indices."""
        rows, known = self._tables.get(key) or (np.full(self._count, -1), None)
        self._in_use.add(key)
        if known is None or (rows[waves] < 0).any():
            self._make_room()
            wanted = np.zeros(self._count, dtype=bool)
            wanted[self._expected] = wanted[waves] = True
            fresh = solve(missing := (wanted & (rows < 0)).nonzero()[0])
            rows[missing] = np.arange(len(missing)) + (len(known.matrix) if known else 0)
            known = Response.join([known, fresh] if known else [fresh])
            self._entries += fresh.matrix.size
        self._tables.pop(key, None)
        self._tables[key] = rows, known
        whole = len(waves) == len(known.matrix) and (rows[waves] == np.arange(len(waves))).all()
        return known if whole else known.take(rows[waves])

    def _make_room(self) -> None:
        while self._tables and (self._entries > _ENTRIES_KEPT or len(self._tables) > _SLABS_KEPT):
            if (oldest := next(iter(self._tables))) in self._in_use:
                return
            self._entries -= self._tables.pop(oldest)[1].matrix.size
