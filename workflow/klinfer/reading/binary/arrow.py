"""Parquet and Feather files, through PyArrow."""

from functools import cache, partial
from typing import Any

import numpy as np

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.names import shown
from klinfer.reading.binary.stored import StoredArray
from klinfer.reading.common import limits
from klinfer.reading.common.packing import File


def read_arrow(file: File, *, parquet: bool) -> dict[str, StoredArray]:
    """Return a vector for each column. The index of a pandas frame is auxiliary."""
    try:
        import pyarrow as pa
        from pyarrow import dataset
    except ImportError:
        kind = "Parquet" if parquet else "Feather"
        raise InputError(
            f"is a {kind} file, which needs PyArrow.",
            "Install it with `pip install pyarrow`, or save the table as CSV.",
            place=file,
        ) from None
    file_format = dataset.ParquetFileFormat() if parquet else dataset.IpcFileFormat()
    content = pa.memory_map(str(file)) if file.unpacked is None else pa.py_buffer(file.unpacked)
    fragment = file_format.make_fragment(content)
    schema = fragment.physical_schema
    n_rows = fragment.count_rows()
    limits.check_values(file, n_rows * len(schema))
    index_columns = (schema.pandas_metadata or {}).get("index_columns", ())
    load_table = cache(fragment.to_table)

    def load(name: str, numerical: bool) -> Array:
        column = load_table()[name]
        if numerical:
            return column.cast(pa.float64(), safe=False).to_numpy()
        return np.array(["" if cell is None else str(cell) for cell in column.to_pylist()])

    arrays = {}
    for name, column_type in zip(schema.names, schema.types, strict=True):
        if name in arrays:
            raise InputError(
                f"several columns are named {shown(name)}.", "Rename them.", place=file
            )
        numerical = _holds_numbers(column_type)
        arrays[name] = StoredArray(
            f"{file}, column {shown(name)}",
            shape=(n_rows,),
            numerical=numerical,
            load=partial(load, name, numerical),
            auxiliary=name in index_columns,
        )
    return arrays


def _holds_numbers(column_type: Any) -> bool:
    from pyarrow import types

    if types.is_dictionary(column_type):
        column_type = column_type.value_type
    tests = (types.is_integer, types.is_floating, types.is_decimal, types.is_boolean)
    return any(test(column_type) for test in tests)
