"""The function `cheap`: a rough model of one point, which the solves correct."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from klinfer.arrays import Array
from klinfer.calls.caller import BadResult, Caller, text_of
from klinfer.emulation.laws import Law
from klinfer.errors import InputError, suggestion
from klinfer.names import curve_and_place, list_and_index, listed, name_at
from klinfer.tables.codes import Labels
from klinfer.tables.table import Table
from klinfer.targets.statistics import Variable

_FORM = "Return a dict of numbers, under the names of some of the table's outputs."
_ON_AXIS = (
    "The curves are matched on an axis, so return each one at the places that targets name, as in "
    "{'v@0.5': numpy.interp(0.5, time, v)}, and leave the axis out."
)
_EVERYWHERE = "It must work wherever the inputs' law can draw."


@dataclass(frozen=True)
class PointFormat:
    """How a model gets its d inputs: a seed or a count as a whole number, and a level as a text.

    Attributes:
        names: The inputs' names.
        kinds: For each, `float`, `int`, or the texts of its codes.
    """

    names: Sequence[Variable]
    kinds: Sequence[type | tuple[str, ...]]

    @classmethod
    def of(cls, names: Sequence[Variable], labels: Labels, laws: Mapping[int, Law | None]) -> Self:
        """Return the format of the inputs among some columns.

        Args:
            names: Those of all the columns.
            labels: The texts of each column that holds codes.
            laws: The inputs, by column.
        """
        kinds: list[type | tuple[str, ...]] = []
        for column, law in laws.items():
            if column in labels:
                kinds.append(labels[column])
            else:
                kinds.append(int if law is not None and law.is_whole else float)
        return cls([names[column] for column in laws], kinds)

    def point(self, row: Array) -> dict[Any, Any]:
        """Return the dict that a model gets for a `row` (d,) of inputs."""
        point: dict[Any, Any] = {}
        for name, kind, value in zip(self.names, self.kinds, row.tolist(), strict=True):
            if kind is float:
                point[name] = value
            elif isinstance(kind, tuple):
                point[name] = kind[round(value)]
            else:
                point[name] = round(value)
        return point


@dataclass(frozen=True)
class _Failure:
    """What the function raised at a point."""

    cause: str


@dataclass(frozen=True)
class _Pointwise:
    """Call `function` for each row. A failure ends the batch, and is its last result."""

    function: Callable[[Any], Any]
    format: PointFormat

    def __call__(self, points: Array) -> list[Any]:
        results: list[Any] = []
        for row in np.asarray(points):
            try:
                results.append(self.function(self.format.point(row)))
            except (Exception, SystemExit) as error:
                results.append(_Failure(f"raised {type(error).__name__} ({text_of(error)})"))
                break
        return results


class CheapModel:
    """The user's function, on batches of inputs (n, d). It is tried at the table's first row.

    Args:
        function: From a dict of inputs to a dict with some of the outputs.
        table: The solves.
        laws: The inputs, by column.
        executor: Where its calls run, if not in this process.

    Attributes:
        names: The k outputs that it gives.
        columns: Their positions in the table.
        caller: Calls it on a batch.
        trial_inputs: The row (1, d) at which it was tried.
        trial_values: What it gave there, (1, k).
    """

    def __init__(
        self,
        function: Callable[[Any], Any],
        table: Table,
        laws: Mapping[int, Law | None],
        executor: Executor | None,
    ) -> None:
        if not callable(function):
            remedy = f"Give a function of one point. {_FORM}"
            raise InputError(f"is {function!r:.60}.", remedy, key="cheap")
        names: Sequence[Variable] = table.names or range(table.values.shape[1])
        self._outputs = {
            name: column
            for column, name in enumerate(names)
            if column not in laws and column not in table.labels
        }
        point_format = PointFormat.of(names, table.labels, laws)
        self.names: list[Variable] = []
        self.caller = Caller(
            _Pointwise(function, point_format),
            self._read,
            tuple(map(str, point_format.names)),
            executor,
            title="The cheap model",
        )
        self.trial_inputs = table.values[:1, list(laws)].astype(float)
        self.trial_values = self.caller(self.trial_inputs)
        self.columns = [self._outputs[name] for name in self.names]

    def at(self, inputs: Array) -> Array:
        """Return the values (n, k) at `inputs` (n, d) in this process: the executor may be gone."""
        return replace(self.caller, executor=None)(inputs)

    def _read(self, results: list[Any], points: Array) -> Array:
        rows = []
        for row, result in enumerate(results):
            if isinstance(result, _Failure):
                raise BadResult(result.cause, _EVERYWHERE, row)
            outputs = self._numbers(result, row)
            if not self.names:
                self.names = sorted(outputs, key=lambda name: self._outputs[name])
            if outputs.keys() != set(self.names):
                remedy = "Return the same outputs at every point."
                raise BadResult(f"returned {listed(list(map(str, outputs)))}", remedy, row)
            rows.append([outputs[name] for name in self.names])
        values = np.array(rows)
        not_finite = np.argwhere(~np.isfinite(values))
        if len(not_finite):
            row, index = not_finite[0]
            cause = f"returned {values[row, index]} for {self.names[index]}"
            raise BadResult(cause, _EVERYWHERE, row)
        return values

    def _as_in_table(self, name: Variable) -> Variable:
        """Spell a place on a curve as its column does, so that "v@1.0" is "v@1"."""
        on_curve = None if name in self._outputs else curve_and_place(str(name))
        return name_at(*on_curve) if on_curve else name

    def _numbers(self, result: Any, row: int) -> dict[Variable, float]:
        """A list stands for the outputs name[0], name[1] and so on."""
        outputs: dict[Variable, float] = {}
        try:
            for name, value in result.items():
                if isinstance(value, float) or not np.ndim(value):
                    outputs[self._as_in_table(name)] = float(value)
                else:
                    outputs |= {f"{name}[{index}]": float(one) for index, one in enumerate(value)}
        except (AttributeError, TypeError, ValueError):
            outputs = {}
        if not outputs:
            raise BadResult(f"returned {result!r:.80}", _FORM, row)
        unknown = outputs.keys() - self._outputs.keys()
        if unknown:
            name = min(unknown, key=str)
            if list_and_index(str(name)) and any("@" in str(other) for other in self._outputs):
                raise BadResult(f"returned a list with {name!r}", _ON_AXIS, row)
            hint = suggestion(str(name), map(str, self._outputs))
            raise BadResult(f"returned {name!r}, which is no output,", _FORM + hint, row)
        return outputs
