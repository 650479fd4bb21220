"""NetCDF files, classic or HDF5, and other HDF5 files."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.names import shown
from klinfer.reading.binary.stored import Stored, is_numerical, open_hdf5
from klinfer.reading.common import limits
from klinfer.reading.common.indices import may_name_index
from klinfer.reading.common.packing import File


def read_netcdf(file: File) -> dict[str, Stored]:
    """Return the variables of all groups, named like `group/variable`.

    Packed values are unpacked. Fill values, and those outside the valid range, become NaN.
    """
    _check_whole(file)
    arrays: dict[str, Stored] = {}
    with warnings.catch_warnings(record=True, action="always") as said, open_hdf5(file) as root:
        arrays |= _describe(file, root)
        in_root = any(a.numerical and a.size > 1 and not a.aside for a in arrays.values())
        for group in _groups(root):
            for name, array in _describe(file, group):
                arrays[name] = replace(array, aside=array.aside or in_root)
    # Only a warning tells of a variable whose type the library cannot read.
    for name in re.findall(
        r"variable '(.*)' has unsupported", "\n".join(str(w.message) for w in said)
    ):
        unread = Stored(f"{file}, variable {shown(name)}", (0,), False, partial(np.empty, 0))
        arrays.setdefault(name, unread)
    return arrays


def _groups(parent: Any) -> Iterator[Any]:
    for group in parent.groups.values():
        yield group
        yield from _groups(group)


def _strings(group: Any) -> list[str]:
    """Name the strings that label no dimension. They are opened only when they are needed.

    netCDF4 takes half-precision numbers for strings too, and crashes on reading them.
    """
    return [n for n, v in group.variables.items() if v.dtype is str and n not in group.dimensions]


def _dataset(group: Any, *, decode: bool, needed: str = "") -> xr.Dataset:
    return xr.open_dataset(
        xr.backends.NetCDF4DataStore(group),
        decode_cf=decode,
        decode_times=False,
        decode_timedelta=False,
        drop_variables=[name for name in _strings(group) if name != needed],
    )


def _describe(file: File, group: Any) -> Iterator[tuple[str, Stored]]:
    dataset = _dataset(group, decode=True)
    labels = {}
    for dimension, size in dataset.sizes.items():
        if dimension in dataset.coords and dataset[dimension].dtype.kind in "OSU":
            limits.check_values(file, size)
            labels[dimension] = [_text(label) for label in dataset[dimension].to_numpy()]
    for name in map(str, [*dataset.data_vars, *dataset.coords, *_strings(group)]):
        variable = dataset.variables.get(name, group[name])
        dimensions = tuple(variable.dims if name in dataset.variables else variable.dimensions)
        aside = name in dataset.coords and name not in labels
        if aside and dimensions == (name,) and may_name_index(name):
            continue
        dtype = np.dtype(variable.dtype)
        for field in dtype.names or [""]:  # a table of records gives a vector a field
            path = f"{group.path}/{name}/{field}".strip("/")
            stored = Stored(
                f"{file}, variable {shown(path)}",
                variable.shape,
                is_numerical(dtype[field] if field else dtype),
                partial(_load, file, group.path, name, field),
                dimensions=dimensions,
                labels=tuple(labels.get(dimension) for dimension in dimensions),
                aside=aside,
            )
            yield path, stored


def _check_whole(file: File) -> None:
    """Fail on a classic file that is cut short, whose lost end netCDF4 would read as zeros."""
    signature = file.read(4)
    if signature in (b"CDF\1", b"CDF\2") and file.size <= 8 * limits.VALUES:
        from scipy.io import netcdf_file

        with file.open() as stream:
            netcdf_file(stream, mmap=False).close()
    elif signature.startswith(b"CDF"):
        with warnings.catch_warnings(action="ignore"), open_hdf5(file) as root:
            if _dataset(root, decode=False).nbytes > file.size:
                raise EOFError("it is smaller than its variables")


def _load(file: File, group: str, name: str, field: str) -> Array:
    from klinfer.hdf5 import netCDF4

    with warnings.catch_warnings(action="ignore"), open_hdf5(file) as root:
        holder = root if group == "/" else root[group]
        if field:
            return holder[name][...][field]
        raw = _dataset(holder, decode=False, needed=name)[[name]].load()
        values = xr.decode_cf(raw, decode_times=False, decode_timedelta=False)[name].to_numpy()
    stored = raw[name].variable
    if stored.dtype.kind not in "fiu":
        return values
    # xarray masks a declared fill value only. Entries never written hold the default one.
    missing = _invalid(f"{file}, variable {shown(name)}", stored, values)
    if stored.dtype.itemsize > 1 and "_FillValue" not in stored.attrs:
        fill = np.array(netCDF4.default_fillvals[stored.dtype.str[1:]], stored.dtype)
        missing |= stored.to_numpy() == fill
    return np.where(missing, np.nan, values) if missing.any() else values


def _invalid(where: str, stored: xr.Variable, unpacked: Array) -> np.ndarray:
    """Mark the values outside `valid_range`, `valid_min` or `valid_max`."""
    packed = stored.to_numpy()
    signed = packed.dtype
    if str(stored.attrs.get("_Unsigned")).lower() == "true" and signed.kind == "i":
        packed = packed.view(signed.str.replace("i", "u"))
    invalid = np.zeros(packed.shape, dtype=bool)
    tests = {
        "valid_range": (np.less, np.greater),
        "valid_min": (np.less,),
        "valid_max": (np.greater,),
    }
    for attribute in tests.keys() & stored.attrs.keys():
        bounds = np.ravel(stored.attrs[attribute])
        if bounds.dtype.kind not in "fiu" or len(bounds) != len(tests[attribute]):
            raise InputError(
                f"{where}: its {attribute}, {shown(stored.attrs[attribute])}, cannot be used. "
                "Give valid_range as two numbers, and valid_min or valid_max as one."
            )
        # The convention gives bounds as stored. Fractions can only bound unpacked integers.
        values = unpacked if bounds.dtype.kind == "f" and signed.kind != "f" else packed
        if values.dtype.kind == "f" or bounds.dtype == signed:
            bounds = bounds.astype(values.dtype)  # so that a value on its bound stays valid
        for beyond, bound in zip(tests[attribute], bounds, strict=True):
            invalid |= beyond(values, bound)
    return invalid


def _text(label: object) -> str:
    return label.decode("utf-8", "replace") if isinstance(label, bytes) else str(label)
