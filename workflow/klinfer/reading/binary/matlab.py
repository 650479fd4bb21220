"""MATLAB files: versions 5 to 7 through SciPy, and 7.3, which is HDF5, through h5py."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from math import prod
from typing import Any, NamedTuple

import numpy as np

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.names import shown
from klinfer.reading.binary.hdf5 import datasets, open_hdf5
from klinfer.reading.binary.stored import StoredArray, decoded_text, is_numerical
from klinfer.reading.common import limits
from klinfer.reading.common.packing import File

_NUMERICAL = {"double", "single", "logical", "sparse"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}


class _Variable(NamedTuple):
    name: str
    shape: tuple[int, ...]
    numerical: bool
    load: Callable[[], Array]


def read_matlab(file: File, *, hdf5: bool) -> dict[str, StoredArray]:
    """Return the numerical and text arrays. A field of a structure is named `structure.field`."""
    variables = _hdf5_variables(file) if hdf5 else _classic_variables(file)
    arrays = {
        name: StoredArray(f"{file}, array {shown(name)}", shape, numerical, load, matlab=True)
        for name, shape, numerical, load in variables
    }
    if not arrays:
        raise InputError(
            "holds no plain array.",
            "Tables, strings and version 7.3's cell arrays cannot be read: use writetable, or save "
            "the result of table2array or cell2mat.",
            place=file,
        )
    return arrays


def _classic_variables(file: File) -> Iterator[_Variable]:
    from scipy.io import loadmat, whosmat

    try:
        with file.open() as stream:
            contents = whosmat(stream)
    except TypeError:  # SciPy cannot list a file that holds a string or a table, but can load it
        limits.check_values(file, file.size // 8)
        with warnings.catch_warnings(action="ignore"), file.open() as stream:
            yield from _members("", loadmat(stream))
        return
    for name, shape, kind in contents:
        if name.startswith("__"):  # where MATLAB keeps the insides of objects
            continue
        if kind == "struct" and prod(shape) == 1:
            limits.check_values(file, file.size // 8)
            yield from _members("", {name: _load_classic(file, name)})
        elif kind in _NUMERICAL or kind in ("char", "cell"):
            yield _Variable(name, shape, kind in _NUMERICAL, partial(_load_classic, file, name))


def _load_classic(file: File, name: str) -> Array:
    from scipy.io import loadmat

    with warnings.catch_warnings(action="ignore"), file.open() as stream:
        value = loadmat(stream, variable_names=[name])[name]
    return value if isinstance(value, np.ndarray) else value.toarray()


def _members(prefix: str, loaded: dict[str, Any]) -> Iterator[_Variable]:
    """Yield the arrays among `loaded`, and those in its structures."""
    for name, value in loaded.items():
        if name.startswith("__") or type(value) is not np.ndarray:  # objects are of subclasses
            continue
        if not value.dtype.names:
            load = partial(np.asarray, value)
            yield _Variable(prefix + name, value.shape, is_numerical(value.dtype), load)
        elif value.size == 1:
            fields = {field: value[field].flat[0] for field in value.dtype.names}
            yield from _members(f"{prefix}{name}.", fields)


def _hdf5_variables(file: File) -> Iterator[_Variable]:
    with open_hdf5(file) as root:
        for path, dataset in datasets(root).items():
            is_internal = path.startswith("#")  # the insides of cells and objects
            if is_internal or "MATLAB_empty" in dataset.attrs:
                continue
            kind = decoded_text(dataset.attrs.get("MATLAB_class"))
            name = path.replace("/", ".")
            shape = dataset.shape[::-1]  # HDF5 lists the axes the other way round
            load = partial(_load_hdf5, file, path, kind)
            if kind in _NUMERICAL:
                yield _Variable(name, shape, numerical=True, load=load)
            elif kind == "char":  # Each row of letters is one text.
                yield _Variable(name, shape[:1], numerical=False, load=load)


def _load_hdf5(file: File, path: str, kind: str) -> Array:
    with open_hdf5(file) as root:
        limits.check_values(file, root[path].size)
        values = root[path][...].T
    if kind == "char":
        return np.array([row.astype("<u2").tobytes().decode("utf-16-le") for row in values])
    if values.dtype.names:
        return values["real"] + 1j * values["imag"]
    return values
