"""How much an answer owes to the straight lines between a table's rows.

The estimate concerns the problem as given, lines included. To see what they hide, the problem is
solved again with cubics through the same rows.
"""

from collections.abc import Callable, Sequence

import numpy as np

from blochstack.model.dispersion.tabulated import smoothed, tables_in
from blochstack.model.stack import Stack
from blochstack.model.wave import Wave
from blochstack.scattering.amplitudes import Amplitudes
from blochstack.scattering.batch import BatchSolver

_RETRIED = 4  # waves of a band that are solved again
_SEARCHED = 500  # about as many of its waves are searched for those
_NEGLIGIBLE = 1e-3  # a relative change of a material, over the tolerance


def bend(stack: Stack, omega: float, tolerance: float) -> float:
    """The largest relative change that cubics make to a table at ω; zero if it is negligible."""
    tables = tables_in([*stack.fillings, stack.right])
    largest = max((table.bend(omega) for table in tables), default=0.0)
    return largest if largest > _NEGLIGIBLE * tolerance else 0.0


def interpolation_note(lines: Amplitudes, cubics: Amplitudes, tolerance: float) -> tuple[str, ...]:
    m = np.arange(min(lines.m[0], cubics.m[0]), max(lines.m[-1], cubics.m[-1]) + 1)
    one, two = lines.over(m), cubics.over(m)
    changes = [*np.subtract(one.propagating(0), two.propagating(0))]
    changes += [one.reflectance - two.reflectance, one.transmittance - two.transmittance]
    change = max(np.nan_to_num(abs(each)).max() for each in changes)
    note = (
        f"A table's rows are too far apart for this tolerance: joining them by cubics, not by "
        f"straight lines, moves the answer by {change:.1g}. The error estimate leaves that out; "
        "add rows, or use a model."
    )
    return (note,) if change > tolerance else ()


def band_interpolation_note(
    stack: Stack,
    omegas: Sequence[float],
    wave: Callable[[int], Wave],
    tolerance: float,
    solved: Amplitudes | None = None,
) -> tuple[str, ...]:
    """In each part of a band, the wave at which the tables bend most is tried.

    ``wave`` gives the one with an index. ``solved`` holds the answers for all, if they are known.
    """
    if not tables_in([*stack.fillings, stack.right]):
        return ()
    some = np.argsort(omegas)[:: max(1, len(omegas) // _SEARCHED)]
    bends = {index: bend(stack, omegas[index], tolerance) for index in some.tolist()}
    parts = np.array_split(some, min(_RETRIED, len(some)))
    chosen = [i for i in (max(part.tolist(), key=bends.__getitem__) for part in parts) if bends[i]]
    if not chosen:
        return ()
    waves = [wave(index) for index in chosen]
    solver = BatchSolver(tolerance)
    lines = solved.take(np.array(chosen)) if solved else solver.solve(stack, waves).amplitudes
    return interpolation_note(lines, solver.solve(smoothed(stack), waves).amplitudes, tolerance)
