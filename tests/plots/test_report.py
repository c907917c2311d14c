"""What a report says when a part of it cannot be computed."""

import math

import numpy as np
import pytest
from sample_cases import rods

from blochstack import InputError
from blochstack.numerics.resolution import ResolutionError
from blochstack.plots import report

ALL_MET = "Every part met its tolerance."


def report_without_a_field(tmp_path, monkeypatch, cause):
    def refuse(*_, **__):
        raise InputError("", "no field today") from cause

    monkeypatch.setattr(report, "wavefield", refuse)
    layer = rods({"strips": [{"material": "gel", "width": 1}]})
    accuracy = report.write_report(path := tmp_path / "report.html", layer)
    page = path.read_text(encoding="utf-8")
    assert "The field is left out" in page and "no field today" in page
    return [each for each in accuracy if not each.converged], page


@pytest.mark.parametrize("cause", [ResolutionError("no mesh"), np.linalg.LinAlgError("singular")])
def test_a_field_that_cannot_be_solved_misses_its_tolerance(tmp_path, monkeypatch, cause):
    missed, page = report_without_a_field(tmp_path, monkeypatch, cause)
    assert missed == [("field", math.inf, 1e-2, False)]
    assert "The tolerance was missed in: field." in page and ALL_MET not in page


def test_a_field_that_is_not_offered_misses_nothing(tmp_path, monkeypatch):
    missed, page = report_without_a_field(tmp_path, monkeypatch, None)
    assert not missed and ALL_MET in page
