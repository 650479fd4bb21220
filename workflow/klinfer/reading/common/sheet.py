"""Rows of cells that remember where they stand in their file."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.names import counted, shown
from klinfer.reading.common.spelling import Cell, evident_mark, is_number

Converters = Mapping[Any, Callable[[str], float]]  # by the column's position


class Row(NamedTuple):
    """A row that is not blank. `line` counts from 1, and empty cells at the end are left out.

    In a text file, `text` is the line. A `comment` there begins with a `mark`, such as "# ",
    which its cells do not hold.
    """

    line: int
    cells: list[Cell]
    comment: bool = False
    text: str = ""
    mark: str = ""

    @property
    def filled(self) -> list[Cell]:
        """The cells that are not empty."""
        return [cell for cell in self.cells if cell != ""]

    @property
    def has_numbers(self) -> bool:
        """Whether the row is no comment, and holds a number."""
        return not self.comment and any(map(is_number, self.cells))

    def unmarked(self) -> "Row":
        """Return a comment as an ordinary row, whose first cell begins with the mark."""
        return Row(self.line, [f"{self.mark}{self.cells[0]}", *self.cells[1:]], text=self.text)

    def cell(self, column: int) -> Cell:
        """Return the cell in a column, counted from 0. Past the row's end it is empty."""
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Sheet:
    """A text file or a worksheet. `where` names it in messages, and `rows` starts at its top.

    `bulk(line, mark, converters, keeps)` parses everything from a line on at library speed, and
    of the comments those that `keeps` accepts. It returns None unless that is a regular block.
    """

    where: str
    rows: Callable[[], Iterator[Row]]
    row_word: str = "row"
    separator: str | None = None
    notes: tuple[str, ...] = ()
    bulk: Callable[[int, str, Converters, Callable[[Row], object]], Array | None] = lambda *_: None

    def place(self, line: int, column: int | str | None = None) -> str:
        """Name a row, or a cell by its column's name or by its position counted from 0."""
        place = f"{self.where}, {self.row_word} {line}"
        if column is None:
            return place
        return f"{place}, column {column + 1 if isinstance(column, int) else shown(column)}"

    def cite(self, rows: list[Row]) -> str:
        """Name rows for a note, and quote the first."""
        first = shown(" ".join((rows[0].text or " ".join(map(str, rows[0].cells))).split()))
        lines = counted(self.row_word, (row.line for row in rows))
        return f"{lines} ({first}{', ...' * (len(rows) > 1)})"

    def decimal_mark(self, cells: Iterable[Cell], option: str = "") -> str:
        """Return the decimal mark of `cells`. `option` tells a user another way to give it."""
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
