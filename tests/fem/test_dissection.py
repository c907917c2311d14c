"""Dense fronts against LAPACK's solution of the assembled matrix."""

import numpy as np
import pytest

from blochstack.fem.dissection import Dissection
from blochstack.fem.linear import Factors


def grid(count):
    """Square elements with an unknown at each corner, and the first corner clamped."""
    nodes = np.arange((count + 1) ** 2).reshape(count + 1, -1) - 1
    unknowns = np.stack([nodes[:-1, :-1], nodes[1:, :-1], nodes[:-1, 1:], nodes[1:, 1:]], -1)
    centers = np.arange(count)[:, None] + 1j * np.arange(count)
    return unknowns.reshape(-1, 4), centers.ravel(), nodes[-1]


@pytest.mark.parametrize("adjoint", [False, True])
@pytest.mark.parametrize("loss", [0, 0.3j])
def test_fronts_solve_the_sum_of_the_elements_and_a_dense_block(adjoint, loss):
    random, (unknowns, centers, port) = np.random.default_rng(0), grid(13)
    matrices = (4 + loss) * np.eye(4) + random.normal(size=(len(unknowns), 4, 4))
    phases = np.exp(1j * random.normal(size=unknowns.shape))
    block, size = 1j * random.normal(size=(len(port), len(port))), unknowns.max() + 1
    whole = np.zeros((size + 1, size + 1), dtype=complex)
    turned = matrices * phases.conj()[:, :, None] * phases[:, None]
    np.add.at(whole, (unknowns[:, :, None], unknowns[:, None]), turned)
    whole[port[:, None], port] += block
    loads = random.normal(size=(size, 3)) + 0j
    loads[: port[0], 0] = 0
    factors = Factors.frontal(
        Dissection(unknowns, centers, port), matrices, phases, [(block, port)]
    )
    exact = np.linalg.solve((whole.conj().T if adjoint else whole)[:-1, :-1], loads)
    np.testing.assert_allclose(factors.solve(loads, adjoint), exact, atol=1e-12)
