"""A function that gives further quantities, and the names of what it returns."""

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np

from klinfer.arrays import Array
from klinfer.calls.caller import MUST_BE_FINITE, BadResult, Caller
from klinfer.errors import ConstraintError, InputError
from klinfer.names import listed, shown, tidy
from klinfer.tables.columns import named_columns
from klinfer.tables.table import Table

_TRIAL_ROWS = 3
_FORM = "Return a dict of arrays of shape (n,)."


class Derived:
    """The function `derived` of `fit`. It is tried at the first few rows of the table.

    Args:
        function: From points (n, n_x) to further quantities.
        table: The training rows, and the names of their columns.
        executor: Where its calls run, if not in this process.

    Attributes:
        names: Those of the quantities that it gives.
        required: The positions among them of those that a target names, which must be finite.
        caller: Calls it on a batch.
    """

    def __init__(
        self, function: Callable[[Any], Any], table: Table, executor: Executor | None
    ) -> None:
        if not callable(function):
            remedy = f"Give a function of the points. {_FORM}"
            raise InputError(f"is a {type(function).__name__}.", remedy, key="derived")
        name = getattr(function, "__name__", "")
        self._name = name if name.isidentifier() else "derived"
        self.names: list[str] = []
        self.required: list[int] = []
        self.caller = Caller(
            function, self._read, table.names, executor, f"The function {self._name}", table.labels
        )
        self.caller(table.values[:_TRIAL_ROWS].astype(float))
        clashes = sorted(set(self.names).intersection(table.names or ()))
        if clashes:
            raise InputError(
                f"The function {self._name} returns {listed(clashes)}, as the training data name a "
                "column.",
                "Rename the output.",
            )

    def at(self, points: Array) -> dict[str, Array]:
        """Return the quantities (n,) at `points`, in this process: the executor may be gone."""
        values = replace(self.caller, executor=None)(points)
        return dict(zip(self.names, values.T, strict=True))

    def reads(self, points: Array, columns: list[int]) -> bool:
        """Tell whether a `required` quantity changes when `points` exchange some `columns`."""
        points = points.astype(float)
        try:
            changes = self.caller(_exchanged(points, columns)) != self.caller(points)
        except ConstraintError:  # it may well refuse a row that is made of two
            return True
        return bool(changes[:, self.required].any())

    def needs(self, points: Array, name: str) -> bool:
        """Tell whether it asks for a column by its `name`, or any quantity changes with it."""
        names = list(self.caller.variables or ())
        column = names.index(name)
        names[column] = f"{name} (hidden)"
        without_name = replace(self.caller, variables=tuple(names))
        try:
            values = without_name(_exchanged(points, [column]))
        except ConstraintError:
            return True
        return not np.array_equal(values, self.caller(points), equal_nan=True)

    def _read(self, result: Any, points: Array) -> Array:
        outputs = self._named(result, len(points))
        if not self.names:
            self.names = list(outputs)
        if not outputs or set(outputs) != set(self.names):
            remedy = "Return the same quantities for every batch." if outputs else _FORM
            raise BadResult(f"returned {listed(list(outputs)) or 'nothing'}", remedy)
        for label, column in outputs.items():
            is_column = column.shape in ((len(points),), (len(points), 1))
            if not is_column or column.dtype.kind not in "biuf":
                raise BadResult(
                    f"returned the output {shown(label)}, which has the shape {column.shape} and "
                    f"the type {column.dtype} where {len(points)} real numbers are expected,",
                    _FORM,
                )
        values = np.column_stack([outputs[label].astype(float) for label in self.names])
        not_finite = np.argwhere(~np.isfinite(values[:, self.required]))
        if len(not_finite):
            row, index = not_finite[0]
            column = self.required[index]
            cause = f"returned {values[row, column]} for {self.names[column]}"
            raise BadResult(cause, MUST_BE_FINITE, row)
        return values

    def _named(self, result: Any, count: int) -> dict[str, Array]:
        try:
            result = named_columns(result, "its result")
            if isinstance(result, Mapping) or hasattr(result, "columns"):
                return {tidy(str(label)): np.asarray(column) for label, column in result.items()}
            if not isinstance(result, tuple):
                array = np.asarray(result)
                if array.ndim != 2 or len(array) != count or array.shape[1] == 1:
                    return {self._name: array}
                result = array.T
            return {f"{self._name}_{i + 1}": np.asarray(column) for i, column in enumerate(result)}
        except InputError as error:
            raise BadResult.of(error) from None
        except ValueError:
            raise BadResult("returned rows of unequal length", _FORM) from None


def _exchanged(points: Array, columns: list[int]) -> Array:
    """Return `points` (n, n_x), each with the values that the one before has in some `columns`."""
    exchanged = points.copy()
    exchanged[:, columns] = np.roll(points[:, columns], 1, axis=0)
    return exchanged
