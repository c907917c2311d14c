"""A problem that depends on a vector of numbers, and its derivatives with respect to them."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from blochstack.model.errors import InputError
from blochstack.model.stack import Stack
from blochstack.numerics.convergence import converge
from blochstack.numerics.threads import single_threaded
from blochstack.scattering.changes import Change, Description
from blochstack.scattering.jacobian import Differentiated, Differentiator, Jacobian

# The change, in periods or relative to a constant, between two descriptions that are compared.
# A one-sided difference errs by about this much, times the phase that the change alters.
_ONE_SIDED, _CENTRAL = 1e-8, 3e-7
_ONE_SIDED_TOLERANCE = 1e-5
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
        base, steps = self.build(values), self._steps(values)
        central = (
            tolerance < _ONE_SIDED_TOLERANCE or base.stack.thickness > _THICK * base.stack.period
        )
        with single_threaded():
            blocks, sizes = self._blocks(base, values, steps, central)
            parts = [block.to(tolerance, sizes) for block in blocks]
        jacobians, error, errors, faults, notes = zip(*parts, strict=True)
        merged = {index: fault for each in faults for index, fault in each.items()}
        distinct = tuple({note: None for each in notes for note in each})
        return Differentiated(
            Jacobian.join(jacobians), max(error), np.max(errors, 0), merged, distinct
        )

    def roughly(self, values: np.ndarray, degree: int) -> tuple[Stack, Jacobian]:
        """At one degree, or the next if that fails, with no estimate. At a kink, the derivative is
        that on one side of it, or between the two."""
        base, degrees = self.build(values), range(degree, degree + 2)
        with single_threaded():
            blocks, _ = self._blocks(base, values, self._steps(values), False)
            parts = [converge(lambda n, _, b=b: b.at(n), None, 2, degrees) for b in blocks]  # type: ignore[misc]
        return base.stack, Jacobian.join([part.parts[0][1] for part in parts])

    def _steps(self, values: np.ndarray) -> np.ndarray:
        return np.maximum(abs(values), self.scales)

    def _blocks(
        self, base: Description, values: np.ndarray, scales: np.ndarray, central: bool
    ) -> tuple[list[Differentiator], np.ndarray]:
        """And the size of the change that a unit of each parameter makes."""
        aim = _CENTRAL if central else _ONE_SIDED
        changes = [self._change(base, values, i, aim * s, central) for i, s in enumerate(scales)]
        first = _block(base, changes, 0)
        sizes = np.where(first.changes.sizes > 0, first.changes.sizes, 1 / scales)
        if len(misjudged := np.flatnonzero(abs(np.log10(sizes * scales)) > 1.5)):
            for index in misjudged.tolist():
                changes[index] = self._change(base, values, index, aim / sizes[index], central)
            first = _block(base, changes, 0)
        starts = range(_WAVES_AT_ONCE, len(base.waves), _WAVES_AT_ONCE)
        return [first, *(_block(base, changes, start) for start in starts)], sizes

    def _change(
        self, base: Description, values: np.ndarray, index: int, step: float, central: bool
    ) -> Change:
        """From one side alone, if the other is no valid problem."""
        ends = {}
        for sign in (1, -1):
            (moved := values.copy())[index] += sign * step
            with suppress(InputError):
                ends[sign] = self.build(moved), moved[index]
            if ends and not central:
                break
        if not ends:
            raise InputError(self.names[index], "cannot change smoothly, so it has no gradient")
        (before, low), (after, high) = (ends.get(sign, (base, values[index])) for sign in (-1, 1))
        if any(_outline(each) != _outline(base) for each in (before, after)):
            raise InputError(self.names[index], "changes the number or the kind of strips or waves")
        return Change(before, after, high - low)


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
