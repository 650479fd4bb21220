"""CSV and plain text: find the separator, and split the lines."""

import csv
import io
import re
import warnings
from collections.abc import Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.reading import limits
from klinfer.reading.decoding import read_lines
from klinfer.reading.options import Options
from klinfer.reading.sheet import Converters, Row, Sheet
from klinfer.reading.spelling import Cell, is_number

TALL = 5000  # rows from which pandas, which pays for each column, is faster than NumPy
SPACES = " "
_SEPARATORS = ("\t", ";", ",", "|", SPACES)  # the earlier wins a tie
_ONE_COLUMN = "\0"
# A spreadsheet's error value, or a column named "#", begins like a comment.
_COMMENT = re.compile(r"\s*(?!#(?:N/A|NV|[^\s,;]+[!?])(?:[\s,;]|$)|#+[,;\t])(?:#+|%+|//)[ ]*")
_DECORATION = re.compile(r"\s*(?:```.*|~~~.*|[|+: ]*[-=]{3}[-=|+: ]*)")
_DECLARED = re.compile(r'"?sep=(.)"?[,;\s]*', re.I)
_WORD = re.compile(r'"([^"]*)"|([^ \t]+)')


def read_text(path: Path, options: Options) -> Sheet:
    """Return the cells of a text file."""
    lines, notes = read_lines(path, encoding=options.encoding)
    if declared := _DECLARED.fullmatch(lines[0]):
        separator, lines[0] = declared[1], ""
    else:
        separator = _separator(lines, decimal_comma=options.decimal == "comma")
    rows, bulk = partial(_rows, path, lines, separator), partial(_bulk, path, lines, separator)
    return Sheet(str(path), rows, "line", separator, notes, bulk)


def _separator(lines: list[str], *, decimal_comma: bool) -> str:
    """Return the separator that leaves the most digits inside cells that are numbers."""

    def sample(source: Iterator[str]) -> list[str]:
        return list(islice((s[:500] for s in source if s.strip() and not _COMMENT.match(s)), 20))

    chosen = sample(iter(lines)) + sample(reversed(lines))

    def digits(separator: str) -> int:
        rows = [_split(line, separator) for line in chosen]
        if separator != _ONE_COLUMN and 2 * sum(len(cells) > 1 for cells in rows) < len(rows):
            # A few such lines are titles, unless they hold numbers.
            rows = [cells for cells in rows if len(cells) > 1 and all(map(is_number, cells))]
        return sum(sum(map(str.isdigit, c)) for cells in rows for c in cells if is_number(c))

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


def _rows(path: Path, lines: list[str], separator: str) -> Iterator[Row]:
    numbered = enumerate(lines, start=1)
    opened = re.compile(rf'(?:^|{re.escape(separator)}) *"(?:[^"]|"")*$')
    for number, line in numbered:
        if _DECORATION.fullmatch(line):
            continue
        if comment := _COMMENT.match(line):
            line = line[comment.end() :]
        try:
            # A quoted cell may hold line breaks.
            joined = 0
            while not comment and line.count('"') % 2 and opened.search(line):
                if (joined := joined + 1) > 20:
                    raise StopIteration
                line += " " + next(numbered)[1]
            cells: list[Cell] = [*_split(line, separator)]
        except (StopIteration, csv.Error):
            raise InputError(
                f'{path}, line {number}: a quotation mark (") is not closed. Close or remove it.'
            ) from None
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            yield Row(number, cells, bool(comment))


def _bulk(
    path: Path, lines: list[str], separator: str, first: int, mark: str, converters: Converters
) -> Array | None:
    filler = separator + ' \t"\xa0'
    body = [
        line
        for line in lines[first - 1 :]
        if (start := line.lstrip(filler)[:1]) and not (start in "#%/" and _COMMENT.match(line))
    ]
    if not body:
        return None
    limits.check_values(path, len(body) * len(_split(body[0], separator)))
    delimiter = None if separator in (SPACES, _ONE_COLUMN) else separator
    if delimiter == mark:
        return None
    try:
        return (_by_pandas if len(body) > TALL else _by_numpy)(body, delimiter, mark, converters)
    except (ValueError, TypeError):
        return None


def _by_numpy(body: list[str], delimiter: str | None, mark: str, converters: Converters) -> Array:
    if mark == ",":
        if converters or any("." in line for line in body):
            raise ValueError("The decimal commas cannot be swapped for points.")
        body = [line.replace(",", ".") for line in body]
    return np.loadtxt(
        body,
        delimiter=delimiter,
        converters=converters or None,
        comments=None,
        quotechar='"',
        ndmin=2,
    )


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
