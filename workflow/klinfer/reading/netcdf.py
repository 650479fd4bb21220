"""NetCDF files, classic or HDF5."""

from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from klinfer.arrays import Array
from klinfer.hdf5 import netCDF4
from klinfer.reading import limits
from klinfer.reading.names import shown
from klinfer.reading.stored import Stored, is_numerical


def read_netcdf(path: Path) -> dict[str, Stored]:
    """Return the data variables of the root group, and its text coordinates.

    Packed values are unpacked, and fill values become NaN.
    """
    _check_whole(path)
    arrays = {}
    with _open(path) as dataset:
        labels = {}
        for dimension, size in dataset.sizes.items():
            if dimension in dataset.coords and dataset[dimension].dtype.kind in "OSU":
                limits.check_values(path, size)
                labels[dimension] = [_text(label) for label in dataset[dimension].to_numpy()]
        for name in [*dataset.data_vars, *labels]:
            variable = dataset.variables[name]
            arrays[str(name)] = Stored(
                f"{path}, variable {shown(name)}",
                variable.shape,
                is_numerical(variable.dtype),
                partial(_load, path, str(name)),
                dimensions=tuple(map(str, variable.dims)),
                labels=tuple(labels.get(dimension) for dimension in variable.dims),
            )
    return arrays


def _open(path: Path, *, decode: bool = True) -> xr.Dataset:
    # The library would take a relative path that resembles an address for a remote data set.
    return xr.open_dataset(
        path.resolve(),
        engine="netcdf4",
        decode_cf=decode,
        decode_times=False,
        decode_timedelta=False,
    )


def _check_whole(path: Path) -> None:
    """Fail on a classic file that is cut short, whose lost end netCDF4 would read as zeros."""
    size = path.stat().st_size
    with path.open("rb") as stream:
        signature = stream.read(4)
        if signature in (b"CDF\1", b"CDF\2") and size <= 8 * limits.VALUES:
            from scipy.io import netcdf_file

            stream.seek(0)
            netcdf_file(stream, mmap=False).close()
        elif signature.startswith(b"CDF"):
            with _open(path, decode=False) as dataset:
                if dataset.nbytes > size:
                    raise EOFError("it is smaller than its variables")


def _load(path: Path, name: str) -> Array:
    with _open(path, decode=False) as dataset:
        raw = dataset[[name]].load()
    stored = raw[name].variable
    values = xr.decode_cf(raw, decode_times=False, decode_timedelta=False)[name].to_numpy()
    # xarray masks a declared fill value only. Entries never written hold the default one.
    if (
        stored.dtype.kind in "fiu"
        and stored.dtype.itemsize > 1
        and "_FillValue" not in stored.attrs
    ):
        fill = np.array(netCDF4.default_fillvals[stored.dtype.str[1:]], stored.dtype)
        values = np.where(stored.to_numpy() == fill, np.nan, values)
    return values


def _text(label: object) -> str:
    return label.decode("utf-8", "replace") if isinstance(label, bytes) else str(label)
