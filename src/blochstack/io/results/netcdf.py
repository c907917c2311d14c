"""Write a Dataset as NetCDF."""

import io
from typing import TYPE_CHECKING

from blochstack.io.atomic import replacing
from blochstack.io.files import FilePath

if TYPE_CHECKING:
    import xarray


def write_netcdf(path: FilePath, dataset: "xarray.Dataset") -> None:
    """By way of memory, since HDF5 crashes the process when a write to a disk fails."""
    from xarray.backends import H5NetCDFStore

    # With no lock, for xarray would take one on any Dask cluster that is open.
    with H5NetCDFStore.open(content := io.BytesIO(), mode="w", lock=False) as store:
        dataset.dump_to_store(store)
    with replacing(path) as scratch:
        scratch.write_bytes(content.getbuffer())
