"""NumPy's npy and npz files. Nothing is ever unpickled."""

import zipfile
from collections.abc import Callable
from functools import cache, partial
from math import prod
from typing import IO

import numpy as np

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.names import shown
from klinfer.reading.binary.stored import StoredArray, is_numerical
from klinfer.reading.common import limits
from klinfer.reading.common.packing import File

Opener = Callable[[], IO[bytes]]


def read_npy(file: File) -> dict[str, StoredArray]:
    """Return the array of an npy file, or the fields of a structured one."""
    return _describe(str(file), "", file.open)


def read_npz(file: File) -> dict[str, StoredArray]:
    """Return the arrays of an npz file."""
    arrays: dict[str, StoredArray] = {}
    for member in file.members():
        if member.endswith(".npy"):
            name = member.removesuffix(".npy")
            where = f"{file}, array {shown(name)}"
            arrays |= _describe(where, name, partial(_open_member, file, member))
    return arrays


def _open_member(file: File, member: str) -> IO[bytes]:
    source = file.path if file.unpacked is None else file.open()
    with zipfile.ZipFile(source) as archive:  # the file stays open until the member is closed
        return archive.open(member)


def _describe(where: str, name: str, opener: Opener) -> dict[str, StoredArray]:
    with opener() as stream:
        if np.lib.format.read_magic(stream) == (1, 0):
            shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
        else:
            shape, _, dtype = np.lib.format.read_array_header_2_0(stream)
    load = cache(partial(_load, where, opener, shape, dtype))  # once for all its fields

    def load_field(index: int) -> Array:
        records = load()
        return records[(records.dtype.names or ())[index]]

    if not dtype.names:
        # Objects pass for numbers here, so that loading them says why they are refused.
        numerical = is_numerical(dtype) or dtype.hasobject
        return {name: StoredArray(where, shape, numerical, load)}
    return {
        field: StoredArray(
            f"{where}, field {shown(field)}",
            shape=shape + dtype[index].shape,
            numerical=is_numerical(dtype[index].base),
            load=partial(load_field, index),
        )
        for index, field in enumerate(dtype.names)
    }


def _load(where: str, opener: Opener, shape: tuple[int, ...], dtype: np.dtype) -> Array:
    if dtype.hasobject:
        raise InputError(
            "holds pickled Python objects, which could run code and are never loaded.",
            "Save it again after astype(float), or astype(str) for text.",
            place=where,
        )
    limits.check_values(where, prod(shape) * dtype.itemsize // 8)
    with opener() as stream:
        values = np.lib.format.read_array(stream, allow_pickle=False)
        if stream.read(1):
            raise InputError(
                "goes on after its first array, as when np.save is called again on an open file.",
                "Join the arrays, and save them once.",
                place=where,
            )
    return values
