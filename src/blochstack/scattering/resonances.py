"""Find a stack's narrow resonances along a line of waves, even between the waves sampled.

At one fixed resolution the amplitudes are an analytic function, known to rounding, so a rational
fit recovers a pole from a tail far below any tolerance.
"""

import warnings
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from blochstack.model.stack import Stack
from blochstack.model.wave import Wave
from blochstack.numerics.libraries import interpolate
from blochstack.numerics.threads import single_threaded
from blochstack.scattering.illumination import Illumination
from blochstack.scattering.ladder import Ladder
from blochstack.scattering.ports import scrambled

_WINDOW = 48  # samples in one fit; windows overlap by half
_FEWEST_SAMPLES = 6  # for a fit of two terms, which has one pole
_FIT_ERROR = 1e-12
_WEAKEST = 2e-3  # swing of the amplitudes across a resonance


def narrow_poles(
    stack: Stack, wave_at: Callable[[float], Wave], samples: np.ndarray, degree: int
) -> np.ndarray:
    """Complex poles in the swept quantity that are closer to the line than the samples' spacing."""
    ladder = Ladder(Illumination([wave_at(value) for value in samples.tolist()], stack))
    with single_threaded():
        found = ladder.trial(ladder.partition(stack), degree, np.arange(len(samples))).answer
    amplitudes = np.hstack([side.reshape(len(samples), -1) for side in (found.r, found.t)])
    open_orders = np.hstack(
        [w.reshape(len(samples), -1) != 0 for w in (found.r_weight, found.t_weight)]
    )
    # One generic mixture has the poles of them all. An order that opens is a branch point.
    signal = (amplitudes * open_orders) @ scrambled(np.arange(amplitudes.shape[1]))
    breaks = 1 + np.flatnonzero((open_orders[1:] != open_orders[:-1]).any(1))
    spacing = np.diff(samples).max()
    candidates = []
    for first, stop in pairwise([0, *breaks.tolist(), len(samples)]):
        for start in range(first, max(stop - _WINDOW // 2, first + 1), _WINDOW // 2):
            window = slice(start, min(start + _WINDOW, stop))
            if len(places := (samples[window] - samples[start]) / spacing) < _FEWEST_SAMPLES:
                continue
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", RuntimeWarning)  # a short fit still serves
                fit = interpolate.AAA(
                    places,
                    signal[window],
                    rtol=_FIT_ERROR,
                    max_terms=len(places) // 2 - 1,
                    clean_up=False,
                )
            poles, widths = fit.poles(), abs(fit.poles().imag)
            wanted = (widths < 1) & (abs(fit.residues()) > _WEAKEST * widths)
            wanted &= (poles.real > -1) & (poles.real < places[-1] + 1)
            candidates += list(samples[start] + spacing * poles[wanted])
    distinct: list[complex] = []
    for pole in candidates:
        if all(abs(pole - other) > abs(other.imag) for other in distinct):
            distinct.append(pole)
    return np.array(distinct, dtype=complex)
