"""The numbers of a sheet, with the names above them and the labels beside them."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.messages import Option, Sentence
from klinfer.names import key, shown, tidy
from klinfer.reading.common import limits
from klinfer.reading.common.indices import names_index
from klinfer.reading.common.levels import coded, level_in
from klinfer.reading.common.options import ReadingOptions
from klinfer.reading.common.sheet import Row, Sheet
from klinfer.reading.common.spelling import (
    MARKS,
    cell_error,
    evident_mark,
    is_number,
    is_text,
    parse,
)
from klinfer.reading.text.layout import Layout

_SUMMARIES = {"total", "totals", "grandtotal", "subtotal", "sum", "mean", "average", "avg", "stdev"}
_FOOT = 3  # rows
_COLUMNS_FOR_MARK = 100  # the first so many are searched for a sign of the decimal mark


@dataclass(frozen=True)
class Block:
    """Some columns of a table.

    Attributes:
        values: Their numbers (rows, columns), with NaN where a cell is missing.
        row_labels: The table's first column of text, if any.
        error_at: Returns the error for the value in a row and a column of `values` that is not
            finite, with its place in the file. It also takes the `alternative` of `cell_error`.
        levels: The texts of the coded columns, by their position in the sheet.
    """

    values: Array
    row_labels: list[str]
    error_at: Callable[[int, int, str], InputError]
    levels: Mapping[int, tuple[str, ...]] = field(default_factory=dict)


def read_block(sheet: Sheet, layout: Layout, columns: list[int], options: ReadingOptions) -> Block:
    """Parse some `columns` of the table: at library speed if it is regular, else by cell."""
    if not columns:
        raise InputError("no column of numbers is left.", "Give at least one.", place=sheet.where)
    known_mark = _known_mark(layout, columns, options)
    mark = known_mark or "."
    parsed = None
    # Between semicolons, a point may group thousands, which only a look at every cell can tell.
    if known_mark or sheet.separator != ";":
        parsed = _in_bulk(sheet, layout, columns, mark)
    if parsed is None:
        mark = known_mark or _mark_of_all_cells(sheet, layout, columns)
        parsed = _by_cell(sheet, layout, columns, mark)
    values, row_labels = parsed
    return Block(values, row_labels, partial(_error_at, sheet, layout, columns, mark))


def read_with_levels(
    sheet: Sheet,
    layout: Layout,
    columns: list[int],
    level_columns: list[int],
    options: ReadingOptions,
) -> Block:
    """Do as `read_block`, with codes for those of the `columns` that are `level_columns`."""
    number_columns = [column for column in columns if column not in level_columns]
    block = read_block(sheet, layout, number_columns, options)
    if not level_columns:
        return block
    values = np.empty((len(block.values), len(columns)))
    values[:, np.isin(columns, number_columns)] = block.values
    levels = {}
    for column in level_columns:
        cells = [level_in(row.cell(column)) for row in layout.samples]
        _check_foot(sheet, layout, cells, column)
        codes, levels[column] = coded(cells)
        values[:, columns.index(column)] = codes

    def error_at(index: int, position: int, alternative: str) -> InputError:
        column = columns[position]
        if column in number_columns:
            return block.error_at(index, number_columns.index(column), alternative)
        return _error_at(sheet, layout, columns, ".", index, position, alternative)

    return replace(block, values=values, error_at=error_at, levels=levels)


def _known_mark(layout: Layout, columns: list[int], options: ReadingOptions) -> str | None:
    """Return the decimal mark that the user stated or that the first samples prove, if any."""
    if options.decimal and options.decimal in MARKS:
        return MARKS[options.decimal]
    first_columns = columns[:_COLUMNS_FOR_MARK]
    mark, _ = evident_mark(row.cell(column) for row in layout.head for column in first_columns)
    return mark


def _mark_of_all_cells(sheet: Sheet, layout: Layout, columns: list[int]) -> str:
    cells = (row.cell(column) for row in layout.samples for column in columns)
    alternative = Sentence(
        ", or give ", Option("decimal", "point"), " or ", Option("decimal", "comma")
    )
    return sheet.decimal_mark(cells, alternative)


def _in_bulk(
    sheet: Sheet, layout: Layout, columns: list[int], mark: str
) -> tuple[Array, list[str]] | None:
    """Return the values and the rows' labels, or None if the table needs a look at each cell."""
    if sheet.parse_in_bulk is None:
        return None
    row_labels: list[str] = []

    def pass_over(column: int, cell: str) -> float:
        """Stand in for a cell that is not read. A ValueError leaves the refusal to `_by_cell`."""
        if column in layout.text_columns[:1]:
            row_labels.append(tidy(cell))
        if cell.strip() and column in layout.blank_columns:
            raise ValueError
        if column in layout.text_columns and (is_summary(cell) or is_number(cell.strip())):
            raise ValueError
        return 0.0

    width = len(layout.names)
    unread = set(range(width)).difference(columns)
    converters = {column: partial(pass_over, column) for column in unread}
    values = sheet.parse_in_bulk(layout.head[0].line, mark, converters, layout.samples.as_sample)
    if values is None or values.shape[1] != width:
        return None
    if unread:
        values = values[:, columns]
    return values, row_labels


def _by_cell(
    sheet: Sheet, layout: Layout, columns: list[int], mark: str
) -> tuple[Array, list[str]]:
    row_labels: list[str] = []

    def parsed_rows() -> Iterator[list[float | None]]:
        for count, row in enumerate(layout.samples, start=1):
            limits.check_values(sheet.where, count * len(columns))
            _check_row(sheet, layout, row)
            if layout.text_columns:
                row_labels.append(tidy(str(row.cell(layout.text_columns[0]))))
            numbers = [parse(row.cell(column), mark) for column in columns]
            if None in numbers:
                raise _not_a_number(sheet, layout, row, columns[numbers.index(None)], mark)
            yield numbers

    values = np.fromiter(parsed_rows(), dtype=np.dtype((float, (len(columns),))))
    return values, row_labels


def _check_row(sheet: Sheet, layout: Layout, row: Row) -> None:
    is_too_long = len(row.cells) > len(layout.names)
    if is_too_long or any(row.cell(column) != "" for column in layout.blank_columns):
        raise InputError(
            "has a cell outside the table's columns.",
            "Remove it, and check that no number holds the separator, as in 1,5 or 1,500.",
            place=sheet.place(row.line),
        )
    for column in layout.text_columns:
        cell = row.cell(column)
        if is_summary(str(cell)) and row.line > layout.head[0].line:
            raise summary_error(sheet, row, column)
        if is_number(cell) and not names_index(layout.names[column]):
            ignore = Option("ignore", (layout.names[column] or f"x{column + 1}",))
            raise InputError(
                "is a number, below cells of text.",
                Sentence("Correct the column", Sentence(", or leave it out with ", ignore), "."),
                place=_place(sheet, layout, row, column),
            )


def _check_foot(sheet: Sheet, layout: Layout, cells: list[str], column: int) -> None:
    """A word such as "average" may be a level, but not if it stands alone at the table's foot."""
    for index in range(max(0, len(cells) - _FOOT), len(cells)):
        if is_summary(cells[index]) and cells.count(cells[index]) == 1:
            raise summary_error(sheet, layout.samples.at(index), column)


def is_summary(label: str) -> bool:
    """Tell whether a row's label is a word such as "total"."""
    return key(label).rstrip(":") in _SUMMARIES


def _place(sheet: Sheet, layout: Layout, row: Row, column: int) -> str:
    return sheet.place(row.line, layout.names[column] or column)


def summary_error(sheet: Sheet, row: Row, column: int) -> InputError:
    """Return the error for a row that a cell marks as a summary."""
    return InputError(
        f"{shown(row.cell(column))} marks a summary, which would count as a sample.",
        "Delete the row, or relabel it.",
        place=sheet.place(row.line),
    )


def _error_at(
    sheet: Sheet,
    layout: Layout,
    columns: list[int],
    mark: str,
    index: int,
    position: int,
    alternative: str,
) -> InputError:
    row = layout.samples.at(index)
    column = columns[position]
    return cell_error(row.cell(column), mark, _place(sheet, layout, row, column), alternative)


def _not_a_number(sheet: Sheet, layout: Layout, row: Row, column: int, mark: str) -> InputError:
    alternative = ""
    if all(map(is_text, row.filled)) or is_summary(str(row.cells[0])):
        alternative = ", or delete this row if it is no sample"
    elif layout.header_line is None and row.line == layout.head[0].line:
        header_line = Option("header_line", row.line)
        alternative = Sentence(", or give ", header_line, " if this row names the columns")
    elif layout.names[column]:
        ignore = Option("ignore", (layout.names[column],))
        alternative = Sentence(", or leave the column out with ", ignore)
    return cell_error(row.cell(column), mark, _place(sheet, layout, row, column), alternative)
