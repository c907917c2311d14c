"""The manual's pages hold working examples."""

import re
import shutil
import tomllib

import pytest
from sample_cases import EXAMPLES

from blochstack import Case


def blocks(page, language):
    text = (EXAMPLES.parent / "docs" / page).read_text(encoding="utf-8")
    found = re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)
    assert found
    return found


@pytest.mark.parametrize(
    "page",
    [
        "api.md",
        "case-file.md",
        "materials.md",
        "drawings.md",
        "bands.md",
        "fields.md",
        "gallery.md",
    ],
)
def test_python_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    for code in blocks(page, "python"):
        exec(code, {})


def test_the_sample_case_reads_with_its_group_and_its_table(tmp_path):
    (tmp_path / "foam.csv").write_text(blocks("materials.md", "text")[0])
    document = tomllib.loads("\n".join(blocks("case-file.md", "toml")))
    document["materials"] |= tomllib.loads(blocks("materials.md", "toml")[-1])
    case = Case.from_dict(document, tmp_path)
    assert case.stack.thickness == pytest.approx(12e-3 + 10 * 3.5e-3)
    assert set(case.materials) == {"water", "steel", "foam"}
