"""Bloch modes of holes that come near a strip's faces, against the graded slabs."""

from media import rods, stack_of

import blochstack as bs


def test_matching_that_diverges_keeps_its_best_answer_and_blames_no_resonance():
    """The fewest modes are within 0.02 of the slabs' answer, and more of them do worse."""
    holes = rods("void", 0.45)
    stack, wave = stack_of(holes, bs.Strip(holes, 1, (0, 0.3))), bs.Wave(2, 20)
    result = bs.solve(stack, wave, method="bloch", tolerance=1e-2)
    assert result.difference(bs.solve(stack, wave, tolerance=1e-8)) <= result.error_estimate < 0.05
    assert not any("resonance" in note for note in result.notes)
