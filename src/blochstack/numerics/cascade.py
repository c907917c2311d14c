"""The waves on every port of a chain of scattering matrices."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import zgbsv

from blochstack.numerics.smatrix import SMatrix


class Termination(NamedTuple):
    """An end of the chain sends back ``reflection`` @ what reaches it, plus ``source``.

    The axes are (wave, channel, channel) and (wave, channel, column).
    """

    reflection: np.ndarray
    source: np.ndarray


class PortWaves(NamedTuple):
    """Amplitudes (wave, channel, column) on one port."""

    right_going: np.ndarray
    left_going: np.ndarray

    @property
    def flux(self) -> np.ndarray:
        return (abs(self.right_going) ** 2 - abs(self.left_going) ** 2).sum(-2)


def port_waves(
    matrices: Sequence[SMatrix], left: Termination, right: Termination
) -> list[PortWaves]:
    """The paper's recursion: generalised reflection from the right, then transmission onwards.

    Sources ride along as extra columns of those matrices. The time is linear in the chain's length.
    """
    columns = left.source.shape[-1]
    reflections, transmissions = [np.concatenate(right, axis=-1)], []
    for matrix in reversed(matrices):
        beyond = reflections[-1]
        returned = matrix.right_reflection @ beyond
        loop = np.eye(returned.shape[-2]) - returned[..., :-columns]
        entering = np.concatenate([matrix.forward, returned[..., -columns:]], axis=-1)
        transmissions.append(np.linalg.solve(loop, entering))
        echo = beyond[..., :-columns] @ transmissions[-1]
        echo[..., -columns:] += beyond[..., -columns:]
        reflections.append(matrix.backward @ echo)
        reflections[-1][..., :-columns] += matrix.left_reflection
    returned = left.reflection @ reflections[-1]
    loop = np.eye(returned.shape[-2]) - returned[..., :-columns]
    onward = np.linalg.solve(loop, left.source + returned[..., -columns:])
    waves = []
    while reflections:
        reflection = reflections.pop()
        waves.append(
            PortWaves(onward, reflection[..., :-columns] @ onward + reflection[..., -columns:])
        )
        if transmissions:
            transmission = transmissions.pop()
            onward = transmission[..., :-columns] @ onward + transmission[..., -columns:]
    return waves


def banded_port_waves(wholes: np.ndarray, left: Termination, right: Termination) -> list[PortWaves]:
    """The same for one wave and equal ports, from whole matrices (piece, 2n, 2n).

    With few channels the recursion's time is all in calling NumPy. Listing each port's left-going
    and then its right-going waves makes one banded system, for a single call of LAPACK.
    """
    count, n = len(wholes), left.source.shape[-2]
    band, blocks, first, last = _band_layout(count, n)
    band = band.copy()
    band.flat[blocks], band.flat[first], band.flat[last] = wholes, left.reflection, right.reflection
    loads = np.zeros((len(band), left.source.shape[-1]), dtype=complex)
    loads[:n], loads[-n:] = -left.source[0], -right.source[0]
    *_, waves, failed = zgbsv(2 * n - 1, 2 * n - 1, band.T, loads, overwrite_ab=True)
    if failed:
        raise np.linalg.LinAlgError("the stack holds a wave that cannot leave it")
    return [PortWaves(onward, back) for back, onward in waves.reshape(count + 1, 2, 1, n, -1)]


@lru_cache(maxsize=16)
def _band_layout(count: int, n: int) -> tuple[np.ndarray, ...]:
    """LAPACK's band, transposed, with the −1 of each outgoing wave; and where the matrices go."""
    size, depth = 2 * n * (count + 1), 6 * n - 2

    def places(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return columns * depth + (4 * n - 2) + rows - columns

    band, rows, inner = np.zeros((size, depth), dtype=complex), np.arange(size), np.arange(2 * n)
    band.flat[places(rows, rows + np.where(rows // n % 2, -n, n))] = -1
    starts = (n + 2 * n * np.arange(count))[:, None, None]
    first, last = (places(ends[:, None], ends) for ends in (rows[:n], rows[-n:]))
    return band, places(starts + inner[:, None], starts + inner), first, last
