import math
import random
import subprocess
import sys

import pint
import pytest
from sample_cases import EXAMPLES

from blochstack import InputError
from blochstack.io.quantities import parse_quantity
from blochstack.io.units import COMMON, parse_unit


@pytest.mark.parametrize(
    ("text", "dimension", "value"),
    [
        ("3 mm", "length", 3e-3),
        (" 3mm ", "length", 3e-3),
        ("1.55 \u00b5m", "length", 1.55e-6),
        ("1.55\u00a0\u03bcm", "length", 1.55e-6),
        ("−2e−3 m", "length", -2e-3),
        ("1,5 mm", "length", 1.5e-3),
        ("2 in", "length", 0.0508),
        ("5000 Å", "length", 5e-7),
        ("5000 Angstroms", "length", 5e-7),
        ("2inch", "length", 0.0508),
        ("420 KHZ", "frequency", 4.2e5),
        ("1 mHz", "frequency", 1e-3),
        ("3 krad/s", "angular frequency", 3e3),
        ("7.8 g/cm³", "density", 7800),
        ("7.8 g cm⁻³", "density", 7800),
        ("2 kg/m3", "density", 2),
        ("5.9 mm/µs", "speed", 5900),
        ("1 N/mm^2", "modulus", 1e6),
        ("(2 - 0.1i) GPa", "modulus", 2e9 - 1e8j),
        ("2 1/mm", "wavenumber", 2e3),
        ("2/mm", "wavenumber", 2e3),
        ("30°", "angle", 30),
        ("1000 mrad", "angle", 180 / math.pi),
        ("2 %", "pure number", 0.02),
        ("25j", "pure number", 25j),
        ("1e3J", "pure number", 1000j),
        ("0.1 − 2e-3 i", "pure number", 0.1 - 0.002j),
    ],
)
def test_typed_forms(text, dimension, value):
    assert parse_quantity(text, dimension, real=False).value == pytest.approx(
        value, rel=1e-12, abs=0
    )


@pytest.mark.parametrize(
    ("value", "dimension", "cause"),
    [
        ("3 kg", "length", "not a unit of length"),
        ("3 MM", "length", "not a unit of length"),
        ("3 mhz", "frequency", "letter case"),
        ("420 kHz", "angular frequency", "use the key frequency"),
        ("3 rad/s", "frequency", "not a unit of frequency"),
        ("3 percent", "angle", "not a unit of angle"),
        ("1,500 mm", "length", "decimals or thousands"),
        ("1 500 mm", "length", "not a number"),
        ("1.2.3", "length", "not a number"),
        ("1+2", "length", "not a number"),
        ("1 2j", "length", "not a number"),
        ("10³ m", "length", "not a known unit"),
        ("2*3 m", "length", "not a known unit"),
        ("1 m**9**9**9", "length", "not a known unit"),
        ("1e999", "length", "finite"),
        (math.nan, "length", "finite"),
        ("7.8 gr/cm3", "density", "grams or grains; write g"),
        ("2 ton/m^3", "density", "907"),
        ("8 lb/gal", "density", "differs between countries"),
        ("0.5 dB", "pure number", "no plain ratio"),
        ("0.5 Np", "pure number", "no plain ratio"),
        ("2 pi", "pure number", "no plain ratio"),
        ("3 mil", "length", "thousandth of an inch"),
        ("3 Mm", "length", "megametres"),
        ("30 grad", "angle", "degrees or gons"),
        (True, "length", "must be a number"),
        ("1+1j", "length", "real"),
    ],
)
def test_doubtful_forms_name_their_cause(value, dimension, cause):
    with pytest.raises(InputError, match=cause):
        parse_quantity(value, dimension)


def test_python_numbers_read_back_exactly():
    rng = random.Random(0)
    for _ in range(500):
        parts = [rng.choice([0, 1, -1]) * 10 ** rng.uniform(-20, 20) for _ in range(2)]
        assert parse_quantity(str(complex(*parts)), "modulus", real=False).value == complex(*parts)


def test_the_short_table_agrees_with_pint():
    registry = pint.UnitRegistry()
    for units in COMMON.values():
        for name, scale in units.items():
            in_base = registry.Quantity(1, name.replace("°", "deg")).to(next(iter(units)))
            assert in_base.magnitude == pytest.approx(scale, rel=1e-12, abs=0)


def test_reading_an_everyday_case_loads_no_heavy_package():
    script = (
        "import sys, blochstack; blochstack.load_case(sys.argv[1]);"
        "print({'pint', 'numpy', 'ezdxf', 'yaml', 'pydantic'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, EXAMPLES / "seismic_barrier.toml"]
    assert subprocess.check_output(command, text=True).strip() == "set()"


@pytest.mark.parametrize("symbol", ["", "GPa"])
@pytest.mark.parametrize("value", [0.1 + 0.2, 2 / 3 - 1e-7j, 3j])
def test_a_written_value_reads_back(value, symbol):
    unit = parse_unit(symbol, "modulus")
    exact, rounded = (
        parse_quantity(unit.written(value, exact=exact), "modulus", real=False).value
        for exact in (True, False)
    )
    assert exact == pytest.approx(value, rel=3e-16 if symbol else 0, abs=0)
    assert rounded == pytest.approx(value, rel=5e-15, abs=0)
