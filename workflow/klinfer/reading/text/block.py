"""The numbers of a sheet, with the names above them and the labels beside them."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice

import numpy as np

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.names import key, shown, tidy
from klinfer.reading.common import limits
from klinfer.reading.common.indices import names_index
from klinfer.reading.common.options import Options
from klinfer.reading.common.sheet import Row, Sheet
from klinfer.reading.common.spelling import MARKS, evident_mark, is_number, is_text, number, parse
from klinfer.reading.common.texts import coded, level_in
from klinfer.reading.text.layout import Layout

_SUMMARIES = {"total", "totals", "grandtotal", "subtotal", "sum", "mean", "average", "avg", "stdev"}


@dataclass(frozen=True)
class Block:
    """`values` (rows, columns) is NaN where a cell is missing.

    `labels` is the first column of words, if any. `refuse(row, column, remedy)` raises the error
    for a value that is not finite, with its place in the file. `levels` holds the texts of the
    coded columns, by their position in the sheet.
    """

    values: Array
    labels: list[str]
    refuse: Callable[[int, int, str], object]
    levels: Mapping[int, tuple[str, ...]] = field(default_factory=dict)


def read_with_levels(
    sheet: Sheet, layout: Layout, columns: list[int], texts: list[int], options: Options
) -> Block:
    """Do as `read_block`, with codes for those of the `columns` that hold `texts`."""
    numerical = [column for column in columns if column not in texts]
    block = read_block(sheet, layout, numerical, options)
    if not texts:
        return block
    values, levels = np.empty((len(block.values), len(columns))), {}
    values[:, np.isin(columns, numerical)] = block.values
    for column in texts:
        cells = [level_in(row.cell(column)) for row in layout.sieve.samples()]
        values[:, columns.index(column)], levels[column] = coded(cells)
        # "average" may be a level too, but not one that stands alone at the foot of the table.
        for index in range(max(0, len(cells) - 3), len(cells)):
            if _is_summary(cells[index]) and cells.count(cells[index]) == 1:
                _refuse_summary(sheet, next(islice(layout.sieve.samples(), index, None)), column)

    def refuse(index: int, position: int, remedy: str) -> object:
        if (column := columns[position]) in numerical:
            return block.refuse(index, numerical.index(column), remedy)
        row = next(islice(layout.sieve.samples(), index, None))
        return number(row.cell(column), ".", _place(sheet, layout, row, column), remedy)

    return replace(block, values=values, refuse=refuse, levels=levels)


def read_block(sheet: Sheet, layout: Layout, columns: list[int], options: Options) -> Block:
    """Parse the given `columns` of the table: at library speed if it is regular, else by cell."""
    if not columns:
        raise InputError(f"{sheet.where}: no column of numbers is left. Give at least one.")
    mark = MARKS.get(options.decimal or "")
    mark = mark or evident_mark(row.cell(i) for row in layout.head for i in columns[:100])[0]
    fast = _in_bulk(sheet, layout, columns, mark or ".") if mark or sheet.separator != ";" else None
    if fast is None and not mark:
        cells = (row.cell(i) for row in layout.sieve.samples() for i in columns)
        mark = sheet.decimal_mark(cells, option=", or give --decimal point or --decimal comma")
    values, labels = fast or _by_cell(sheet, layout, columns, mark or ".")

    def refuse(index: int, position: int, remedy: str) -> float:
        row = next(islice(layout.sieve.samples(), index, None))
        place = _place(sheet, layout, row, columns[position])
        return number(row.cell(columns[position]), mark or ".", place, remedy)

    return Block(values, labels, refuse)


def _place(sheet: Sheet, layout: Layout, row: Row, column: int) -> str:
    return sheet.place(row.line, layout.names[column] or column)


def _is_summary(label: str) -> bool:
    return key(label).rstrip(":") in _SUMMARIES


def _in_bulk(
    sheet: Sheet, layout: Layout, columns: list[int], mark: str
) -> tuple[Array, list[str]] | None:
    labels: list[str] = []

    def skip(column: int, cell: str) -> float:
        if column in layout.words[:1]:
            labels.append(tidy(cell))
        if cell.strip() and column in layout.blank:
            raise ValueError
        if column in layout.words and (_is_summary(cell) or is_number(cell.strip())):
            raise ValueError
        return 0.0

    width = len(layout.names)
    others = {column: partial(skip, column) for column in set(range(width)).difference(columns)}
    values = sheet.bulk(layout.head[0].line, mark, others, layout.sieve.sample)
    if values is None or values.shape[1] != width:
        return None
    return values[:, columns] if others else values, labels


def _by_cell(
    sheet: Sheet, layout: Layout, columns: list[int], mark: str
) -> tuple[Array, list[str]]:
    labels: list[str] = []

    def parsed() -> Iterator[list[float | None]]:
        for count, row in enumerate(layout.sieve.samples(), start=1):
            limits.check_values(sheet.where, count * len(columns))
            _check_row(sheet, layout, row)
            labels.extend(tidy(str(row.cell(column))) for column in layout.words[:1])
            values = [parse(row.cell(column), mark) for column in columns]
            if None in values:
                _refuse_cell(sheet, layout, row, columns[values.index(None)], mark)
            yield values

    return np.fromiter(parsed(), dtype=np.dtype((float, (len(columns),)))), labels


def _check_row(sheet: Sheet, layout: Layout, row: Row) -> None:
    width = len(layout.names)
    if len(row.cells) > width or any(row.cell(column) != "" for column in layout.blank):
        raise InputError(
            f"{sheet.place(row.line)}: has a cell outside the table's columns. Remove it, and "
            "check that no number holds the separator, as in 1,5 or 1,500."
        )
    for column in layout.words:
        if _is_summary(str(row.cell(column))) and row.line > layout.head[0].line:
            _refuse_summary(sheet, row, column)
        if is_number(row.cell(column)) and not names_index(layout.names[column]):
            name = layout.names[column] or f"x{column + 1}"
            raise InputError(
                f"{_place(sheet, layout, row, column)}: is a number, below cells of text. Correct "
                f"the column, or leave it out with --ignore-column {shown(name)}."
            )


def _refuse_summary(sheet: Sheet, row: Row, column: int) -> None:
    raise InputError(
        f"{sheet.place(row.line)}: {shown(row.cell(column))} marks a summary, which would "
        "count as a sample. Delete the row, or relabel it."
    )


def _refuse_cell(sheet: Sheet, layout: Layout, row: Row, column: int, mark: str) -> None:
    remedy = ""
    if all(is_text(cell) for cell in row.cells if cell != "") or _is_summary(str(row.cells[0])):
        remedy = ", or delete this row if it is no sample"
    elif layout.header is None and row.line == layout.head[0].line:
        remedy = f", or give --header-line {row.line} if this row names the columns"
    elif layout.names[column]:
        remedy = f", or leave the column out with --ignore-column {shown(layout.names[column])}"
    number(row.cell(column), mark, _place(sheet, layout, row, column), remedy)
