"""A wavefield on a grid, as NetCDF or as VTK for ParaView. Values are in SI."""

from pathlib import Path
from typing import Any

import numpy as np

from blochstack.fields.sources.field import AnyField
from blochstack.fields.values import FieldValues
from blochstack.fields.window import POINTS, Window
from blochstack.io.atomic import check_writable, replacing
from blochstack.io.files import FilePath
from blochstack.io.results.netcdf import write_netcdf
from blochstack.model.errors import InputError
from blochstack.model.materials import OPTICAL
from blochstack.model.wave import Wave, type_text
from blochstack.version import __version__

FORMAT_VERSION = 1


def save_field(
    path: FilePath,
    field: AnyField,
    *,
    x: tuple[float, float] | None = None,
    periods: int | None = None,
    points: int = POINTS,
) -> None:
    """Write about this many ``points``, from one x to another and over some ``periods`` of y.

    The path ends in .nc or .vtk. Neither format has complex numbers, so each gets two parts.
    With two periods the grid is three-dimensional, and by default one period each way.
    """
    path = Path(path)
    if path.suffix.lower() not in _WRITERS:
        raise InputError(str(path), "must end in .nc for NetCDF or .vtk for ParaView")
    check_writable(path)
    if period_z := field.stack.period_z:
        window = Window.for_wave(field.stack, field.wave, x, 1 if periods is None else periods)
        axes = window.lattice(period_z, points)
    else:
        axes = Window.for_wave(field.stack, field.wave, x, periods).grid(points)
    values = field.at(*np.meshgrid(*axes[::-1], indexing="ij", sparse=True)[::-1])
    _WRITERS[path.suffix.lower()](path, field, values, axes)


def _arrays(field: AnyField, values: FieldValues) -> dict[str, np.ndarray]:
    """Each is (y, x) or (z, y, x), then any components."""
    arrays: dict[str, np.ndarray] = {}
    stack = field.stack
    second = "magnetic" if stack.physics == OPTICAL else "stress"
    for name in ("u", "scattered_u", second, *["pressure"] * stack.fluid_solid):
        whole = getattr(values, name)
        arrays |= {f"{name}_real": whole.real, f"{name}_imag": whole.imag}
    names = "poynting", "energy_density", "absorbed_density"
    return arrays | {name: getattr(values, name) for name in names}


def _wave_attributes(wave: Wave) -> dict[str, Any]:
    given = dict(wave._given)
    if isinstance(wave.type, tuple):
        given["type"] = type_text(wave.type)
    if beam := given.pop("beam", None):
        given |= {"beam_waist": beam.waist, "beam_center": beam.center}
    return given


def _write_netcdf(path: Path, field: AnyField, values: FieldValues, axes: tuple) -> None:
    import xarray

    coords = dict(zip("xyz", axes, strict=False))
    dims = *reversed(coords), "i", "j"
    attrs: dict[str, Any] = {
        "blochstack_version": __version__,
        "format_version": FORMAT_VERSION,
        "physics": field.stack.physics,
        "period": field.stack.periods,
        **_wave_attributes(field.wave),
        "method": field.method,
        "error_estimate": field.error_estimate,
        "converged": int(field.converged),
        "incident_flux": field.incident_flux,
    }
    data = {name: (dims[: array.ndim], array) for name, array in _arrays(field, values).items()}
    if values.u.shape[len(axes) :] == (3,):  # the flow lies along x and y only
        data["poynting"] = ("y", "x", "j"), values.poynting
    for names, array in data.values():
        coords |= {
            n: np.array([*"xyz"[:k]])
            for n, k in zip(names[len(axes) :], array.shape[len(axes) :], strict=True)
        }
    write_netcdf(path, xarray.Dataset(data, coords, attrs))


def _write_vtk(path: Path, field: AnyField, values: FieldValues, axes: tuple) -> None:
    """The legacy format, in which vectors have three components and tensors nine."""
    x, y, z = axes if len(axes) == 3 else (*axes, np.zeros(1))
    arrays = _arrays(field, values)
    with replacing(path) as scratch, scratch.open("wb") as file:

        def block(heading: str, numbers: np.ndarray) -> None:
            file.write(f"{heading} double\n".encode() + numbers.astype(">f8").tobytes() + b"\n")

        title = f"blochstack wavefield, error estimate {field.error_estimate:.1e}"
        file.write(
            f"# vtk DataFile Version 3.0\n{title}\nBINARY\nDATASET RECTILINEAR_GRID\n".encode()
        )
        file.write(f"DIMENSIONS {len(x)} {len(y)} {len(z)}\n".encode())
        for axis, places in zip("XYZ", (x, y, z), strict=True):
            block(f"{axis}_COORDINATES {len(places)}", places)
        file.write(f"POINT_DATA {values.x.size}\nFIELD fields {len(arrays)}\n".encode())
        for name, array in arrays.items():
            components = [(0, 3 - n) for n in array.shape[len(axes) :]]
            padded = np.pad(array, [(0, 0)] * len(axes) + components)
            block(f"{name} {padded.size // values.x.size} {values.x.size}", padded)


_WRITERS = {".nc": _write_netcdf, ".vtk": _write_vtk}
