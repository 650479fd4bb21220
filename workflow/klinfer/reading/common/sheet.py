"""Rows of cells that remember where they stand in their file."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.messages import Sentence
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
        first, *others = self.cells
        return Row(self.line, [f"{self.mark}{first}", *others], text=self.text)

    def cell(self, column: int) -> Cell:
        """Return the cell in a column, counted from 0. Past the row's end it is empty."""
        return self.cells[column] if column < len(self.cells) else ""


class BulkParser(Protocol):
    """Parses a table's numbers at the speed of NumPy or pandas."""

    def __call__(
        self,
        first_line: int,
        mark: str,
        converters: Converters,
        as_sample: Callable[[Row], Row | None],
    ) -> Array | None:
        """Parse everything from `first_line` on.

        Args:
            first_line: The line of the first sample.
            mark: The decimal mark.
            converters: What reads the cells of a column that holds no numbers.
            as_sample: Judges a row that begins like a comment. None leaves it out.

        Returns:
            The values (rows, columns), or None unless the lines are a regular block.
        """


@dataclass(frozen=True)
class Sheet:
    """A text file or a worksheet.

    Attributes:
        where: Its name in messages.
        rows: Returns its rows, anew from the top.
        row_word: What a message calls a row.
        separator: What parts the cells of a text file.
        notes: What was assumed or left out in opening it.
        parse_in_bulk: The fast way to the numbers of a text file.
    """

    where: str
    rows: Callable[[], Iterator[Row]]
    row_word: str = "row"
    separator: str | None = None
    notes: tuple[str, ...] = ()
    parse_in_bulk: BulkParser | None = None

    def place(self, line: int, column: int | str | None = None) -> str:
        """Name a row, or a cell by its column's name or by its position counted from 0."""
        place = f"{self.where}, {self.row_word} {line}"
        if column is None:
            return place
        if isinstance(column, int):
            return f"{place}, column {column + 1}"
        return f"{place}, column {shown(column)}"

    def cite(self, rows: list[Row]) -> str:
        """Name rows for a note, and quote the first."""
        lines = counted(self.row_word, (row.line for row in rows))
        text = rows[0].text or " ".join(map(str, rows[0].cells))
        quoted = shown(" ".join(text.split()))
        if len(rows) > 1:
            quoted += ", ..."
        return f"{lines} ({quoted})"

    def decimal_mark(self, cells: Iterable[Cell], alternative: str = "") -> str:
        """Return the decimal mark of `cells`. `alternative` is as for `cell_error`."""
        mark, doubtful = evident_mark(cells)
        # Points group thousands only where commas are decimal, and those files use semicolons.
        if doubtful and ("," in doubtful or self.separator == ";"):
            line = next(row.line for row in self.rows() if doubtful in row.cells)
            whole = doubtful.replace(",", "").replace(".", "")
            raise InputError(
                f"{shown(doubtful)} may be {whole} or have three decimals, and no other number "
                "shows which.",
                Sentence(f"Write it as {whole} or as {doubtful}0", alternative, "."),
                place=self.place(line),
            )
        return mark or "."
