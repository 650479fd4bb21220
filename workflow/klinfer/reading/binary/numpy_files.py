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
from klinfer.reading.binary.stored import Stored, is_numerical
from klinfer.reading.common import limits
from klinfer.reading.common.packing import File

Opener = Callable[[], IO[bytes]]


def read_npy(file: File) -> dict[str, Stored]:
    """Return the array of an npy file, or the fields of a structured one."""
    return _describe(str(file), "", file.open)


def read_npz(file: File) -> dict[str, Stored]:
    """Return the arrays of an npz file."""
    arrays: dict[str, Stored] = {}
    for member in (name for name in file.members() if name.endswith(".npy")):
        name = member.removesuffix(".npy")
        arrays |= _describe(f"{file}, array {shown(name)}", name, partial(_member, file, member))
    return arrays


def _member(file: File, member: str) -> IO[bytes]:
    source = file.path if file.unpacked is None else file.open()
    with zipfile.ZipFile(source) as archive:  # the file stays open until the member is closed
        return archive.open(member)


def _describe(where: str, name: str, opener: Opener) -> dict[str, Stored]:
    with opener() as stream:
        first = np.lib.format.read_magic(stream) == (1, 0)
        read = np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
        shape, _, dtype = read(stream)

    @cache
    def load() -> Array:
        if dtype.hasobject:
            raise InputError(
                f"{where}: holds pickled Python objects, which could run code and are never "
                "loaded. Save it again after astype(float), or astype(str) for text."
            )
        limits.check_values(where, prod(shape) * dtype.itemsize // 8)
        with opener() as stream:
            values = np.lib.format.read_array(stream, allow_pickle=False)
            if stream.read(1):
                raise InputError(
                    f"{where}: goes on after its first array, as when np.save is called again on "
                    "an open file. Join the arrays, and save them once."
                )
        return values

    def load_field(index: int) -> Array:
        records = load()
        return records[(records.dtype.names or ())[index]]

    if not dtype.names:
        return {name: Stored(where, shape, is_numerical(dtype) or dtype.hasobject, load)}
    return {
        field: Stored(
            f"{where}, field {shown(field)}",
            shape + dtype[index].shape,
            is_numerical(dtype[index].base),
            partial(load_field, index),
        )
        for index, field in enumerate(dtype.names)
    }
