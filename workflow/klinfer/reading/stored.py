"""An array in a binary file, described before it is loaded."""

from collections.abc import Callable
from dataclasses import dataclass
from math import prod

import numpy as np

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.reading import limits
from klinfer.reading.failures import reading


@dataclass(frozen=True)
class Stored:
    """`where` names the array in messages. `load` returns it with the axes that its author saw.

    NetCDF also gives the axes' names, `dimensions`, and for each its text `labels` or None.
    `matlab` marks a program whose users often keep samples in columns.
    """

    where: str
    shape: tuple[int, ...]
    numerical: bool
    load: Callable[[], Array]
    dimensions: tuple[str, ...] = ()
    labels: tuple[list[str] | None, ...] = ()
    matlab: bool = False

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


def is_numerical(dtype: np.dtype) -> bool:
    """Tell whether a type holds numbers. Booleans count as 0 and 1."""
    return dtype.kind in "biufc"
