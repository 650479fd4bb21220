"""CSV and plain text: find the separator, and split the lines."""

import csv
import io
import re
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from itertools import filterfalse, islice
from typing import Any

import numpy as np

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.reading.common import limits
from klinfer.reading.common.options import Options
from klinfer.reading.common.packing import File
from klinfer.reading.common.sheet import Converters, Row, Sheet
from klinfer.reading.common.spelling import Cell, is_number, numbers_in
from klinfer.reading.text.decoding import read_lines
from klinfer.reading.text.dialects import as_table

TALL = 5000  # rows from which pandas, which pays for each column, is faster than NumPy
SPACES = " "
_SEPARATORS = ("\t", ";", ",", "|", SPACES)  # the earlier wins a tie
_ONE_COLUMN = "\0"
# A spreadsheet's error value, or a column named "#" or "%", begins like a comment.
_COMMENT = re.compile(r"\s*(?!#(?:N/A|NV|[^\s,;]+[!?])(?:[\s,;]|$)|#+[,;\t]|%[,;])(?:#+|%+|//)[ ]*")
_DECORATION = re.compile(r"\s*(?:```.*|~~~.*|[|+: ]*[-=]{3}[-=|+: ]*)")
_DECLARED = re.compile(r'"?sep=(.)"?[,;\s]*', re.I)
_SWAPPED = str.maketrans(",.", ".,")
_WORD = re.compile(r'"([^"]*)"|([^ \t]+)')


def read_text(file: File, options: Options) -> Sheet:
    """Return the cells of a text file."""
    lines, notes = read_lines(file, encoding=options.encoding)
    lines = as_table(lines)
    if declared := _DECLARED.fullmatch(lines[0]):
        separator, lines[0] = declared[1], ""
    else:
        separator = _separator(lines, decimal_comma=options.decimal == "comma")
    rows, bulk = partial(_rows, file, lines, separator), partial(_bulk, file, lines, separator)
    return Sheet(str(file), rows, "line", separator, notes, bulk)


def _separator(lines: list[str], *, decimal_comma: bool) -> str:
    """Return the separator that leaves the most digits inside cells that are numbers."""

    def sample(skipped: re.Pattern[str]) -> list[str]:
        ends = ((s[:500] for s in end if s.strip()) for end in (lines, reversed(lines)))
        return [line for end in ends for line in islice(filterfalse(skipped.match, end), 20)]

    chosen = sample(_COMMENT)
    if not any(re.search(r"(?<![\w.])\.?\d", line) for line in chosen):
        chosen = sample(re.compile(r"\s*[#%/]+\s"))  # every row's label may begin with a mark

    def digits(separator: str) -> int:
        rows = [_split(line, separator) for line in chosen]
        if separator != _ONE_COLUMN and 2 * sum(len(cells) > 1 for cells in rows) < len(rows):
            # A few such lines are titles, unless they hold numbers.
            rows = [cells for cells in rows if len(cells) > 1 and all(map(is_number, cells))]
        numbers = (c for cells in rows for c in cells if all(map(is_number, numbers_in(c))))
        return sum(sum(map(str.isdigit, cell)) for cell in numbers)

    order = [*_SEPARATORS, _ONE_COLUMN]
    if decimal_comma:
        order.append(order.pop(order.index(",")))
    scores = {separator: digits(separator) for separator in order}
    if not any(scores.values()):
        scores = {s: sum(s in line for line in chosen) for s in order if s != SPACES}
    return max(scores, key=scores.__getitem__)


def _split(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        return [quoted or bare for quoted, bare in _WORD.findall(line)]
    cells = line.split(separator)
    if '"' in line:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _rows(file: File, lines: list[str], separator: str) -> Iterator[Row]:
    numbered = enumerate(lines, start=1)
    opened = re.compile(rf'(?:^|{re.escape(separator)}) *"(?:[^"]|"")*$')
    for number, line in numbered:
        if _DECORATION.fullmatch(line):
            continue
        # A quoted cell may hold line breaks, but not the numbers of another row.
        parts = [line]
        while line.count('"') % 2 and not _COMMENT.match(line) and (quote := opened.search(line)):
            parts.append(next(numbered, (0, ""))[1])
            line += " " + parts[-1]
            inside = line[quote.start() :].split('"')[1].split(separator)
            alike = parts[-1].count(separator) == parts[0].count(separator)
            alike = alike and any(is_number(cell.strip()) for cell in parts[0].split(separator))
            if len(parts) > 20 or (alike and inside[1:] and any(map(is_number, inside))):
                raise _unclosed(file, number)
        if row := _row(file, number, line, separator):
            yield row


def _row(file: File, number: int, line: str, separator: str) -> Row | None:
    mark = comment[0] if (comment := _COMMENT.match(line)) else ""
    try:
        cells: list[Cell] = [*_split(line[len(mark) :], separator)]
    except csv.Error:
        raise _unclosed(file, number) from None
    while cells and cells[-1] == "":
        cells.pop()
    return Row(number, cells, bool(mark), line, mark) if cells else None


def _unclosed(file: File, number: int) -> InputError:
    return InputError(
        f'{file}, line {number}: a quotation mark (") is not closed. Close or remove it.'
    )


def _bulk(
    file: File,
    lines: list[str],
    separator: str,
    first: int,
    mark: str,
    converters: Converters,
    keeps: Callable[[Row], object],
) -> Array | None:
    def kept(number: int, line: str) -> bool:
        row = _row(file, number, line, separator)
        return bool(row and keeps(row))

    filler = separator + ' \t"\xa0'
    body = [
        line
        for number, line in enumerate(lines[first - 1 :], start=first)
        if (start := line.lstrip(filler)[:1]) and (start not in "#%/" or kept(number, line))
    ]
    if not body:
        return None
    limits.check_values(file, len(body) * len(_split(body[0], separator)))
    delimiter = None if separator in (SPACES, _ONE_COLUMN) else separator
    if delimiter in (".", mark):
        return None
    try:
        values = (_by_pandas if len(body) > TALL else _by_numpy)(body, delimiter, mark, converters)
    except (ValueError, TypeError):
        return None
    return values if len(values) == len(body) else None  # a quotation may have joined lines


def _by_numpy(body: list[str], delimiter: str | None, mark: str, converters: Converters) -> Array:
    if mark == ",":  # NumPy knows only the decimal point
        body = [line.translate(_SWAPPED) for line in body]
        converters = {column: partial(_as_written, each) for column, each in converters.items()}
    return np.loadtxt(
        body, delimiter=delimiter, converters=converters, comments=None, quotechar='"', ndmin=2
    )


def _as_written(converter: Callable[[str], float], swapped: str) -> float:
    return converter(swapped.translate(_SWAPPED))


def _by_pandas(body: list[str], delimiter: str | None, mark: str, converters: Converters) -> Array:
    import pandas as pd

    # Before version 3.1, the default parser can be off in the last digit.
    old = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
    exact: dict[str, Any] = {"float_precision": "round_trip"} if old else {}
    with warnings.catch_warnings(action="ignore"):  # that converters take the place of `dtype`
        frame = pd.read_csv(
            io.BytesIO("\n".join(body).encode()),
            sep=delimiter or r"\s+",
            decimal=mark,
            header=None,
            dtype=float,
            converters=converters or None,
            skipinitialspace=True,
            **exact,
        )
    return frame.to_numpy(dtype=float)
