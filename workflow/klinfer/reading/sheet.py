"""Rows of cells that remember where they stand in their file."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.reading.names import shown
from klinfer.reading.spelling import MARKS, Cell, evident_mark

Converters = Mapping[Any, Callable[[str], float]]  # by the column's position


class Row(NamedTuple):
    """A row that is not blank. `line` counts from 1, and empty cells at the end are left out."""

    line: int
    cells: list[Cell]
    comment: bool = False

    def cell(self, column: int) -> Cell:
        """Return the cell in a column, counted from 0. Past the row's end it is empty."""
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Sheet:
    """A text file or a worksheet. `where` names it in messages, and `rows` starts at its top.

    `bulk(line, mark, converters)` parses everything from a line on at library speed. It returns
    None unless all of that is a regular block of numbers.
    """

    where: str
    rows: Callable[[], Iterator[Row]]
    row_word: str = "row"
    separator: str | None = None
    notes: tuple[str, ...] = ()
    bulk: Callable[[int, str, Converters], Array | None] = lambda *_: None

    def place(self, line: int, column: int | str | None = None) -> str:
        """Name a row, or a cell by its column's name or by its position counted from 0."""
        place = f"{self.where}, {self.row_word} {line}"
        if column is None:
            return place
        return f"{place}, column {column + 1 if isinstance(column, int) else shown(column)}"

    def decimal_mark(
        self, cells: Iterable[Cell], *, chosen: str | None = None, option: str = ""
    ) -> str:
        """Return the decimal mark of `cells`. `option` tells a user how to give `chosen`."""
        if chosen:
            return MARKS[chosen]
        mark, doubtful = evident_mark(cells)
        # Points group thousands only where commas are decimal, and those files use semicolons.
        if doubtful and ("," in doubtful or self.separator == ";"):
            line = next(row.line for row in self.rows() if doubtful in row.cells)
            whole = doubtful.replace(",", "").replace(".", "")
            raise InputError(
                f"{self.place(line)}: {shown(doubtful)} may be {whole} or have three decimals, and "
                f"no other number shows which. Write it as {whole} or as {doubtful}0{option}."
            )
        return mark or "."
