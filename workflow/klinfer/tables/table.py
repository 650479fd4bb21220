"""The training table, and what the user says of its columns and rows."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from math import inf
from numbers import Integral, Real
from pathlib import Path
from typing import Any, Self

import numpy as np

from klinfer.arrays import Array
from klinfer.checks import Names, distinct_names, numbers
from klinfer.errors import InputError
from klinfer.names import counted, find
from klinfer.tables.codes import Labels, discrete_entries, with_codes
from klinfer.tables.columns import as_frame, row_labels
from klinfer.tables.outliers import outlier_notes
from klinfer.targets.intervals import Bound, limits_of

EFFECTIVE_ROWS = "klinfer_effective_rows"  # in the `attrs` of a frame that a posterior made


@dataclass(frozen=True, eq=False)
class Table:
    """Finite `values` (N_d, n_x) with their columns' `names`, and the points' `weights`, if any.

    `file` is where they were read, with `notes` on how, and `file_rows` their positions there.
    `index` is that of a DataFrame. `bounds` and `discrete` go by the columns' positions.
    """

    values: Array
    names: Names | None
    weights: Array | None = None
    file: str | None = None
    notes: tuple[str, ...] = ()
    index: Any = None
    bounds: Mapping[int, tuple[float, float]] = field(default_factory=dict)
    discrete: Sequence[int] = ()
    file_rows: Array | None = None
    labels: Mapping[int, tuple[str, ...]] = field(default_factory=dict)  # of the codes 0, 1, …
    worth: float = 1.0  # of a row, in solves

    @classmethod
    def read(cls, path: Any, options: Any = None, *, discrete: Any = None) -> Self:
        """Read a file, with the `options` of `klinfer.reading.training`."""
        from klinfer.reading.training import Options, read_training

        options = options or Options(discrete=[str(name) for name in discrete_entries(discrete)])
        found = read_training(path, options)
        names = tuple(found.names)
        table = cls(found.values, names, file=str(path), notes=found.notes, file_rows=found.rows)
        labels = {i: found.labels[name] for i, name in enumerate(names) if name in found.labels}
        return replace(table, labels=labels).drawn_from(_rows_behind(Path(path)))

    @classmethod
    def of(cls, training: Any, variables: Sequence[str] | None, discrete: Any = None) -> Self:
        """Check an array, or a table of any kind. An array of numbers is not copied."""
        training, index = as_frame(training, "training"), None
        behind = getattr(training, "attrs", {}).get(EFFECTIVE_ROWS)
        labels: Labels = {}
        if hasattr(training, "select_dtypes"):
            variables = training.columns if variables is None else variables
            training, labels = with_codes(training, variables, discrete)
            if len(others := training.select_dtypes(exclude=["number", "bool"]).columns):
                raise InputError(
                    f"training: the column {others[0]!r} does not hold numbers. "
                    "Drop it, make it the index, or convert it with pandas.to_numeric. If its "
                    "texts are levels, name it in `discrete`."
                )
            index = row_labels(training)
            if not any(dtype.kind == "c" for dtype in training.dtypes):
                training = training.to_numpy(dtype=float, na_value=np.nan)
        points = numbers(training, "training")
        points = points[:, None] if points.ndim == 1 else points
        if points.ndim != 2 or len(points) < 2 or not points.size:
            raise InputError(
                f"training: has the shape {points.shape}, where (points, columns) with at least "
                "two points is expected. Put one point in each row."
            )
        names = (
            None if variables is None else distinct_names(variables, points.shape[1], "variables")
        )
        table = cls(points, names, index=index, labels=labels)
        if not (finite := np.isfinite(points)).all():
            row, column = np.unravel_index(finite.argmin(), finite.shape)
            raise InputError(
                f"training: row {row}, column {table.label(int(column))} is {points[row, column]} "
                "(counting from 0). Drop or fill the rows that are not finite."
            )
        return table.drawn_from(behind)

    def drawn_from(self, rows: float | None) -> Self:
        """Return the table as samples of a posterior that has so many effective `rows`, if any."""
        if rows is None or rows >= len(self.values):
            return self
        note = (
            f"The table's {len(self.values):,} rows were drawn from a posterior, and count as the "
            f"{rows:,.0f} solves behind it. It is better to fit all targets to the solves at once."
        )
        return replace(self, worth=rows / len(self.values), notes=(*self.notes, note))

    @property
    def shares(self) -> Array:
        """The points' weights (N_d,), which sum to 1."""
        weights = np.ones(len(self.values)) if self.weights is None else self.weights
        return weights / weights.sum()

    def label(self, column: int) -> str:
        """Name a column in a message."""
        return repr(self.names[column]) if self.names else str(column)

    def rows(self, rows: Iterable[int]) -> str:
        """Name some rows in a message."""
        if self.file:
            there = rows if self.file_rows is None else self.file_rows[list(rows)]
            return f"{self.file}, {counted('data row', (row + 1 for row in there))}"
        return f"training, {counted('row', rows)} (counting from 0)"

    def row(self, row: int) -> str:
        """Name a row in a message."""
        return self.rows([row])

    def position(self, variable: Any, where: str, further: Sequence[str] = ()) -> int:
        """Find a column by position, or by name in any spelling. `further` names follow them."""
        width = self.values.shape[1]
        if isinstance(variable, Integral) and str(variable) not in (self.names or ()):
            if not -width <= int(variable) < width:
                raise InputError(
                    f"{where}: there is no column {variable} among {width}, from 0 on."
                )
            return int(variable) % width
        what = "numerical column of the training data" + " and no derived quantity" * bool(further)
        hint = (
            "If the training file has one variable a row, give --samples-in columns. A column of "
            "text is read if --discrete names it."
        )
        if self.names is None:
            hint = "The columns have no names. Use a position, a DataFrame, or `variables`."
        found = find(
            str(variable),
            [*(self.names or ()), *further],
            where=where,
            what=what,
            hint=hint if self.file or self.names is None else "",
        )
        return found if self.names else width + found

    def with_options(self, weights: Any, bounds: Any, discrete: Any) -> Self:
        """Return the table with these options of `infer`, less the points that have no weight."""
        table = self._weighted(weights)
        table = replace(
            table, bounds=table.checked_bounds(bounds), discrete=table._discrete(discrete)
        )
        kept = np.ones(len(table.values), bool) if table.weights is None else table.weights > 1e-200
        used, given = np.flatnonzero(kept), table
        if table.weights is not None and not kept.all():
            table = replace(
                table,
                values=table.values[kept],
                weights=table.weights[kept],
                index=None,
                file_rows=None if table.file_rows is None else table.file_rows[kept],
            )
        notes = outlier_notes(
            table.values, lambda rows: given.rows(used[rows]), table.label, table.discrete
        )
        return replace(table, notes=(*table.notes, *notes))

    def _weighted(self, weights: Any) -> Self:
        """Return the table with `weights`: numbers, or the name of the column that holds them."""
        if weights is None:
            return self
        table = self
        if isinstance(weights, str):
            column = self.position(weights, "weights")
            names = tuple(name for i, name in enumerate(self.names or ()) if i != column)
            if not names:
                raise InputError(f"weights: {weights!r} is the only column. Add the variables.")
            self._refuse_text(column, "weights")
            weights = self.values[:, column]
            table = replace(self, values=np.delete(self.values, column, axis=1), names=names)
            table = replace(table, labels={i - (i > column): t for i, t in self.labels.items()})
        elif hasattr(weights := as_frame(weights, "weights"), "columns") and weights.shape[1] == 1:
            labels = row_labels(weights)  # weights that label the same rows go by their labels
            if (
                self.index is not None
                and labels is not None
                and labels.is_unique
                and len(labels) == len(self.index)
                and self.index.isin(labels).all()
            ):
                weights = weights.reindex(self.index)
            weights = weights.iloc[:, 0]
        weights = numbers(weights, "weights").astype(float)
        if weights.shape != self.values.shape[:1]:
            raise InputError(
                f"weights: has the shape {weights.shape}, and there are {len(self.values)} "
                "training points. Give one number for each."
            )
        for row in np.flatnonzero(~((weights >= 0) & (weights < inf))):
            raise InputError(
                f"{self.row(int(row))}: the weight is {weights[row]}. Give a finite one from 0 up."
            )
        weights /= weights.max() or 1
        if weights.sum() ** 2 <= 1.5 * (weights @ weights):
            raise InputError(
                "weights: fewer than two training points carry weight, which shows no scatter. "
                "Check that these are the weights, and not their logarithms."
            )
        return replace(table, weights=weights)

    def checked_bounds(self, bounds: Any) -> dict[int, tuple[float, float]]:
        """Return each bounded column's ends, and refuse a training value beyond them."""
        if not isinstance(bounds, Mapping | None):
            raise InputError(f"bounds: is {bounds!r}. Give a dict, as in {{'gap': (0, None)}}.")
        found: dict[int, tuple[float, float]] = {}
        for variable, ends in (bounds or {}).items():
            column = self.position(variable, "bounds")
            self._refuse_text(column, "bounds")
            if column in found:
                raise InputError(f"bounds: {self.label(column)} is named twice. Keep one.")
            found[column] = low, high = _ends(ends, f"bounds: those of {self.label(column)}")
            values = self.values[:, column]
            if len(outside := np.flatnonzero((values < low) | (values > high))):
                more = f", as are {len(outside) - 1} more" if len(outside) > 1 else ""
                raise InputError(
                    f"{self.row(outside[0])}: {self.label(column)} is {values[outside[0]]:.15g}, "
                    f"outside its bounds {low:g} to {high:g}{more}. Correct it or the bounds."
                )
        return found

    def _discrete(self, discrete: Any) -> list[int]:
        """Return the positions of the discrete columns."""
        named = {self.position(variable, "discrete") for variable in discrete_entries(discrete)}
        return sorted(named.union(self.labels))

    def _refuse_text(self, column: int, option: str) -> None:
        if column in self.labels:
            raise InputError(f"{option}: {self.label(column)} holds text. Name one of numbers.")


def _rows_behind(path: Path) -> float | None:
    """Return the effective rows of the posterior whose samples `klinfer fit` wrote at `path`."""
    if path.name == "samples.csv":
        from klinfer.storage import read_arrays

        with suppress(InputError):
            stored = read_arrays(path.with_name("posterior.nc"), "inferred posterior", [])
            return stored.attrs.get("effective_rows")
    return None


def _ends(ends: Any, lead: str) -> tuple[float, float]:
    if isinstance(ends, Bound):
        ends = limits_of(ends)
    pair = list(ends) if isinstance(ends, tuple | list | np.ndarray) else []
    if len(pair) != 2 or not all(isinstance(end, Real | None) for end in pair):
        raise InputError(f"{lead} are {ends!r}. Give (low, high), with None for an open side.")
    low, high = (float(o if end is None else end) for end, o in zip(pair, (-inf, inf), strict=True))
    if not low < high:
        raise InputError(f"{lead} are {low:g} to {high:g}, with nothing between. Give (low, high).")
    return low, high
