"""The README and the tutorial work word for word, and the manual's links lead somewhere."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import blochstack as bs

ROOT = Path(__file__).parent.parent


def blocks(page, language):
    found = re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)
    assert found
    return found


def test_the_readme_example_is_short_and_right():
    """The value is from treams 0.4.7."""
    (code,) = blocks("README.md", "python")
    names = {}
    exec(code, names)
    assert len([line for line in code.splitlines() if line]) <= 10
    assert names["result"].transmittance == pytest.approx(0.939311398, abs=1e-4)


def test_the_tutorial(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for line in "".join(blocks("docs/tutorial.md", "sh")).splitlines():
        run = subprocess.run(
            [sys.executable, "-m", *shlex.split(line)], capture_output=True, text=True
        )
        assert run.returncode == 0, run.stderr
    names = {}
    exec(blocks("docs/tutorial.md", "python")[0], names)
    first = bs.load_case("barrier.toml")
    assert names["result"].transmittance < bs.solve(first.stack, first.wave).transmittance / 10


@pytest.mark.parametrize("page", ["docs/api.md", "docs/sweeps.md"])
def test_python_examples_run(page):
    for code in blocks(page, "python"):
        exec(code, {})


@pytest.mark.parametrize("page", ["docs/directions.md", "docs/sources.md"])
def test_a_page_runs_from_top_to_bottom(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks(page, "python")), names := {})
    assert names["one" if "directions" in page else "echoes"].converged


def test_the_gradients_page_runs_from_top_to_bottom(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks("docs/gradients.md", "python")), names := {})
    assert names["result"].winner.value < names["found"].transmittance


def test_every_public_name_is_documented():
    text = (ROOT / "docs/api.md").read_text("utf-8")
    assert [
        name for name in bs.__all__ if not (getattr(bs, name) and re.search(rf"`{name}\b", text))
    ] == []


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda p: p.name
)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(
        r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")
    ):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
