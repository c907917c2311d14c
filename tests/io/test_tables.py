import json
import math
import pickle

import pytest
from sample_cases import uniform

from blochstack import Case, InputError, load_case
from blochstack.io.materials.index_formulas import IndexFormula

LIGHT = 299_792_458
# At 550 nm, a quarter of the way between the first two rows, the index is 1.75 + 0.15i.
CLEAN = "wavelength (nm),n,k\n500,1.5,0.1\n700,2.5,0.3\n900,3,0.5\n"
YAML = """\
REFERENCES: "None; made up for this test"
DATA:
  - type: tabulated nk
    data: |
        0.5 1.5 0.1
        0.7 2.5 0.3
"""


def index(tmp_path, content, name="n.csv", wavelength="550 nm"):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    document = uniform("ez", {"table": name}, {"wavelength": wavelength}, period="1 um")
    case = Case.from_dict(document, tmp_path)
    return (case.stack.left.at(case.wave.omega).rho * LIGHT**2) ** 0.5


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        "sep=,\nFilm 3, measured in May\n\n" + CLEAN.replace("\n", "\n,,\n") + "# the end\n",
        "Wavelength scan, second run\n" + CLEAN,
        "# " + CLEAN,
        "Wavelength,n,k,Notes\n[nm],-,\n500,1.5,0.1,dry\n700,2.5,0.3\n",
        'K, N ,"Wavelength, µm"\n0.5,3,0.9\n0.3,"2.5",0.7\n0.1,1.5,0.5\n'.encode("cp1252"),
        "wavelength_nm,index\n500,1.5+0.1i\n700,2.5+0.3j\n",
        "wl,n\n0.5,1.5\n0.7,2.5\n\nwl,k\n0.4,0\n0.6,0.2\n",
        "wavelength,n,k\n5e-7,1.5,0.1\n6e-7,,0.2\n7e-7,2.5,0.3\n",
    ],
    ids=lambda _: "",
)
def test_tables_as_people_save_them(tmp_path, content):
    assert index(tmp_path, content) == pytest.approx(1.75 + 0.15j)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("500,1.5\n700,2.5\n", "no row of headings"),
        (CLEAN.replace(".", ","), "5 values on line 2"),
        (CLEAN + "950,3\n", "2 values on line 5"),
        (CLEAN.replace("2.5", "n/a"), "'n/a' on line 3"),
        (CLEAN.replace("2.5", "nan"), "line 3"),
        (CLEAN.replace("700", "#N/A"), "'#N/A' on line 3"),
        (CLEAN + "700,2.6,0.3\n", "two values of index"),
        (CLEAN.replace(",n,", ",indx,"), "did you mean 'index'"),
        (CLEAN.replace("(nm)", "(kg)"), "not a unit of length"),
        (CLEAN.replace(" (nm)", ""), "bare numbers are SI"),
        ("wavelength (nm);n\n500;1,5\n1.000;2,5\n", "decimals or thousands"),
        ('wavelength (nm),n\n500,1.5\n"1,000",2.5\n', "decimals or thousands"),
        ("wavelength (nm),k\n500,1\n700,2\n", "index: is missing"),
    ],
    ids=lambda value: value[:12],
)
def test_doubtful_tables_name_their_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=rf"materials\.medium.*{cause}"):
        index(tmp_path, content)


def test_data_reach_their_ends_and_no_farther(tmp_path):
    assert index(tmp_path, CLEAN, wavelength="0.9 um") == pytest.approx(3 + 0.5j)
    with pytest.raises(InputError, match=r"500 to 900 nm.*901 nm.*never extrapolated"):
        index(tmp_path, CLEAN, wavelength=["600 nm", "901 nm"])


def test_a_table_beside_the_case_with_constants(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "foam.csv").write_text("f [kHz], speed [km/s]\n1, 0.1\n3, 0.3\n")
    material = {"table": "data\\foam.csv", "density": "2 g/cm^3"}
    (path := tmp_path / "case.json").write_text(
        json.dumps(uniform("acoustic", material, {"frequency": 2000}))
    )
    foam = load_case(path).stack.left
    at_2_khz = foam.at(math.tau * 2000)  # half way, so c = 200 m/s and the bulk modulus is ρc²
    assert (1 / at_2_khz.G, 1 / at_2_khz.rho) == pytest.approx((2000, 2000 * 200**2))
    assert {foam} == {pickle.loads(pickle.dumps(foam)), load_case(path).stack.left}


def test_yaml_tables(tmp_path):
    assert index(tmp_path, YAML, "n.yml") == pytest.approx(1.75 + 0.15j)
    mixed = """DATA:
      - {type: formula 5, wavelength_range: 0.3 1, coefficients: 1.2 1 1}
      - {type: tabulated k, data: "0.5 0.1\\n0.7 0.3"}"""
    assert index(tmp_path, mixed, "n.yaml") == pytest.approx(1.75 + 0.15j)


@pytest.mark.parametrize(
    "content",
    [
        YAML.replace("nk", "n2"),
        YAML.replace(" 0.3", ""),
        "DATA: " + "[" * 900,
        "DATA: !!python/object/apply:builtins.len [[]]",
    ],
    ids=lambda _: "",
)
def test_bad_yaml_is_refused(tmp_path, content):
    with pytest.raises(InputError, match=r"n\.yml"):
        index(tmp_path, content, "n.yml")


@pytest.mark.parametrize(
    ("number", "coefficients", "square"),
    [  # Worked out at a wavelength of 2.
        (1, (1, 7, 0.5), 2 + 28 / 3.75),
        (2, (1, 7, 0.5), 2 + 8),
        (3, (1, 3, 2, 4, -2), 14),
        (4, (1, 3, 2, 1, 2, 5, 0, 3, 1, 2, 3), 1 + 4 + 5 + 16),
        (5, (1, 4, -2), 4),
        (6, (0.5, 1, 2.25), 4),
        (7, (1, 3.972, 3.972**2, 1 / 4, 1 / 16, 1 / 64), 36),
        (8, (0.1, 0.1, 2, 0.05), 4),
        (9, (1, 6, 1, 4, 1, 3), 4),
    ],
)
def test_dispersion_formulas(number, coefficients, square):
    assert IndexFormula(number, coefficients)(2.0) ** 2 == pytest.approx(square)
