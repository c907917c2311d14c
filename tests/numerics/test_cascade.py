"""The waves on a chain's ports, against one dense solve of all its equations."""

from itertools import pairwise

import numpy as np
import pytest

from blochstack.numerics.cascade import banded_port_waves, port_waves
from blochstack.numerics.smatrix import SMatrix


def chain(sizes, waves):
    """Unrelated blocks, two reflecting ends, and three columns of sources on every port."""
    rng = np.random.default_rng(sizes)

    def drawn(*shape):
        return 0.3 * (rng.normal(size=shape) + 1j * rng.normal(size=shape))

    matrices = [SMatrix.split(drawn(waves, m + n, m + n), m) for m, n in pairwise(sizes)]
    left, right = (drawn(waves, n, n) for n in (sizes[0], sizes[-1]))
    return matrices, left, right, [drawn(2, waves, n, 3) for n in sizes]


def dense_solve(matrices, left, right, sources):
    """Each wave is its source plus what the piece or the end behind it sends out."""
    sizes = [source.shape[2] for source in sources]
    spans = [slice(*ends) for ends in pairwise(np.cumsum([0, *np.repeat(sizes, 2)]))]
    onward, back, size = spans[::2], spans[1::2], 2 * sum(sizes)
    sent = np.zeros((len(left), size, size), dtype=complex)
    sent[:, onward[0], back[0]], sent[:, back[-1], onward[-1]] = left, right
    for j, matrix in enumerate(matrices):
        sent[:, back[j], onward[j]] = matrix.left_reflection
        sent[:, back[j], back[j + 1]] = matrix.backward
        sent[:, onward[j + 1], onward[j]] = matrix.forward
        sent[:, onward[j + 1], back[j + 1]] = matrix.right_reflection
    loads = np.concatenate([half for source in sources for half in source], axis=1)
    waves = np.linalg.solve(np.eye(size) - sent, loads)
    return [np.array([waves[:, a], waves[:, b]]) for a, b in zip(onward, back, strict=True)]


@pytest.mark.parametrize("sizes", [[3], [2, 2], [1, 4, 2, 5, 3], [3] * 9])
def test_the_recursion_is_the_dense_solve(sizes):
    problem = chain(sizes, waves=2)
    for found, truth in zip(port_waves(*problem), dense_solve(*problem), strict=True):
        assert found == pytest.approx(truth, abs=1e-11)


@pytest.mark.parametrize(("channels", "pieces"), [(1, 1), (1, 6), (3, 1), (4, 7)])
def test_the_banded_solve_is_the_dense_solve(channels, pieces):
    matrices, left, right, sources = problem = chain([channels] * (pieces + 1), waves=1)
    wholes, truth = np.array([each.whole[0] for each in matrices]), np.array(dense_solve(*problem))
    for _ in range(2):  # the second uses the layout that the first left behind
        found = banded_port_waves(wholes, left, right, np.array(sources))
        assert found == pytest.approx(truth, abs=1e-11)


def test_both_refuse_a_wave_that_is_trapped_between_perfect_mirrors():
    wholes, mirror = np.array([[[0, 1], [1, 0]]], dtype=complex), np.ones((1, 1, 1), dtype=complex)
    sources = np.ones((2, 2, 1, 1, 1), dtype=complex)
    with pytest.raises(np.linalg.LinAlgError):
        banded_port_waves(wholes, mirror, mirror, sources)
    with pytest.raises(np.linalg.LinAlgError):
        port_waves([SMatrix.split(wholes, 1)], mirror, mirror, sources)
