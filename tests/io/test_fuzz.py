"""Our own readers, on damaged input, give a result or an InputError, and nothing else."""

import io
import random

import ezdxf
import pytest
from ezdxf.xclip import XClip

from blochstack import InputError, Material, read_dxf, read_mask
from blochstack.io.materials.dispersion import dispersive_material
from blochstack.io.materials.tables import read_curves
from blochstack.io.quantities import parse_quantity
from blochstack.io.units import COMMON

TABLES = [
    ("a.csv", ',"Energy\n(eV)",e1,e2,notes\n0,1.5,-4,0.2,"a, b"\n1,2,-3,0.1,\n2,2,-3.1,0.1,x\n'),
    (
        "a.txt",
        "# film\nwavelength n k\n[Å] - -\n4000 1,5 0,1\n6000 1,4 0\n\nwl mu\n0.4e0 1\n0.6 1\n",
    ),
    ("a.csv", "source,nm,eV,n,k,eps',eps''\n#2,500,2.48,2,1,3,4\nb,700,1.77,2,1,3,4\nthe end\n"),
    ("a.mat", "VERSION*1*\nFORMAT*1*\nPOINTS*2*\nDATA1*1*500*1.5*0*\nDATA1*2*700*2*0.3*\nEOF*\n"),
    ("a.mat", "a film\n1/cm\ne1e2\n1000 2 0.1\n2000 3 0.2\n3000 4 0.1\n"),
    ("a.nk", "1 1 3 2\n1.5 0.1\n2.5 0.3\n3 0.5\n"),
    ("a.yml", 'DATA: [{type: tabulated nk, data: "0.4 1.6 0\\n0.6 1.5 0.1"}]'),
]
SCRAPS = [
    *'\n\t ,;|"#*()[]-.0129ejd%²Å′/^',
    "",
    "",
    "1e308",
    "1e-320",
    "nan",
    "1,000",
    "nm",
    "\n\n",
]


def damaged(text, rng):
    for _ in range(rng.choice([1, 1, 2, 4])):
        start = rng.randrange(len(text) + 1)
        text = text[:start] + rng.choice(SCRAPS) + text[start + rng.choice([0, 0, 1, 1, 3, 12]) :]
    return text


def share_read(read, count):
    """Any other exception fails the test, and names its seed."""
    results = 0
    for seed in range(count):
        try:
            read(random.Random(seed))
            results += 1
        except InputError:
            pass
        except Exception as error:
            pytest.fail(f"seed {seed}: {error!r}")
    return results / count


@pytest.mark.filterwarnings("ignore::blochstack.GainWarning")
def test_tables():
    def read(rng):
        name, text = rng.choice(TABLES)
        columns = rng.choice([None, None, None, ["nm", "n", "k"], ["", "eV", "e1", "e2"]])
        curves = read_curves(damaged(text, rng), name, "ez", columns)
        table = dispersive_material("ez", curves, {}, "m").function
        table.bend(sum(curves[0].omegas) / 2)

    assert all(read_curves(text, name, "ez") for name, text in TABLES)
    assert 0.05 < share_read(read, 2500) < 0.9


def test_units():
    def read(rng):
        dimension = rng.choice(list(COMMON))
        unit = rng.choice([*COMMON[dimension], "g cm⁻³", "N/mm**2", "degC", "dB/m", "km/h", "in"])
        parse_quantity(damaged(f"2.5 {unit}", rng), dimension, real=False)

    assert 0.02 < share_read(read, 3000) < 0.9


def test_masks():
    def read(rng):
        text = damaged(rng.choice(["1\n0\n0\n1\n", "0,1,1\n0,0,1\n0,0,0\n"]), rng)
        read_mask(text.encode(), "void", background=Material(1, 1), period=1)

    assert 0.02 < share_read(read, 500) < 0.9


def test_drawings():
    document = ezdxf.new("R2000")
    (block := document.blocks.new("part")).add_circle((0, 0), 1)
    block.add_polyline2d([(2, 0, 0.3), (3, 0, 0), (3, 1, 0)], "xyb", close=True)
    space = document.modelspace()
    reference = space.add_blockref("part", (0.2, 0.2), {"xscale": 0.1, "yscale": 0.15})
    XClip(reference).set_block_clipping_path([(-0.5, -2), (4, 2)])
    paths = space.add_hatch().paths
    paths.add_polyline_path([(0.5, 0.5), (0.9, 0.5), (0.9, 0.9), (0.5, 0.9)])
    paths.add_edge_path().add_ellipse((0.7, 0.7), (0.1, 0), 0.5)
    space.add_spline([(0.1, 0.6), (0.3, 0.6), (0.2, 0.9), (0.1, 0.6)])
    document.write(stream := io.StringIO())
    lines = stream.getvalue().split("\n")
    places = range(lines.index("CIRCLE"), lines.index("OBJECTS"), 2)  # values, not group codes

    def read(rng):
        copy = lines.copy()
        for place in rng.sample(places, rng.randint(1, 3)):
            copy[place] = rng.choice(["nan", "inf", "1e300", "0", "-1", "1e-300", "x", "7", "16"])
        read_dxf("\n".join(copy).encode(), {"0": "void"}, background=Material(1, 1), period=1)

    assert 0.1 < share_read(read, 150) < 0.9
