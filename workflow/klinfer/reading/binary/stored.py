"""An array in a binary file, described before it is loaded."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from math import prod

import numpy as np

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.names import find, listed, matches
from klinfer.reading.common import limits
from klinfer.reading.common.failures import reading


@dataclass(frozen=True)
class StoredArray:
    """An array that is not loaded yet.

    Attributes:
        where: Its name in messages.
        shape: Its shape, with the axes in the order that its author saw.
        numerical: Whether it holds numbers.
        load: Returns it as it is stored. Use `values`.
        dimensions: The axes' names, in formats that have them.
        labels: For each axis, its text labels or None, in formats that have them.
        matlab: Whether MATLAB wrote it, whose users often keep samples in columns.
        auxiliary: Whether it is a coordinate or an index, and so training data only if named.
        nested: Whether it lies in a group. If the root holds data too, it must then be named.
    """

    where: str
    shape: tuple[int, ...]
    numerical: bool
    load: Callable[[], Array]
    dimensions: tuple[str, ...] = ()
    labels: tuple[list[str] | None, ...] = ()
    matlab: bool = False
    auxiliary: bool = False
    nested: bool = False

    @property
    def size(self) -> int:
        """The number of values."""
        return prod(self.shape)

    def values(self) -> Array:
        """Load the array, as float64 if it is numerical."""
        limits.check_values(self.where, self.size)
        with reading(self.where, "stored array"):
            values = np.asarray(self.load())
        if values.dtype.kind == "c":
            raise InputError(
                "holds complex numbers.",
                "Save their real and imaginary parts apart.",
                place=self.where,
            )
        return values.astype(float, copy=False) if self.numerical else values


def find_array(name: str, paths: Sequence[str], *, place: object, what: str, hint: str = "") -> str:
    """Return the path of an array, named by that or, if it is enough, without its groups.

    The keywords are those of `find`.
    """
    name = name.lstrip("/")
    if not matches(name, paths):
        by_last_part = [path for path in paths if matches(name, [path.rpartition("/")[2]])]
        if len(by_last_part) == 1:
            return by_last_part[0]
    return paths[find(name, paths, place=place, what=what, hint=hint)]


def inventory(arrays: Mapping[str, StoredArray]) -> str:
    """List a file's arrays with their shapes, for a message."""
    return listed([f"{path} {array.shape}".strip() for path, array in arrays.items()]) or "nothing"


def decoded_text(item: object) -> str:
    """Return an entry of a text array, which may be stored as bytes."""
    return item.decode("utf-8", "replace") if isinstance(item, bytes) else str(item)


def is_numerical(dtype: np.dtype) -> bool:
    """Tell whether a type holds numbers. Booleans count as 0 and 1."""
    return dtype.kind in "biufc"
