"""The designs on which a screen's error is measured, against a listing of the whole grid."""

from itertools import pairwise, product

import pytest
from design_cases import DENSE, HOST, STIFF, WAVE, stack_of

from blochstack import Cell, Circle, Space, Strip, design
from blochstack.studies.design.search import leaders
from blochstack.studies.design.search.samples import cell_samples, junction_samples
from blochstack.studies.design.verification.margins import Verification

CELLS = [Cell(HOST, [Circle((0.5, 0.5), 0.2, material)]) for material in (DENSE, STIFF, "void")]
PLAIN = Cell(DENSE)


class SearchedError(Exception):
    """Ends a search before it verifies anything."""


def searched(space, monkeypatch):
    def stop(_, found):
        raise SearchedError(found)

    monkeypatch.setattr(Verification, "solve_outright", stop)
    with pytest.raises(SearchedError) as caught:
        design(space, WAVE, minimize="transmittance", workers=1)
    return caught.value.args[0]


def junctions(designs):
    """Pairs of faces that meet. Each is its cell, and the x where it cuts the rod, if any."""

    def face(strip, x):
        place = round((x - strip.shift[0]) % 1, 6)
        return strip.cell, place if strip.cell.inclusions and abs(place - 0.5) < 0.2 else None

    found = set()
    for strips in designs:
        faces = [(face(strip, 0), face(strip, strip.width)) for strip in strips]
        found |= {(a[1], b[0]) for a, b in pairwise([("left",) * 2, *faces, ("right",) * 2])}
    return found


@pytest.mark.parametrize("kept", [leaders.KEPT, 2])
def test_every_ordering_of_cells_is_sampled(monkeypatch, kept):
    monkeypatch.setattr(leaders, "KEPT", kept)
    strips = [Strip(cell, 1) for cell in (*CELLS, PLAIN)]
    found = searched(Space(stack_of(*strips), order="repetitions", count=[1, 3]), monkeypatch)
    assert len(found.designs) == min(kept, 4 + 4**3)
    solved = cell_samples(found.pool, 1.0)
    assert {strip.cell for each in solved for strip in each} >= set(CELLS)
    assert len(solved) <= len(CELLS)
    assert junctions(junction_samples(found.pool, 1.0, 256)) == junctions(product(strips, repeat=3))


@pytest.mark.parametrize("kept", [leaders.KEPT, 2])
def test_every_pair_of_cuts_is_sampled_unless_they_are_too_many(monkeypatch, kept):
    monkeypatch.setattr(leaders, "KEPT", kept)
    shifts, cells = (0.0, 0.1, 0.4, 0.55), CELLS[:2]
    found = searched(Space(stack_of(*cells), shift_x=shifts), monkeypatch)
    grid = product(*([Strip(cell, 1, (x, 0)) for x in shifts] for cell in cells))
    samples = junction_samples(found.pool, 1.0, 256)
    assert junctions(samples) == junctions(grid)
    assert len(samples) == 3 * 3  # the first two shifts leave both faces clear of the rod
    assert len(junction_samples(found.pool, 1.0, 4)) == 2 * 2  # clear, or cut anywhere
