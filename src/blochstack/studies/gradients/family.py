"""A problem that depends on a vector of numbers, and its derivatives with respect to them."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np

from blochstack.model.errors import InputError
from blochstack.model.materials import COUPLED
from blochstack.numerics.threads import single_threaded
from blochstack.scattering.batch import BatchSolver
from blochstack.scattering.changes import CENTRAL, ONE_SIDED, Change, Description
from blochstack.scattering.derivatives.jacobian import Differentiated, Differentiator, Jacobian
from blochstack.scattering.means.averages import Rule, means_of, powers_only, sampled

# The error of each kind of difference, relative to a derivative.
_ONE_SIDED_ERROR, _CENTRAL_ERROR = 2e-6, 2e-8
_ONE_SIDED_TOLERANCE = 1e-5  # a tighter one needs central differences
_THICK = 100  # periods
_WAVES_AT_ONCE = 64


@dataclass(frozen=True)
class Family:
    """``build`` gives the problem for some values of the parameters that have these ``names``.

    ``scales`` are rough sizes of them, for values that are near zero.
    """

    build: Callable[[np.ndarray], Description]
    names: tuple[str, ...]
    scales: tuple[float, ...]

    def differentiate(self, values: np.ndarray, tolerance: float) -> Differentiated:
        base = self.build(values)
        if base.waves[0].is_average:
            solver = BatchSolver(tolerance)
            means = [solver.average(base.stack, wave, symmetric=False) for wave in base.waves]
            rules = [each.rule for each in means]
            error = max(each.error for each in means)
            found = _summed(self._sampled(rules).differentiate(values, tolerance), rules)
            missed = (f"A mean missed the tolerance of {tolerance:g}.",) * (error > tolerance)
            return found._replace(error=max(found.error, error), notes=found.notes + missed)
        central = _needs_long_steps(base) or tolerance < _ONE_SIDED_TOLERANCE
        with single_threaded():
            changes, blocks, sizes = self._blocks(base, values, central)
            rounding = _CENTRAL_ERROR if central else _ONE_SIDED_ERROR
            parts = [block.to(tolerance, sizes, rounding) for block in blocks]
        return _joined(parts, changes, base)

    def roughly(self, values: np.ndarray, degree: int) -> Differentiated:
        """At one degree, or the next if that fails, with no estimate. At a kink, the derivative is
        that on one side of it, or between the two."""
        if (base := self.build(values)).waves[0].is_average:
            rules = [Rule.fixed(base.stack, wave) for wave in base.waves]
            return _summed(self._sampled(rules).roughly(values, degree), rules)
        with single_threaded():
            changes, blocks, _ = self._blocks(base, values, _needs_long_steps(base))
            return _joined([block.roughly(degree) for block in blocks], changes, base)

    def sizes_near(self, values: np.ndarray) -> np.ndarray:
        return np.maximum(abs(values), self.scales)

    def _sampled(self, rules: Sequence[Rule]) -> "Family":
        def build(values: np.ndarray) -> Description:
            stack, waves = self.build(values)
            return Description(stack, sampled(stack, waves, rules))

        return replace(self, build=build)

    def _blocks(
        self, base: Description, values: np.ndarray, central: bool
    ) -> tuple[list[Change], list[Differentiator], np.ndarray]:
        """Each parameter's change; a Differentiator for each block of waves; and the size of the
        change that a unit of each parameter makes.

        A step is taken again if its change was far from the size that was aimed for.
        """
        aim, scales = CENTRAL if central else ONE_SIDED, self.sizes_near(values)
        changes = [self._change(base, values, i, aim * s, central) for i, s in enumerate(scales)]
        first = _block(base, changes, 0)
        sizes = np.where(first.changes.sizes > 0, first.changes.sizes, 1 / scales)
        if len(misjudged := np.flatnonzero(abs(np.log10(sizes * scales)) > 1.5)):
            for index in misjudged.tolist():
                changes[index] = self._change(base, values, index, aim / sizes[index], central)
            first = _block(base, changes, 0)
        starts = range(_WAVES_AT_ONCE, len(base.waves), _WAVES_AT_ONCE)
        return changes, [first, *(_block(base, changes, start) for start in starts)], sizes

    def _change(
        self, base: Description, values: np.ndarray, index: int, step: float, central: bool
    ) -> Change:
        """From one side alone, if the other is no valid problem."""
        ends = {}
        for sign in (1, -1):
            moved = values.copy()
            moved[index] += sign * step
            with suppress(InputError):
                ends[sign] = self.build(moved), moved[index]
            if ends and not central:
                break
        if not ends:
            raise InputError(
                self.names[index],
                "makes no valid problem if it alone changes; drive it with others",
            )
        (before, low), (after, high) = (ends.get(sign, (base, values[index])) for sign in (-1, 1))
        if any(_outline(each) != _outline(base) for each in (before, after)):
            raise InputError(self.names[index], "changes the number or the kind of strips or waves")
        return Change(before, after, high - low)


def _needs_long_steps(base: Description) -> bool:
    """A thick stack magnifies a one-sided step's error, and rods in a solid its rounding."""
    stack = base.stack
    return stack.thickness > _THICK * stack.period or stack.physics in ("elastic", COUPLED)


def _summed(found: Differentiated, rules: Sequence[Rule]) -> Differentiated:
    """The derivatives of the rules' sums. Nothing says how near those are to the means' own."""
    jacobian, names = found.jacobian, ("reflectance", "transmittance")
    values = (means_of(getattr(jacobian.amplitudes, name), rules) for name in names)
    rates = (means_of(jacobian.of(attrgetter(name)), rules) for name in names)
    base, tangents = (powers_only(jacobian.amplitudes, *each) for each in (values, rates))
    weights: dict = dict.fromkeys(("r_weight", "t_weight"), tangents.r.real)
    return found._replace(
        jacobian=Jacobian(base, replace(tangents, **weights)), errors=np.nan * found.errors
    )


def _joined(
    parts: list[Differentiated], changes: list[Change], base: Description
) -> Differentiated:
    """One block of waves after another."""
    jacobians, error, errors, faults, notes, *_ = zip(*parts, strict=True)
    merged = {index: fault for each in faults for index, fault in each.items()}
    distinct = tuple({note: None for each in notes for note in each})
    whole = Jacobian.join(jacobians)
    return Differentiated(
        whole, max(error), np.max(errors, 0), merged, distinct, changes, base.stack.thickness
    )


def _outline(description: Description) -> tuple:
    stack, waves = description
    return (
        len(stack.strips),
        len(waves),
        stack.physics,
        type(stack.right),
        waves[0].side,
        waves[0].type,
    )


def _block(base: Description, changes: Sequence[Change], start: int) -> Differentiator:
    own = slice(start, start + _WAVES_AT_ONCE)
    part = Description(base.stack, base.waves[own])

    def cut(whole: Description) -> Description:
        return part if whole is base else Description(whole.stack, whole.waves[own])

    return Differentiator(part, [Change(cut(c.before), cut(c.after), c.step) for c in changes])
