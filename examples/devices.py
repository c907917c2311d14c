"""Draw the absorbers and the solids in water of the gallery: python devices.py FOLDER."""

import sys
from pathlib import Path

from matplotlib.figure import Figure

import blochstack as bs
from blochstack import plots

HERE = Path(__file__).parent


def draw(folder, name, band, quantity, rival, frequency, shown, x):
    """A spectrum beside the field at one frequency. ``rival`` names a change to compare with."""
    case = bs.load_case(HERE / f"{name}.toml", {"wave.frequency": band} if band else None)
    figure = Figure((11, 3.6), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(1, 1.15))
    plots.plot_sweep(bs.sweep(case), left, case=case, quantity=quantity, decibels=False)
    for label, changes in rival.items():
        other = bs.sweep(case.with_values(changes))
        left.legend(left.plot(other.frequency, other[quantity], ":", color="0.3"), [label])
    one = case.with_values({"wave.frequency": frequency})
    field = bs.wavefield(bs.solve(one.stack, one.wave), tolerance=1e-2)
    plots.plot_field(field, right, case=one, quantity=shown, x=x)
    plots.save(left, Path(folder, f"{name}.png"))


def main(folder):
    def band(start, stop, spacing="log"):
        return {"start": start, "stop": stop, "count": 400, "spacing": spacing}

    alpha = "absorption_coefficient"
    bare = {"without the rods": {"cells.rods.inclusions": []}}
    draw(
        folder,
        "foam_with_rods",
        band("500 Hz", "10 kHz"),
        alpha,
        bare,
        "2670 Hz",
        "absorbed",
        (-0.025, 0.03),
    )
    draw(folder, "rainbow_absorber", None, None, {}, "1350 Hz", "magnitude", (-0.025, 0.125))
    solid = {"without the cavities": {"cells.coating.inclusions": []}}
    draw(
        folder,
        "alberich_coating",
        band("100 Hz", "6 kHz"),
        alpha,
        solid,
        "600 Hz",
        "absorbed",
        (-0.06, 0.08),
    )
    fluid, wide = {"without shear": {"physics": "acoustic"}}, band("50 kHz", "700 kHz", "linear")
    draw(folder, "rods_in_water", wide, "transmittance", fluid, "500 kHz", "pressure", None)


if __name__ == "__main__":
    main(sys.argv[1])
