"""The grid of a sweep, from a case or from Python objects."""

import contextlib
import math
import re
import warnings
from collections.abc import Callable, Iterable, Mapping
from itertools import product
from typing import Any

import numpy as np

from blochstack.io.case.overrides import folded_parts, parse_setting
from blochstack.io.case.reading import Case
from blochstack.io.errors import fold, shown, under
from blochstack.io.quantities import split_number
from blochstack.io.units import COMMON, SPECTRAL, parse_unit
from blochstack.model import checks
from blochstack.model.errors import InputError
from blochstack.model.sources import band_centres
from blochstack.model.stack import Stack
from blochstack.model.wave import Wave, checked_type, omegas_of, spectral_key
from blochstack.studies.sweep.grid import MOST_VARIANTS, Dimension, Grid, Variant, check_size

_TAKEN = ("omega", "angle", "k2", "m", "type", "r", "t", "azimuth", "largest_angle")


def case_grid(case: Case, vary: Mapping[str, Any]) -> Grid:
    """``vary`` maps dotted keys of the case to their values: numbers, or text with a unit."""
    for key in vary:
        if fold(key).startswith("wave."):
            raise InputError(
                key, "is an axis of the wave; give it several values in [wave] or with --set"
            )
    parameters = _parameters(vary, len(case.waves))
    choices = product(*([_entry(value, p.unit) for value in p.values] for p in parameters))
    cases = [
        case.with_values(dict(zip(vary, choice, strict=True))) if vary else case
        for choice in choices
    ]
    for note in sorted({*cases[0].notes, *cases[-1].notes}.difference(case.notes)):
        warnings.warn(note, stacklevel=3)
    waves = case.waves
    spectral, lateral = (
        Dimension(axis.name, axis.displayed, axis.unit.symbol)
        for axis in (waves.spectral, waves.lateral)
    )
    if spectral.name == "omega":
        spectral = spectral._replace(values=waves.omegas, unit=spectral.unit and "rad/s")
    if lateral.name != "k2":
        lateral = Dimension(lateral.name, waves.lateral.values, "deg")
    variants = tuple(Variant(each.stack, each.waves.omegas) for each in cases)
    _refuse_idle_axes(list(vary), parameters, variants)
    parameters, variants = _with_azimuths(parameters, variants, waves.azimuths)
    if not (first := next(iter(waves))).is_average:
        first.require_plane()
    laterals = waves.lateral.values
    return Grid(
        parameters, spectral, lateral, variants, laterals, waves.type, waves.side, first.bands
    )


def _with_azimuths(
    parameters: tuple[Dimension, ...], variants: tuple[Variant, ...], azimuths: tuple[float, ...]
) -> tuple[tuple[Dimension, ...], tuple[Variant, ...]]:
    """Each variant at each azimuth. Several azimuths make one more axis."""
    axis = (Dimension("azimuth", azimuths, "deg"),) * (len(azimuths) > 1)
    return parameters + axis, tuple(v._replace(azimuth=a) for v in variants for a in azimuths)


def _refuse_idle_axes(
    keys: list[str], parameters: tuple[Dimension, ...], variants: tuple[Variant, ...]
) -> None:
    """Refuse a key that changes nothing, as its rows would bear values that they do not have."""
    labels: dict[Variant, int] = {}
    kinds = np.reshape(
        [labels.setdefault(v, len(labels)) for v in variants], [len(p.values) for p in parameters]
    )
    for axis, (key, parameter) in enumerate(zip(keys, parameters, strict=True)):
        if len(set(parameter.values)) > 1 and not np.diff(kinds, axis=axis).any():
            raise InputError(
                key, "changes nothing in the stack; vary a number that it uses, and only once"
            )


def python_grid(
    stack: Stack | Callable[..., Stack], vary: Mapping[str, Any], wave: dict[str, Any]
) -> Grid:
    """``wave`` holds the arguments of a Wave. A function takes ``vary``'s keys by name."""
    spectral = spectral_key({key: wave[key] for key in SPECTRAL})
    name = checks.at_most_one({key: wave[key] for key in ("angle", "k2")}) or "angle"
    if isinstance(stack, Stack) == bool(vary) or not (isinstance(stack, Stack) or callable(stack)):
        raise InputError("vary", "goes with a Case, or with a function from its keys to a Stack")
    if clash := set(vary) & {*_TAKEN, spectral}:
        raise InputError("vary", f"has the key {clash.pop()!r}, which the result uses; rename it")
    if isinstance(wave["angle"], str) or wave["largest_angle"] is not None:
        name = "largest_angle"
        wave[name] = Wave(1.0, wave["angle"], largest_angle=wave[name]).largest_angle
    laterals = _numbers(name, 0.0 if wave[name] is None else wave[name])
    values = _numbers(spectral, wave[spectral])
    kind = checked_type(wave["type"])
    if bands := wave["bands"]:
        if spectral != "frequency":
            raise InputError("bands", f"are of frequency; give that in place of {spectral}")
        values = band_centres(bands, *(checks.positive(spectral, values[i]) for i in (0, -1)))
    parameters = _parameters(vary, len(values) * len(laterals))
    checks.positive(spectral, min(values))
    if isinstance(stack, Stack):
        stacks = [stack]
    else:
        choices = product(*map(np.ravel, vary.values()))
        stacks = [stack(**dict(zip(vary, choice, strict=True))) for choice in choices]
    if not all(isinstance(each, Stack) for each in stacks):
        raise InputError("stack", "must be a function that returns a Stack")
    lateral = Dimension(name, laterals, "" if name == "k2" else "deg")
    side = checks.choice("side", wave["side"] or "left", ("left", "right"))
    variants = tuple(
        Variant(each, omegas_of(spectral, values, getattr(each, side), kind, side))
        for each in stacks
    )
    spectrum = Dimension(spectral, values)
    azimuths = _numbers("azimuth", 0.0 if wave["azimuth"] is None else wave["azimuth"])
    parameters, variants = _with_azimuths(parameters, variants, azimuths)
    return Grid(parameters, spectrum, lateral, variants, laterals, kind, side, bands)


def parse_vary(settings: Iterable[str]) -> dict[str, list[Any]]:
    """The values of each key that --vary names."""
    vary: dict[str, list[Any]] = {}
    for key, values in map(_parse_one, settings):
        if folded_parts(key) in map(folded_parts, vary):
            raise InputError("--vary", f"names {key} twice; give all its values in one")
        vary[key] = values
    return vary


def _parse_one(setting: str) -> tuple[str, list[Any]]:
    """Read KEY=START:STOP:COUNT, with both ends included, or KEY=[A, B, ...]."""
    key, _, text = (part.strip() for part in setting.partition("="))
    if match := re.fullmatch(r"([^:\[\]]+):([^:]+):\s*(\d{1,9})", text):
        with under(key):
            (start, stop), unit = _with_one_unit([match[1], match[2]])
            count = checks.count("", int(match[3]), 2, MOST_VARIANTS)
        return key, [
            _entry(float(f"{value:.15g}"), unit) for value in np.linspace(start, stop, count)
        ]
    values = parse_setting(setting)[1] if key and text.startswith("[") else None
    if not isinstance(values, list):
        raise InputError("--vary", f"{shown(setting)} is not KEY=START:STOP:COUNT or KEY=[A, B, C]")
    return key, values


def _parameters(vary: Mapping[str, Any], waves: int) -> tuple[Dimension, ...]:
    """Their count is checked here, since building each stack takes time."""
    found = []
    for key, values in vary.items():
        with under(key):
            numbers, unit = _with_one_unit(np.ravel(np.array(values, dtype=object)).tolist())
        found.append(Dimension(re.sub(r"[/\s\x00-\x1f]", "_", key), numbers, unit))
    if (count := math.prod(len(each.values) for each in found)) > MOST_VARIANTS:
        raise InputError(
            "vary",
            f"makes {count:,} stacks, past the limit of {MOST_VARIANTS:,}; try `design`",
        )
    check_size(count * waves)
    return tuple(found)


def _with_one_unit(values: list[Any]) -> tuple[tuple[float, ...], str]:
    """Numbers or texts as numbers in the first unit that any of them has; and that unit."""
    pairs = [split_number(value) if isinstance(value, str) else (value, "") for value in values]
    numbers = _numbers("", [number for number, _ in pairs])
    units = list(dict.fromkeys(unit for number, unit in pairs if unit or number))
    if len(units) <= 1:
        return numbers, units[0] if units else ""
    for dimension in COMMON if all(units) else ():
        with contextlib.suppress(InputError):
            scales = [parse_unit(unit or units[0], dimension).scale for _, unit in pairs]
            first = parse_unit(units[0], dimension).scale
            converted = (n * scale / first for n, scale in zip(numbers, scales, strict=True))
            return tuple(float(f"{number:.15g}") for number in converted), units[0]
    raise InputError(
        "", "mixes bare numbers with units, or units of different kinds; give each value its unit"
    )


def _numbers(key: str, values: Any) -> tuple[float, ...]:
    array = np.array(values, dtype=object)
    if array.ndim > 1 or not array.size:
        raise InputError(key, "must be a number, or a flat list with at least one")
    return tuple(checks.real(key, value) for value in array.ravel().tolist())


def _entry(value: float, unit: str) -> Any:
    """The value as a case file would hold it. Some keys take only whole numbers."""
    number = int(value) if value.is_integer() and abs(value) < 1e9 else value
    return f"{number!r} {unit}" if unit else number
