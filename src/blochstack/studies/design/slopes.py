"""An objective over a family of problems: its values at each wave, and their derivatives."""

from typing import NamedTuple

import numpy as np

from blochstack.scattering.amplitudes import Amplitudes
from blochstack.scattering.derivatives.jacobian import Jacobian
from blochstack.studies.design.batch import Batch
from blochstack.studies.design.objective import Objective
from blochstack.studies.design.screening.whole import WholeStacks
from blochstack.studies.gradients.family import Family

# Of a parameter's size. It balances the error from the mesh's noise against that from curvature.
_ENERGY_STEP = 1e-3
_ENERGY_DEGREES = 1  # more than for an adjoint, whose error is not magnified by a difference


class Sloped(NamedTuple):
    """``values`` (wave,) and their ``slopes`` (parameter, wave); there may be one for all waves."""

    values: np.ndarray
    slopes: np.ndarray


def sloped(
    objective: Objective, jacobian: Jacobian, thickness: float, growth: np.ndarray
) -> Sloped:
    """``growth`` (parameter,) is the derivative of the thickness, which an objective may read."""

    def by_wave(found: Amplitudes, thick: float = thickness) -> np.ndarray:
        return objective.by_wave(Batch.of_solved(found, np.full(len(found.r), thick)))

    step, base = 1e-6 * (thickness or 1.0), jacobian.amplitudes
    by_thickness = (by_wave(base, thickness + step) - by_wave(base, thickness - step)) / (2 * step)
    return Sloped(by_wave(base)[0], jacobian.of(by_wave) + growth[:, None] * by_thickness)


def by_differences(objective: Objective, family: Family, values: np.ndarray, degree: int) -> Sloped:
    """For the energy in a strip, which is no function of the amplitudes: two solves a parameter."""

    def by_wave(at: np.ndarray) -> np.ndarray:
        stack, waves = family.build(at)
        whole = WholeStacks(stack, waves, degree + _ENERGY_DEGREES, objective.strip)
        return objective.by_wave(whole.batch([stack.strips]))[0]

    steps = np.diag(_ENERGY_STEP * family.sizes_near(values))
    slopes = [
        (by_wave(values + step) - by_wave(values - step)) / (2 * step.max()) for step in steps
    ]
    return Sloped(by_wave(values), np.array(slopes))


def combined(objective: Objective, sign: int, found: Sloped) -> tuple[float, np.ndarray]:
    """The objective's value over the band, and its gradient."""
    values, slopes = found
    if objective.over == "worst":
        worst = int((sign * values if objective.measured is None else abs(values)).argmax())
        turn = 1 if objective.measured is None else np.sign(values[worst])
        return float(turn * values[worst]), turn * slopes[:, worst]
    if objective.measured is None:
        return float(values.mean()), slopes.mean(1)
    root = float(np.sqrt((values**2).mean()))
    return root, slopes @ values / (len(values) * root + 1e-300)
