import math
import pickle

import numpy as np
import pytest

from blochstack import (
    Cell,
    Circle,
    DispersiveMaterial,
    ElasticMaterial,
    GainWarning,
    InputError,
    Material,
    Polygon,
    SplitRing,
    Stack,
    Strip,
    Wave,
    acoustic,
    common_material,
    gradient,
    material_model,
)

HOST = Material(1, 1)
ROD = Circle((0.5, 0.5), 0.2, Material(2, 3))


def stack_of(*strips):
    return Stack(strips, HOST, HOST, period=2.0)


def test_widths_default_to_the_cell_and_then_to_the_period():
    stack = stack_of(Strip(Cell(HOST, [ROD], 1.5)), Strip(Cell(HOST, [ROD])), Strip(HOST, 0.25))
    assert stack.widths == (1.5, 2.0, 0.25)
    assert stack.thickness == 3.75


def test_cells_are_equal_by_content_and_survive_pickling():
    stack = stack_of(Strip(Cell(HOST, [ROD], name="a")), Strip(Cell(HOST, (ROD,), name="b"), 3))
    assert len(stack.cells) == 1
    assert hash(pickle.loads(pickle.dumps(stack))) == hash(stack)


def test_an_isotropic_matrix_is_its_scalar():
    assert Material([[2, 0], [0, 2]], 1) == Material(2, 1)


def test_a_closing_vertex_is_dropped():
    assert len(Polygon([(0, 0), (1, 0), (0, 1), (0, 0)], HOST).vertices) == 3


@pytest.mark.parametrize("values", [(1 + 0.1j, 1), (1, 1 - 0.1j), ([[1, 0.1j], [0.1j, 1]], 1)])
def test_gain_warns_of_the_time_convention(values):
    with pytest.warns(GainWarning, match="time convention"):
        Material(*values)


@pytest.mark.parametrize(
    ("make", "key"),
    [
        (lambda: Material(0, 1), "G"),
        (lambda: Material(1, math.nan), "rho"),
        (lambda: Material([[1, 0.1], [0.2, 1]], 1), "G"),
        (lambda: Material([[1, 2], [2, 1]], 1), "G"),
        (lambda: ElasticMaterial(1, 0, 1), "shear_modulus"),
        (lambda: DispersiveMaterial(lambda omega: HOST, physics="ez").at(1), "physics"),
        (lambda: Circle((0, 0), -1, HOST), "radius"),
        (lambda: Circle((0, 0), 1, "steel"), "material"),
        (lambda: SplitRing((0, 0), 1, 0.5, 1.0, HOST), "gap"),
        (lambda: Polygon([(0, 0), (1, 1), (1, 0), (0, 1)], HOST), "vertices"),
        (lambda: Cell("wood"), "background"),
        (lambda: Strip(HOST), "width"),
        (lambda: Wave(1, 90), "angle"),
        (lambda: Wave(1, 10, k2=1), "k2"),
        (lambda: Stack([], HOST, acoustic(density=1, sound_speed=1), 1), "exterior.right"),
        (
            lambda: stack_of(Strip(Cell(HOST, [Circle((0, 0), 0.1, "conductor")], name="a"))),
            "cells.a.inclusions[0].material",
        ),
    ],
)
def test_bad_descriptions_are_refused_by_name(make, key):
    with pytest.raises(InputError) as caught:
        make()
    assert caught.value.key == key


@pytest.mark.parametrize(
    ("make", "key"),
    [
        (lambda odd: Strip("void", 1, odd), "shift"),
        (lambda odd: Polygon(odd, "void"), "vertices"),
        (lambda odd: Wave(1, type=odd), "type"),
        (lambda odd: material_model("sellmeier", "ez", B=odd, C=[1]), "B"),
        (lambda odd: Circle((0, 0), 1, odd * np.ones(2)), "material"),
        (lambda odd: common_material(odd, "sh"), "library"),
        (lambda odd: gradient(lambda: None, odd), "numbers"),
    ],
)
def test_an_array_in_the_wrong_place_is_named(make, key):
    with pytest.raises(InputError) as caught:
        make(np.array(1.0))
    assert caught.value.key == key
