"""The ladder on made-up trials. The true answer is zero, so each answer is its own error."""

from operator import getitem

import numpy as np
import pytest

from blochstack.model.errors import InputError
from blochstack.numerics.convergence import MOST_WORK, UNKNOWN_ERROR, Trial, converge
from blochstack.numerics.resolution import ResolutionError, TooLargeError

DEGREES = range(3, 13)


def tenfold(degree):
    return 10.0**-degree


def listed(*answers):
    return dict(zip(DEGREES, answers, strict=False)).__getitem__


def failing(error, *degrees):
    def answer(degree):
        if degree in degrees:
            raise error
        return tenfold(degree)

    return answer


class Climb:
    """``answer(degree)``, and ``probe(degree)`` if given, have one number for each wave."""

    def __init__(self, answer, tolerance, degrees=DEGREES, count=1, probe=None, **facts):
        self.asked = {}

        def trial(degree, waves):
            self.asked[degree] = waves.tolist()
            probes = probe and np.reshape(probe(degree), (-1, 1, 1))[waves] * [1, 0]
            return Trial(np.atleast_1d(answer(degree))[waves], probes=probes, **facts)

        found = converge(trial, lambda a, b: abs(a - b), tolerance, degrees, count, getitem)
        self.errors, self.degrees, self.reasons = found.errors, found.degrees, found.reasons
        self.answers = np.full(count, np.nan)
        for waves, answers in found.parts:
            self.answers[waves] = answers


@pytest.mark.parametrize("ratio", [0.02, 0.1, 0.3, 0.44, -0.1, -0.5])
@pytest.mark.parametrize("tolerance", [3e-2, 3e-3, 3e-4])
def test_the_estimate_bounds_a_geometric_error(ratio, tolerance):
    found = Climb(lambda degree: 0.01 * ratio ** (degree - 3), tolerance)
    assert abs(found.answers[0]) <= found.errors[0] <= tolerance
    assert found.reasons[0] is None


def test_a_slow_series_is_summed():
    """With a ratio q, the error left after a change is q / (1 − q) times it."""
    found = Climb(lambda degree: 0.7**degree, 0.05)
    assert found.errors[0] == pytest.approx(found.answers[0])
    assert found.errors[0] <= 0.05


def test_a_safety_factor_covers_an_algebraic_error():
    """The error of 1/degree is degree − 1 times its last change."""
    found = Climb(lambda degree: 1e-3 / degree, 1e-3, safety_factor=4)
    assert found.answers[0] <= found.errors[0] <= 1e-3


def test_two_answers_that_agree_by_chance_are_not_believed():
    found = Climb(listed(1, 1e-3, 1e-3, 1e-6, 1e-7, 1e-8), 1e-4)
    assert found.answers[0] <= found.errors[0] <= 1e-4


def test_an_error_that_is_known_is_never_understated():
    found = Climb(tenfold, 1e-4, least_error=3e-3)
    assert found.errors[0] == 3e-3
    assert "degree 12" in found.reasons[0]


def test_waves_of_a_batch_leave_at_their_own_degrees():
    """The change at a degree is 9 × scale × 10^−degree, of which 0.8 must be under 1e-4."""
    scales = np.array([100, 0.1, 1e20, 10, 0.1])
    found = Climb(lambda degree: scales * tenfold(degree), 1e-4, count=5)
    assert found.degrees.tolist() == [7, 4, 12, 6, 4]
    assert found.answers == pytest.approx(scales * 10.0**-found.degrees)
    assert [found.asked[degree] for degree in (5, 7, 8)] == [[0, 2, 3], [0, 2], [2]]
    assert [bool(reason) for reason in found.reasons] == [False, False, True, False, False]


def test_a_moving_pole_blocks_only_the_wave_that_it_nears():
    """Coarse meshes agree that the first wave is off the resonance, while its probe still grows."""
    answer = listed(0.5, 0.5 + 1e-6, 0.5 + 2e-5, 1e-3, 1e-5, 1e-7, 1e-9)
    probe = listed(10, 100, 1e3, 1e4, 1e4, 1e4, 1e4)
    assert Climb(answer, 1e-4).answers[0] > 0.4
    found = Climb(
        lambda d: [answer(d), tenfold(d + 1)], 1e-4, count=2, probe=lambda d: [probe(d), 1]
    )
    assert (found.answers <= found.errors).all() and (found.errors <= 1e-4).all()
    assert found.degrees[1] == 4


def test_a_pole_that_never_settles_leaves_the_error_unknown():
    found = Climb(lambda degree: 1e-6 * degree, 1e-4, probe=lambda degree: 2.0**degree)
    assert found.errors[0] == UNKNOWN_ERROR
    assert "sharp resonance" in found.reasons[0]


def test_a_dark_pole_does_not_block():
    found = Climb(lambda degree: 1e-6 * tenfold(degree), 1e-4, probe=lambda degree: 100.0**degree)
    assert (found.degrees[0], found.reasons[0]) == (4, None)


STALLING = listed(4e-3, 2e-3, 4e-3, 1e-3, 4e-3, 1e-3, 1e-5, 1e-6, 1e-7, 1e-8)


def test_a_stall_is_not_given_up():
    found = Climb(STALLING, 1e-4)
    assert found.answers[0] <= found.errors[0] <= 1e-4


def test_a_stall_at_a_singular_corner_is_given_up_with_an_honest_error():
    found = Climb(STALLING, 1e-4, safety_factor=2)
    assert "singular corner" in found.reasons[0] and max(found.asked) == 7
    assert found.answers[0] <= found.errors[0] < 1e-2


def test_rounding_stops_the_climb():
    found = Climb(lambda degree: 1e-7 * (-1) ** degree, 1e-9, rounding=1e-6)
    assert "rounding" in found.reasons[0] and max(found.asked) == 4
    assert 1e-6 <= found.errors[0] < 2e-6


def test_too_much_work_stops_the_climb():
    found = Climb(tenfold, 1e-9, work=2 * MOST_WORK)
    assert "too long" in found.reasons[0] and max(found.asked) == 4
    assert found.answers[0] <= found.errors[0]


def test_the_best_answer_is_kept_when_finer_ones_are_noisy():
    found = Climb(listed(1e-2, 1e-4, 1e-6, 1e-7, 1e-3), 1e-9, range(3, 8))
    assert found.answers[0] <= 1e-6
    assert found.errors[0] >= 1e-3 - 1e-6  # the noise might have been the truth


@pytest.mark.parametrize("error", [ResolutionError("it folds"), np.linalg.LinAlgError()])
def test_a_failed_degree_is_skipped(error):
    found = Climb(failing(error, 4, 6), 1e-6)
    assert found.answers[0] <= found.errors[0] <= 1e-6
    assert found.reasons[0] is None


@pytest.mark.parametrize(
    ("error", "last"), [(ResolutionError("it folds"), 7), (TooLargeError("it is huge"), 6)]
)
def test_two_failures_in_a_row_or_one_of_size_end_the_climb(error, last):
    found = Climb(failing(error, 6, 7), 1e-9)
    assert (found.degrees[0], max(found.asked)) == (5, last)
    assert str(error) in found.reasons[0]


def test_a_batch_hands_a_singular_matrix_to_its_caller():
    with pytest.raises(np.linalg.LinAlgError):
        Climb(failing(np.linalg.LinAlgError(), 3), 1e-4, count=2)


@pytest.mark.parametrize("finest", [4, 6, 8])
def test_coarser_degrees_stand_in_for_those_that_are_too_large(finest):
    found = Climb(failing(TooLargeError("it is huge"), *range(finest + 1, 13)), 1e-9, range(8, 13))
    assert found.degrees[0] == finest and "it is huge" in found.reasons[0]
    assert found.answers[0] <= found.errors[0] <= 10 * found.answers[0]


def test_a_geometry_that_no_degree_solves_is_refused():
    with pytest.raises(InputError, match="it folds"):
        Climb(failing(ResolutionError("it folds"), *DEGREES), 1e-6, range(6, 13))


@pytest.mark.parametrize(
    ("tolerance", "expected"),
    [
        (0.5, (3, 0.1, ())),
        (0.05, (4, 0.01, ())),
        (1e-4, (5, 1e-3, ("The tolerance of 0.0001 was not reached: it has too few modes.",))),
    ],
)
def test_errors_against_a_reference_are_taken_as_they_are(tolerance, expected):
    error = listed(0.1, 0.01, 1e-3, 0.02)

    def trial(degree, _):
        return Trial(degree, least_error=error(degree))

    found = converge(trial, None, tolerance, range(3, 7), reason="it has too few modes")
    assert found.single(tolerance) == expected
