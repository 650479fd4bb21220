"""A function that gives further quantities, and the names of what it returns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.reading.names import shown, tidy


@dataclass(frozen=True)
class UserFunction:
    """A function of points (n, n_x), whose `outputs` the targets may name."""

    name: str
    function: Callable[[Any], Any]
    outputs: list[str]

    def __call__(self, points: Array) -> dict[str, Array]:
        """Return each output (n,) by its name."""
        return named_outputs(self.name, self.function(points), len(points))


def named_outputs(name: str, result: Any, count: int) -> dict[str, Array]:
    if result is None:
        raise InputError(f"{name} returned None")
    if isinstance(result, Mapping) or hasattr(result, "columns"):
        outputs = {tidy(str(label)): np.asarray(column) for label, column in result.items()}
    elif isinstance(result, tuple):
        outputs = {f"{name}_{i + 1}": np.asarray(column) for i, column in enumerate(result)}
    elif (array := np.asarray(result)).ndim == 2 and len(array) == count and array.shape[1] > 1:
        outputs = {f"{name}_{i + 1}": column for i, column in enumerate(array.T)}
    else:
        outputs = {name: array}
    for label, column in outputs.items():
        if column.shape not in ((count,), (count, 1)) or column.dtype.kind not in "biuf":
            raise InputError(
                f"the output {shown(label)} has the shape {column.shape} and the type "
                f"{column.dtype}, where {count} real numbers are expected"
            )
    return {label: column.astype(float).ravel() for label, column in outputs.items()}
