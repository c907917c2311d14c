"""Bands, power flow, and what receivers record, as CSV, in SI."""

import csv
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from blochstack.bloch.bands.structure import Bands
from blochstack.bloch.bands.tracking import ComplexBands
from blochstack.fields.flow import PowerFlow
from blochstack.fields.sources.far_field import FarField
from blochstack.fields.sources.pulses import PulseResponse
from blochstack.io.atomic import check_writable, replacing
from blochstack.io.text import spreadsheet_text
from blochstack.model.errors import InputError
from blochstack.model.stack import Stack


def check_table(path: Path) -> None:
    if path.suffix.lower() != ".csv":
        raise InputError(str(path), "must end in .csv")
    check_writable(path)


def save_bands(path: Path, bands: Bands | ComplexBands) -> None:
    """One row for each band at each point."""
    if isinstance(bands, Bands):
        columns = {
            "band": np.arange(bands.omega.shape[1]) + 1,
            "distance": bands.distances[:, None],
            "k1": bands.wavevectors[:, :1],
            "k2": bands.wavevectors[:, 1:],
            "omega": bands.omega,
            "group_velocity_x": bands.group_velocity[..., 0],
            "group_velocity_y": bands.group_velocity[..., 1],
        }
    else:
        columns = {
            "mode": np.arange(len(bands.directions)) + 1,
            "direction": np.array(bands.directions),
            "omega": bands.omega[:, None],
            "k2": bands.k2[:, None],
            "kappa_real": bands.wavenumbers.real,
            "kappa_imag": bands.wavenumbers.imag,
            "propagating": bands.propagating,
            "continued": bands.continued,
        }
    _write(path, columns | {"error_estimate": np.array(bands.error_estimate)})


def save_power_flow(path: Path, flow: PowerFlow, stack: Stack) -> None:
    """One row for each region, all of which must lie in the strips."""
    names = np.array([spreadsheet_text(strip.cell.name) for strip in stack.strips], dtype=object)
    columns = {
        "strip": flow.strip,
        "cell": names[flow.strip],
        "left": flow.left,
        "right": flow.right,
    }
    columns |= {"poynting_x": flow.poynting[:, 0], "poynting_y": flow.poynting[:, 1]}
    _write(path, columns | {"stored_energy": flow.stored_energy, "absorbed": flow.absorbed})


def save_receivers(path: Path, rows: list[dict[str, Any]]) -> None:
    """One row for each point at each ω."""
    table = {key: np.array([row[key] for row in rows]) for key in rows[0]}
    u = table.pop("u") @ [1, 1j]
    _write(path, table | _parts("u", u, "xyz" if u.ndim > 1 else ""))


def save_far_field(path: Path, pattern: FarField) -> None:
    names = [f"_{kind}" for kind in pattern.types]
    _write(path, {"angle": pattern.angles} | _parts("amplitude", pattern.amplitude, names))


def save_traces(path: Path, pulse: PulseResponse) -> None:
    """One row for each time at each point."""
    columns = {"x": pulse.x, "y": pulse.y, "t": pulse.t[:, None]}
    for name, values in (("u", pulse.u), ("envelope", pulse.envelope)):
        each = zip("xyz", np.moveaxis(values, -1, 0), strict=False)
        columns |= {name + axis: v for axis, v in each} if values.ndim > 2 else {name: values}
    _write(path, columns)


def _parts(name: str, values: np.ndarray, components: Sequence[str]) -> dict[str, np.ndarray]:
    columns = zip(components or [""], values.reshape(len(values), -1).T, strict=False)
    return {
        f"{name}{own}_{part}": getattr(v, part) for own, v in columns for part in ("real", "imag")
    }


def _write(path: Path, columns: Mapping[str, Any]) -> None:
    flat = (values.T.ravel().tolist() for values in np.broadcast_arrays(*columns.values()))
    with replacing(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([list(columns), *zip(*flat, strict=True)])
