"""Tables of any library, as named columns."""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from klinfer.errors import InputError
from klinfer.names import listed, tidy
from klinfer.reading.binary.stored import decoded_text
from klinfer.reading.common.indices import sample_axis

_UNLABELLED = "klinfer_unlabelled"  # marks a frame whose index is pandas', and not the user's


def named_columns(given: Any, where: str) -> Any:
    """Return a table with names as a mapping or a pandas frame, and anything else as it is.

    Text stays text. A mapping's columns are not looked at, so they may differ in length. A
    DataArray with no names comes back as an array with its samples in rows.
    """
    if isinstance(given, np.ndarray) and given.dtype.names:
        return {name: given[name] for name in given.dtype.names}
    if _is(given, "xarray", "Dataset"):
        return _of_dataset(given, where)
    if _is(given, "xarray", "DataArray") and given.ndim > 1:
        return _of_matrix(given, where)
    if isinstance(given, np.ndarray | Mapping | list | tuple) or _is(given, "pandas", "DataFrame"):
        return given
    import narwhals as nw

    frame = nw.from_native(given, pass_through=True)
    frame = frame.collect() if isinstance(frame, nw.LazyFrame) else frame
    if not isinstance(frame, nw.DataFrame):
        return given
    return {
        column.name: (
            column.cast(nw.Float64) if column.dtype in (nw.Decimal, nw.Boolean) else column
        ).to_numpy()
        for column in frame.iter_columns()
    }


def as_frame(given: Any, where: str) -> Any:
    """Return a table or a named vector as a pandas frame, and anything else as an array-like."""
    if _is(given, "pandas", "Series"):
        return given.to_frame()
    if _is(given, "xarray", "DataArray") and given.ndim == 1:
        return _frame(given, [given.name or 0])
    is_series = hasattr(given, "to_numpy") and len(getattr(given, "shape", ())) == 1
    if is_series and getattr(given, "name", None):
        given = {given.name: given.to_numpy()}
    columns = named_columns(given, where)
    if not isinstance(columns, Mapping):
        return columns
    import pandas as pd

    try:
        frame = pd.DataFrame(dict(columns))
    except (TypeError, ValueError):
        sizes = [f"{name}: {np.asarray(c, object).shape}" for name, c in columns.items()]
        raise InputError(
            f"{where}: its columns have the shapes {listed(sizes)}. Give each one value a row."
        ) from None
    frame.attrs[_UNLABELLED] = not any(isinstance(c, pd.Series | dict) for c in columns.values())
    return frame


def row_labels(frame: Any) -> Any:
    """Return the index of a frame of `as_frame`, or None if its source had no labels on rows."""
    return None if frame.attrs.get(_UNLABELLED) else frame.index


def _is(given: Any, library: str, kind: str) -> bool:
    """Do as `isinstance`, without the time that importing the library takes."""
    return library in sys.modules and isinstance(given, getattr(sys.modules[library], kind))


def _of_dataset(dataset: Any, where: str) -> Any:
    """Join the data variables. Coordinates and single values are no columns."""
    import pandas as pd

    arrays = {name: array for name, array in dataset.data_vars.items() if array.ndim}
    if len(arrays) == 1 and (only := next(iter(arrays.values()))).ndim > 1:
        return _of_matrix(only, where)
    axes = {name: 0 if a.ndim == 1 else sample_axis(a.dims) for name, a in arrays.items()}
    along = {arrays[name].dims[axis] for name, axis in axes.items() if axis is not None}
    if len(along) != 1 or not all(along <= set(array.dims) for array in arrays.values()):
        held = listed([f"{name} ({', '.join(map(str, a.dims))})" for name, a in arrays.items()])
        raise InputError(
            f"{where}: no one dimension counts the samples of {held or 'this empty Dataset'}. "
            "Keep the variables that share one, and name it 'sample'."
        )
    frames = []
    for name, array in arrays.items():
        array = array.transpose(*along, ...)
        parts = _labels(array) or range(1, array[0].size + 1)
        frames.append(_frame(array, [f"{name}_{p}" for p in parts] if array.ndim > 1 else [name]))
    return pd.concat(frames, axis=1)


def _of_matrix(array: Any, where: str) -> Any:
    """Without a dimension that says otherwise, the samples lie in rows, as in any array."""
    axis = sample_axis(array.dims)
    if axis is None and _labels(array.T) and array.shape[0] <= array.shape[1]:
        raise InputError(
            f"{where}: nothing shows which of the dimensions {listed(array.dims)} counts the "
            "samples. Name it 'sample', with the method `rename`."
        )
    array = array.transpose(array.dims[axis or 0], ...)
    names = _labels(array)
    return _frame(array, names) if names else array.to_numpy().reshape(len(array), -1)


def _labels(array: Any) -> list[str]:
    """Return the names that a text coordinate gives to the columns of a matrix."""
    if array.ndim != 2 or array[array.dims[1]].dtype.kind not in "OSUT":
        return []
    return [tidy(decoded_text(label)) for label in array[array.dims[1]].to_numpy()]


def _frame(array: Any, names: list[Any]) -> Any:
    import pandas as pd

    index = array.indexes.get(array.dims[0])
    frame = pd.DataFrame(array.to_numpy().reshape(len(array), len(names)), index, names)
    frame.attrs[_UNLABELLED] = index is None
    return frame
