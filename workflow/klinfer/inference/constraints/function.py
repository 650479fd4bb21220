"""The constraints of `infer`: the user's own h, whose results are never trusted."""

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
from klinfer.inference.constraints import matching, reach
from klinfer.inference.constraints.base import Outcome, Review, UserConstraints
from klinfer.learning.dual.dual import Problem
from klinfer.names import matches
from klinfer.priors.prior import Decoder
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
                f"is a {type(function).__name__}, where a function from points (n, n_x) to values "
                "(n, n_c) is expected.",
                "For means, give `lambda x: x`. For targets such as klinfer.Mean, call "
                "klinfer.fit.",
                key="constraints",
            )
        self.problem = problem
        self.n_outputs = len(problem.targets)
        self.caller = Caller(function, self._read, table.names, executor, labels=table.labels)
        self._table = table
        # Named targets may be in another order than the outputs, until a result shows otherwise.
        self._order_in_doubt = problem.names is not None
        self._lines: dict[int, matching.Line] = {}

    def inspect(self, decoder: Decoder, eta: Array, quantities: Array) -> None:
        some = slice(matching.ENOUGH_POINTS)
        points = decoder.points(eta[some])
        self._check_order(points, quantities[some])
        self._lines = matching.lines(decoder, eta, points, quantities)

    def redrawn(self, normals: Array) -> Self:
        problem = self.problem
        limits = problem.ranges + (problem.deviations * normals)[:, None]
        other = copy(self)
        other.problem = problem_within(limits, problem.deviations, tuple(problem.labels))
        return other

    def review(self, outcome: Outcome, extrapolate: bool) -> Review:
        """Only an output that is a training column, in some unit, can be held against the data."""
        problem = self.problem
        result = outcome.result
        expected = problem.pinned(result.multipliers, result.moments).expected(result.multipliers)
        causes = dict(result.verdict.causes)
        statistics = {}
        for index, (column, slope, offset) in self._lines.items():
            training = slope * self._table.values[:, column].astype(float) + offset
            if not extrapolate and reach.beyond(expected[index], training):
                causes[index] = reach.cause(problem.labels[index], training)
            if slope == 1 and offset == 0:
                name = self._table.names[column] if self._table.names else column
                value = within(*problem.ranges[index].tolist())
                statistics[index] = Mean(name, value, float(problem.deviations[index]))
        return Review(replace(result.verdict, causes=causes), result.weights, statistics)

    def _read(self, result: Any, points: Array) -> Array:
        shape = (len(points), self.n_outputs)
        try:
            values = numbers(self._in_order(result), "its result")
        except InputError as error:
            raise BadResult.of(error) from None
        is_the_one_output = self.n_outputs == 1 and values.shape == (len(points),)
        if values.shape != shape and not is_the_one_output:
            remedy = "Return one row for each point, and one column for each target."
            if values.shape == shape[::-1]:
                remedy = "Transpose it, or join the columns with numpy.column_stack."
            cause = f"returned the shape {values.shape}, where {shape} is expected,"
            raise BadResult(cause, remedy)
        values = values.reshape(shape).astype(float)
        if not np.isfinite(values).all():
            row, column = np.argwhere(~np.isfinite(values))[0]
            cause = f"returned {values[row, column]} for {self.problem.labels[column]}"
            raise BadResult(cause, MUST_BE_FINITE, row)
        if len(points) >= matching.ENOUGH_POINTS:  # at once, in case h is slow
            self._check_order(points[: matching.ENOUGH_POINTS], values[: matching.ENOUGH_POINTS])
        return values

    def _check_order(self, points: Array, values: Array) -> None:
        if self._order_in_doubt:
            matching.refuse_swapped(self.problem.labels, self._table, points, values)
            self._order_in_doubt = False

    def _in_order(self, result: Any) -> Any:
        """Match the columns of a result to the targets, if they have names."""
        names = self.problem.names
        if isinstance(result, Points) and result.variables and names and not result.written:
            positions = [matches(name, result.variables) for name in names]
            if sorted(positions) == [[index] for index in range(len(result.variables))]:
                return np.asarray(result)[:, np.ravel(positions)]
        result = named_columns(result, "its result")
        if not isinstance(result, Mapping) and not hasattr(result, "columns"):
            return result
        keys = list(result.keys())
        columns = {str(key): result[key] for key in keys}
        is_named = isinstance(result, Mapping) or any(isinstance(key, str) for key in keys)
        if not is_named and set(columns) != set(names or ()):
            return result
        if names is None and len(columns) == self.n_outputs:
            self.problem = replace(self.problem, names=tuple(columns))
        if names is not None and set(names) != set(columns):
            raise InputError(
                f"has the names {list(columns)}, and the targets {list(names)}.",
                "Use the same names, or return an array.",
            )
        self._order_in_doubt = False
        return numbers([columns[name] for name in self.problem.names or columns], "its result").T
