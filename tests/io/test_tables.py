import csv
import io
import json
import math
import pickle
import random

import pytest
from sample_cases import uniform

from blochstack import Case, InputError, load_case, solve, sweep
from blochstack.io.materials.index_formulas import IndexFormula
from blochstack.io.materials.tables import read_curves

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
        ",nm,n,k\n0,500,1.5,0.1\n4,700,2.5,0.3\n",
        "Unnamed: 0,index,wavelength (nm),n,k\n0,3,500,1.5,0.1\n1,4,700,2.5,0.3\n",
        '"wavelength (nm)" "n" "k"\n"1" 500 1.5 0.1\n"2" 700 2.5 0.3\n',
        '"Wavelength\n(nm)",n,k,note\n500,1.5,0.1,"dry,\nthen 2,3"\n700,2.5,0.3,frequency x2\n',
        "Frequency scan, second run\n" + CLEAN.replace(",", ";") + "frequency doubled, by hand\n",
        '"An open quote\n' + CLEAN,
        "source,nm,n,k\n#2 sample,500,1.5,0.1\n# a remark\nlab,700,2.5,0.3\n",
        "Wavelength (A)   Re(n)  Im(n)\n5.0D3 1.5 0.1\n7.0D3 2.5 0.3\n",
        "Wavelength..nm.,n,k\n500,1.5,0.1\n700,2.5,0.3\n",
        "Wavelength (Microns),n,k\n0.5,1.5,0.1\n0.7,2.5,0.3\n",
        "wavelength,n,k\nnm,,\n500,1.5,0.1\n700,2.5,0.3\n",
        "nm,eV,n,k,ε₁,ε₂\n500,2.48,1.5,0.1,2.24,0.3\n700,1.77,2.5,0.3,6.16,1.5\n",
        "VERSION*1*\nFORMAT*1*\nPOINTS*2*\nDATA1*1*500.0*1.5*0.1*\nDATA1*2*700*2.5*0.3*\nEOF*\n",
        "A film, after Palik\nAngstroms\nnk\n5000\t1.5\t0.1\n7000\t2.5\t0.3\n",
        "\nnm\nNK\n500 1.5 0.1\n700 2.5 0.3\n",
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
        (CLEAN.replace("2.5", "(2.5)"), "brackets may mean a minus"),
        ("energy,n\n2,1.5\n3,2.5\n", "needs its unit"),
        ("wavenumber (1/um),n\n1,1.5\n3,2.5\n", "may mean 1/λ or 2π/λ"),
        ("wavenumber,n\n1,1.5\n3,2.5\n", "may mean 1/λ or 2π/λ"),
        ("nm,e2\n500,1.5\n700,2.5\n", "no real part"),
        ("nm,n1,n2\n500,1.5,1\n700,2.5,1\n", "unknown column 'n1'"),
        ("nm,n,k,e1,e2\n500,2,1,3,4\n700,2,1,5,4\n", "disagree at 700"),
        ("nm,eV,n\n500,2.48,1.5\n700,3,2.5\n", "disagrees with its wavelength at 700"),
        (",nm,n\n0.5,500,1.5\n1,700,2.5\n", "3 values on line 2"),
        ("nm\tn\n500\t1.5\n750\t2.5\n1.000\t3\n", "decimals or thousands"),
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


def test_sopra_grids_and_what_the_instruments_files_may_lack(tmp_path):
    grid = "2 0.5 0.9 2\n1.5 0.1\n2.5 0.3\n3 0.5\n"
    assert index(tmp_path, grid, "film.nk") == pytest.approx(1.75 + 0.15j)
    for content, name, cause in [
        (grid.replace(" 2\n", " 9\n"), "a.nk", "9 steps, but has 3"),
        ("VERSION*1*\nFORMAT*1*\nPOINTS*3*\nDATA1*1*500*1*0*\n", "a.mat", "'3' POINTS, but has 1"),
        ("VERSION*1*\nFORMAT*2*\n", "a.mat", "not of FORMAT 1"),
        ("A film\nCAUCHY\n1.45 0.01 0\n", "a.mat", "model or a layout .'CAUCHY'"),
        ("A film\nfurlongs\nnk\n1 2 3\n", "a.mat", "unit 'furlongs'"),
    ]:
        with pytest.raises(InputError, match=cause):
            index(tmp_path, content, name)


def mirror(tmp_path, content, name="m.csv", wave=None, **keys):
    """Vacuum on a half-space of the tabulated material."""
    (tmp_path / name).write_text(content, encoding="utf-8")
    document = uniform("ez", {"index": 1}, wave or {"wavelength": "500 nm"}, period="200 nm")
    document["materials"]["m"], document["exterior"]["right"] = {"table": name, **keys}, "m"
    return Case.from_dict(document, tmp_path)


def test_repeated_rows_are_merged_with_a_note(tmp_path):
    rows = "0.4 1.6 0.02\\n0.6 1.5 0.01\\n0.6 1.52 0.01\\n1.2 1.4 0.01"
    case = mirror(tmp_path, f'DATA: [{{type: tabulated nk, data: "{rows}"}}]', "m.yml")
    result, n = solve(case.stack, case.wave, tolerance=1e-2), 1.555 + 0.015j
    assert result.reflectance == pytest.approx(abs((n - 1) / (n + 1)) ** 2)  # Fresnel
    (note,) = result.notes
    assert "m.yml repeats its rows at wavelength 0.6 µm" in note
    assert "index differs there by 0.02" in note


def test_a_row_that_may_be_a_remark_is_not_dropped_in_silence(tmp_path):
    case = mirror(tmp_path, "source,nm,n\na,400,1\n# b,500,3\nc,600,2\n")
    assert "numbers on line 3" in solve(case.stack, case.wave).notes[0]


def test_a_coarse_table_draws_a_note_of_the_right_size(tmp_path):
    """The index is a parabola, which cubics follow exactly; R and r are Fresnel's."""

    def parabola(nm):
        return 1.5 + ((nm - 400) / 400) ** 2

    def table(step):
        return "nm,n\n" + "".join(f"{nm},{parabola(nm)!r}\n" for nm in range(400, 801, step))

    line, truth = (parabola(400) + parabola(600)) / 2, parabola(500)
    error = abs((line - 1) / (line + 1) - (truth - 1) / (truth + 1))
    coarse = mirror(tmp_path, table(200))
    (note,) = solve(coarse.stack, coarse.wave).notes
    assert f"moves the answer by {error:.1g}" in note
    assert not solve(coarse.stack, coarse.wave, tolerance=0.05).notes
    band = {"wavelength": {"start": "400 nm", "stop": "800 nm", "count": 9}}
    assert "too far apart" in sweep(mirror(tmp_path, table(200), wave=band)).attrs["notes"]
    assert not sweep(mirror(tmp_path, table(4), wave=band)).attrs["notes"]


@pytest.mark.parametrize(
    "content",
    [
        "frequency\tspeed\n250\t1.475\n500\t1.480\n1.000\t1.485\n",
        "frequency (kHz)\tspeed (m/s)\n0.25e0\t1,475\n1\t1,485\n",
        "frequency (kHz)  speed (m/s)\n1  1.475\n2  1.485\n",
        "frequency,speed\n250,340.5\n500,341.5\n1.000,342.5\n",
    ],
)
def test_a_mark_that_may_be_for_thousands_is_refused(content):
    with pytest.raises(InputError, match="decimals or thousands"):
        read_curves(content, "water.txt", "acoustic")


def test_a_loss_modulus_is_not_taken_for_the_modulus():
    with pytest.raises(InputError, match="unknown column"):
        read_curves("frequency,G'' (MPa)\n1,2\n3,4\n", "rubber.csv", "sh")


# For each heading of the variable, its value at a wavelength in nm. hc = 1239.8419843 eV nm.
ABSCISSAE = {
    "Wavelength (nm)": lambda nm: nm,
    "λ [Å]": lambda nm: 10 * nm,
    "wavelength (Angstrom)": lambda nm: 10 * nm,
    "wl": lambda nm: nm / 1000,
    "Photon energy (eV)": lambda nm: 1239.8419843 / nm,
    "E (eV)": lambda nm: 1239.8419843 / nm,
    "energy_meV": lambda nm: 1239841.9843 / nm,
    "eV": lambda nm: 1239.8419843 / nm,
    "wavenumber (cm⁻¹)": lambda nm: 1e7 / nm,
    "Frequency (1/cm)": lambda nm: 1e7 / nm,
    "wavenumber (rad/um)": lambda nm: math.tau * 1000 / nm,
    "f (THz)": lambda nm: LIGHT / nm / 1000,
}
PARTS = [("n", "k"), ("Re(n)", "Im(n)"), ("n'", "n''"), ("e1", "e2"), ("eps'", "eps''")]
PARTS += [
    ("ε′", "ε″"),
    ("Re(eps)", "Im(eps)"),
    ("eps_r", "eps_i"),
    ("epsilon_real", "epsilon_imag"),
]
PARTS += [("Real permittivity", "Imaginary permittivity"), ("eps1", "eps2")]


@pytest.mark.parametrize("seed", range(150))
def test_one_table_written_in_many_ways_gives_one_material(tmp_path, seed):
    rng = random.Random(seed)
    indices = {nm: complex(rng.uniform(1, 4), rng.random()) for nm in (400, 500, 650, 800)}
    (variable, abscissa), parts = rng.choice(list(ABSCISSAE.items())), rng.choice(PARTS)
    delimiter, power = rng.choice(",;\t|"), 1 if parts in PARTS[:3] else 2
    rows = [[abscissa(nm), (n**power).real, (n**power).imag] for nm, n in indices.items()]
    rng.shuffle(rows)
    mark = rng.choice(".,") if delimiter != "," else "."
    table = [[variable, *parts], *([f"{v:.12e}".replace(".", mark) for v in r] for r in rows)]
    order = rng.sample(range(3), 3)
    table = [[row[i] for i in order] for row in table]
    if rng.random() < 0.4:
        notes = ["Notes", "frequency doubled", 'two\nlines, "quoted"', "", "energy"]
        table = [[*row, note] for row, note in zip(table, notes, strict=True)]
    if rng.random() < 0.4:
        table = [[str(i - 1) if i else "", *row] for i, row in enumerate(table)]
    keys = {"columns": table.pop(0)} if rng.random() < 0.3 else {}
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    text = io.StringIO(rng.choice(["", "# 12 May, 20 °C\n", "Energy scan, film 3\n\n"]))
    text.seek(0, io.SEEK_END)
    csv.writer(text, delimiter=delimiter, quoting=quoting).writerows(table)
    case = mirror(tmp_path, text.getvalue(), **keys)
    permittivity = case.stack.right.at(case.wave.omega).rho * LIGHT**2
    assert permittivity == pytest.approx(indices[500] ** 2, rel=1e-8)


def test_columns_name_the_headings_that_a_file_lacks(tmp_path):
    rows = "Film 3\n0.4 7 1.5 0.1\n0.6 8 2.5 0.3\n"
    case = mirror(tmp_path, rows, columns=["wavelength (um)", "", "n", "k"])
    assert case.stack.right.at(case.wave.omega).rho * LIGHT**2 == pytest.approx((2 + 0.2j) ** 2)
    with pytest.raises(InputError, match="4 values on line 2, under 3 headings"):
        mirror(tmp_path, rows, columns=["wavelength (um)", "n", "k"])
