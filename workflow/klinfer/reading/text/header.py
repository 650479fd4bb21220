"""Which of the rows above a table names its columns, and how that row splits into names."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise

from klinfer.errors import InputError
from klinfer.names import key, shown, tidy
from klinfer.reading.common.indices import may_name_index
from klinfer.reading.common.options import Options
from klinfer.reading.common.sheet import Row, Sheet
from klinfer.reading.common.spelling import Cell, is_missing, is_number, is_text
from klinfer.reading.text.units import is_only_unit, is_unit

_GAP = re.compile(r"\s*\t\s*|\s{2,}")
_DETAIL = re.compile(r"[\w ]+:\s")  # as in "Version: 6.1"
_SENTENCE = re.compile(
    r"[A-Z][a-z]+( [a-z]{2,})+|(?=.* (of|the|by|for|from|with|on|and) )\w+([,.]? [\w-]+)+\.?"
)
_NAME_END = re.compile(r"([)\]]|=[-+.\de]+) (?=\w)")  # a unit, or COMSOL's "@ t=0.5"
_WORD_AND_UNIT = re.compile(r"[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])?\S*|\S+")


def name_in(cell: Cell) -> str:
    """Return the name that a header's cell gives, or nothing if pandas made it up."""
    name = tidy(cell) if isinstance(cell, str) else f"{cell:.15g}"
    return "" if re.fullmatch(r"unnamed:[\d.]+", key(name)) else name


def is_sentence(row: Row) -> bool:
    """Tell whether a row reads like a title, whose words may match the columns by chance."""
    return bool(_SENTENCE.fullmatch(row.text.removeprefix(row.mark).strip()))


def resembles(cells: Sequence[Cell], names: Sequence[Cell]) -> bool:
    """Tell whether most of the cells begin with the first word of one of the names."""

    def first_words(texts: Sequence[Cell]) -> list[str]:
        return [str(text).split()[0] for text in texts if is_text(text) and str(text).strip()]

    known = set(first_words(names))
    shared = sum(word in known for word in first_words(cells))
    return shared > 1 and 2 * shared > sum(cell != "" for cell in cells)


class Headers:
    """Judges rows as headers of the table whose first rows of numbers are `head`."""

    def __init__(self, sheet: Sheet, head: list[Row], options: Options) -> None:
        self._sheet, self._head, self._options = sheet, head, options
        used = Counter(i for row in head for i, cell in enumerate(row.cells) if cell != "")
        self._width = sum(2 * count > len(head) for count in used.values())
        self._span = max(used) + 1
        self._numerical = [i for i in used if any(is_number(row.cell(i)) for row in head)]
        labels = [name_in(row.cell(0)) for row in head]
        counted = any(labels == [str(first + i) for i in range(len(head))] for first in (0, 1))
        self._labelled = counted or all(map(is_text, labels)) or options.index_column == "yes"

    def choose(self, above: list[Row]) -> Row | None:
        """Return the header: the row above the units, or else the lowest that spans the data.

        A comment serves only where no other row does, and a sentence only where nothing else does.
        """
        found = [fitted for row in above if (fitted := self._candidate(row))]
        if self._width == 2 and not any(len(row.filled) > 1 for row in found):
            self._check_two_columns()
        # Below a comment, a row that may have been meant as the header rules it out.
        meant = [row for row in above if not (_is_filler(row) or is_sentence(row))]
        near = [row for row in found if not (row.comment and meant and meant[-1].line > row.line)]
        near = [row for row in near if not is_sentence(row)] or near
        near = [row for row in near if not row.comment] or near
        for upper, lower in reversed(list(pairwise(found))):
            if lower in near and self._gives_units(lower, upper):
                return upper
        if near:
            return near[-1]
        self._check_no_header(above)
        return None

    def fitted(self, row: Row) -> Row | None:
        """Return the row, split so that it has one cell a column, if it can be."""
        splits = list(self._splits(row))
        own = splits[0]
        if self._sheet.separator not in (None, " "):  # the last columns may be empty
            ends = max(sample.text.count(self._sheet.separator) for sample in self._head) + 1
            if self._span < len(own) <= ends:
                return row._replace(cells=own)
        for cells in splits:
            if len(cells) == self._span:
                return row._replace(cells=cells)
        for cells in splits:
            # R, and many a script, writes no name above the rows' own.
            unnamed = self._labelled and cells and len(cells) == self._span - 1
            if unnamed and name_in(cells[0]) and not self._names_first_column(cells[0]):
                return row._replace(cells=["", *cells])
        return None

    def _names_first_column(self, cell: Cell) -> bool:
        """Tell whether a name is that of an index, and the second column cannot be one."""
        second = [row.cell(1) for row in self._head]
        fractions = any(is_number(c) and not name_in(c).isdigit() for c in second)
        return fractions and may_name_index(name_in(cell))

    def _splits(self, row: Row) -> Iterator[list[Cell]]:
        """Yield the row's own cells, and then those that other ways of parting names give."""
        separator, mark = self._sheet.separator, row.mark
        shared = mark.strip() and any(str(cell).startswith(mark) for cell in row.cells[1:])
        cells = row.unmarked().cells if shared else row.cells  # as in "%C,%Mn"
        yield [str(cell).rstrip(",;") for cell in cells] if separator == " " else cells
        told = row.line == self._options.header_line
        spaced = separator in (" ", "\t")
        text = row.text.removeprefix(mark).strip()
        if (
            not text
            or '"' in text
            or not (told or ((row.comment or spaced) and not is_sentence(row)))
        ):
            return
        yield [*_GAP.split(text)]
        yield [*self._by_position(row)]
        yield [*_GAP.split(_NAME_END.sub(r"\1  ", text))]
        if told or row.comment:
            yield [cell.strip() for cell in re.split(r"[,;](?! )", text)]
            names = [cell.strip() for cell in re.split("[,;|]", text)]
            if told or all(_WORD_AND_UNIT.fullmatch(name) for name in names):
                yield [*names]
        if told or separator == " " or (spaced and (row.comment or "\t" in text)):
            yield [*_WORD_AND_UNIT.findall(text)]

    def _by_position(self, row: Row) -> list[str]:
        """Cut a row where the padded columns below it begin, unless that is inside a word."""
        starts = [gap.end() for gap in re.finditer(r"\S {2,}(?=\S)", self._head[0].text)]
        if not all(re.fullmatch(r" \S", row.text[start - 1 : start + 1]) for start in starts):
            return []
        return [row.text[a:b].strip() for a, b in pairwise([len(row.mark), *starts, None])]

    def _candidate(self, row: Row) -> Row | None:
        fitted = self.fitted(row)
        if row.comment:
            named = fitted and any(_is_word(fitted.cell(i)) for i in self._numerical)
            # Leaving the first column unnamed would let too many titles fit.
            title = is_sentence(row) and fitted and fitted.cells != row.cells
            return (
                fitted if named and not (title or _DETAIL.match(row.text, len(row.mark))) else None
            )
        fitted = fitted or row
        if any(map(is_number, fitted.cells)) and not all(map(is_unit, map(name_in, fitted.filled))):
            return None
        spare = self._width > 2 or (self._width == 2 and self._labelled)
        spans = len(fitted.filled) >= self._width - spare
        # A sample whose values are all missing has a word too, but only as its label.
        gaps = [fitted.cell(i) for i in self._numerical]
        failed = "" not in gaps and all(map(is_missing, gaps))
        return fitted if spans and not failed and any(map(is_text, fitted.cells)) else None

    def _gives_units(self, row: Row, upper: Row) -> bool:
        cells, names = ([name_in(cell) for cell in r.filled] for r in (row, upper))
        every, some = all(map(is_unit, cells)), any(map(is_only_unit, cells))
        if sum(map(is_only_unit, names)) > sum(map(is_only_unit, cells)):
            return False
        repeats = len(set(cells)) < len(cells) and len(set(names)) == len(names)
        joined = upper.line + 1 == row.line and len(upper.cells) == len(row.cells)
        return (every and some) or (
            joined and not is_sentence(upper) and (every or some or repeats)
        )

    def _check_two_columns(self) -> None:
        """Refuse two columns of whole numbers that may be one column with decimal commas."""
        first = self._head[0]
        whole = all(str(cell).lstrip("+-").isdigit() for row in self._head for cell in row.cells)
        if self._sheet.separator == "," and whole and not self._options.decimal:
            raise InputError(
                f"{self._sheet.place(first.line)}: {shown(first.text)} may be one number or two. "
                "Give --decimal comma for one, or --decimal point for two."
            )

    def _check_no_header(self, above: list[Row]) -> None:
        last = next((row for row in reversed(above) if not row.comment), None)
        touches = last and len(last.filled) > 1 and last.line + 1 == self._head[0].line
        if last and touches and self._sheet.separator != " ":
            raise InputError(
                f"{self._sheet.place(last.line)}: has {len(last.filled)} names for {self._width} "
                "columns. Name every column, and check that no number holds the separator, as in "
                "1,5 or 1,500. If it is a title, give --header-line 0."
            )


def _is_word(cell: Cell) -> bool:
    return is_text(cell) and any(map(str.isalpha, str(cell)))


def _is_filler(row: Row) -> bool:
    """Tell whether a row holds no prose: only units, rules, or the numbers of one sample."""
    words = [str(cell) for cell in row.cells if _is_word(cell)]
    is_sample = len(words) == 1 and len(row.cells) > 2 and all(map(is_number, row.cells[1:]))
    return is_sample or all(map(is_unit, words))
