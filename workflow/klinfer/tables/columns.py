"""Tables of any library, as named columns."""

import sys
from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.names import listed, tidy
from klinfer.reading.binary.stored import decoded_text
from klinfer.reading.common.indices import sample_axis

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_UNLABELLED = "klinfer_unlabelled"  # marks a frame whose index is pandas', and not the user's


def named_columns(table: Any, where: str) -> Any:
    """Bring a table of any library to a mapping or a pandas frame.

    Text stays text. A mapping's columns are not looked at, so they may differ in length.

    Args:
        table: An array of records, a mapping, or a table of pandas, xarray or Narwhals.
        where: The argument that holds it, which becomes an error's key.

    Returns:
        Its columns by name. A DataArray with no names gives an array (samples, columns), and
        what is no table comes back as it is.
    """
    if isinstance(table, np.ndarray) and table.dtype.names:
        return {name: table[name] for name in table.dtype.names}
    if _is(table, "xarray", "Dataset"):
        return _from_dataset(table, where)
    if _is(table, "xarray", "DataArray") and table.ndim > 1:
        return _from_matrix(table, where)
    if isinstance(table, np.ndarray | Mapping | list | tuple) or _is(table, "pandas", "DataFrame"):
        return table
    return _through_narwhals(table)


def as_frame(table: Any, where: str) -> Any:
    """Bring a table or a named vector of any library to a pandas frame.

    Args:
        table: What `named_columns` takes, or a series.
        where: The argument that holds it, which becomes an error's key.

    Returns:
        A frame (rows, columns), or an array-like if it has no names.
    """
    if _is(table, "pandas", "Series"):
        return table.to_frame()
    if _is(table, "xarray", "DataArray") and table.ndim == 1:
        return _to_frame(table, [table.name or 0])
    is_series = hasattr(table, "to_numpy") and len(getattr(table, "shape", ())) == 1
    if is_series and getattr(table, "name", None):
        table = {table.name: table.to_numpy()}
    columns = named_columns(table, where)
    if isinstance(columns, Mapping):
        return _from_mapping(columns, where)
    return columns


def row_labels(frame: "pd.DataFrame") -> "pd.Index | None":
    """Return the index of a frame of `as_frame`, or None if its source had no labels on rows."""
    return None if frame.attrs.get(_UNLABELLED) else frame.index


def _is(value: object, library: str, kind: str) -> bool:
    """Do as `isinstance`, without the time that importing the library takes."""
    return library in sys.modules and isinstance(value, getattr(sys.modules[library], kind))


def _through_narwhals(table: Any) -> Any:
    import narwhals as nw

    frame = nw.from_native(table, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        frame = frame.collect()
    if not isinstance(frame, nw.DataFrame):
        return table
    columns = {}
    for column in frame.iter_columns():
        if column.dtype in (nw.Decimal, nw.Boolean):
            column = column.cast(nw.Float64)
        columns[column.name] = column.to_numpy()
    return columns


def _from_mapping(columns: Mapping[Any, Any], where: str) -> "pd.DataFrame":
    import pandas as pd

    try:
        frame = pd.DataFrame(dict(columns))
    except (TypeError, ValueError):
        shapes = [f"{name}: {np.asarray(column, object).shape}" for name, column in columns.items()]
        raise InputError(
            f"its columns have the shapes {listed(shapes)}.",
            "Give each one value a row.",
            key=where,
        ) from None
    has_labels = any(isinstance(column, pd.Series | dict) for column in columns.values())
    frame.attrs[_UNLABELLED] = not has_labels
    return frame


def _from_dataset(dataset: "xr.Dataset", where: str) -> "pd.DataFrame | Array":
    """Join the data variables. Coordinates and single values are no columns."""
    import pandas as pd

    arrays = {name: array for name, array in dataset.data_vars.items() if array.ndim}
    if len(arrays) == 1:
        (only,) = arrays.values()
        if only.ndim > 1:
            return _from_matrix(only, where)
    dimension = _sample_dimension(arrays, where)
    frames = []
    for name, array in arrays.items():
        array = array.transpose(dimension, ...)
        names = [name]
        if array.ndim > 1:
            suffixes = _column_labels(array) or range(1, array[0].size + 1)
            names = [f"{name}_{suffix}" for suffix in suffixes]
        frames.append(_to_frame(array, names))
    return pd.concat(frames, axis=1)


def _sample_dimension(arrays: Mapping[Hashable, "xr.DataArray"], where: str) -> Hashable:
    """Return the one dimension that counts the samples of all these arrays."""
    candidates = set()
    for array in arrays.values():
        axis = 0 if array.ndim == 1 else sample_axis(array.dims)
        if axis is not None:
            candidates.add(array.dims[axis])
    if len(candidates) == 1:
        (dimension,) = candidates
        if all(dimension in array.dims for array in arrays.values()):
            return dimension
    contents = [f"{name} ({', '.join(map(str, array.dims))})" for name, array in arrays.items()]
    raise InputError(
        f"no one dimension counts the samples of {listed(contents) or 'this empty Dataset'}.",
        "Keep the variables that share one, and name it 'sample'.",
        key=where,
    )


def _from_matrix(array: "xr.DataArray", where: str) -> "pd.DataFrame | Array":
    """Without a dimension that says otherwise, the samples lie in rows, as in any array."""
    axis = sample_axis(array.dims)
    if axis is None and _column_labels(array.T) and array.shape[0] <= array.shape[1]:
        dimensions = [str(dimension) for dimension in array.dims]
        raise InputError(
            f"nothing shows which of the dimensions {listed(dimensions)} counts the samples.",
            "Name it 'sample', with the method `rename`.",
            key=where,
        )
    array = array.transpose(array.dims[axis or 0], ...)
    names = _column_labels(array)
    if names:
        return _to_frame(array, names)
    return array.to_numpy().reshape(len(array), -1)


def _column_labels(array: "xr.DataArray") -> list[str]:
    """Return the names that a text coordinate gives to the columns of a matrix."""
    if array.ndim != 2:
        return []
    coordinate = array[array.dims[1]]
    if coordinate.dtype.kind not in "OSUT":
        return []
    return [tidy(decoded_text(label)) for label in coordinate.to_numpy()]


def _to_frame(array: "xr.DataArray", names: Sequence[Hashable]) -> "pd.DataFrame":
    import pandas as pd

    index = array.indexes.get(array.dims[0])
    values = array.to_numpy().reshape(len(array), len(names))
    frame = pd.DataFrame(values, index=index, columns=names)
    frame.attrs[_UNLABELLED] = index is None
    return frame
