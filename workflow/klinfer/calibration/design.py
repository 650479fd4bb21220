"""The inputs of a calibration: their laws, and their points as dicts and as arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from klinfer.arrays import Array
from klinfer.calls.cheap import PointFormat
from klinfer.emulation.laws import Law, latin_hypercube
from klinfer.emulation.laws.copula import Copula
from klinfer.emulation.limits import least_solves
from klinfer.errors import InputError
from klinfer.messages import Option, Sentence
from klinfer.names import matches
from klinfer.priors.correlations import read_correlations
from klinfer.priors.input_laws import read_laws
from klinfer.simulator.records import Record, where
from klinfer.simulator.results.outputs import Point
from klinfer.tables.codes import Labels
from klinfer.tables.table import Table


@dataclass(frozen=True)
class DesignSpace:
    """The `laws` of the d inputs, by name. In an array (n, d), a text is its code.

    `correlations` holds the rank correlation of each pair of inputs that has one.
    """

    laws: dict[str, Law]
    correlations: Mapping[tuple[str, str], float] = field(default_factory=dict)

    @classmethod
    def read(cls, inputs: Any, bounds: Any, correlations: Any = None) -> Self:
        """Check these arguments of `calibrate`, and cut each law to any `bounds`."""
        is_dict = isinstance(inputs, Mapping) and all(isinstance(name, str) for name in inputs)
        if not is_dict or not inputs:
            raise InputError(
                f"is {inputs!r:.60}.",
                "Give a dict with a SciPy law for the name of each input, as in "
                "{'load': scipy.stats.norm(2.8, 0.5)}.",
                key="inputs",
            )
        unstated = [name for name, law in inputs.items() if law is None]
        if unstated:
            cause = f"{unstated[0]!r} is None, and there is no table to learn it from."
            raise InputError(cause, "State it.", key="inputs")
        uncut = cls({name: Law.of(law, name) for name, law in inputs.items()})
        if not any(law.is_drawn for law in uncut.laws.values()):
            cause = "all of them are constants, so every solve would be the same."
            raise InputError(cause, "Give at least one a law.", key="inputs")

        if isinstance(bounds, Mapping):  # those of the outputs wait for the first solves
            bounds = {name: bounds[name] for name in bounds if matches(str(name), list(inputs))}
        empty = uncut.table(np.empty((0, len(inputs))), [], np.empty((0, 0)))
        _, cut = read_laws(replace(empty, bounds=empty.checked_bounds(bounds)), uncut.laws)
        names = list(inputs)
        pairs = read_correlations(correlations, empty, cut)
        return cls(
            {names[column]: law for column, law in cut.items() if law},
            {(names[first], names[second]): value for (first, second), value in pairs.items()},
        )

    @property
    def labels(self) -> Labels:
        """The texts of each input that is a choice among texts, by its position."""
        return {index: law.labels for index, law in enumerate(self.laws.values()) if law.labels}

    def least_solves(self, *, with_cheap_model: bool) -> int:
        """Return the fewest solves from which the outputs can be emulated."""
        regressors = 1 if with_cheap_model else 0
        for law in self.laws.values():
            if law.is_drawn and not law.is_seed:
                regressors += max(len(law.labels) - 1, 1)
        return least_solves(regressors)

    def hypercube(self, count: int, seed: int | list[int]) -> Array:
        """Return a Latin hypercube (count, d), the same in whatever order the inputs are listed."""
        drawn = sorted(name for name, law in self.laws.items() if law.is_drawn)
        normals = latin_hypercube(count, len(drawn), seed)
        normals = Copula(self.correlations).paired(normals, drawn)
        scores = dict.fromkeys(self.laws, np.zeros(count))
        scores.update(zip(drawn, normals.T, strict=True))
        return np.column_stack([law.from_normal(scores[name]) for name, law in self.laws.items()])

    def median(self) -> Point:
        """Return the point at which each input has its median."""
        medians = [law.from_normal(np.zeros(1)) for law in self.laws.values()]
        return self.points(np.column_stack(medians))[0]

    def points(self, inputs: Array) -> list[Point]:
        """Return the rows of `inputs` (n, d) as a model gets them."""
        by_position = dict(enumerate(self.laws.values()))
        point_format = PointFormat.of(list(self.laws), self.labels, by_position)
        return [point_format.point(row) for row in inputs]

    def coded(self, points: Sequence[Point]) -> Array:
        """Return some points as an array (n, d)."""
        columns: list[list[Any]] = []
        for name, law in self.laws.items():
            if law.labels:
                columns.append([law.labels.index(str(point[name])) for point in points])
            else:
                columns.append([point[name] for point in points])
        return np.array(columns, float).T

    def table(self, inputs: Array, outputs: list[str], values: Array) -> Table:
        """Return the table of `inputs` (n, d), and of the `values` (n, m) of some `outputs`."""
        return Table(np.hstack([inputs, values]), (*self.laws, *outputs), labels=self.labels)

    def table_of(self, good: Sequence[Record], outputs: list[str]) -> Table:
        """Return the table of some `good` solves."""
        inputs = self.coded([record.point for record in good])
        values = np.array([[record.outputs[name] for name in outputs] for record in good])
        return self.table(inputs, outputs, values)

    def check_bounds(
        self, good: Sequence[Record], outputs: list[str], bounds: Any, source: str | Option
    ) -> None:
        """Refuse a solve of some `source` that has one of its `outputs` beyond the `bounds`."""
        if not good:
            return
        table = self.table_of(good, outputs)
        ends = table.checked_bounds(bounds, may_pass_bounds=[*self.laws, *outputs])
        for column, (low, high) in ends.items():
            values = table.values[:, column]
            beyond = np.flatnonzero((values < low) | (values > high))
            if len(beyond) and column >= len(self.laws):
                cause = Sentence(
                    f"{table.label(column)} must be from {low:g} to {high:g}, but ",
                    source,
                    f" gives {values[beyond[0]]:.15g} {where(good[beyond[0]].point)}.",
                )
                raise InputError(cause, "Correct that value, or widen the bounds.", key="bounds")
