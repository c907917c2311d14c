"""The band of waves that an objective is taken over."""

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

from blochstack.model.errors import InputError
from blochstack.model.stack import Stack
from blochstack.model.wave import Wave
from blochstack.scattering.changes import Description
from blochstack.scattering.means.averages import Rule, sampled
from blochstack.studies.design import limits
from blochstack.studies.design.objective import Goals


def checked_waves(given: Any) -> list[Wave]:
    waves = list(islice(given, limits.WAVES + 1)) if isinstance(given, Iterable) else [given]
    if not waves or not all(isinstance(wave, Wave) for wave in waves):
        raise InputError("waves", "must be a Wave, or a list of them")
    if len(waves) > limits.WAVES:
        raise InputError("wave", f"has over {limits.WAVES:,} points; sample the band more coarsely")
    if len({(wave.side, wave.type) for wave in waves}) > 1:
        raise InputError("waves", "must all have one side and one type; search for each in turn")
    if len({wave.is_average for wave in waves}) > 1:
        raise InputError("waves", "must be all plane waves, or all means over angles or bands")
    for wave in (each for each in waves if not each.is_average):
        wave.require_plane()
    return waves


def with_fixed_rules(
    stack: Stack, waves: Sequence[Wave], goals: Goals
) -> tuple[tuple[Wave, ...], Goals]:
    """For stacks like this: plane waves in place of any means, and goals that sum them."""
    if not waves[0].is_average:
        return tuple(waves), goals
    for goal in goals.goals:
        goal.check_for_means()
    rules = tuple(Rule.fixed(stack, wave) for wave in waves)
    if (count := sum(len(rule.weights) for rule in rules)) > limits.WAVES:
        problem = (
            f"needs {count:,} plane waves, past the limit of {limits.WAVES:,}; use fewer bands"
        )
        raise InputError("wave", problem)
    return sampled(stack, waves, rules), goals._replace(rules=rules)


def described(stack: Any, waves: Any) -> Description:
    """From what a user's functions have returned."""
    if not isinstance(stack, Stack):
        raise InputError("problem", f"must be a function that returns a Stack, not {stack!r}")
    stack.require_one_period("", "a gradient, or a search over parameters,")
    return Description(stack, tuple(w.within(getattr(stack, w.side)) for w in checked_waves(waves)))
