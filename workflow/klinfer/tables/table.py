"""The training table, and what the user says of its columns and rows."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import inf
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from klinfer.arrays import Array
from klinfer.checks import Names, distinct_names
from klinfer.errors import InputError
from klinfer.messages import Message, Option, Sentence
from klinfer.names import counted, find
from klinfer.reading.common.options import ReadingOptions
from klinfer.tables.arguments import (
    as_points,
    bound_ends,
    frame_values,
    scaled_weights,
    weights_by_row,
)
from klinfer.tables.codes import Labels, discrete_entries, with_codes
from klinfer.tables.columns import as_frame, row_labels
from klinfer.tables.from_file import effective_rows_behind, with_pointer_to_reader
from klinfer.tables.outliers import outlier_notes

if TYPE_CHECKING:
    import pandas as pd

EFFECTIVE_ROWS = "klinfer_effective_rows"  # in the `attrs` of a frame that a posterior made
_NO_WEIGHT = 1e-200  # of the largest weight


@dataclass(frozen=True, eq=False)
class Table:
    """N_d training points of n_x variables.

    Attributes:
        values: The points (N_d, n_x), all finite.
        names: The columns' names, if they have any.
        weights: The points' weights (N_d,), of which the largest is 1. None means equal ones.
        file: Where the table was read, if in a file.
        notes: How it was read, and what in it may be no data.
        index: The labels of the rows, if it came from a DataFrame.
        bounds: The low and the high end of each bounded column, by its position.
        discrete: The positions of the discrete columns.
        file_rows: Each point's position among the file's samples (N_d,), from 0.
        labels: The texts that the codes 0, 1, … of a column stand for, by its position.
        worth: What one row is worth, in solves.
        path_only: Whether the caller could give the file's path, but no options for reading it.
    """

    values: Array
    names: Names | None
    weights: Array | None = None
    file: str | None = None
    notes: tuple[str, ...] = ()
    index: "pd.Index | None" = None
    bounds: Mapping[int, tuple[float, float]] = field(default_factory=dict)
    discrete: Sequence[int] = ()
    file_rows: Array | None = None
    labels: Labels = field(default_factory=dict)
    worth: float = 1.0
    path_only: bool = False

    @classmethod
    def read(
        cls,
        path: str | PathLike[str],
        options: ReadingOptions | None = None,
        *,
        discrete: Any = None,
    ) -> Self:
        """Read a file of any supported format.

        Args:
            path: The file.
            options: How to read it. Without them, advice that names one says where to give it.
            discrete: The columns whose texts are levels, if there are no `options` to say so.

        Returns:
            The table, with the reader's notes.
        """
        from klinfer.reading.training import read_training

        path_only = options is None
        if options is None:
            options = ReadingOptions(discrete=[str(name) for name in discrete_entries(discrete)])
        try:
            training = read_training(path, options)
        except InputError as error:
            if not path_only:
                raise
            remedy = with_pointer_to_reader(error.remedy)
            raise InputError(error.cause, remedy, key=error.key, place=error.place) from None
        notes = training.notes
        if path_only:
            notes = tuple(map(with_pointer_to_reader, notes))
        table = cls(
            training.values,
            tuple(training.names),
            file=str(path),
            notes=notes,
            file_rows=training.rows,
            labels={training.names.index(name): texts for name, texts in training.labels.items()},
            path_only=path_only,
        )
        return table.drawn_from(effective_rows_behind(Path(path)))

    @classmethod
    def of(cls, training: Any, variables: Sequence[str] | None, discrete: Any = None) -> Self:
        """Check an array, or a table of any library.

        Args:
            training: The points (N_d, n_x), or (N_d,) for one variable.
            variables: The columns' names, in place of any that `training` has.
            discrete: The columns whose texts are levels.

        Returns:
            The table. An array of numbers is not copied.
        """
        training = as_frame(training, "training")
        effective_rows = getattr(training, "attrs", {}).get(EFFECTIVE_ROWS)
        index = None
        labels: Labels = {}
        if hasattr(training, "select_dtypes"):
            if variables is None:
                variables = training.columns
            frame, labels = with_codes(training, variables, discrete)
            index = row_labels(frame)
            training = frame_values(frame)
        points = as_points(training)
        names = None
        if variables is not None:
            names = distinct_names(variables, points.shape[1], "variables")
        table = cls(points, names, index=index, labels=labels)
        table._check_finite()
        return table.drawn_from(effective_rows)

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
        """Name a column in a message, from its position."""
        return repr(self.names[column]) if self.names else str(column)

    def rows(self, rows: Iterable[int]) -> str:
        """Name some rows in a message, from their positions. A file's count from 1."""
        if not self.file:
            return f"training, {counted('row', rows)} (counting from 0)"
        if self.file_rows is not None:
            rows = self.file_rows[list(rows)]
        return f"{self.file}, {counted('data row', (row + 1 for row in rows))}"

    def row(self, row: int) -> str:
        """Name a row in a message, from its position."""
        return self.rows([row])

    def position(
        self, variable: Any, where: str = "", further: Sequence[str] = (), *, place: str = ""
    ) -> int:
        """Find a column.

        Args:
            variable: Its position, or its name in any spelling.
            where: The argument that names it, which becomes the error's key.
            further: The names of derived quantities, whose positions follow the columns'.
            place: The target that names it, if no argument does.

        Returns:
            The position, from 0.
        """
        width = self.values.shape[1]
        names = self.names or ()
        if isinstance(variable, Integral) and str(variable) not in names:
            if not -width <= int(variable) < width:
                cause = f"there is no column {variable} among {width}, from 0 on."
                raise InputError(cause, key=where or (), place=place)
            return int(variable) % width
        what = "numerical column of the training data"
        if further:
            what += " and no derived quantity"
        choices = [*names, *further]
        hint = self._hint_for_unknown_name()
        position = find(str(variable), choices, what=what, where=where, place=place, hint=hint)
        return position if names else width + position

    def with_options(
        self, weights: Any, bounds: Any, discrete: Any, may_pass_bounds: Sequence[str] = ()
    ) -> Self:
        """Check and apply what the user says of the table.

        Args:
            weights: None, numbers (N_d,), or the name of the column that holds them.
            bounds: As for `checked_bounds`.
            discrete: None, or the discrete columns by name or by position.
            may_pass_bounds: As for `checked_bounds`.

        Returns:
            The table without the points that have no weight, and with notes on its outliers.
        """
        full = self._weighted(weights)
        ends = full.checked_bounds(bounds, may_pass_bounds)
        full = replace(full, bounds=ends, discrete=full._discrete(discrete))
        table = full
        used = np.arange(len(full.values))
        if full.weights is not None and not (full.weights > _NO_WEIGHT).all():
            used = np.flatnonzero(full.weights > _NO_WEIGHT)
            table = replace(
                full,
                values=full.values[used],
                weights=full.weights[used],
                index=None,
                file_rows=None if full.file_rows is None else full.file_rows[used],
            )
        notes = outlier_notes(
            table.values,
            name_rows=lambda rows: full.rows(used[rows]),
            name_column=table.label,
            skipped=table.discrete,
        )
        return replace(table, notes=(*table.notes, *notes))

    def checked_bounds(
        self, bounds: Any, may_pass_bounds: Sequence[str] = ()
    ) -> dict[int, tuple[float, float]]:
        """Check the option `bounds`, and refuse a training value beyond them.

        Args:
            bounds: None, or for some columns (low, high) or a bound such as `AtLeast`.
            may_pass_bounds: The columns whose training values are not refused.

        Returns:
            Each bounded column's ends, by its position. An open side is infinite.
        """
        if not isinstance(bounds, Mapping | None):
            remedy = "Give a dict, as in {'gap': (0, None)}."
            raise InputError(f"is {bounds!r}.", remedy, key="bounds")
        exempt = {self.position(name, "inputs") for name in may_pass_bounds}
        checked: dict[int, tuple[float, float]] = {}
        for variable, ends in (bounds or {}).items():
            column = self.position(variable, "bounds")
            self._refuse_text(column, "bounds")
            if column in checked:
                raise InputError(f"{self.label(column)} is named twice.", "Keep one.", key="bounds")
            checked[column] = bound_ends(ends, self.label(column))
            if column not in exempt:
                self._check_within(column, *checked[column])
        return checked

    def _hint_for_unknown_name(self) -> str:
        if self.names is None:
            return "The columns have no names. Use a position, a DataFrame, or `variables`."
        if not self.file:
            return ""
        transposed = Option("samples_in", "columns")
        hint = Message(
            Sentence("If the training file has one variable a row, give ", transposed, "."),
            Sentence("A column of text is read if ", Option("discrete"), " names it."),
        )
        return with_pointer_to_reader(hint) if self.path_only else hint

    def _weighted(self, weights: Any) -> Self:
        if weights is None:
            return self
        if isinstance(weights, str):
            table, weights = self._split_off_weights(weights)
        else:
            table = self
            weights = weights_by_row(weights, self.index, len(self.values))
        weights = weights.astype(float)
        is_valid = (weights >= 0) & (weights < inf)
        if not is_valid.all():
            row = int(is_valid.argmin())
            cause = f"the weight is {weights[row]}."
            raise InputError(cause, "Give a finite one from 0 up.", place=self.row(row))
        return replace(table, weights=scaled_weights(weights))

    def _split_off_weights(self, name: str) -> tuple[Self, Array]:
        """Return the table without the column `name`, and that column (N_d,)."""
        column = self.position(name, "weights")
        names = tuple(other for i, other in enumerate(self.names or ()) if i != column)
        if not names:
            raise InputError(f"{name!r} is the only column.", "Add the variables.", key="weights")
        self._refuse_text(column, "weights")
        values = np.delete(self.values, column, axis=1)
        labels = {i - 1 if i > column else i: texts for i, texts in self.labels.items()}
        return replace(self, values=values, names=names, labels=labels), self.values[:, column]

    def _discrete(self, discrete: Any) -> list[int]:
        named = {self.position(variable, "discrete") for variable in discrete_entries(discrete)}
        return sorted(named.union(self.labels))

    def _check_finite(self) -> None:
        finite = np.isfinite(self.values)
        if not finite.all():
            row, column = np.unravel_index(finite.argmin(), finite.shape)
            raise InputError(
                f"row {row}, column {self.label(int(column))} is {self.values[row, column]} "
                "(counting from 0).",
                "Drop or fill the rows that are not finite.",
                key="training",
            )

    def _check_within(self, column: int, low: float, high: float) -> None:
        values = self.values[:, column]
        outside = np.flatnonzero((values < low) | (values > high))
        if len(outside):
            more = f", as are {len(outside) - 1} more" if len(outside) > 1 else ""
            raise InputError(
                f"{self.label(column)} is {values[outside[0]]:.15g}, outside its bounds {low:g} "
                f"to {high:g}{more}.",
                "Correct it or the bounds.",
                place=self.row(outside[0]),
            )

    def _refuse_text(self, column: int, key: str) -> None:
        if column in self.labels:
            raise InputError(f"{self.label(column)} holds text.", "Name one of numbers.", key=key)
