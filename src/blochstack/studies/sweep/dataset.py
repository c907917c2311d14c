"""A sweep's results as an xarray Dataset."""

import math
from typing import Any

import numpy as np
from xarray import Dataset, Variable

from blochstack.model.wave import type_text
from blochstack.scattering.amplitudes import decibels_lost, order_labels
from blochstack.scattering.batch import Spectrum
from blochstack.studies.sweep.grid import Grid

_OF_ONE_WAVE = (
    *("transmitted_amplitude", "reflected_amplitude"),
    *("order_reflectance", "order_transmittance"),
)
_FIXED_WIDTH_POINTS = 200_000  # beyond these, one long reason must not widen every entry


def dataset_of(grid: Grid, spectrum: Spectrum, tolerance: float) -> Dataset:
    """An axis of the wave that has one value is a scalar coordinate."""
    swept = [*grid.parameters, *(d for d in (grid.spectral, grid.lateral) if len(d.values) > 1)]
    dims, shape = tuple(d.name for d in swept), tuple(len(d.values) for d in swept)
    coords = {
        d.name: Variable((d.name,), np.array(d.values), _units(d.unit))
        if d in swept
        else Variable((), np.array(d.values[0]), _units(d.unit))
        for d in grid.dimensions
    }
    omega = np.repeat([variant.omegas for variant in grid.variants], len(grid.laterals))
    for name, values in (("omega", omega), ("angle", spectrum.angle), ("k2", spectrum.k2)):
        units = _units("deg" if name == "angle" else "")
        coords.setdefault(name, _condensed(Variable(dims, values.reshape(shape), units)))

    found = spectrum.amplitudes
    blank = np.where(spectrum.failure == "", 0, np.nan)[:, None, None]
    (r,), (t,) = found.propagating(complex(np.nan, np.nan))
    # Orders that propagate nowhere in the sweep are left out.
    shown = (np.isfinite(r) | np.isfinite(t)).any((0, 2)) | (found.m == 0)
    labels = np.reshape(
        order_labels(found.m[shown], grid.variants[0].stack.aspect), (shown.sum(), -1)
    )
    channels = ("m", "n")[: labels.shape[1]]
    places = []
    for name, column in zip(channels, labels.T, strict=True):
        distinct, place = np.unique(column, return_inverse=True)
        coords[name] = Variable((name,), distinct, {"long_name": "diffraction order"})
        places.append(place)
    if r.shape[-1] > 1:
        coords["type"] = Variable(("type",), np.array(found.types), {})
        channels = ("m", "type")
    data = {
        name: Variable(dims, values.reshape(shape), _units(unit))
        for name, values, unit in _totals(spectrum, tolerance)
    }
    if np.isfinite(spectrum.surface_impedance).any():
        data["surface_impedance"] = Variable(dims, spectrum.surface_impedance.reshape(shape), {})
    sizes = [coords[name].size for name in channels]
    for name, values, closed in (
        ("r", r, complex(np.nan, np.nan)),
        ("t", t, complex(np.nan, np.nan)),
        ("order_reflectance", found.order_reflectance[0] + blank, blank),
        ("order_transmittance", found.order_transmittance[0] + blank, blank),
    ):
        table = np.empty(
            (len(values), math.prod(sizes[: len(places)]), values.shape[2]), values.dtype
        )
        table[:] = closed
        table[:, np.ravel_multi_index(places, sizes[: len(places)])] = values[:, shown]
        data[name] = Variable((*dims, *channels), table.reshape(*shape, *sizes), {})
    axis = len(grid.parameters) if len(dims) > len(grid.parameters) else -1
    jones = isinstance(grid.type, tuple)
    mixture = np.array(
        grid.type if jones else np.array(found.types) == (grid.type or found.types[0])
    )
    for name, amplitudes in (("reflection_phase", r), ("transmission_phase", t)):
        specular = (amplitudes[:, -found.m[0]] * mixture.conj())[:, mixture != 0].sum(1)
        specular = specular.reshape(shape)
        data[name] = Variable(dims, _unwrapped(np.angle(specular), axis), _units("rad"))
    attrs = {
        "tolerance": tolerance,
        "physics": grid.variants[0].stack.physics,
        "side": grid.side,
    }
    given = {"incident_type": type_text(grid.type) if jones else grid.type, "bands": grid.bands}
    if (azimuth := grid.variants[0].azimuth) and "azimuth" not in coords:
        coords["azimuth"] = Variable((), np.array(azimuth), _units("deg"))
    for name in _OF_ONE_WAVE if grid.is_average else ():
        data[name] = data[name] * np.nan
    return Dataset(data, coords, attrs | {key: value for key, value in given.items() if value})


def _totals(spectrum: Spectrum, tolerance: float) -> list[tuple[str, np.ndarray, str]]:
    found, failure = spectrum.amplitudes, spectrum.failure
    return [
        ("transmittance", found.transmittance, ""),
        ("reflectance", found.reflectance, ""),
        ("absorptance", found.absorptance, ""),
        ("transmission_loss", decibels_lost(found.transmittance), "dB"),
        ("transmitted_amplitude", found.transmitted_amplitude, ""),
        ("reflected_amplitude", found.reflected_amplitude, ""),
        ("error_estimate", spectrum.error_estimate, ""),
        ("converged", spectrum.error_estimate <= tolerance, ""),
        ("absorption_coefficient", found.absorption_coefficient, ""),
        ("failure", failure.astype(str) if len(failure) <= _FIXED_WIDTH_POINTS else failure, ""),
    ]


def _units(unit: str) -> dict[str, Any]:
    return {"units": unit} if unit else {}


def _condensed(variable: Variable) -> Variable:
    """Without the dimensions along which it does not change."""
    for dim in variable.dims[::-1]:
        first = variable.isel({dim: [0]})
        if np.allclose(variable.values, first.values, rtol=1e-13, atol=0):
            variable = first.squeeze(dim)
    return variable


def _unwrapped(phases: np.ndarray, axis: int) -> np.ndarray:
    """Continuous along an axis, also across points where they are not defined."""

    def along_line(line: np.ndarray) -> np.ndarray:
        result, defined = line.copy(), np.isfinite(line)
        result[defined] = np.unwrap(line[defined])
        return result

    return np.apply_along_axis(along_line, axis, phases) if np.ndim(phases) else np.asarray(phases)
