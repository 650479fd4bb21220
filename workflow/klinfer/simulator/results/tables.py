"""A results file that is a table: names, and one row of numbers or a column of them for each."""

import math
import re
from itertools import dropwhile
from reprlib import repr as brief
from typing import NamedTuple, TypeVar

from klinfer.reading.text.units import is_only_unit, is_unit
from klinfer.simulator.results.cells import BLANKS, Line, cells_of, number_in

Pairs = list[tuple[str, float | str | list[float]]]  # outputs by name, in the file's order
_Cells = TypeVar("_Cells")

_DELIMITERS = (";", "\t", ",", BLANKS)  # of two that suit a row equally, the earlier one counts
_INDEX_NAME = re.compile(r"|Unnamed: ?0(\.\d+)?|\.\.\.1")  # as pandas and R leave an index
_HEADER_MARK = re.compile(r"^\s*#+ *")
_GROUPED = re.compile(r"[+-]?\d{1,3}([,.'\s]\d{3})+([.,]\d+)?")  # 1,200.5 is no mere text
_OVERFLOW = re.compile(r"\*+")  # Fortran's, for a number that is too wide
_NUMBER_PARTS = re.compile(r"[+-]?(\d*)([.,]\d*)?(.*)")
_ROWS_COMPARED = 3
_ENOUGH_DECIMALS = 9


class _Row(NamedTuple):
    line: int
    cells: list[str]


def read_table(lines: list[Line], *, is_ended: bool) -> Pairs:
    """Return the outputs in a table, or raise a `ValueError` that says what is wrong.

    Args:
        lines: Those of the file. Titles and comments may stand above the names.
        is_ended: Whether the last of them has its line end.
    """
    if len(lines) == 2 and (pairs := _names_above_values(lines[0].text, lines[1].text)):
        return pairs
    body = [line for line in lines if not line.is_comment]
    typical = _typical_row(body)
    if typical is None:
        raise ValueError(_why_no_number(body))
    delimiter = _delimiter(typical.text)
    start = _first_row(lines, typical, delimiter)
    body = [line for line in body if line.number >= start]
    rows = [_Row(line.number, cells_of(line.text, delimiter)) for line in body]
    if _are_named_values(rows):
        return [(name, _value(cell, delimiter)) for _, (name, cell) in rows]

    above = [line for line in lines if line.number < start]
    names = _names(above, rows, delimiter)
    _check_widths(rows, len(names), delimiter)
    if len(rows) == 1:
        values = [_value(cell, delimiter) for cell in rows[0].cells]
        return _without_index(list(zip(names, values, strict=True)))
    if not is_ended and lines[-1].number == rows[-1].line:
        _check_last_number(rows)
    return _columns(names, rows, delimiter)


def _names_above_values(header: str, row: str) -> Pairs:
    """Read the plainest table, whose names need not be words. Any other gives no pairs."""
    unquoted = re.sub(r'"[^"]*"', "", header)
    delimiter = next((mark for mark in ";,\t" if mark in unquoted), None)
    if delimiter is None:
        return []
    names = cells_of(_HEADER_MARK.sub("", header), delimiter)
    cells = cells_of(row, delimiter)
    is_headless = list(map(_is_number, names)) == list(map(_is_number, cells))
    if len(names) != len(cells) or all(map(_is_number, names)) or is_headless:
        return []
    values = [_value(cell, delimiter) for cell in cells]
    return _without_index(list(zip(names, values, strict=True)))


def _typical_row(body: list[Line]) -> Line | None:
    """Return a line that is neither a title nor cut short: the middle one of those with numbers."""
    with_numbers = [line for line in body if _holds_number(line.text)]
    return with_numbers[len(with_numbers) // 2] if with_numbers else None


def _holds_number(text: str) -> bool:
    return any(_is_number(word) for word in re.split(r'[\s,;"()]+', text))


def _is_number(cell: str) -> bool:
    return number_in(cell, decimal_comma=True) is not None


def _why_no_number(body: list[Line]) -> str:
    if not body:
        return "it holds only comments"
    return f"it holds no number, and its last line is {brief(body[-1].text.strip())}"


def _delimiter(row: str) -> str:
    """Return the delimiter that finds the most numbers in a row, and the fewest other cells."""

    def merit(delimiter: str) -> int:
        return sum(1 if _is_number(cell) else -1 for cell in cells_of(row, delimiter) if cell)

    if ";" in row:
        return ";"
    return max((mark for mark in _DELIMITERS if mark in row or mark == BLANKS), key=merit)


def _first_row(lines: list[Line], typical: Line, delimiter: str) -> int:
    """Return the number of the line at which the rows begin.

    That is the first one with a number where the `typical` row has its first. Names may be
    numbers too, so a line with numbers only elsewhere is a row only below one of the same width.
    """
    cells = cells_of(typical.text, delimiter)
    numerical = [column for column, cell in enumerate(cells) if _is_number(cell)]
    if not numerical:
        raise ValueError(f"line {typical.number} is no row of numbers: {brief(typical.text)}")
    width_above = 0
    for line in lines[: lines.index(typical)]:
        own = cells_of(_HEADER_MARK.sub("", line.text), delimiter)
        columns = numerical if len(own) == width_above == len(cells) else numerical[:1]
        has_number = any(_is_number(own[column]) for column in columns if column < len(own))
        if has_number and not line.is_comment and not _is_header_of_series(line, delimiter):
            return line.number
        width_above = len(own)
    return typical.number


def _is_header_of_series(line: Line, delimiter: str) -> bool:
    """Tell whether it is the ",0" that pandas writes above a Series."""
    return line.number == 1 and line.text == f"{delimiter}0"


def _are_named_values(rows: list[_Row]) -> bool:
    """Tell whether each of several rows is a name of its own, and a value."""
    if len(rows) < 2 or any(len(row.cells) != 2 for row in rows):
        return False
    names = {row.cells[0] for row in rows}
    are_names = all(name[:1].isalpha() and not _is_number(name) for name in names)
    return are_names and len(names) == len(rows)


def _names(above: list[Line], rows: list[_Row], delimiter: str) -> list[str]:
    """Return the names in the lowest of the lines `above` that suits the rows, units apart."""
    if not above:
        raise ValueError("its first line holds numbers, where the outputs' names belong")
    width = max(len(row.cells) for row in rows)
    headers = [_header(line, rows, width, delimiter) for line in above]
    suitable = [names for names in headers if len(names) == width]
    if not suitable:
        return headers[-1]
    if len(suitable) > 1 and _are_units(suitable[-1]):
        return suitable[-2]
    if suitable[-1][0] == "Probe" and len(headers[-1]) == 1:  # OpenFOAM's "Time" is a line lower
        return [*headers[-1], *(f"probe{number}" for number in suitable[-1][1:])]
    return suitable[-1]


def _header(line: Line, rows: list[_Row], width: int, delimiter: str) -> list[str]:
    text = _HEADER_MARK.sub("", line.text)
    if delimiter == BLANKS and width > 1:  # elsewhere "% strain" may be a name
        text = text.removeprefix("% ").removeprefix("! ")
    if width == 1:
        return cells_of(text, next((mark for mark in ";,\t" if mark in text), ","))
    names = cells_of(text, delimiter)
    if len(names) == width:
        return names
    may_lack_index = delimiter in (BLANKS, "\t") or len(rows) > 2  # else 1,5 may be 1.5
    if may_lack_index and len(names) == width - 1 and _are_numbered(rows, text):
        return ["", *names]
    words = cells_of(text, BLANKS)
    if delimiter == "\t" and len(words) == width:
        return words
    if delimiter == BLANKS:
        return _with_units_joined(words)
    return names


def _are_numbered(rows: list[_Row], header: str) -> bool:
    """Tell whether the first column counts the rows, as R's does from 1 and pandas' from 0."""
    first = 1 if header.startswith('"') else 0
    if first == 0 and not header.startswith(" "):
        return False
    return all(row.cells[0] == str(count) for count, row in enumerate(rows, start=first))


def _with_units_joined(words: list[str]) -> list[str]:
    """Take "time [s]" for one name."""
    names: list[str] = []
    for word in words:
        if names and word[0] in "[(":
            names[-1] += f" {word}"
        else:
            names.append(word)
    return names


def _are_units(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return all(map(is_unit, filled)) and ("-" in filled or any(map(is_only_unit, filled)))


def _check_widths(rows: list[_Row], width: int, delimiter: str) -> None:
    """Refuse a row of another width. Only between delimiters can a cell at its end be empty."""
    is_never_full = all(len(row.cells) < width for row in rows)
    for row in rows:
        count = len(row.cells)
        if count == width:
            continue
        if count > width or is_never_full:
            raise ValueError(f"its names number {width}, and its values {count} in line {row.line}")
        if row is rows[-1]:
            raise ValueError(f"its last row is cut short, with {count} values of {width}")
        if delimiter == BLANKS:
            raise ValueError(f"line {row.line} has {count} values, where the others have {width}")


def _check_last_number(rows: list[_Row]) -> None:
    """Refuse a last number, with no line end after it, that is shorter than those above it."""
    last = rows[-1].cells[-1]
    above = [row.cells[-1] for row in rows[-1 - _ROWS_COMPARED : -1]]
    if not all(map(_is_number, above)):
        return
    digits, decimals, exponent = map(min, zip(*map(_lengths, above), strict=True))
    own_digits, own_decimals, own_exponent = _lengths(last)
    is_shorter = own_decimals < min(decimals, _ENOUGH_DECIMALS) or own_exponent < exponent
    if is_shorter or (own_decimals == own_exponent == 0 and own_digits < digits):
        raise ValueError(
            f"its last row seems cut short: {last!r} is shorter than the numbers above it, and no "
            "line end follows. If it is whole, end that line"
        )


def _lengths(number: str) -> tuple[int, ...]:
    """Count a number's characters before its decimal mark, from there on, and in its exponent."""
    parts = _NUMBER_PARTS.fullmatch(number)
    assert parts
    return tuple(map(len, parts.groups("")))


def _value(cell: str, delimiter: str) -> float | str:
    """Return a cell of a single row. A text stays, since it may be the echo of an input."""
    number = number_in(cell, decimal_comma=delimiter == ";" or _has_evident_comma(cell, delimiter))
    return cell if number is None or cell == "NA" else number


def _has_evident_comma(cell: str, delimiter: str) -> bool:
    """Tell a decimal comma from one that may group thousands, as in 1,500."""
    return delimiter != "," and not re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", cell)


def _columns(names: list[str], rows: list[_Row], delimiter: str) -> Pairs:
    """Return the columns that hold numbers, and a repeated one, such as ngspice's time, once."""
    padded = [row.cells + [""] * (len(names) - len(row.cells)) for row in rows]
    columns = _without_index(list(zip(names, zip(*padded, strict=True), strict=True)))
    with_commas = [cell for _, cells in columns for cell in cells if "," in cell]
    with_commas = list(filter(_is_number, with_commas))
    decimal_comma = any(_has_evident_comma(cell, delimiter) for cell in with_commas)
    decimal_comma = decimal_comma or delimiter == ";"
    pairs: Pairs = []
    for name, cells in dict.fromkeys(columns):
        numbers = [number_in(cell, decimal_comma=decimal_comma) for cell in cells]
        if not any(_is_number(cell) or _GROUPED.fullmatch(cell) for cell in cells):
            continue
        for row, cell, number in zip(rows, cells, numbers, strict=True):
            if number is None and cell and not _OVERFLOW.fullmatch(cell):
                raise ValueError(f"line {row.line} has {brief(cell)} for {name!r}, not a number")
            if with_commas and "." in cell:
                raise ValueError(f"line {row.line} has {cell!r}, beside decimal commas")
        pairs.append((name, [math.nan if number is None else number for number in numbers]))
    return pairs


def _without_index(columns: list[tuple[str, _Cells]]) -> list[tuple[str, _Cells]]:
    """Drop the first columns while they are row labels. Each pass through pandas adds one."""
    return list(dropwhile(lambda column: _INDEX_NAME.fullmatch(column[0]), columns))
