"""Run the three searches over parameters, confirm each by full field, and draw them.

python examples/optimised_devices.py optimised.png
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import blochstack as bs

HERE, SOUND_SPEED = Path(__file__).parent, 343.0


def search(name):
    arguments = bs.read_design(bs.load_case(HERE / f"{name}.toml"))
    result = bs.design(**arguments)
    waves = list(arguments["waves"](**result.winner.parameters))
    print(f"{name}: {result.winner.value:.5f}, in {sum(result.seconds.values()):.0f} s")
    return result, waves


def full_field(result, waves):
    return [bs.solve(result.winner.stack, wave, method="full-field") for wave in waves]


def deflector(left, right):
    result, waves = search("silicon_deflector")
    (confirmed,) = full_field(result, waves)
    print(f"  by full field {next(o.transmittance for o in confirmed.orders if o.m == 1):.5f}")
    bs.plots.plot_design(result, left)
    bs.plots.plot_field(bs.wavefield(confirmed, tolerance=1e-2), right, periods=2)


def absorber(left, right):
    """Causality asks for a thickness of ∫ |ln(1 − A)| dλ / 4π² (Yang, Chen, Fu and Sheng, 2017)."""
    result, waves = search("octave_absorber")
    print(f"  by full field {np.mean([r.absorptance for r in full_field(result, waves)]):.5f}")
    stack, frequencies = result.winner.stack, np.linspace(400, 1800, 141)
    absorbed = bs.sweep(stack, frequency=frequencies, tolerance=1e-3).absorptance
    band = absorbed.sel(frequency=slice(700, 1400))
    needed = np.trapezoid(np.log(1 - band), SOUND_SPEED / band.frequency) / (4 * np.pi**2)
    bound = 1 - np.exp(-4 * np.pi**2 * stack.thickness / (SOUND_SPEED / 700 - SOUND_SPEED / 1400))
    print(f"  it is {1e3 * stack.thickness:.0f} mm thick, and the bound is {1e3 * needed:.1f} mm")
    left.plot(frequencies, absorbed, label="optimised")
    left.plot([700, 1400], [bound] * 2, "--", label="causal bound on a flat band")
    left.set(xlabel="frequency (Hz)", ylabel="absorptance", ylim=(0, 1.02))
    left.legend(frameon=False, loc="lower center")
    bs.plots.plot_cell(stack.cells[0], right, period=stack.period)


def foam(left, right):
    result, waves = search("foam_fit")
    for name, value in result.winner.parameters.items():
        print(f"  {name} = {value:.5g} ± {result.winner.standard_errors[name]:.2g}")
    frequencies, measured = (
        [wave.omega / (2 * np.pi) for wave in waves],
        result.objectives[0].measured,
    )
    fitted = np.array([each.absorption_coefficient for each in full_field(result, waves)])
    print(f"  by full field {np.sqrt(np.mean((fitted - measured) ** 2)):.5f}")
    left.plot(frequencies, measured, ".", label="data")
    left.plot(frequencies, fitted, label="fit")
    left.set(xlabel="frequency (Hz)", ylabel="absorption coefficient")
    left.legend(frameon=False)
    bs.plots.plot_design(result, right)


if __name__ == "__main__":
    figure = Figure(figsize=(10, 10), layout="constrained")
    for draw, axes in zip((deflector, absorber, foam), figure.subplots(3, 2), strict=True):
        draw(*axes)
    figure.savefig(sys.argv[1], dpi=80)
