"""One row of a targets table, and the statistic that it states."""

import re
from collections.abc import Mapping
from typing import Any

from klinfer.errors import InputError, suggestion
from klinfer.names import key, shown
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
from klinfer.reading.common.texts import level_in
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
COLUMNS = ("variable", "statistic", "value", "uncertainty", "threshold", "level", "equals", "with")
NUMERICAL = COLUMNS[2:7]
_SYNONYMS = {name: name for name in STATISTICS} | {
    **dict.fromkeys(["average", "avg"], "mean"),
    **dict.fromkeys(["sd", "stdev", "stddev", "standarddeviation"], "std"),
    **{"var": "variance", "prob": "probability", "corr": "correlation", "law": "distribution"},
}
# Words that mean nearly the same, so that the user must look at the number again.
_RELATED = {"percentile": "quantile", "fractile": "quantile", "covariance": "correlation"}
# The column that one statistic needs and no other may have, and what it holds.
_OWN = {
    "threshold": ("probability", "the value to be exceeded, or else a level in 'equals'"),
    "level": ("quantile", "its level, such as 0.95"),
    "with": ("correlation", "a second variable"),
}


def read_row(
    sheet: Sheet, header: Row, row: Row, columns: Mapping[str, int], mark: str
) -> Statistic | Distribution:
    """Read a row whose `columns` are at the given positions, and whose decimal mark is `mark`."""
    place = sheet.place(row.line)
    cells = {name: row.cell(columns[name]) if name in columns else "" for name in COLUMNS}
    if len(row.cells) > len(header.cells):
        raise InputError(
            f"{place}: has more cells than the header. Put a name with spaces in double quotes, "
            "and check that no number holds the separator, as in 1,5 or 1,500."
        )
    for name in COLUMNS[:2]:
        if cells[name] == "":
            raise InputError(f"{place}: names no {name}. Fill it in, or delete the row.")
    statistic = _statistic(cells["statistic"], place)

    def plain(name: str, default: float) -> float:
        cell = cells[name]
        return default if is_missing(cell) else number(cell, mark, sheet.place(row.line, name))

    variable, equals = name_in(cells["variable"]), level_in(cells["equals"])
    if statistic == "distribution":
        for name in (name for name in COLUMNS[3:] if not is_missing(cells[name])):
            raise InputError(f"{place}: a distribution has no {name!r}. Empty that cell.")
        law = _law(variable, cells["value"], mark, sheet.place(row.line, "value"))
        return Distribution(variable, law, place=place)
    wanted = _value(cells["value"], mark, sheet.place(row.line, "value")), plain("uncertainty", 0)
    if equals:
        if statistic != "probability" or not all(is_missing(cells[name]) for name in _OWN):
            raise InputError(
                f"{place}: 'equals' is for a probability with no threshold. Empty one of the cells."
            )
        share = plain("equals", 0) if is_number(cells["equals"]) else equals
        return Probability(variable, *wanted, place=place, equals=share)
    if statistic == "probability" and is_missing(cells["threshold"]) and cells["level"] != "":
        raise InputError(f"{place}: a probability has no 'level'. Give it in the column 'equals'.")
    level = plain("level", 0.5)
    for name, (owner, content) in _OWN.items():
        if statistic == owner and is_missing(cells[name]):
            raise InputError(f"{place}: a {owner} needs {content}. Give it in the column {name!r}.")
        is_implied = (statistic, name, level) == ("median", "level", 0.5)
        if statistic != owner and not is_missing(cells[name]) and not is_implied:
            raise InputError(
                f"{place}: a {statistic} has no {name if name != 'with' else 'second variable'}. "
                f"Empty that cell, or make the statistic {owner!r}."
            )
    if statistic == "probability":
        event = _value(cells["threshold"], mark, sheet.place(row.line, "threshold"))
        if isinstance(event, Between) or re.search("[=≤≥]", str(cells["threshold"])):
            raise InputError(
                f"{place}: the threshold {shown(cells['threshold'])} cannot be used. Give a number "
                "to be exceeded, or < and a number to stay under."
            )
        low, high = limits_of(event)
        side = {"below": high} if isinstance(event, AtMost) else {"above": low}
        return Probability(variable, *wanted, place=place, **side)
    if statistic in ("median", "quantile"):
        return Quantile(variable, level, *wanted, place=place)
    if statistic == "correlation":
        return Correlation(variable, name_in(cells["with"]), *wanted, place=place)
    kind: Any = {"mean": Mean, "std": Std, "variance": Variance}[statistic]
    return kind(variable, *wanted, place=place)


def _law(variable: str, cell: Cell, mark: str, where: str) -> Any:
    """Read a family and its numbers, such as normal:2.8:0.5."""
    from klinfer.emulation.families import named_law

    family, *parts = (part.strip() for part in str(cell).split(":"))
    if not parts:
        raise InputError(
            f"{where}: {shown(cell)} is no law. Write one as in normal:2.8:0.5 or uniform:11:14. "
            "For measured values, give --measured and --distribution."
        )
    own, doubtful = evident_mark(parts)  # A spreadsheet leaves the marks inside a text as typed.
    if not own and doubtful and "," in doubtful and mark != ",":
        raise InputError(f"{where}: {shown(doubtful)} is ambiguous. Use a point, and no grouping.")
    numbers = [number(part, own or mark, where) for part in parts]
    try:
        return named_law(variable, key(family), numbers)
    except InputError as error:
        raise InputError(error.cause, error.remedy, place=where) from None


def _statistic(cell: Cell, place: str) -> str:
    spelled = key(str(cell)).replace(".", "")
    if spelled not in _SYNONYMS:
        raise InputError(
            f"{place}: {shown(cell)} is no statistic."
            f"{suggestion(_RELATED.get(spelled, spelled), STATISTICS)} Use one of "
            f"{', '.join(STATISTICS)}. For anything else, derive a quantity with --constraints."
        )
    return _SYNONYMS[spelled]


def _value(cell: Cell, mark: str, where: str) -> Value:
    """Read a number, a bound such as "<= 0.01", or a range such as "1 to 2"."""
    first, *rest = (number(part, mark, where) for part in numbers_in(cell))
    if rest and first > rest[0]:
        raise InputError(
            f"{where}: the range {shown(cell)} is empty. Give the smaller value first."
        )
    if rest:
        return Between(first, rest[0])
    if isinstance(cell, str) and (sign := INEQUALITY.match(cell)):
        return AtMost(first) if sign.group(1) else AtLeast(first)
    return first
