"""The goals of `infer`: the user's own h, whose results are never trusted."""

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from copy import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np

from klinfer.arrays import Array
from klinfer.calls.caller import MUST_BE_FINITE, BadResult, Caller
from klinfer.calls.points import Points
from klinfer.checks import numbers
from klinfer.errors import InputError
from klinfer.inference.constraints import matching as likeness
from klinfer.inference.constraints import reach
from klinfer.inference.constraints.base import Outcome, Review, UserConstraints
from klinfer.learning.dual.dual import Problem
from klinfer.names import matches
from klinfer.priors.space import Space
from klinfer.tables.columns import named_columns
from klinfer.tables.table import Table
from klinfer.targets.intervals import within
from klinfer.targets.statistics import Mean
from klinfer.targets.tilt import problem_within


class FunctionConstraints(UserConstraints):
    """Targets on E{h}. `problem` learns its names from h's results, if it has none."""

    def __init__(
        self,
        function: Callable[[Any], Any],
        problem: Problem,
        table: Table,
        executor: Executor | None,
    ) -> None:
        if not callable(function):
            raise InputError(
                f"constraints: is a {type(function).__name__}, where a function from points "
                "(n, n_x) to values (n, n_c) is expected. For means, give `lambda x: x`. For "
                "targets such as klinfer.Mean, call klinfer.fit."
            )
        self.problem, self.outputs, self._table = problem, len(problem.targets), table
        self.caller = Caller(function, self._read, table.names, executor, labels=table.labels)
        self._keyed = problem.names is not None  # until a result shows that it has names itself
        self._lines: dict[int, likeness.Line] = {}

    def inspect(self, space: Space, eta: Array, quantities: Array) -> None:
        some = slice(likeness.ENOUGH_POINTS)
        points = space.points(eta[some])
        self._check_order(points, quantities[some])
        self._lines = likeness.lines(space, eta, points, quantities)

    def redrawn(self, normals: Array) -> Self:
        other, problem = copy(self), self.problem
        limits = problem.ranges + (problem.deviations * normals)[:, None]
        other.problem = problem_within(limits, problem.deviations, tuple(problem.labels))
        return other

    def review(self, outcome: Outcome, extrapolate: bool) -> Review:
        problem, result, verdict = self.problem, outcome.result, outcome.result.verdict
        goals = problem.pinned(result.multipliers, result.moments).expected(result.multipliers)
        causes, statistics = {}, {}
        for index, (column, slope, offset) in self._lines.items():
            name = self._table.names[column] if self._table.names else column
            values = slope * self._table.values[:, column].astype(float) + offset
            if not extrapolate and reach.beyond(goals[index], values):
                causes[index] = reach.cause(problem.labels[index], values)
            if (slope, offset) == (1, 0):
                value = within(*problem.ranges[index].tolist())
                statistics[index] = Mean(name, value, float(problem.deviations[index]))
        verdict = replace(verdict, causes={**verdict.causes, **causes})
        return Review(verdict, fields={"statistics": statistics})

    def _read(self, result: Any, points: Array) -> Array:
        expected = (len(points), self.outputs)
        try:
            values = numbers(self._in_order(result), "its result")
        except InputError as error:
            raise BadResult("was called", f"Then {error}") from None
        if values.shape != expected and (self.outputs > 1 or values.shape != expected[:1]):
            remedy = "Return one row for each point, and one column for each target."
            if values.shape == expected[::-1]:
                remedy = "Transpose it, or join the columns with numpy.column_stack."
            cause = f"returned the shape {values.shape}, where {expected} is expected,"
            raise BadResult(cause, remedy)
        values = values.reshape(expected).astype(float)
        if not (finite := np.isfinite(values)).all():
            row, column = np.argwhere(~finite)[0]
            cause = f"returned {values[row, column]} for {self.problem.labels[column]}"
            raise BadResult(cause, MUST_BE_FINITE, row)
        if len(points) >= likeness.ENOUGH_POINTS:  # at once, in case h is slow
            self._check_order(points[: likeness.ENOUGH_POINTS], values[: likeness.ENOUGH_POINTS])
        return values

    def _check_order(self, points: Array, values: Array) -> None:
        if self._keyed:
            likeness.refuse_swapped(self.problem.labels, self._table, points, values)
            self._keyed = False

    def _in_order(self, result: Any) -> Any:
        """Match the columns of a result to the targets, if they have names."""
        names = self.problem.names
        if isinstance(result, Points) and result.variables and names and not result.written:
            found = [matches(name, result.variables) for name in names]
            if sorted(found) == [[index] for index in range(len(result.variables))]:
                return np.asarray(result)[:, np.ravel(found)]
        result = named_columns(result, "its result")
        if not isinstance(result, Mapping) and not hasattr(result, "columns"):
            return result
        keys = list(result.keys())
        columns = {str(key): result[key] for key in keys}
        is_named = isinstance(result, Mapping) or any(isinstance(key, str) for key in keys)
        if not is_named and set(columns) != set(names or ()):
            return result
        if names is None and len(columns) == self.outputs:
            self.problem = replace(self.problem, names=tuple(columns))
        if names is not None and set(names) != set(columns):
            raise InputError(
                f"its result has the names {list(columns)}, and the targets {list(names)}. "
                "Use the same names, or return an array."
            )
        self._keyed = False
        return numbers([columns[name] for name in self.problem.names or columns], "its result").T
