"""The cases that the designer offers when it is given none."""

from pathlib import Path

from blochstack.io.case.reading import Case, load_case

EXAMPLES = {
    "Rainbow trap": "rainbow_trap",
    "Beam steering, to design": "beam_steering",
    "Three strips to design": "three_strip_design",
    "Sonic crystal barrier": "sonic_crystal_barrier",
    "Foam with rods": "foam_with_rods",
    "Rainbow absorber": "rainbow_absorber",
    "Rods in water": "rods_in_water",
    "Silicon grating mirror": "silicon_grating_mirror",
    "Seismic barrier": "seismic_barrier",
    "Bubble screen, in 3D": "bubble_screen",
}


def example(title: str) -> Case:
    """From the wheel's copy, or else from the checkout that this file is in."""
    package = Path(__file__).parents[1]
    folder = next(filter(Path.is_dir, (package / "examples", package.parents[1] / "examples")))
    return load_case(folder / f"{EXAMPLES[title]}.toml")
