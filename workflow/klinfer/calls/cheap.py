"""The function `cheap`: a rough model of one point, which the solves correct."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from klinfer.arrays import Array
from klinfer.calls.caller import BadResult, Caller, text_of
from klinfer.emulation.laws import Law
from klinfer.errors import InputError, suggestion
from klinfer.names import listed
from klinfer.tables.table import Table

_FORM = "Return a dict of numbers, under the names of some of the table's outputs."
_EVERYWHERE = "It must work wherever the inputs' law can draw."

Kind = type | tuple[str, ...]  # of an input's values: float, int, or the texts of its codes


def kinds_of(labels: Mapping[int, tuple[str, ...]], laws: Mapping[int, Law | None]) -> list[Kind]:
    """Return how a model gets each input: a seed or a count is a whole number, a level a text."""

    def is_whole(law: Law | None) -> bool:
        if law is None or law.kind == "continuous":
            return False
        return law.kind != "discrete" or bool((law.values % 1 == 0).all())

    return [labels.get(column) or (int if is_whole(law) else float) for column, law in laws.items()]


def as_point(names: Sequence[Any], kinds: Sequence[Kind], row: Array) -> dict[Any, Any]:
    """Return the dict that a model gets for a `row` of inputs."""
    return {
        name: kind[round(value)]
        if isinstance(kind, tuple)
        else round(value)
        if kind is int
        else value
        for name, kind, value in zip(names, kinds, row.tolist(), strict=True)
    }


@dataclass(frozen=True)
class _Pointwise:
    """Call `function` for each row. A failure ends the batch, and is its last result."""

    function: Callable[[Any], Any]
    names: Sequence[Any]
    kinds: Sequence[Kind]

    def __call__(self, points: Array) -> list[Any]:
        results: list[Any] = []
        for row in np.asarray(points):
            try:
                results.append(self.function(as_point(self.names, self.kinds, row)))
            except (Exception, SystemExit) as error:
                return [*results, _Failure(f"raised {type(error).__name__} ({text_of(error)})")]
        return results


class _Failure(str):
    """What a call raised."""


class CheapModel:
    """The user's `function`, on batches of inputs (n, d). Its first result shows its `columns`."""

    def __init__(
        self,
        function: Callable[[Any], Any],
        table: Table,
        laws: Mapping[int, Law | None],
        executor: Executor | None,
    ) -> None:
        if not callable(function):
            raise InputError(f"cheap: is {function!r:.60}. Give a function of one point. {_FORM}")
        names: Sequence[Any] = table.names or range(table.values.shape[1])
        self._outputs = {
            name: column
            for column, name in enumerate(names)
            if column not in laws and column not in table.labels
        }
        own = [names[column] for column in laws]
        pointwise = _Pointwise(function, own, kinds_of(table.labels, laws))
        self.names: list[Any] = []
        self.caller = Caller(
            pointwise, self._read, tuple(map(str, own)), executor, "The cheap model"
        )
        self.caller(table.values[:1, list(laws)].astype(float))
        self.columns = [self._outputs[name] for name in self.names]

    def at(self, inputs: Array) -> Array:
        """Return the values (n, k) in this process: the executor may be gone."""
        return replace(self.caller, executor=None)(inputs)

    def _read(self, results: list[Any], points: Array) -> Array:
        rows = []
        for row, result in enumerate(results):
            if isinstance(result, _Failure):
                raise BadResult(result, _EVERYWHERE, row)
            values = self._numbers(result, row)
            self.names = self.names or sorted(values, key=self._outputs.__getitem__)
            if values.keys() != set(self.names):
                remedy = "Return the same outputs at every point."
                raise BadResult(f"returned {listed(list(map(str, values)))}", remedy, row)
            rows.append([values[name] for name in self.names])
        for row, index in np.argwhere(~np.isfinite(rows)):
            raise BadResult(
                f"returned {rows[row][index]} for {self.names[index]}", _EVERYWHERE, row
            )
        return np.array(rows)

    def _numbers(self, result: Any, row: int) -> dict[Any, float]:
        """A list stands for the outputs name[0], name[1] and so on."""
        values: dict[Any, float] = {}
        try:
            for name, value in result.items():
                if isinstance(value, float) or not np.ndim(value):
                    values[name] = float(value)
                else:
                    values |= {f"{name}[{index}]": float(one) for index, one in enumerate(value)}
        except (AttributeError, TypeError, ValueError):
            values = {}
        if not values:
            raise BadResult(f"returned {result!r:.80}", _FORM, row)
        for name in values.keys() - self._outputs.keys():
            hint = suggestion(str(name), map(str, self._outputs))
            raise BadResult(f"returned {name!r}, which is no output,", _FORM + hint, row)
        return values
