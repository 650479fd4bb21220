"""NetCDF files, and their conventions for packed and missing values."""

import re
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.names import shown
from klinfer.reading.binary.stored import StoredArray, decoded_text, is_numerical
from klinfer.reading.common import limits
from klinfer.reading.common.indices import may_name_index
from klinfer.reading.common.packing import File

# For each of an attribute's bounds, the test for a value beyond it.
_VALID = {"valid_range": (np.less, np.greater), "valid_min": (np.less,), "valid_max": (np.greater,)}
CONVENTIONS = ("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned", *_VALID)


def read_netcdf(file: File) -> dict[str, StoredArray]:
    """Return the variables of all groups, named like `group/variable`."""
    _check_complete(file)
    with warnings.catch_warnings(record=True, action="always") as caught, _open(file) as root:
        arrays = dict(_describe(file, root))
    # Only a warning tells of a variable whose type netCDF4 cannot read.
    messages = "\n".join(str(warning.message) for warning in caught)
    for name in re.findall(r"variable '(.*)' has unsupported", messages):
        where = f"{file}, variable {shown(name)}"
        unread = StoredArray(where, shape=(0,), numerical=False, load=partial(np.empty, 0))
        arrays.setdefault(name, unread)
    return arrays


def _open(file: File) -> Any:
    from klinfer.hdf5 import netCDF4

    # The library would take a relative path that resembles an address for a remote data set.
    path = file.path.resolve()
    if file.unpacked:
        return netCDF4.Dataset(path / "unpacked", memory=file.unpacked)
    return netCDF4.Dataset(path)


def _dataset(group: Any, *, decode: bool) -> Any:
    import xarray as xr

    store = xr.backends.NetCDF4DataStore(group)
    return xr.open_dataset(store, decode_cf=decode, decode_times=False, decode_timedelta=False)


def _describe(file: File, group: Any) -> Iterator[tuple[str, StoredArray]]:
    dataset = _dataset(group, decode=True)
    labels = {}
    for dimension, size in dataset.sizes.items():
        if dimension in dataset.coords and dataset[dimension].dtype.kind in "OSUT":
            limits.check_values(file, size)
            labels[dimension] = [decoded_text(label) for label in dataset[dimension].to_numpy()]
    for name in [*dataset.data_vars, *dataset.coords]:
        variable = dataset.variables[name]
        auxiliary = name in dataset.coords and name not in labels
        if auxiliary and variable.dims == (name,) and may_name_index(name):
            continue
        for field in variable.dtype.names or [""]:  # a table of records gives a vector a field
            path = f"{group.path}/{name}/{field}".strip("/")
            stored = StoredArray(
                f"{file}, variable {shown(path)}",
                shape=variable.shape,
                numerical=is_numerical(variable.dtype[field] if field else variable.dtype),
                load=partial(_load, file, group.path, name, field),
                dimensions=variable.dims,
                labels=tuple(labels.get(dimension) for dimension in variable.dims),
                auxiliary=auxiliary,
                nested=group.path != "/",
            )
            yield path, stored
    for child in group.groups.values():
        yield from _describe(file, child)


def _check_complete(file: File) -> None:
    """Fail on a classic file that is cut short, whose lost end netCDF4 would read as zeros."""
    signature = file.read(4)
    if signature in (b"CDF\1", b"CDF\2") and file.size <= 8 * limits.VALUES:
        from scipy.io import netcdf_file

        with file.open() as stream:
            netcdf_file(stream, mmap=False).close()
    elif signature.startswith(b"CDF"):
        with warnings.catch_warnings(action="ignore"), _open(file) as root:
            if _dataset(root, decode=False).nbytes > file.size:
                raise EOFError("it is smaller than its variables")


def _load(file: File, group: str, name: str, field: str) -> Array:
    from klinfer.hdf5 import netCDF4

    with warnings.catch_warnings(action="ignore"), _open(file) as root:
        holder = root if group == "/" else root[group]
        if field:
            return holder[name][...][field]
        stored = _dataset(holder, decode=False).variables[name]
        if stored.dtype.kind not in "fiu":
            return _dataset(holder, decode=True)[name].to_numpy()
        packed = stored.to_numpy()
    # Where no fill value is declared, entries that were never written hold the default one.
    fill = None
    if packed.dtype.itemsize > 1 and "_FillValue" not in stored.attrs:
        fill = np.array(netCDF4.default_fillvals[packed.dtype.str[1:]], packed.dtype)
    return decoded(f"{file}, variable {shown(name)}", packed, stored.attrs, fill)


def decoded(where: str, packed: Array, attributes: dict[str, Any], fill: Any) -> Array:
    """Apply the `CONVENTIONS`. A `fill`, and a value outside the valid range, become NaN."""
    import xarray as xr

    used = {name: attributes[name] for name in CONVENTIONS if name in attributes}
    flat = xr.Dataset({"values": ("entry", packed.ravel(), used)})
    with warnings.catch_warnings(action="ignore"):
        values = xr.decode_cf(flat)["values"].to_numpy().reshape(packed.shape)
    missing = _invalid(where, packed, used, values)
    if fill is not None:
        missing |= packed == fill
    return np.where(missing, np.nan, values) if missing.any() else values


def _invalid(where: str, packed: Array, attributes: dict[str, Any], unpacked: Array) -> Array:
    """Mark the values outside `valid_range`, `valid_min` or `valid_max`."""
    stored_type = packed.dtype
    if str(attributes.get("_Unsigned")).lower() == "true" and stored_type.kind == "i":
        packed = packed.view(stored_type.str.replace("i", "u"))
    invalid = np.zeros(packed.shape, dtype=bool)
    for attribute in _VALID.keys() & attributes.keys():
        bounds = np.ravel(attributes[attribute])
        if bounds.dtype.kind not in "fiu" or len(bounds) != len(_VALID[attribute]):
            raise InputError(
                f"its {attribute}, {shown(attributes[attribute])}, cannot be used.",
                "Give valid_range as two numbers, and valid_min or valid_max as one.",
                place=where,
            )
        # The convention gives bounds as stored. Fractions can only bound unpacked integers.
        values = unpacked if bounds.dtype.kind == "f" and stored_type.kind != "f" else packed
        if values.dtype.kind == "f" or bounds.dtype == stored_type:
            bounds = bounds.astype(values.dtype)  # so that a value on its bound stays valid
        for is_beyond, bound in zip(_VALID[attribute], bounds, strict=True):
            invalid |= is_beyond(values, bound)
    return invalid
