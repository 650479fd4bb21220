"""CSV and plain text: find the separator, and split the lines."""

import csv
import re
from collections.abc import Iterator
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.reading import limits
from klinfer.reading.decoding import read_lines
from klinfer.reading.options import Options
from klinfer.reading.sheet import Converters, Row, Sheet
from klinfer.reading.spelling import Cell, is_number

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
    body = [line for line in lines[first - 1 :] if line.strip(separator + " \t")]
    limits.check_values(path, len(body) * len(_split(body[0], separator) if body else ()))
    if converters and any(_COMMENT.match(line) for line in body):
        return None
    if mark == ",":
        if separator == "," or converters or any("." in line for line in body):
            return None
        body = [line.replace(",", ".") for line in body]
    try:
        return np.loadtxt(
            body,
            delimiter=None if separator in (SPACES, _ONE_COLUMN) else separator,
            converters=converters or None,
            comments=None,
            quotechar='"',
            ndmin=2,
        )
    except (ValueError, TypeError):
        return None
