"""One row of a targets table, and the statistic that it states."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from klinfer.errors import InputError, suggestion
from klinfer.messages import Message, Option, Sentence
from klinfer.names import key, shown
from klinfer.reading.common.levels import level_in
from klinfer.reading.common.sheet import Row, Sheet
from klinfer.reading.common.spelling import (
    INEQUALITY,
    Cell,
    evident_mark,
    is_missing,
    is_number,
    number,
    numbers_in,
)
from klinfer.reading.text.header import name_in
from klinfer.targets.distribution import Distribution
from klinfer.targets.intervals import AtLeast, AtMost, Between, Value, limits_of
from klinfer.targets.statistics import (
    Correlation,
    Mean,
    Probability,
    Quantile,
    Statistic,
    Std,
    Variance,
)

if TYPE_CHECKING:
    from klinfer.emulation.laws import Law

STATISTICS = (
    "mean",
    "std",
    "variance",
    "median",
    "quantile",
    "probability",
    "correlation",
    "distribution",
)
REQUIRED = ("variable", "statistic", "value")
_OPTIONAL = ("uncertainty", "threshold", "level", "equals", "with")
COLUMNS = (*REQUIRED, *_OPTIONAL)
NUMERICAL = ("value", "uncertainty", "threshold", "level", "equals")
_MOMENTS: dict[str, type[Mean | Std]] = {"mean": Mean, "std": Std, "variance": Variance}
_SYNONYMS = {
    "average": "mean",
    "avg": "mean",
    "sd": "std",
    "stdev": "std",
    "stddev": "std",
    "standarddeviation": "std",
    "var": "variance",
    "prob": "probability",
    "corr": "correlation",
    "law": "distribution",
}
# Words that mean nearly the same, so that the user must look at the number again.
_RELATED = {"percentile": "quantile", "fractile": "quantile", "covariance": "correlation"}
# The column that one statistic needs and no other may have, and what it holds.
_EXCLUSIVE = {
    "threshold": ("probability", "the value to be exceeded, or else a level in 'equals'"),
    "level": ("quantile", "its level, such as 0.95"),
    "with": ("correlation", "a second variable"),
}
_MEDIAN = 0.5


@dataclass(frozen=True)
class _Cells:
    """A row's cells by the names of `COLUMNS`. That of an absent column is empty."""

    sheet: Sheet
    row: Row
    columns: Mapping[str, int]
    mark: str

    def __getitem__(self, name: str) -> Cell:
        return self.row.cell(self.columns[name]) if name in self.columns else ""

    def has(self, name: str) -> bool:
        return not is_missing(self[name])

    def place(self, name: str | None = None) -> str:
        return self.sheet.place(self.row.line, name)

    def number(self, name: str, default: float) -> float:
        return number(self[name], self.mark, self.place(name)) if self.has(name) else default

    def value(self, name: str) -> Value:
        """Read a number, a bound such as "<= 0.01", or a range such as "1 to 2"."""
        cell = self[name]
        numbers = [number(part, self.mark, self.place(name)) for part in numbers_in(cell)]
        if len(numbers) == 2:
            low, high = numbers
            if low > high:
                cause = f"the range {shown(cell)} is empty."
                raise InputError(cause, "Give the smaller value first.", place=self.place(name))
            return Between(low, high)
        sign = INEQUALITY.match(str(cell))
        if not sign:
            return numbers[0]
        return AtMost(numbers[0]) if sign["at_most"] else AtLeast(numbers[0])


def read_row(
    sheet: Sheet, header: Row, row: Row, columns: Mapping[str, int], mark: str
) -> Statistic | Distribution:
    """Read a row whose `columns` are at the given positions, and whose decimal mark is `mark`."""
    cells = _Cells(sheet, row, columns, mark)
    place = cells.place()
    if len(row.cells) > len(header.cells):
        raise InputError(
            "has more cells than the header.",
            "Put a name with spaces in double quotes, and check that no number holds the "
            "separator, as in 1,5 or 1,500.",
            place=place,
        )
    for name in ("variable", "statistic"):
        if cells[name] == "":
            raise InputError(f"names no {name}.", "Fill it in, or delete the row.", place=place)
    statistic = _statistic_name(cells["statistic"], place)
    variable = name_in(cells["variable"])
    if statistic == "distribution":
        return _distribution(variable, cells)
    value = cells.value("value")
    uncertainty = cells.number("uncertainty", default=0)
    if level_in(cells["equals"]):
        equals = _equals(statistic, cells)
        return Probability(variable, value, uncertainty, equals=equals, place=place)
    if statistic == "probability" and not cells.has("threshold") and cells["level"] != "":
        raise InputError(
            "a probability has no 'level'.", "Give it in the column 'equals'.", place=place
        )
    level = cells.number("level", default=_MEDIAN)
    _check_exclusive_columns(statistic, cells, level)
    if statistic == "probability":
        return _tail_probability(variable, value, uncertainty, cells)
    if statistic in ("median", "quantile"):
        return Quantile(variable, level, value, uncertainty, place=place)
    if statistic == "correlation":
        return Correlation(variable, name_in(cells["with"]), value, uncertainty, place=place)
    return _MOMENTS[statistic](variable, value, uncertainty, place=place)


def _statistic_name(cell: Cell, place: str) -> str:
    spelled = key(str(cell)).replace(".", "")
    name = _SYNONYMS.get(spelled, spelled)
    if name in STATISTICS:
        return name
    remedy = Message(
        suggestion(_RELATED.get(name, name), STATISTICS).lstrip(),
        f"Use one of {', '.join(STATISTICS)}.",
        Sentence("For anything else, derive a quantity with ", Option("derived"), "."),
    )
    raise InputError(f"{shown(cell)} is no statistic.", remedy, place=place)


def _check_exclusive_columns(statistic: str, cells: _Cells, level: float) -> None:
    for name, (owner, content) in _EXCLUSIVE.items():
        if statistic == owner and not cells.has(name):
            remedy = f"Give it in the column {name!r}."
            raise InputError(f"a {owner} needs {content}.", remedy, place=cells.place())
        is_implied = statistic == "median" and name == "level" and level == _MEDIAN
        if statistic != owner and cells.has(name) and not is_implied:
            what = "second variable" if name == "with" else name
            remedy = f"Empty that cell, or make the statistic {owner!r}."
            raise InputError(f"a {statistic} has no {what}.", remedy, place=cells.place())


def _equals(statistic: str, cells: _Cells) -> float | str:
    """Return the level whose probability the row states."""
    if statistic != "probability" or any(map(cells.has, _EXCLUSIVE)):
        raise InputError(
            "'equals' is for a probability with no threshold.",
            "Empty one of the cells.",
            place=cells.place(),
        )
    if is_number(cells["equals"]):
        return cells.number("equals", default=0)
    return level_in(cells["equals"])


def _tail_probability(
    variable: str, value: Value, uncertainty: float, cells: _Cells
) -> Probability:
    place = cells.place()
    threshold = cells.value("threshold")
    if isinstance(threshold, Between) or re.search("[=≤≥]", str(cells["threshold"])):
        raise InputError(
            f"the threshold {shown(cells['threshold'])} cannot be used.",
            "Give a number to be exceeded, or < and a number to stay under.",
            place=place,
        )
    low, high = limits_of(threshold)
    if isinstance(threshold, AtMost):
        return Probability(variable, value, uncertainty, below=high, place=place)
    return Probability(variable, value, uncertainty, above=low, place=place)


def _distribution(variable: str, cells: _Cells) -> Distribution:
    surplus = [name for name in _OPTIONAL if cells.has(name)]
    if surplus:
        cause = f"a distribution has no {surplus[0]!r}."
        raise InputError(cause, "Empty that cell.", place=cells.place())
    law = _law(variable, cells["value"], cells.mark, cells.place("value"))
    return Distribution(variable, law, place=cells.place())


def _law(variable: str, cell: Cell, table_mark: str, place: str) -> "Law":
    """Read a family and its numbers, such as normal:2.8:0.5."""
    from klinfer.emulation.families import named_law

    family, *parts = (part.strip() for part in str(cell).split(":"))
    if not parts:
        measured = Sentence(
            "For measured values, give ", Option("measured"), " and ", Option("distribution"), "."
        )
        remedy = Message("Write one as in normal:2.8:0.5 or uniform:11:14.", measured)
        raise InputError(f"{shown(cell)} is no law.", remedy, place=place)
    # A spreadsheet leaves the marks inside a text as typed.
    cell_mark, doubtful = evident_mark(parts)
    if doubtful and "," in doubtful and table_mark != ",":
        cause = f"{shown(doubtful)} is ambiguous."
        raise InputError(cause, "Use a point, and no grouping.", place=place)
    numbers = [number(part, cell_mark or table_mark, place) for part in parts]
    try:
        return named_law(variable, key(family), numbers)
    except InputError as error:
        # Its key names an input, which a target's variable need not be.
        raise InputError(error.cause, error.remedy, place=place) from None
