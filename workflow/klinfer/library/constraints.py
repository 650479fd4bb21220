"""The user's constraint function, called in batches and never trusted."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.learning.dual import Problem
from klinfer.library.arguments import Names, column_index, numbers
from klinfer.library.space import Space

_BATCH_ENTRIES = 2**22  # 32 MB of points in one call
_BATCH_ROWS = 2048  # small enough for a slow function to show progress
_SHOWN = 8  # coordinates of a point in a message


class ConstraintError(InputError):
    """The constraint function failed. `point` (n_x,) is where."""

    def __init__(self, message: str, point: Array | None = None) -> None:
        super().__init__(message)
        self.point = point


class Points(np.ndarray):
    """An array (n, n_x) whose columns answer to their names too: x["load"] is x[:, 0].

    Whatever is taken or computed from it is a plain array, in which the names would mislead.
    """

    variables: Names | None = None

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            key = slice(None), column_index(key, self.variables)
        elif isinstance(key, list) and key and all(isinstance(name, str) for name in key):
            key = slice(None), [column_index(name, self.variables) for name in key]
        return np.asarray(self)[key]

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()]


class ConstraintFunction:
    """h as a function of η. It counts its `evaluations`, and learns `names` from the results."""

    def __init__(
        self,
        function: Callable[[Any], Any],
        space: Space,
        variables: Names | None,
        problem: Problem,
        batch_size: int | None,
    ) -> None:
        if not callable(function):
            raise InputError(
                f"constraints: is a {type(function).__name__}, where a function from points "
                "(n, n_x) to values (n, n_c) is expected. For means, give `lambda x: x`."
            )
        self._function, self._space, self._variables = function, space, variables
        self._count = len(problem.targets)
        self._rows = batch_size or int(np.clip(_BATCH_ENTRIES // len(space.mean), 1, _BATCH_ROWS))
        if self._rows == self._count > 1:  # a square result would hide a transposed one
            self._rows -= 1
        self.names = problem.names
        self.evaluations = 0

    def __call__(self, eta: Array, on_batch: Callable[[], object]) -> Array:
        """Return h (n, n_c), all finite, at `eta` (n, ν)."""
        values = np.empty((len(eta), self._count))
        for first in range(0, len(eta), self._rows):
            batch = eta[first : first + self._rows]
            try:
                result = self._apply(batch)
            except Exception as error:
                raise self._raised(batch, error) from error
            values[first : first + len(batch)] = self._checked(batch, result)
            self.evaluations += len(batch)
            on_batch()
        return values

    def _apply(self, eta: Array) -> Any:
        points = self._space.points(eta)
        if self._variables is None:
            return self._function(points)
        named = points.view(Points)
        named.variables = self._variables
        return self._function(named)

    def _raised(self, batch: Array, error: Exception) -> ConstraintError:
        """Halve the batch until one point is left that raises the same kind of error."""

        def fails(part: Array) -> bool:
            try:
                self._apply(part)
            except Exception as again:
                return type(again) is type(error)
            return False

        while len(batch) > 1:
            half = next((part for part in np.array_split(batch, 2) if fails(part)), None)
            if half is None:
                break
            batch = half
        remedy = "Make it work wherever the prior can draw, which is beyond the training range too."
        if isinstance(error, AttributeError | IndexError | KeyError | TypeError | InputError):
            by_name = f" or x[{self._variables[0]!r}]" if self._variables else ""
            remedy = (
                f"It gets a NumPy array x of shape (n, {len(self._space.mean)}), never a DataFrame "
                f"or a single point: take a column as x[:, 0]{by_name}."
            )
        where = "at" if len(batch) == 1 else f"on a batch of {len(batch)} that starts with"
        cause = f"raised {type(error).__name__} ({error}) {where}"
        return self._error(cause, batch[0], remedy)

    def _checked(self, batch: Array, result: Any) -> Array:
        expected = (len(batch), self._count)
        start = "for a batch that starts with"
        if result is None:
            raise self._error(f"returned None {start}", batch[0], "Add a `return` statement.")
        try:
            values = numbers(self._in_order(result), "its result")
        except InputError as error:
            raise self._error(f"was called {start}", batch[0], f"Then {error}") from None
        if values.shape != expected and (self._count > 1 or values.shape != expected[:1]):
            remedy = "Return one row for each point, and one column for each target."
            if values.shape == expected[::-1]:
                remedy = "Transpose it, or join the columns with numpy.column_stack."
            cause = f"returned the shape {values.shape}, where {expected} is expected, {start}"
            raise self._error(cause, batch[0], remedy)
        values = values.reshape(expected)
        if not (finite := np.isfinite(values)).all():
            row, column = np.argwhere(~finite)[0]
            name = f"h[{column}]" if self.names is None else self.names[column]
            raise self._error(
                f"returned {values[row, column]} for {name} at",
                batch[row],
                "It must be finite wherever the prior can draw, which is beyond the training range "
                "too. For a column that must stay positive, train on its logarithm.",
            )
        return values

    def _in_order(self, result: Any) -> Any:
        """Match the named columns of a mapping or a DataFrame to the targets."""
        if not isinstance(result, Mapping) and not hasattr(result, "columns"):
            return result
        keys = list(result.keys()) if hasattr(result, "keys") else []
        if not isinstance(result, Mapping) and not any(isinstance(key, str) for key in keys):
            return result
        columns = {str(key): result[key] for key in keys}
        if self.names is None and len(columns) == self._count:
            self.names = tuple(columns)
        if self.names is not None and set(self.names) != set(columns):
            raise InputError(
                f"its result has the names {list(columns)}, and the targets {list(self.names)}. "
                "Use the same names, or return an array."
            )
        return numbers([columns[name] for name in self.names or columns], "its result").T

    def _error(self, cause: str, eta: Array, remedy: str) -> ConstraintError:
        point = self._space.points(eta[None])[0]
        shown = [f"{value:.6g}" for value in point[:_SHOWN]]
        if self._variables is not None:
            shown = [f"{name}={text}" for name, text in zip(self._variables, shown, strict=False)]
        if len(point) > _SHOWN:
            shown.append(f"… {len(point) - _SHOWN:,} more, in this error's `point`")
        message = f"The constraint function {cause} the point ({', '.join(shown)}). {remedy}"
        return ConstraintError(message, point)
