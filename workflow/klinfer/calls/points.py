"""The array that a user's function gets, whose columns answer to their names."""

from typing import Any, Self

import numpy as np

from klinfer.arrays import Array
from klinfer.checks import Names, column_index
from klinfer.errors import InputError
from klinfer.tables.codes import Labels


class Points(np.ndarray):
    """An array (n, n_x) in which x["load"] is x[:, 0].

    The names go on to a copy, to a selection of columns by name, and to the result of arithmetic
    entry by entry. Anything else may have moved the columns, so it has no names.

    A column with `labels` holds codes, and by its name it gives their texts.
    """

    variables: Names | None = None
    labels: Labels | None = None
    written = False  # after a write, a column may hold something other than its name says

    @classmethod
    def named(cls, array: Array, variables: Names | None, labels: Labels | None = None) -> Array:
        """Return a view of `array` with names, if there are any."""
        if variables is None:
            return array
        view = array.view(cls)
        view.variables = variables
        view.labels = labels
        return view

    def __getitem__(self, key: Any) -> Any:
        plain = np.asarray(self)
        if isinstance(key, str):
            column = plain[:, self._position(key)]
            texts = self._texts(key)
            return np.array(texts)[column.astype(int)] if texts else column
        if isinstance(key, list) and key and all(isinstance(name, str) for name in key):
            columns = plain[:, [self._position(name) for name in key]]
            labels = {i: self._texts(name) for i, name in enumerate(key) if self._texts(name)}
            return self._like(columns, tuple(key), labels)
        return plain[key]

    def __setitem__(self, key: Any, value: Any) -> None:
        self.written = True
        index = (slice(None), self._position(key)) if isinstance(key, str) else key
        super().__setitem__(index, value)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        plain = np.asarray(array)
        if context and context[0].signature is None and plain.shape == self.shape:
            names = {operand.variables for operand in context[1] if isinstance(operand, Points)}
            if names == {self.variables}:
                return self._like(plain, self.variables)
        return plain[()]

    def copy(self, order: Any = "C") -> Self:
        return self._like(np.asarray(self).copy(order), self.variables, self.labels)

    def astype(self, *arguments: Any, **options: Any) -> Any:
        converted = np.asarray(self).astype(*arguments, **options)
        return self._like(converted, self.variables, self.labels)

    __copy__ = copy

    def __deepcopy__(self, memo: Any) -> Self:
        return self.copy()

    def __reduce__(self) -> Any:
        variables = None if self.written else self.variables
        return Points.named, (np.asarray(self), variables, self.labels)

    def _like(self, array: Array, variables: Names | None, labels: Labels | None = None) -> Any:
        like: Any = Points.named(array, variables, labels)
        if variables is not None:
            like.written = self.written
        return like

    def _texts(self, name: str) -> tuple[str, ...]:
        return (self.labels or {}).get(self._position(name), ())

    def _position(self, name: str) -> int:
        if self.variables is None:
            raise InputError(
                "This array was made from x in a way that loses the columns' names, so it has no "
                f"column {name!r}.",
                f"Take x[{name!r}] first, and work on that.",
            )
        return column_index(name, self.variables)
