"""A sweep's results as NetCDF or CSV."""

import csv
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from blochstack.io.atomic import check_writable, replacing
from blochstack.io.files import FilePath
from blochstack.io.text import spreadsheet_text
from blochstack.model.errors import InputError
from blochstack.studies.sweep.table import Table, Variable

if TYPE_CHECKING:
    import xarray

FORMAT_VERSION = 1
_COMPLEX = ("r", "t", "surface_impedance")
_ROWS_AT_ONCE = 20_000


def check_output(path: Path) -> None:
    if path.suffix.lower() not in (".nc", ".csv"):
        raise InputError(str(path), "must end in .nc for NetCDF or .csv for CSV")
    check_writable(path)


def write_sweep(path: Path, table: Table) -> None:
    """NetCDF has no complex numbers, so r and t are written as their two parts."""
    data = {}
    for name, variable in table.data.items():
        if name in _COMPLEX:
            data[f"{name}_real"] = variable._replace(values=variable.values.real)
            data[f"{name}_imag"] = variable._replace(values=variable.values.imag)
        else:
            data[name] = variable
    write = _write_csv if path.suffix.lower() == ".csv" else _write_netcdf
    with replacing(path) as scratch:
        write(scratch, table._replace(data=data))


def load_sweep(path: FilePath) -> "xarray.Dataset":
    """Read a sweep's NetCDF file, with r and t complex again."""
    import xarray

    try:
        dataset = xarray.load_dataset(path, engine="h5netcdf")
    except (OSError, ValueError) as error:
        raise InputError(str(path), f"cannot be read as NetCDF ({error})") from None
    version = dataset.attrs.get("format_version")
    if version is None or "r_real" not in dataset:
        raise InputError(str(path), "is not the result of a sweep")
    if version > FORMAT_VERSION:
        raise InputError(str(path), f"has the newer format {version}; upgrade blochstack")
    for name in (name for name in _COMPLEX if f"{name}_real" in dataset):
        parts = f"{name}_real", f"{name}_imag"
        dataset = dataset.assign({name: dataset[parts[0]] + 1j * dataset[parts[1]]}).drop_vars(
            parts
        )
    return dataset


def _write_netcdf(path: Path, table: Table) -> None:
    """Straight through h5netcdf: importing xarray would take as long as a short sweep."""
    import h5netcdf
    import h5py

    sizes = {
        dim: size
        for v in table.data.values()
        for dim, size in zip(v.dims, v.values.shape, strict=True)
    }
    with h5netcdf.File(path, "w") as file:
        file.dimensions = sizes
        file.attrs.update(
            table.attrs, coordinates=" ".join(name for name in table.coords if name not in sizes)
        )
        for name, (dims, values, attrs) in (table.coords | table.data).items():
            kind = values.dtype
            if kind.kind == "b":
                values, kind, attrs = values.astype("i1"), np.dtype("i1"), attrs | {"dtype": "bool"}
            elif kind.kind == "U":
                values, kind = values.astype(object), h5py.string_dtype()
            file.create_variable(name, dims, kind, data=values).attrs.update(attrs)


def _write_csv(path: Path, table: Table) -> None:
    """One row a point. Each order, and each type of elastic wave, has columns of its own."""
    dims, shape = table.data["transmittance"].dims, table.data["transmittance"].values.shape

    def column(variable: Variable) -> np.ndarray:
        lengths = [
            size if dim in variable.dims else 1 for dim, size in zip(dims, shape, strict=True)
        ]
        return np.broadcast_to(variable.values.reshape(lengths), shape).ravel()

    coords = {name: v for name, v in table.coords.items() if name not in ("m", "type")}
    columns = {_heading(name, v): column(v) for name, v in coords.items()}
    columns |= {name: column(v) for name, v in table.data.items() if v.dims == dims}
    columns["failure"] = np.array(
        [spreadsheet_text(text) for text in columns.pop("failure").tolist()]
    )
    labels = [table.coords[name].values.tolist() for name in ("m", "type") if name in table.coords]
    for name, variable in table.data.items():
        if variable.dims != dims:
            flat = variable.values.reshape(len(columns["failure"]), -1).T
            columns |= {
                f"{name}[{''.join(map(str, label))}]": values
                for label, values in zip(product(*labels), flat, strict=True)
            }
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(map(spreadsheet_text, columns))
        for start in range(0, len(columns["failure"]), _ROWS_AT_ONCE):
            block = (values[start : start + _ROWS_AT_ONCE].tolist() for values in columns.values())
            writer.writerows(zip(*block, strict=True))


def _heading(name: str, variable: Variable) -> str:
    unit = variable.attrs.get("units")
    return f"{name} ({unit})" if unit and name not in ("omega", "angle") else name
