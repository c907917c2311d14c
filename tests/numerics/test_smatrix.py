"""The algebra of scattering matrices, against transfer matrices and its own invariants."""

from functools import reduce

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.stats import unitary_group

from blochstack.numerics.smatrix import (
    SMatrix,
    adjoint,
    block_diagonal,
    interior_waves,
    power,
    star_product,
)


def lossless(seed, left=3, right=3, waves=2):
    return SMatrix.split(unitary_group.rvs(left + right, waves, random_state=seed), left)


def transfer(matrix):
    """What takes (a⁺, a⁻) on the left port to those on the right."""
    r, t, t_back, r_back = matrix
    inverse = np.linalg.inv(t_back)
    return np.block([[t - r_back @ inverse @ r, r_back @ inverse], [-inverse @ r, inverse]])


def test_the_star_product_is_the_product_of_transfer_matrices():
    a, b = lossless(0), SMatrix.split(0.8 * lossless(1).whole, 3)
    assert transfer(star_product(a, b)) == pytest.approx(transfer(b) @ transfer(a), abs=1e-10)


def test_two_mirrors_have_airys_transmission():
    r, t, phase = 0.8j, 0.6, np.exp(1j * np.linspace(0, 3, 7))[:, None, None]
    mirror = SMatrix(*(value + 0 * phase for value in (r, t, t, r)))
    cavity = reduce(star_product, [mirror, SMatrix(0 * phase, phase, phase, 0 * phase), mirror])
    assert cavity.forward == pytest.approx(t**2 * phase / (1 - (r * phase) ** 2), abs=1e-14)


def test_it_is_associative_between_ports_of_different_sizes():
    a, b, c = lossless(0, 2, 4), lossless(1, 4, 3), lossless(2, 3, 5)
    one, other = star_product(star_product(a, b), c), star_product(a, star_product(b, c))
    assert one.whole == pytest.approx(other.whole, abs=1e-12)


def test_lossless_pieces_make_a_lossless_one():
    whole = star_product(lossless(0, 2, 4), lossless(1, 4, 3)).whole
    assert abs(adjoint(whole) @ whole - np.eye(5)).max() < 1e-13


def test_mirroring_reverses_a_product():
    a, b = lossless(0, 2, 4), lossless(1, 4, 3)
    reversed_product = star_product(b.mirrored(), a.mirrored())
    assert star_product(a, b).mirrored().whole == pytest.approx(reversed_product.whole, abs=1e-13)


def test_rephasing_is_a_similarity():
    matrix, phases = lossless(0, 2, 3), np.exp(1j * np.arange(1, 6))
    similar = np.diag(phases) @ matrix.whole @ np.diag(1 / phases)
    assert matrix.rephased(phases[:2], phases[2:]).whole == pytest.approx(similar, abs=1e-14)


def test_interior_waves_are_those_that_each_piece_sends_to_the_other():
    a, b, rng = lossless(0, 2, 4), lossless(1, 4, 3), np.random.default_rng(0)
    from_left, from_right = rng.normal(size=(2, 2, 5)), 1j * rng.normal(size=(2, 3, 5))
    onward, back = interior_waves(a, b, from_left, from_right)
    assert onward == pytest.approx(a.forward @ from_left + a.right_reflection @ back, abs=1e-13)
    assert back == pytest.approx(b.left_reflection @ onward + b.backward @ from_right, abs=1e-13)


@pytest.mark.parametrize("count", [1, 2, 7, 12])
def test_a_power_is_the_repeated_product(count):
    cell = lossless(3)
    repeated = reduce(star_product, [cell] * count)
    assert power({1: cell}, count, star_product).whole == pytest.approx(repeated.whole, abs=1e-12)


def test_a_power_takes_at_most_two_products_for_each_halving():
    known = {1: 1}
    assert power(known, 999_983, int.__add__) == 999_983
    assert len(known) <= 2 * np.log2(999_983) + 1


def test_block_diagonal_is_scipys():
    blocks = np.random.default_rng(0).normal(size=(2, 4, 2, 3))
    assert np.array_equal(block_diagonal(blocks), [block_diag(*each) for each in blocks])
