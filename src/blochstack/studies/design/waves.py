"""The band of waves that an objective is taken over."""

from collections.abc import Iterable
from itertools import islice
from typing import Any

from blochstack.model.errors import InputError
from blochstack.model.stack import Stack
from blochstack.model.wave import Wave
from blochstack.scattering.changes import Description
from blochstack.studies.design import limits


def checked_waves(given: Any) -> list[Wave]:
    waves = list(islice(given, limits.WAVES + 1)) if isinstance(given, Iterable) else [given]
    if not waves or not all(isinstance(wave, Wave) for wave in waves):
        raise InputError("waves", "must be a Wave, or a list of them")
    if len(waves) > limits.WAVES:
        raise InputError("wave", f"has over {limits.WAVES:,} points; sample the band more coarsely")
    if len({(wave.side, wave.type) for wave in waves}) > 1:
        raise InputError("waves", "must all have one side and one type; search for each in turn")
    return waves


def described(stack: Any, waves: Any) -> Description:
    """From what a user's functions have returned."""
    if not isinstance(stack, Stack):
        raise InputError("problem", f"must be a function that returns a Stack, not {stack!r}")
    return Description(stack, tuple(w.within(getattr(stack, w.side)) for w in checked_waves(waves)))
