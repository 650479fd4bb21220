"""An array in a binary file, described before it is loaded."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import prod

import numpy as np

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.names import find, matches
from klinfer.reading.common import limits
from klinfer.reading.common.failures import reading


@dataclass(frozen=True)
class Stored:
    """`where` names the array in messages. `load` returns it with the axes that its author saw.

    NetCDF also gives the axes' names, `dimensions`, and for each its text `labels` or None.
    `matlab` marks a program whose users often keep samples in columns. An array that stands
    `aside`, such as a coordinate, is training data only if the user names it. So is one
    that is `nested` in a group, if the root holds data too.
    """

    where: str
    shape: tuple[int, ...]
    numerical: bool
    load: Callable[[], Array]
    dimensions: tuple[str, ...] = ()
    labels: tuple[list[str] | None, ...] = ()
    matlab: bool = False
    aside: bool = False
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
                f"{self.where}: holds complex numbers. Save their real and imaginary parts apart."
            )
        return values.astype(float, copy=False) if self.numerical else values


def find_array(name: str, names: Sequence[str], *, where: object, what: str, hint: str = "") -> int:
    """Return the position of an array, named by its path or, if that is enough, without groups."""
    name = name.lstrip("/")
    found = matches(name, names) or [
        index for index, path in enumerate(names) if matches(name, [path.rpartition("/")[2]])
    ]
    return found[0] if len(found) == 1 else find(name, names, where=where, what=what, hint=hint)


def decoded_text(item: object) -> str:
    """Return an entry of a text array, which may be stored as bytes."""
    return item.decode("utf-8", "replace") if isinstance(item, bytes) else str(item)


def is_numerical(dtype: np.dtype) -> bool:
    """Tell whether a type holds numbers. Booleans count as 0 and 1."""
    return dtype.kind in "biufc"
