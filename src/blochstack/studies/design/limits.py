"""What a design search accepts."""

from blochstack.model import checks

SEARCHES = ("auto", "grid", "genetic")
STRIPS = 200
STEPS = 100_000
WAVES = 2_000
BUDGET = 1_000_000
SEED = 2**32 - 1
KEPT = 200
MISFIT = 0.01  # periods, by default
PARAMETERS, STARTS = 200, 10_000
LANDSCAPE = 100_000_000
GRID_SECONDS = {"auto": 900, "grid": 86_400}  # by a rough estimate, for each way of asking
SOLVES = 200  # to verify one winner
# A grid is solved outright, in a few seconds, if it has no more designs and meshes than these.
OUTRIGHT_DESIGNS, OUTRIGHT_SLABS = 4_000, 24
# Designs on which a screen's error is measured. A grid affords more, as its slabs recur.
GRID_SAMPLES, GENETIC_SAMPLES = 256, 48


def checked_misfit(misfit: float | None, period: float) -> float:
    """The error of manufacture for which sensitivities are quoted."""
    return MISFIT * period if misfit is None else checks.positive("misfit", misfit)
