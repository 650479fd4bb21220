"""The outputs of earlier runs. Only the model's own solves show which columns those are."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Self, cast, get_args

import numpy as np

from klinfer.arrays import Array
from klinfer.calibration.curves.solved import curve_of
from klinfer.calibration.start_from.inputs import OWN_NAME, number_in
from klinfer.calibration.start_from.table import KEY, unguarded
from klinfer.errors import InputError, nearest
from klinfer.names import listed, matches, shown
from klinfer.reading.cells import CellTable
from klinfer.reading.common.indices import may_name_index
from klinfer.reading.common.spelling import cell_error, is_missing
from klinfer.simulator.records import Record
from klinfer.simulator.results.outputs import Point, Status

_OF_SOLVES_CSV = re.compile(r"status|cause|batch|check|folder|.+_predicted(_error)?")
_FAILED = re.compile(r"fail|error|crash|abort|diverg|killed|timed? ?out|(not|un|non)\W?conv", re.I)
_MISSPELLED_NUMBER = re.compile(r"[-+<>~≈$€£(]*\s*[.,]?\d")


@dataclass(frozen=True)
class OutputColumns:
    """The columns of a table that are neither inputs nor the bookkeeping of solves.csv.

    Attributes:
        table: It has n rows.
        mark: Its decimal mark.
        names: Of those columns, by their positions.
        values: Their numbers (n,), likewise. A cell with no finite number has NaN.
        statuses: What the table itself says of each row, if anything.
        causes: Likewise, why it failed.
    """

    table: CellTable
    mark: str
    names: dict[int, str]
    values: dict[int, Array]
    statuses: list[Status]
    causes: list[str]

    @classmethod
    def of(cls, table: CellTable, inputs: Sequence[int], mark: str) -> Self:
        """Read all the columns but for the `inputs`."""
        others = {column: name for column, name in enumerate(table.names) if column not in inputs}
        words = _texts(table, others, "status")
        is_from_klinfer = any(words) and set(words) <= {"", *get_args(Status)}
        names = {
            column: name.removesuffix(OWN_NAME)
            for column, name in others.items()
            if not (is_from_klinfer and _OF_SOLVES_CSV.fullmatch(name))
        }
        values = {column: _finite_numbers(table, column, mark) for column in names}
        causes = [
            cause or f"its status in {KEY} is {shown(word)}"
            for word, cause in zip(words, _texts(table, others, "cause"), strict=True)
        ]
        return cls(table, mark, names, values, list(map(_status, words)), causes)

    def possible(self) -> dict[int, str]:
        """Return the names of the columns that may be outputs, for all that the table shows."""
        numerical = {
            column: name
            for column, name in self.names.items()
            if np.isfinite(self.values[column]).any()
        }
        unlike_an_index = {
            column: name for column, name in numerical.items() if not self._is_index(column)
        }
        return unlike_an_index or numerical

    def matched(self, outputs: Sequence[str], targeted: Collection[str]) -> dict[int, str]:
        """Return the columns that hold a model's `outputs`, with the names that it gives them.

        A table that has none of them, or that lacks a `targeted` one, is refused.
        """
        variables = list(dict.fromkeys(split_name(name)[0] for name in outputs))
        own_variables = {split_name(name)[0] for name in self.names.values()}
        curves = {variable for variable, place in map(split_name, outputs) if place}
        matched = {}
        for column, name in self.names.items():
            variable, place = split_name(name)
            alike = [variables[position] for position in matches(variable, variables)]
            if len(alike) != 1 or (alike[0] != variable and alike[0] in own_variables):
                continue
            if bool(place) == (alike[0] in curves) or alike[0] + place in outputs:
                self._check_numbers(column)
                matched[column] = alike[0] + place
        self._check_matches(matched, variables, targeted)
        return matched

    def notes_on_others(self, matched: Mapping[int, str], outputs: Sequence[str]) -> list[str]:
        """Say which columns are not `matched`, and which of them may be an output all the same."""
        others = self._other_variables(matched)
        if not others:
            return []
        given = {split_name(name)[0] for name in matched.values()}
        lacking = [name for name, _ in map(split_name, outputs) if name not in given]
        return [
            f"{self.table.where}: left out {listed(others)}, as neither inputs nor outputs of the "
            f"model.{_renaming(list(dict.fromkeys(lacking)), others)}"
        ]

    def record(self, row: int, point: Point, columns: Mapping[int, str]) -> Record:
        """Return a row as a solve whose outputs are among `columns`. With none, it has failed."""
        if self.statuses[row] != "ok":
            return Record(point, self.statuses[row], {}, self.causes[row])
        numbers = {name: float(self.values[column][row]) for column, name in columns.items()}
        outputs = {name: number for name, number in numbers.items() if not math.isnan(number)}
        if outputs:
            return Record(point, "ok", outputs)
        record = Record(point, "missing", {}, f"{self.table.rows([row])} of {KEY} has no outputs")
        return self._failure(row, record, columns, targeted=()) or record

    def judged(
        self, row: int, point: Point, matched: Mapping[int, str], targeted: Collection[str]
    ) -> Record:
        """Do as `record` for the model's own outputs. One word, or a `targeted` gap, fails it."""
        record = self.record(row, point, matched)
        if record.status != "ok" or len(record.outputs) == len(matched):
            return record
        return self._failure(row, record, matched, targeted) or record

    def _failure(
        self, row: int, record: Record, columns: Mapping[int, str], targeted: Collection[str]
    ) -> Record | None:
        where = f"{self.table.rows([row])} of {KEY}"
        begun = {split_name(name)[0] for name in record.outputs}
        for column, name in columns.items():
            cell = self.table.columns[column][row]
            variable, _ = split_name(name)
            ends_curve = variable in begun and is_missing(cell)
            if name in record.outputs or ends_curve:
                continue
            if cell != "" and cell == cell:  # NaN is how a DataFrame leaves a cell empty
                return Record(record.point, "nan", {}, f"{where} has {shown(cell)} for {name!r}")
            if variable in targeted:
                return Record(record.point, "missing", {}, f"{where} has no {variable!r}")
        return None

    def _is_index(self, column: int) -> bool:
        values = self.values[column]
        return may_name_index(self.names[column]) and not (np.nan_to_num(values) % 1).any()

    def _other_variables(self, matched: Mapping[int, str]) -> list[str]:
        others = [
            split_name(name)[0] for column, name in self.names.items() if column not in matched
        ]
        return list(dict.fromkeys(others))

    def _check_numbers(self, column: int) -> None:
        """Refuse a cell such as "3.2 mm", which is no failure but a number badly written."""
        for row in np.flatnonzero(np.isnan(self.values[column])).tolist():
            cell = self.table.columns[column][row]
            is_unread = number_in(cell, self.mark) is None and self.statuses[row] == "ok"
            if is_unread and _MISSPELLED_NUMBER.match(str(cell)):
                alternative = ", or leave it empty if that run failed"
                place = self.table.place(row, column)
                raise cell_error(cell, self.mark, place, alternative).at(key=KEY)

    def _check_matches(
        self, matched: Mapping[int, str], variables: list[str], targeted: Collection[str]
    ) -> None:
        where = self.table.where
        filled = [
            name for column, name in matched.items() if np.isfinite(self.values[column]).any()
        ]
        given = {split_name(name)[0] for name in (filled or matched.values())}
        lacking = [name for name in variables if name in targeted and name not in given]
        if lacking or not matched:
            what = f"{listed(lacking)}, which a target names"
            if not lacking:
                what = f"any output of the model, which gives {listed(variables)}"
            hint = _renaming(lacking or variables, self._other_variables(matched))
            raise InputError(
                f"has no column of values for {what}.{hint}",
                "Name its columns as the model names its outputs.",
                key=KEY,
                place=where,
            )
        seen = set()
        for name in matched.values():
            if name in seen:
                cause = f"has several columns for the output {shown(name)}."
                raise InputError(cause, "Keep one.", key=KEY, place=where)
            seen.add(name)


def split_name(name: str) -> tuple[str, str]:
    """Return a variable and the place on its curve, as in ("v", "[3]"). A scalar has no place."""
    variable = curve_of(name) or name
    return variable, name.removeprefix(variable)


def _renaming(lacking: list[str], others: list[str]) -> str:
    for name in lacking:
        guess = nearest(name, others)
        if guess is not None and guess != name:
            return f" If {shown(guess)} is the output {shown(name)}, rename it."
    return ""


def _texts(table: CellTable, names: Mapping[int, str], wanted: str) -> list[str]:
    """Return the texts of the column `wanted`, if it is among the `names`, or else empty ones."""
    positions = matches(wanted, list(names.values()))
    if not positions:
        return [""] * len(table.row_numbers)
    cells = table.columns[list(names)[positions[0]]]
    return [unguarded(cell) if isinstance(cell, str) else "" for cell in cells]


def _status(word: str) -> Status:
    if word.lower() in get_args(Status):
        return cast(Status, word.lower())
    is_denied = word.lower().startswith(("no error", "no fail"))
    return "crash" if _FAILED.search(word) and not is_denied else "ok"


def _finite_numbers(table: CellTable, column: int, mark: str) -> Array:
    numbers = np.array([number_in(cell, mark) for cell in table.columns[column]], float)
    return np.where(np.isfinite(numbers), numbers, np.nan)
