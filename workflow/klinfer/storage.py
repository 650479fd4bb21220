"""NetCDF files that say what they are.

A file is the same whether it is written from a Dataset or from arrays, and may be read as either.
Short jobs use arrays, because importing xarray takes longer than their work.
"""

import json
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from klinfer import __version__
from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.files import atomic
from klinfer.hdf5 import is_locked, netCDF4

if TYPE_CHECKING:
    import xarray as xr

FORMAT_VERSION = 1
_LATER_FORMATS = {"inferred posterior": 4}  # a file gets the oldest format that can hold it

# By name, (dimensions, values) or (dimensions, values, attributes), as for a Dataset.
Variables = dict[str, tuple[Any, ...]]


class Arrays(dict[str, Array]):
    """The variables of a file by name, and its attributes `attrs`."""

    def __init__(self, arrays: Mapping[str, Array], attrs: dict[str, Any]) -> None:
        super().__init__(arrays)
        self.attrs = attrs


def write_dataset(
    dataset: "xr.Dataset",
    path: str | Path,
    kind: str,
    settings: Mapping[str, Any],
    version: int = 1,
) -> None:
    """Write a Dataset, with its attributes. The other arguments are those of `write_arrays`."""
    variables = {
        str(name): (variable.dims, variable.values, variable.attrs)
        for name, variable in dataset.variables.items()
    }
    write_arrays(variables, path, kind, settings, notes=dataset.attrs, version=version)


def write_arrays(
    variables: Variables,
    path: str | Path,
    kind: str,
    settings: Mapping[str, Any],
    notes: Mapping[str, Any] | None = None,
    version: int = 1,
) -> None:
    """Write NetCDF atomically, stamped with its kind, the versions and the settings behind it.

    Numerical variables that state no units are marked dimensionless. Checksums let a reader notice
    damage inside an array.

    Args:
        variables: By name, (dimensions, values) or (dimensions, values, attributes). A variable
            with its dimension's name is a coordinate.
        path: The file.
        kind: What the file holds. A reader must ask for the same.
        settings: What it was made with. They are stored as JSON.
        notes: Further attributes of the file.
        version: The version of its format.
    """
    with atomic(path) as scratch, netCDF4.Dataset(scratch, "w") as file:
        stamp = {
            "klinfer_kind": kind,
            "format_version": version,
            "klinfer_version": __version__,
            "settings": json.dumps(settings, sort_keys=True),
        }
        file.setncatts({**(notes or {}), **stamp})
        for name, variable in variables.items():
            _write_variable(file, name, *variable)


@contextmanager
def open_dataset(path: str | Path, kind: str) -> Iterator["xr.Dataset"]:
    """Open a file lazily, refusing a damaged, foreign or newer one.

    Args:
        path: The file.
        kind: What it must hold.

    Yields:
        Its Dataset, whose arrays can be loaded until the block ends.
    """
    import xarray as xr

    with (
        _reading(path),
        xr.open_dataset(
            path, engine="netcdf4", cache=False, decode_times=False, decode_timedelta=False
        ) as dataset,
    ):
        _check_stamp(dataset.attrs, path, kind)
        yield dataset


def read_arrays(
    path: str | Path, kind: str, names: Collection[str] | None = None, part: Any = ...
) -> Arrays:
    """Read a file without xarray, refusing a damaged, foreign or newer one.

    Args:
        path: The file.
        kind: What it must hold.
        names: The variables to read. None means all.
        part: An index into each of them.

    Returns:
        The arrays by name, with the file's attributes.
    """
    with _reading(path), netCDF4.Dataset(path) as file:
        attributes = {name: file.getncattr(name) for name in file.ncattrs()}
        _check_stamp(attributes, path, kind)
        file.set_auto_maskandscale(False)
        chosen = file.variables if names is None else names
        return Arrays({name: np.asarray(file[name][part]) for name in chosen}, attributes)


def stored_settings(dataset: "xr.Dataset | Arrays") -> dict[str, Any]:
    """Return the settings with which a dataset was written."""
    return json.loads(dataset.attrs["settings"])


def _write_variable(
    file: Any,
    name: str,
    dimensions: str | tuple[str, ...],
    values: Any,
    attributes: Mapping[str, Any] | None = None,
) -> None:
    values = np.asarray(values)
    attributes = dict(attributes or {})
    if isinstance(dimensions, str):
        dimensions = (dimensions,)
    for dimension, size in zip(dimensions, values.shape, strict=True):
        if dimension not in file.dimensions:
            file.createDimension(dimension, size)
        elif len(file.dimensions[dimension]) != size:  # netCDF4 would broadcast
            raise ValueError(f"{name} has another length of {dimension} than the others")
    if values.dtype == bool:  # NetCDF has no such type, and this is how xarray marks one.
        values = values.astype(np.int8)
        attributes["dtype"] = "bool"
    if values.dtype.kind in "UO":
        values = values.astype(object)
        variable = file.createVariable(name, str, dimensions)
    else:
        has_checksum = values.ndim > 0 and values.size > 0
        variable = file.createVariable(name, values.dtype, dimensions, fletcher32=has_checksum)
        attributes = {"units": "1"} | attributes
    variable.setncatts(attributes)
    if values.size:
        variable[...] = values


@contextmanager
def _reading(path: str | Path) -> Iterator[None]:
    """Turn a failure to open or to read the file into an `InputError`."""
    try:
        Path(path).open("rb").close()  # HDF5 would hide the operating system's reason
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError):
        raise InputError(
            "no such file.", "Check the path, or run the command that makes it.", place=path
        ) from None
    except OSError as error:
        raise InputError(
            f"cannot be read ({error.strerror}).", "Check its permissions and its disk.", place=path
        ) from None
    try:
        yield
    except (OSError, RuntimeError) as error:
        if is_locked(path):
            raise InputError(
                "is locked by a program that has it open for writing.",
                "Close it there.",
                place=path,
            ) from None
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"truncated, damaged or not a NetCDF file ({reason}).",
            "If other programs can open it, set HDF5_USE_FILE_LOCKING=FALSE before Python starts. "
            "If not, copy it again, or move it away and run the command that made it.",
            place=path,
        ) from None


def _check_stamp(attributes: Mapping[str, Any], path: str | Path, kind: str) -> None:
    version = attributes.get("format_version")
    if "klinfer_kind" not in attributes or not isinstance(version, int | np.integer):
        raise InputError(
            f"not written by klinfer, where a {kind} file is expected.",
            "Move it away and run the command again.",
            place=path,
        )
    stored_kind = attributes["klinfer_kind"]
    newest = _LATER_FORMATS.get(stored_kind, FORMAT_VERSION)
    if version > newest:
        raise InputError(
            f"has format version {version}, from a newer klinfer "
            f"({attributes.get('klinfer_version')}). This one, {__version__}, reads up to format "
            f"{newest}.",
            "Upgrade klinfer.",
            place=path,
        )
    if stored_kind != kind:
        raise InputError(
            f"holds {stored_kind} data, where {kind} data is expected.",
            "Check the path, or move the file away and run the command again.",
            place=path,
        )
