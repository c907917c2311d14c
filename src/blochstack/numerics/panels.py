"""Integrals of functions with poles and branch points on the path (method, eq. 37).

On each panel the functions are sampled at Gauss points and written as P(t) / Q(t), with one Q for
all of them. That ratio is then integrated against any kernel, however fast it turns, and past each
pole on the side that the physics asks for. So the samples do not depend on the kernel.
"""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from blochstack.numerics.polynomials import gauss
from blochstack.numerics.pulse import pulse

NODES = 32  # samples on each panel
_T, _WEIGHTS = legendre.leggauss(NODES)
_LEGENDRE = legendre.legvander(_T, NODES - 1)
_ANALYSIS = (np.arange(NODES)[:, None] + 0.5) * _LEGENDRE.T * _WEIGHTS  # samples to coefficients
_POLE_COUNTS = (0, 2, 4, 6, 9)  # the degrees of Q that are tried
_SPARE = 4  # so many more coefficients of P must vanish than Q has poles to fit them with
_NEAR = 0.05  # a pole nearer than this to the path might belong on its other side
_OFF_PATH = 1e-9  # how far from the path a pole on it is put
_RADIANS = 40.0  # the turn of a kernel that 24 Gauss points integrate to 1e-10
_KERNEL_ENTRIES = 4_000_000  # held at once: 64 MB
_MOST_INTERPOLATED = 150  # places in a short rule
_NARROWEST = 2.0**-16  # the least share of its interval that a panel may be halved from


class Panel(NamedTuple):
    """The part from ``start`` to ``stop`` of an interval, whose ends may be branch points."""

    low: float
    high: float
    singular: tuple[bool, bool]
    start: float = 0.0
    stop: float = 1.0

    def at(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The variable and its slope, for t from −1 to 1. The slope vanishes at a branch point,
        which makes a square root there analytic in t."""
        s = self.start + (self.stop - self.start) * (t + 1) / 2
        first, last = (not each for each in self.singular)
        share = s * s * (3 - 2 * s) + s * (1 - s) * (first * (1 - s) - last * s)
        slope = 6 * s * (1 - s) + first * (1 - s) * (1 - 3 * s) - last * s * (2 - 3 * s)
        length = self.high - self.low
        return self.low + length * share, length * slope * (self.stop - self.start) / 2

    def divided(self, count: int) -> list["Panel"]:
        ends = np.linspace(self.start, self.stop, count + 1).tolist()
        return [self._replace(start=start, stop=stop) for start, stop in pairwise(ends)]


def panels_between(low: float, high: float, branch_points: Sequence[float]) -> list[Panel]:
    """A panel from each branch point to the next. Points that differ by rounding count as one."""
    close = 1e-9 * (high - low)
    ends = [low]
    for each in sorted(branch_points):
        if ends[-1] + close < each < high - close:
            ends.append(each)
    ends.append(high)
    singular = [any(abs(end - each) <= close for each in branch_points) for end in ends]
    return [
        Panel(*pair, flags) for pair, flags in zip(pairwise(ends), pairwise(singular), strict=True)
    ]


def nodes_of(panels: Sequence[Panel]) -> np.ndarray:
    return np.concatenate([panel.at(_T)[0] for panel in panels])


class Fit(NamedTuple):
    """``poles`` are the roots of Q, in t. ``error`` bounds that of any integral with a kernel of
    size one, and ``guided`` is the most that a pole on the path adds to one."""

    panel: Panel
    poles: np.ndarray
    error: float
    guided: float = 0.0

    @property
    def places(self) -> np.ndarray:
        return self.panel.at(_T)[0]

    def turning(self, phases: np.ndarray) -> float:
        """A bound on the radians across it of kernels with these ``phases`` (node, ...)."""
        rates = abs(np.diff(phases, axis=0)).reshape(NODES - 1, -1).max(1, initial=0)
        return float(2.2 * (rates / np.diff(_T)).max())

    def rule(self, radians: float) -> tuple[np.ndarray, np.ndarray]:
        """Places, and the matrix (place, node) that takes a function's samples to its share of the
        integral at each, for a kernel that turns by so many radians."""
        t, mixing = self._rule(radians)
        return self.panel.at(t)[0], mixing

    def fourier(self, radians: float, lags: np.ndarray) -> np.ndarray:
        """(lag, node): what takes samples of f to ∫ f(s) exp(i lag s) ds, in bounded memory."""
        places, mixing = self.rule(radians)
        blocks = np.array_split(lags, 1 + len(lags) * len(places) // _KERNEL_ENTRIES)
        return np.vstack([np.exp(1j * np.outer(block, places)) @ mixing for block in blocks])

    def short_rule(
        self, radians: float, kernels: Callable[[np.ndarray], np.ndarray], error: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """As ``rule``, but on a few Gauss points, between which the kernels are interpolated.

        ``kernels(places)`` gives samples (place, kernel) of them. If the short rule misses their
        integrals by more than ``error``, the whole rule is given.
        """
        t, mixing = self._rule(radians)
        count = 20 + math.ceil(0.6 * radians)
        places = self.panel.at(t)[0]
        if count < min(len(t), _MOST_INTERPOLATED):
            nodes, weights = gauss(count)
            analysis = legendre.legvander(2 * nodes - 1, count - 1) * weights[:, None]
            moments = legendre.legvander(t, count - 1).T @ mixing
            few = self.panel.at(2 * nodes - 1)[0], analysis * (2 * np.arange(count) + 1) @ moments
            missed = kernels(few[0]).T @ few[1] - kernels(places).T @ mixing
            if abs(missed).sum(1).max() < error:
                return few
        return places, mixing

    def _rule(self, radians: float) -> tuple[np.ndarray, np.ndarray]:
        """The rule in t: Gauss points on intervals that shrink towards each near pole.

        They shrink towards each branch point too, as a second one may lie just beside it.
        """
        panel = self.panel
        count = math.ceil(radians / _RADIANS + 1.5)
        edges = [np.linspace(-1, 1, count + 1)]
        for side, at_end in enumerate((panel.start == 0, panel.stop == 1)):
            if at_end and panel.singular[side]:
                edges.append((2 * side - 1) * (1 - 2 / count / 4.0 ** np.arange(1, 4)))
        for pole in self.poles.tolist():
            centre = min(max(pole.real, -1), 1)
            steps = abs(pole - centre) * 4.0 ** np.arange(17)
            steps = steps[steps < 2 / count] if steps[0] < 0.6 / count else steps[:0]
            edges += [centre - steps, centre + steps]
        ends = np.unique(np.clip(np.concatenate(edges), -1, 1))
        widths, pieces = np.diff(ends), []
        for points, chosen in ((24, widths * count > 0.5), (12, widths * count <= 0.5)):
            nodes, weights = gauss(points)
            width, start = widths[chosen, None], ends[:-1][chosen, None]
            pieces.append([(start + width * nodes).ravel(), (width * weights).ravel()])
        t, weights = np.hstack(pieces)
        mixing = (legendre.legvander(t, NODES - 1) @ _ANALYSIS) * self._numerator_factors
        return t, mixing * (weights / _denominator(self.poles, t))[:, None]

    @property
    def _numerator_factors(self) -> np.ndarray:
        return _denominator(self.poles, _T) * self.panel.at(_T)[1]


def fit(panel: Panel, values: np.ndarray, reading: np.ndarray | None, reach: float) -> Fit:
    """From ``values`` (node, function), for kernels exp(i s variable) with s up to ``reach``.

    ``reading`` is a function with the same poles and a positive real part, which tells the side of
    each. With none, they lie below the path, as causality has them.
    """
    slope = panel.at(_T)[1]
    values = values * slope[:, None]
    shared = np.transpose(np.linalg.qr(values.T, mode="r")) if values.shape[1] > NODES else values
    if reading is not None:
        reading = reading * slope
        weight = abs(values).max(initial=1e-300) / np.median(abs(reading))
        shared = np.column_stack([shared, weight * reading])
    strongest = values[:, np.argsort(-abs(_ANALYSIS[-8:] @ values).sum(0))[:200]]
    found = (_judged(panel, _roots(shared, n), strongest, reading, reach) for n in _POLE_COUNTS)
    return min(found, key=lambda each: each.error)


def refined(
    fits: list[Fit],
    fitted: Callable[[list[Panel]], list[Fit]],
    budget: float,
    noise: float,
    most: int,
) -> list[Fit]:
    """Halve the worst panels until the errors add up to the budget, or there are ``most`` of them.

    One whose samples are fitted to their own ``noise`` is left, since halving cannot help it.
    """
    while (total := sum(each.error for each in fits)) > budget:
        pulse(f"summing {len(fits) * NODES:,} waves")
        chosen: list[int] = []
        for index in np.argsort([-each.error for each in fits]).tolist():
            panel, _, error, _ = fits[index]
            if (
                total < budget / 2
                or len(fits) + len(chosen) >= most
                or error < budget / 4 / len(fits)
            ):
                break
            if error > noise * np.ptp(fits[index].places) and panel.stop - panel.start > _NARROWEST:
                chosen.append(index)
            total -= error
        if not chosen:
            break
        halves = fitted([half for index in chosen for half in fits[index].panel.divided(2)])
        kept = (each for index, each in enumerate(fits) if index not in chosen)
        fits = sorted([*kept, *halves], key=lambda each: each.panel)
    return fits


def _denominator(poles: np.ndarray, t: np.ndarray) -> np.ndarray:
    return ((t[..., None] - poles) / np.maximum(abs(poles), 1)).prod(-1)


def _roots(values: np.ndarray, count: int) -> np.ndarray:
    """The roots of the Q, of degree ``count``, that best makes Q × values a polynomial.

    That is the Q which leaves least in the product's last Legendre coefficients.
    """
    if not count:
        return np.zeros(0, dtype=complex)
    tails = (_ANALYSIS[-count - _SPARE :] * _LEGENDRE.T[: count + 1, None]) @ values
    series = np.linalg.svd(np.linalg.qr(tails.reshape(count + 1, -1).T, mode="r"))[2][-1].conj()
    return legendre.legroots(legendre.legtrim(series, 1e-13)).astype(complex)


def _judged(
    panel: Panel, poles: np.ndarray, values: np.ndarray, reading: np.ndarray | None, reach: float
) -> Fit:
    """The fit with these poles, each near the path put on its proper side, and its error."""

    def numerator(samples: np.ndarray) -> tuple[np.ndarray, float]:
        series = _ANALYSIS @ (samples * _denominator(poles, _T)[:, None])
        tail = np.linalg.norm(series[-len(poles) - _SPARE :], axis=0).max(initial=0)
        return series, float(tail * (1 + len(poles) / 4))

    series, misfit = numerator(values)
    error = misfit * (_WEIGHTS / abs(_denominator(_lifted(poles), _T))).sum()
    guided = 0.0
    placed = poles.copy()
    for index in np.flatnonzero((abs(poles.real) < 1) & (abs(poles.imag) < _NEAR)).tolist():
        pole, polynomials = poles[index], legendre.legvander(poles[index], NODES - 1)[0]
        steepness = _denominator(np.delete(poles, index), np.array(pole))
        size = abs(polynomials @ series).max(initial=0)
        crossing = 2 * math.pi * size / abs(steepness)  # what the other side would add: 2π residue
        doubt = 10 * misfit / max(size, 1e-300)  # how far the misfit may have moved the pole
        side = np.sign(pole.imag) or -1
        unsure = abs(pole.imag) < doubt
        if reading is None:
            side = -1 if unsure or abs(pole.imag) < 1e-4 else side
        else:
            own, own_misfit = numerator(reading[:, None])
            residue = (height := (polynomials @ own).item()) / steepness
            background = np.median(abs(reading)) * max(abs(pole.imag), min(doubt, _NEAR))
            if abs(height) > 10 * own_misfit and abs(residue) > 4 * background:
                side = -np.sign(residue.imag)  # Re (residue / (t − pole)) ≥ 0
            elif unsure or abs(pole.imag) < _OFF_PATH:
                error += crossing
        placed[index] = complex(pole.real, side * max(abs(pole.imag), _OFF_PATH))
        # An error in a pole's place grows into one of phase, for as far as its wave lasts.
        turns = reach * panel.at(np.array(pole.real))[1]
        moved = abs(placed[index] - pole) + (doubt / 60 if doubt < _NEAR else 0)
        error += crossing * moved * min(turns, 1 / abs(placed[index].imag))
        guided = max(guided, crossing * math.exp(-abs(pole.imag) * turns))
    return Fit(panel, placed, float(np.nan_to_num(error, nan=np.inf)), guided)


def _lifted(poles: np.ndarray) -> np.ndarray:
    """A pole on the path magnifies a misfit no more than one that is a node's spacing from it."""
    return poles.real + 1j * np.hypot(poles.imag, 1 / NODES * (abs(poles.real) < 1))
