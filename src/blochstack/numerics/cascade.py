"""The waves on every port of a chain of scattering matrices (method, eq. 10).

The waves on a port are one array (2, wave, channel, column): a⁺, which goes right, and then a⁻.
Sources have the same axes, and are added to the waves that the port's two neighbours send out.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from blochstack.numerics.libraries import linalg
from blochstack.numerics.smatrix import SMatrix, multiple_reflections

_MOST_DENSE = 100  # unknowns, for which the band saves less than importing SciPy costs


def port_waves(
    matrices: Sequence[SMatrix], left: np.ndarray, right: np.ndarray, sources: Sequence[np.ndarray]
) -> list[np.ndarray]:
    """Between two ends whose reflections are ``left`` and ``right`` (wave, channel, channel).

    From the right end backwards, a⁻ = R a⁺ + q on each port; then a⁺ follows from the left end
    onwards. The columns of q are stored after those of R, so that one solve gives both. The
    time is linear in the chain's length.
    """
    columns = sources[0].shape[-1]
    reflections = [np.concatenate([right, sources[-1][1]], axis=-1)]
    transmissions = []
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
    onward = multiple_reflections(left, ahead, sources[0][0] + left @ emitted)
    waves = []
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
    shape, ones, blocks, first, last = _layout(count, n)
    entries = np.zeros(shape, dtype=complex)
    loads = -sources.reshape(shape[0], -1)
    flat = entries.reshape(-1)
    flat[ones], flat[blocks], flat[first], flat[last] = -1, wholes.ravel(), left[0], right[0]
    if len(entries) <= _MOST_DENSE:
        waves = np.linalg.solve(entries.T, loads)
    else:
        solve = linalg.lapack.zgbsv
        *_, waves, failed = solve(2 * n - 1, 2 * n - 1, entries.T, loads, overwrite_ab=True)
        if failed:
            raise np.linalg.LinAlgError("the stack holds a wave that cannot leave it")
    return waves.reshape(sources.shape)[:, ::-1]


@lru_cache(maxsize=16)
def _layout(count: int, n: int) -> tuple:
    """The shape of the transposed matrix, or of LAPACK's band; and where in it go the −1 of each
    outgoing wave, the pieces, and the two ends."""
    size = 2 * n * (count + 1)
    dense = size <= _MOST_DENSE
    rows, inner = np.arange(size), np.arange(2 * n)
    depth = size if dense else 6 * n - 2

    def places(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return columns * depth + rows + (0 if dense else 4 * n - 2 - columns)

    ones = places(rows, rows + np.where(rows // n % 2, -n, n))
    starts = (n + 2 * n * np.arange(count))[:, None, None]
    first, last = (places(ends[:, None], ends) for ends in (rows[:n], rows[-n:]))
    return (size, depth), ones, places(starts + inner[:, None], starts + inner).ravel(), first, last
