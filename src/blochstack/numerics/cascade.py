"""The waves on every port of a chain of scattering matrices (method, eq. 10).

The waves on a port are one array (2, wave, channel, column): a⁺, which goes right, and then a⁻.
Sources have the same axes, and are added to the waves that the port's two neighbours send out.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.linalg.lapack import zgbsv

from blochstack.numerics.smatrix import SMatrix, multiple_reflections


def port_waves(
    matrices: Sequence[SMatrix], left: np.ndarray, right: np.ndarray, sources: Sequence[np.ndarray]
) -> list[np.ndarray]:
    """Between two ends whose reflections are ``left`` and ``right`` (wave, channel, channel).

    From the right end backwards, a⁻ = R a⁺ + q on each port; then a⁺ follows from the left end
    onwards. The columns of q ride along with those of R. The time is linear in the chain's length.
    """
    columns = sources[0].shape[-1]
    reflections, transmissions = [np.concatenate([right, sources[-1][1]], axis=-1)], []
    for index, matrix in reversed(list(enumerate(matrices))):
        ahead, emitted = reflections[-1][..., :-columns], reflections[-1][..., -columns:]
        driven = matrix.right_reflection @ emitted + sources[index + 1][0]
        entering = np.concatenate([matrix.forward, driven], axis=-1)
        transmissions.append(multiple_reflections(matrix.right_reflection, ahead, entering))
        echo = ahead @ transmissions[-1]
        echo[..., -columns:] += emitted
        reflections.append(matrix.backward @ echo)
        reflections[-1][..., :-columns] += matrix.left_reflection
        reflections[-1][..., -columns:] += sources[index][1]
    ahead, emitted = reflections[-1][..., :-columns], reflections[-1][..., -columns:]
    onward, waves = multiple_reflections(left, ahead, sources[0][0] + left @ emitted), []
    while reflections:
        reflection = reflections.pop()
        back = reflection[..., :-columns] @ onward + reflection[..., -columns:]
        waves.append(np.array([onward, back]))
        if transmissions:
            transmission = transmissions.pop()
            onward = transmission[..., :-columns] @ onward + transmission[..., -columns:]
    return waves


def banded_port_waves(
    wholes: np.ndarray, left: np.ndarray, right: np.ndarray, sources: np.ndarray
) -> np.ndarray:
    """The same for one wave and equal ports, from whole matrices (piece, 2n, 2n).

    With few channels the recursion's time is all in calling NumPy. Listing each port's a⁻ and then
    its a⁺ makes one banded system, for a single call of LAPACK.
    """
    count, n = len(wholes), left.shape[-1]
    band, blocks, first, last = _band_layout(count, n)
    band = band.copy()
    band.flat[blocks], band.flat[first], band.flat[last] = wholes, left, right
    loads = -sources.reshape(len(band), -1)
    *_, waves, failed = zgbsv(2 * n - 1, 2 * n - 1, band.T, loads, overwrite_ab=True)
    if failed:
        raise np.linalg.LinAlgError("the stack holds a wave that cannot leave it")
    return waves.reshape(sources.shape)[:, ::-1]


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
