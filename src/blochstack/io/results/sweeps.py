"""A sweep's results as NetCDF or CSV."""

import csv
from itertools import product
from pathlib import Path

import numpy as np
import xarray

from blochstack.io.atomic import check_writable, replacing
from blochstack.io.files import FilePath
from blochstack.io.results.netcdf import write_netcdf
from blochstack.io.text import spreadsheet_text
from blochstack.model.errors import InputError

FORMAT_VERSION = 1
_COMPLEX = ("r", "t", "surface_impedance")
_ROWS_AT_ONCE = 20_000


def check_output(path: Path) -> None:
    if path.suffix.lower() not in (".nc", ".csv"):
        raise InputError(str(path), "must end in .nc for NetCDF or .csv for CSV")
    check_writable(path)


def write_sweep(path: Path, dataset: xarray.Dataset) -> None:
    """Neither format has complex numbers, so r and t are written as their two parts."""
    data: dict[str, xarray.DataArray] = {}
    for name, variable in dataset.data_vars.items():
        if name in _COMPLEX:
            data |= {f"{name}_real": variable.real, f"{name}_imag": variable.imag}
        else:
            data[str(name)] = variable
    write = _write_csv if path.suffix.lower() == ".csv" else write_netcdf
    write(path, xarray.Dataset(data, dataset.coords, dataset.attrs))


def load_sweep(path: FilePath) -> xarray.Dataset:
    """Read a sweep's NetCDF file, with r and t complex again."""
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
        real, imag = f"{name}_real", f"{name}_imag"
        dataset = dataset.assign({name: dataset[real] + 1j * dataset[imag]}).drop_vars([real, imag])
    return dataset


def _write_csv(path: Path, dataset: xarray.Dataset) -> None:
    """One row a point. Each order, and each type of elastic wave, has columns of its own."""
    points = dataset["transmittance"].variable

    def column(variable: xarray.DataArray) -> np.ndarray:
        return variable.variable.set_dims(points.sizes).values.ravel()

    channels = dataset["r_real"].dims[points.ndim :]
    coords = {name: each for name, each in dataset.coords.items() if name not in channels}
    columns = {_heading(str(name), each): column(each) for name, each in coords.items()}
    totals = {str(name): each for name, each in dataset.items() if each.dims == points.dims}
    columns |= {name: column(each) for name, each in totals.items()}
    columns["failure"] = np.frompyfunc(spreadsheet_text, 1, 1)(columns.pop("failure"))
    labels = [dataset[name].values.tolist() for name in channels]
    separator = "," * ("n" in channels)
    for name, variable in dataset.drop_vars(totals).items():
        flat = variable.values.reshape(points.size, -1).T
        columns |= {
            f"{name}[{separator.join(map(str, label))}]": values
            for label, values in zip(product(*labels), flat, strict=True)
        }
    with replacing(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(map(spreadsheet_text, columns))
        for start in range(0, points.size, _ROWS_AT_ONCE):
            block = (values[start : start + _ROWS_AT_ONCE].tolist() for values in columns.values())
            writer.writerows(zip(*block, strict=True))


def _heading(name: str, variable: xarray.DataArray) -> str:
    unit = variable.attrs.get("units")
    return f"{name} ({unit})" if unit and name not in ("omega", "angle") else name
