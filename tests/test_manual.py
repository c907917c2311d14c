"""The manual's code and commands run, its numbers are right, and its links lead somewhere."""

import re
import shlex
import shutil
import tomllib
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path

import pytest
from command_line import run

import blochstack as bs

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs"
HOW_TO = sorted(DOCS.glob("how-to/*.md"))
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(DOCS.rglob("*.md"))]
NUMBER = r"\d+(?:\.\d+)?(?:e[-+]?\d+)?"


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def blocks(page, language):
    found = re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)
    assert found
    return found


def python_of(page):
    """The names that its blocks leave, when run from top to bottom."""
    exec("\n".join(blocks(page, "python")), names := {})
    return names


def output_of(command):
    program, *arguments = shlex.split(command)
    result = run(*arguments)
    assert (program, result.exit_code) == ("blochstack", 0), result.output
    return result.stdout


def follow(page):
    """Do as a page says. A number in bold must have been printed by the block above it."""
    parts = re.split(r"```(\w+)\n(.*?)```", page.read_text("utf-8"), flags=re.DOTALL)
    names, checked = {}, 0
    steps = zip(parts[:-1:3], parts[1::3], parts[2::3], parts[3::3], strict=True)
    for before, language, code, after in steps:
        with redirect_stdout(output := StringIO()):
            if language == "toml":
                Path(re.findall(r"`(\S+\.toml)`", before)[-1]).write_text(code, "utf-8")
            elif language == "python":
                exec(code, names)
            else:
                output.writelines(map(output_of, code.splitlines()))
        printed = [float(number) for number in re.findall(NUMBER, output.getvalue())]
        for quoted in re.findall(r"\*\*([\d.]+)\*\*", after):
            last_digit = 10.0 ** -len(quoted.partition(".")[2])
            assert pytest.approx(float(quoted), abs=0.6 * last_digit) in printed, output.getvalue()
            checked += 1
    assert checked
    return names


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_readme_example_is_short_and_right():
    """The value is from treams 0.4.7."""
    (code,) = blocks("../README.md", "python")
    assert len([line for line in code.splitlines() if line]) <= 10
    assert python_of("../README.md")["result"].transmittance == pytest.approx(0.9393114, abs=1e-4)


def test_the_tutorial():
    tuned = follow(DOCS / "tutorial.md")["result"]
    first = bs.load_case("barrier.toml")
    assert tuned.transmittance < bs.solve(first.stack, first.wave).transmittance / 10


@pytest.mark.parametrize("page", HOW_TO, ids=name_of)
def test_a_how_to_page_prints_the_numbers_that_it_quotes(page):
    follow(page)


@pytest.mark.parametrize(
    "page",
    [
        "api",
        "bands",
        "case-file",
        "drawings",
        "explore",
        "fields",
        "gallery",
        "materials",
        "sweeps",
    ],
)
def test_each_python_example_runs_alone(page):
    shutil.copytree(ROOT / "examples", "examples")
    for code in blocks(f"{page}.md", "python"):
        exec(code, {})


@pytest.mark.parametrize(
    ("page", "result"), [("directions", "one"), ("sheets", "result"), ("sources", "echoes")]
)
def test_a_page_runs_from_top_to_bottom(page, result):
    assert python_of(f"{page}.md")[result].converged


def test_the_gradients_page_runs_from_top_to_bottom():
    names = python_of("gradients.md")
    assert names["result"].winner.value < names["found"].transmittance


def test_the_sample_case_reads_with_its_group_and_its_table(tmp_path):
    (tmp_path / "foam.csv").write_text(blocks("materials.md", "text")[0])
    document = tomllib.loads("\n".join(blocks("case-file.md", "toml")))
    document["materials"] |= tomllib.loads(blocks("materials.md", "toml")[-1])
    case = bs.Case.from_dict(document, tmp_path)
    assert case.stack.thickness == pytest.approx(12e-3 + 10 * 3.5e-3)
    assert set(case.materials) == {"water", "steel", "foam"}


def validation_problems():
    """The stack and the wave of each row of the validation page, by words that only it has."""

    def crystal(host, shapes, rows=1, period=1, length=1):
        return bs.Stack(
            [bs.Strip(bs.Cell(host, shapes, length), rows * length)], host, host, period
        )

    host, middle = bs.Material(1, 1), (0.5, 0.5)
    layers = [(0.5 - 0.05j, 2 + 0.3j, 0.6), (2 - 0.1j, 1, 0.4), (1, 4 + 0.2j, 0.5)]
    lossy = [bs.Strip(bs.Material(G, rho), width) for G, rho, width in layers]
    yield "lossy layers", bs.Stack(lossy, host, bs.Material(0.8, 2), 1), bs.Wave(2.5, 20)

    rod = bs.Circle(middle, 0.3, bs.Material(0.4, 3))
    yield "soft rods", crystal(host, [rod], rows=20), bs.Wave(1.4, 25)

    ridge = bs.Rectangle((0.3, 0.3), (0.6, 0.4), bs.Material(1, 4))
    yield "lamellar grating with", crystal(host, [ridge], length=0.6), bs.Wave(5.5, 25)

    ring = bs.SplitRing(middle, 0.38, thickness=0.05, gap=0.12, material="void", rotation=180)
    yield "split rings", crystal(host, [ring], rows=2), bs.Wave(1.6)

    pores = {"viscous_length": 55e-6, "thermal_length": 140e-6, "tortuosity": 1.25}
    felt = bs.material_model("jca", porosity=0.88, flow_resistivity=32e3, **pores)
    lined = bs.Stack([bs.Strip(felt, 0.03)], bs.common_material("air", "acoustic"), "rigid", 0.02)
    yield "JCA felt", lined, bs.Wave(frequency=1200, angle=40)

    water = bs.acoustic(density=1000, sound_speed=1480)
    steel = bs.elastic(density=7850, lame_lambda=112e9, shear_modulus=81e9)
    plate = bs.Stack([bs.Strip(steel, 5e-3)], water, water, 3e-3)
    yield "steel plate", plate, bs.Wave(frequency=200e3, angle=38.2)

    rods = crystal(water, [bs.Circle((1.5e-3, 1.5e-3), 1e-3, steel)], 4, 3e-3, 3e-3)
    yield "steel rods", rods, bs.Wave(frequency=420e3, angle=20)

    solid = bs.elastic(density=1, lame_lambda=2, shear_modulus=1)
    holes = crystal(solid, [bs.Circle(middle, 0.3, "void")], rows=2)
    yield "S wave", holes, bs.Wave(2.5, type="s")

    air, glass = (bs.optical("optical", index=index) for index in (1, 2))
    conical = bs.Wave(wavelength=0.62, angle=35, azimuth=50, type="s")
    yield "light on a row", crystal(air, [bs.Circle((0.45, 0.4), 0.25, glass)]), conical

    fluid, slow = bs.acoustic(density=1, sound_speed=1), bs.acoustic(density=0.6, sound_speed=0.5)
    drops = crystal(fluid, [bs.Sphere((0.5, 0.5, 0.5), 0.3, slow)], period=(1, 1))
    yield "fluid spheres", drops, bs.Wave(5, 30, azimuth=25)


def test_the_validation_table():
    lines = (DOCS / "validation.md").read_text("utf-8").splitlines()
    for words, stack, wave in validation_problems():
        (row,) = (line for line in lines if line.startswith("|") and words in line)
        theirs, ours, estimate = map(float, row.split("|")[3:6])
        result = bs.solve(stack, wave)
        assert result.converged, words
        assert result.reflectance == pytest.approx(theirs, abs=estimate + 1e-7), words
        assert result.reflectance == pytest.approx(ours, abs=1e-6), words


def test_every_public_name_is_documented():
    text = (DOCS / "api.md").read_text("utf-8")
    assert [
        name for name in bs.__all__ if not (getattr(bs, name) and re.search(rf"`{name}\b", text))
    ] == []


def test_each_equation_of_the_method_has_a_number_of_its_own():
    text = (DOCS / "method.md").read_text("utf-8")
    numbers = sorted(int(number) for number in re.findall(r"\\tag\{(\d+)\}", text))
    assert numbers == list(range(1, text.count("$$") // 2 + 1))


def test_the_files_that_contributors_are_sent_to_exist():
    text = (ROOT / "CONTRIBUTING.md").read_text("utf-8")
    for path in re.findall(r"`([\w/]+\.py)`", text):
        assert (ROOT / path).exists() or (ROOT / "src/blochstack" / path).exists(), path


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|\$\$.*?\$\$", "", page.read_text("utf-8"), flags=re.DOTALL)
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
