"""Which rows below a header are samples. Every other row goes into a note."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Self

from klinfer.errors import InputError
from klinfer.messages import Option, Sentence
from klinfer.reading.common.sheet import Row, Sheet
from klinfer.reading.common.spelling import is_number, is_text
from klinfer.reading.text.header import HeaderFinder, resembles


def may_be_labelled(row: Row) -> bool:
    """Tell whether a comment may be a sample with a label such as #1."""
    return row.mark in ("#", "%") and any(map(is_number, row.cells[1:]))


@dataclass(frozen=True)
class MarkedLabels:
    """Tells a sample whose label begins with a mark, such as #1, from a comment.

    It is one if the table's first column holds labels, and the row has the table's numbers.

    Attributes:
        number_columns: Where a sample has numbers. It is empty if the table has no labels.
        header_line: The last line of text above the samples, or 0.
    """

    number_columns: tuple[int, ...] = ()
    header_line: int = 0

    @classmethod
    def of(cls, top: list[Row]) -> Self:
        """Learn what a sample looks like from the top of a sheet."""
        rows = [row for row in top if row.has_numbers or may_be_labelled(row)]
        if not rows:
            return cls()
        lengths = Counter(len(row.cells) for row in reversed(rows))  # the lowest wins a tie
        usual_length, _ = lengths.most_common(1)[0]
        rows = [row for row in rows if len(row.cells) == usual_length]
        unmarked = [row for row in rows if not row.comment]
        if not all(is_text(row.cells[0]) for row in unmarked):
            return cls()
        samples = unmarked or rows
        number_columns = tuple(i for i in range(1, usual_length) if is_number(samples[-1].cells[i]))
        text_lines = [row.line for row in top if not row.comment and not row.has_numbers]
        header_line = max((line for line in text_lines if line < samples[0].line), default=0)
        return cls(number_columns, header_line)

    def restored(self, row: Row) -> Row:
        """Return such a sample as an ordinary row, and any other row as it is."""
        if not self.number_columns or row.line < self.header_line or not may_be_labelled(row):
            return row
        if len(row.cells) <= self.number_columns[-1]:
            return row
        if any(is_text(row.cells[column]) for column in self.number_columns):
            return row
        return row.unmarked()


class SampleRows:
    """The rows of a sheet that are samples. It remembers the others that it meets, for `notes`.

    Args:
        sheet: The sheet.
        first_line: The line of the first sample.
        preamble: The header, titles and units above it, which may come again further down.
        header: The row of names, if any.
        finder: Splits a later row as the header was split.
        labels: Tells samples that begin like a comment.
    """

    def __init__(
        self,
        sheet: Sheet,
        first_line: int,
        preamble: list[Row],
        header: Row | None,
        finder: HeaderFinder,
        labels: MarkedLabels,
    ) -> None:
        self._sheet = sheet
        self._first_line = first_line
        self._header = header
        self._finder = finder
        self._labels = labels
        self._preamble = {
            (row.comment, *row.cells) for row in preamble if any(map(is_text, row.cells))
        }
        # By line, since the rows are gone through more than once.
        self._repeats: dict[int, Row] = {}
        self._comments: dict[int, Row] = {}
        self._marked_samples: dict[int, Row] = {}

    def __iter__(self) -> Iterator[Row]:
        rows = (row for row in self._sheet.rows() if row.line >= self._first_line)
        return filter(None, map(self.as_sample, rows))

    def at(self, index: int) -> Row:
        """Return one sample, counted from 0. This reads all those before it."""
        return next(islice(self, index, None))

    def as_sample(self, row: Row) -> Row | None:
        """Return the row as a sample, or None if it is a comment or repeats the header."""
        row = self._labels.restored(row)
        if (row.comment, *row.cells) in self._preamble:
            self._repeats[row.line] = row
            return None
        if not row.has_numbers:
            self._check_is_no_other_header(row)
        if row.comment:
            self._comments[row.line] = row
            return None
        if row.text.startswith(("#", "%")) and is_text(row.cells[0]):
            self._marked_samples[row.line] = row
        return row

    def notes(self) -> list[str]:
        """Say what has been left out so far, and what was read in spite of its mark."""
        notes = []
        if self._repeats:
            notes.append(f"left out {self._cited(self._repeats)}, where the header repeats.")
        if self._comments:
            notes.append(f"left out {self._cited(self._comments)}, as comment.")
        if self._marked_samples:
            notes.append(
                f"read {self._cited(self._marked_samples)} as data. To leave a row out, put a "
                "space after its mark."
            )
        return [f"{self._sheet.where}: {note}" for note in notes]

    def _cited(self, rows: dict[int, Row]) -> str:
        return self._sheet.cite(sorted(rows.values()))

    def _check_is_no_other_header(self, row: Row) -> None:
        if self._header is None or not any(map(is_text, row.cells)):
            return
        cells = (self._finder.fitted(row) or row).cells
        if cells == self._header.cells or not resembles(cells, self._header.cells):
            return
        word = self._sheet.row_word
        alternative = Sentence(
            ", or give ",
            Option("header_line"),
            f" with the {word} of the last header to read only what follows it",
        )
        raise InputError(
            f"the columns' names, order or units change here, from those of {word} "
            f"{self._header.line}.",
            Sentence("Keep one table in the file", alternative, "."),
            place=self._sheet.place(row.line),
        )
