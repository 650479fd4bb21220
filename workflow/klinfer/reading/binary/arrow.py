"""Parquet and Feather files, through PyArrow."""

from functools import cache, partial

import numpy as np

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.names import shown
from klinfer.reading.binary.stored import Stored
from klinfer.reading.common import limits
from klinfer.reading.common.packing import File


def read_arrow(file: File, *, parquet: bool) -> dict[str, Stored]:
    """Return a vector for each column. The index of a pandas frame stands aside."""
    try:
        import pyarrow as pa
        from pyarrow import dataset
    except ImportError:
        raise InputError(
            f"{file}: is a {'Parquet' if parquet else 'Feather'} file, which needs PyArrow. "
            "Install it with `pip install pyarrow`, or save the table as CSV."
        ) from None
    form = dataset.ParquetFileFormat() if parquet else dataset.IpcFileFormat()
    content = pa.memory_map(str(file)) if file.unpacked is None else pa.py_buffer(file.unpacked)
    fragment = form.make_fragment(content)
    schema, count = fragment.physical_schema, fragment.count_rows()
    limits.check_values(file, count * len(schema))
    index, table = (schema.pandas_metadata or {}).get("index_columns", ()), cache(fragment.to_table)
    kinds = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean)

    def load(name: str, numerical: bool) -> Array:
        if numerical:
            return table()[name].cast(pa.float64(), safe=False).to_numpy()
        return np.array(["" if cell is None else str(cell) for cell in table()[name].to_pylist()])

    arrays = {}
    for name, kind in zip(schema.names, schema.types, strict=True):
        if name in arrays:
            raise InputError(f"{file}: several columns are named {shown(name)}. Rename them.")
        values = kind.value_type if pa.types.is_dictionary(kind) else kind
        numerical = any(test(values) for test in kinds)
        where, loader = f"{file}, column {shown(name)}", partial(load, name, numerical)
        arrays[name] = Stored(where, (count,), numerical, loader, aside=name in index)
    return arrays
