"""Which rows below a header are samples. Every other row goes into a note."""

from collections import Counter
from collections.abc import Callable, Iterator

from klinfer.errors import InputError
from klinfer.reading.common.sheet import Row, Sheet
from klinfer.reading.common.spelling import is_number, is_text
from klinfer.reading.text.header import Headers, resembles


def may_be_labelled(row: Row) -> bool:
    """Tell whether a comment may be a sample with a label such as #1."""
    return row.mark in ("#", "%") and any(map(is_number, row.cells[1:]))


def label_finder(top: list[Row]) -> Callable[[Row], Row]:
    """Return a function that turns a comment into a sample where its mark begins a label.

    That is so if the table's first column holds labels, and the row has the table's numbers.
    """
    rows = [row for row in top if row.has_numbers or may_be_labelled(row)]
    lengths = Counter(len(row.cells) for row in reversed(rows))
    rows = [row for row in rows if len(row.cells) == lengths.most_common(1)[0][0]]
    plain = [row for row in rows if not row.comment]
    if not rows or not all(is_text(row.cells[0]) for row in plain):
        return lambda row: row
    model = (plain or rows)[-1]
    numerical = [i for i, cell in enumerate(model.cells) if i and is_number(cell)]
    texts = [row.line for row in top if not row.comment and not row.has_numbers]
    header = max((line for line in texts if line < (plain or rows)[0].line), default=0)

    def restore(row: Row) -> Row:
        if row.line < header or not may_be_labelled(row) or len(row.cells) <= numerical[-1]:
            return row
        return row if any(is_text(row.cells[i]) for i in numerical) else row.unmarked()

    return restore


class Sieve:
    """Sorts the rows from the line `first` on. `above` are those that stand before it."""

    def __init__(
        self,
        sheet: Sheet,
        first: int,
        above: list[Row],
        header: Row | None,
        headers: Headers,
        restore: Callable[[Row], Row],
    ) -> None:
        self._sheet, self._first, self._header = sheet, first, header
        self._headers, self._restore = headers, restore
        self._above = {(row.comment, *row.cells) for row in above if any(map(is_text, row.cells))}
        self._repeats: dict[int, Row] = {}
        self._comments: dict[int, Row] = {}
        self._labelled: dict[int, Row] = {}

    def samples(self) -> Iterator[Row]:
        """Yield the rows that are samples."""
        rows = (row for row in self._sheet.rows() if row.line >= self._first)
        return filter(None, map(self.sample, rows))

    def sample(self, row: Row) -> Row | None:
        """Return the row as a sample, or None if it is a comment or repeats the header."""
        row = self._restore(row)
        if (row.comment, *row.cells) in self._above:
            self._repeats[row.line] = row
        elif row.comment:
            self._check_columns(row)
            self._comments[row.line] = row
        else:
            if not row.has_numbers:
                self._check_columns(row)
            if row.text.startswith(("#", "%")) and is_text(row.cells[0]):
                self._labelled[row.line] = row
            return row
        return None

    def notes(self) -> list[str]:
        """Say what has been left out so far, and what was kept in spite of its mark."""
        sentences = (
            (self._repeats, "left out {}, where the header repeats"),
            (self._comments, "left out {}, as comment"),
            (self._labelled, "read {} as data. To leave a row out, put a space after its mark"),
        )
        return [
            f"{self._sheet.where}: {sentence.format(self._sheet.cite(sorted(rows.values())))}."
            for rows, sentence in sentences
            if rows
        ]

    def _check_columns(self, row: Row) -> None:
        if self._header is None or not any(map(is_text, row.cells)):
            return
        cells = (self._headers.fitted(row) or row).cells
        if cells != self._header.cells and resembles(cells, self._header.cells):
            word = self._sheet.row_word
            raise InputError(
                f"{self._sheet.place(row.line)}: the columns' names, order or units change here, "
                f"from those of {word} {self._header.line}. Keep one table in the file, or give "
                f"--header-line with the {word} of the last header to read only what follows it."
            )
