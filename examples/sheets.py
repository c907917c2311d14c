"""Draw the three-dimensional devices of the gallery: python sheets.py FOLDER."""

import sys
from pathlib import Path

from matplotlib.figure import Figure

import blochstack as bs
from blochstack import plots

HERE = Path(__file__).parent


def spectrum(case, rivals, tolerance=1e-4):
    """Its absorption beside that of some other stacks, and axes for a second picture."""
    left, right = Figure((11, 3.6), layout="constrained").subplots(1, 2, width_ratios=(1, 1.15))
    plots.plot_sweep(
        bs.sweep(case, tolerance=tolerance), left, case=case, quantity="absorptance", decibels=False
    )
    lines = []
    for style, (label, changes) in zip((":", "--"), rivals.items(), strict=False):
        other = bs.sweep(case.with_values(changes))
        lines += left.plot(other.frequency, other.absorptance, style, color="0.3", label=label)
    left.legend(handles=lines)
    return left, right


def field(case, frequency, ax, **view):
    one = case.with_values({"wave.frequency": frequency})
    found = bs.wavefield(bs.solve(one.stack, one.wave, tolerance=1e-2), tolerance=3e-2)
    plots.plot_field(found, ax, case=one, points=60_000, **view)


def bubble_screen():
    case = bs.load_case(HERE / "bubble_screen.toml")
    rivals = {f"{size} apart": {"period": [size, size]} for size in ("6 mm", "24 mm")}
    left, right = spectrum(case, rivals)
    field(case, "33 kHz", right, quantity="magnitude", x=(-0.025, 0.004), periods=1)
    return left


def perforated_panel():
    case = bs.load_case(HERE / "perforated_panel.toml")
    model = {"model": "perforated", "porosity": 0.007854, "radius": "0.5 mm", "thickness": "1.5 mm"}
    layer = {"materials.holes": model, "strips[0]": {"material": "holes", "width": "1.5 mm"}}
    left, right = spectrum(
        case, {"a layer with end corrections": layer | {"wall_losses": False}}, 1e-2
    )
    field(case, "430 Hz", right, quantity="magnitude", x=(-0.007, 0.009), periods=1)
    return left


def rainbow_spheres():
    case = bs.load_case(HERE / "rainbow_spheres.toml")
    names = [strip.cell.name for strip in bs.design(**bs.read_design(case)).winner.stack.strips]
    band = {"start": "20 kHz", "stop": "56 kHz", "count": 145}
    best = case.with_values({"strips": [{"cell": name} for name in names], "wave.frequency": band})
    left, right = spectrum(
        best, {"in reverse": {"strips": [{"cell": name} for name in names[::-1]]}}
    )
    field(best, "42.5 kHz", right, quantity="absorbed", x=(-0.01, 0.07), periods=3)
    return left


if __name__ == "__main__":
    for draw in (bubble_screen, rainbow_spheres, perforated_panel):
        plots.save(draw(), Path(sys.argv[1], f"{draw.__name__}.png"))
