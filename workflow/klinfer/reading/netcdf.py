"""NetCDF files, classic or HDF5."""

from functools import partial
from pathlib import Path

import xarray as xr

import klinfer.storage  # noqa: F401  (it turns off HDF5's file locks)
from klinfer.arrays import Array
from klinfer.reading import limits
from klinfer.reading.names import shown
from klinfer.reading.stored import Stored, is_numerical


def read_netcdf(path: Path) -> dict[str, Stored]:
    """Return the data variables of the root group, and its text coordinates.

    Packed values are unpacked, and fill values become NaN.
    """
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


def _open(path: Path) -> xr.Dataset:
    # The library would take a relative path that resembles an address for a remote data set.
    return xr.open_dataset(
        path.resolve(), engine="netcdf4", decode_times=False, decode_timedelta=False
    )


def _load(path: Path, name: str) -> Array:
    import netCDF4

    with _open(path) as dataset:
        values = dataset[name].to_numpy()
    if values.dtype.kind == "f":
        # xarray masks a declared fill value only. Entries never written hold the default one.
        values[values == values.dtype.type(netCDF4.default_fillvals["f8"])] = float("nan")
    return values


def _text(label: object) -> str:
    return label.decode("utf-8", "replace") if isinstance(label, bytes) else str(label)
