"""Which of the rows above a table names its columns, and how that row splits into names."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise

from klinfer.errors import InputError
from klinfer.messages import Message, Option, Sentence
from klinfer.names import key, shown, tidy
from klinfer.reading.common.indices import may_name_index
from klinfer.reading.common.options import ReadingOptions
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
    known = set(_first_words(names))
    shared = sum(word in known for word in _first_words(cells))
    filled = sum(cell != "" for cell in cells)
    return shared > 1 and 2 * shared > filled


class HeaderFinder:
    """Judges rows as headers of the table whose first rows of numbers are `head`."""

    def __init__(self, sheet: Sheet, head: list[Row], options: ReadingOptions) -> None:
        self._sheet = sheet
        self._head = head
        self._options = options
        filled = Counter(i for row in head for i, cell in enumerate(row.cells) if cell != "")
        self._usual_width = sum(2 * count > len(head) for count in filled.values())
        self._full_width = max(filled) + 1  # with the margin, and columns that are seldom filled
        self._number_columns = [i for i in filled if any(is_number(row.cell(i)) for row in head)]
        self._has_row_labels = options.index_column == "yes" or _begin_with_labels(head)

    def choose(self, above: list[Row]) -> Row | None:
        """Return the header: the row above the units, or else the lowest that spans the data.

        A comment serves only where no other row does, and a sentence only where nothing else does.
        """
        candidates = list(filter(None, map(self._as_header, above)))
        if self._usual_width == 2 and not any(len(row.filled) > 1 for row in candidates):
            self._check_two_columns()
        best = _best(candidates, above)
        for upper, lower in reversed(list(pairwise(candidates))):
            if lower in best and _gives_units(lower, upper):
                return upper
        if best:
            return best[-1]
        self._check_no_header(above)
        return None

    def fitted(self, row: Row) -> Row | None:
        """Return the row, split so that it has one cell a column, if it can be."""
        as_data = self._split_as_data(row)
        if self._names_empty_last_columns(as_data):
            return row._replace(cells=as_data)
        splits = [as_data, *self._other_splits(row)]
        for cells in splits:
            if len(cells) == self._full_width:
                return row._replace(cells=cells)
        for cells in splits:
            if self._lacks_name_of_labels(cells):
                return row._replace(cells=["", *cells])
        return None

    def _names_empty_last_columns(self, cells: list[Cell]) -> bool:
        separator = self._sheet.separator
        if separator is None or separator == " ":
            return False
        width_with_empty = max(sample.text.count(separator) for sample in self._head) + 1
        return self._full_width < len(cells) <= width_with_empty

    def _lacks_name_of_labels(self, cells: list[Cell]) -> bool:
        """R, and many a script, writes no name above the rows' labels."""
        if not self._has_row_labels or not cells or len(cells) != self._full_width - 1:
            return False
        first_name = name_in(cells[0])
        return bool(first_name) and not self._names_first_column(first_name)

    def _names_first_column(self, name: str) -> bool:
        """Tell whether a name is that of an index, and the second column cannot be one."""
        second = [row.cell(1) for row in self._head]
        has_fractions = any(is_number(cell) and not name_in(cell).isdigit() for cell in second)
        return has_fractions and may_name_index(name)

    def _split_as_data(self, row: Row) -> list[Cell]:
        """Return the cells that the table's separator gives."""
        cells = row.cells
        if row.mark.strip() and any(str(cell).startswith(row.mark) for cell in cells[1:]):
            cells = row.unmarked().cells  # The mark belongs to the names, as in "%C,%Mn".
        if self._sheet.separator == " ":
            return [str(cell).rstrip(",;") for cell in cells]
        return cells

    def _other_splits(self, row: Row) -> Iterator[list[Cell]]:
        """Yield the cells that other ways of parting names give, the likeliest first."""
        text = row.text.removeprefix(row.mark).strip()
        if not text or '"' in text:
            return
        separator = self._sheet.separator
        is_stated = row.line == self._options.header_line
        is_spaced = separator in (" ", "\t")
        may_be_free_form = (row.comment or is_spaced) and not is_sentence(row)
        if not is_stated and not may_be_free_form:
            return
        yield list(_GAP.split(text))
        yield list(self._split_by_position(row))
        yield list(_GAP.split(_NAME_END.sub(r"\1  ", text)))
        if is_stated or row.comment:
            yield [cell.strip() for cell in re.split(r"[,;](?! )", text)]
            names = [cell.strip() for cell in re.split("[,;|]", text)]
            if is_stated or all(_WORD_AND_UNIT.fullmatch(name) for name in names):
                yield list(names)
        if is_stated or separator == " " or (is_spaced and (row.comment or "\t" in text)):
            yield _WORD_AND_UNIT.findall(text)

    def _split_by_position(self, row: Row) -> list[str]:
        """Cut a row where the padded columns below it begin, unless that is inside a word."""
        starts = [gap.end() for gap in re.finditer(r"\S {2,}(?=\S)", self._head[0].text)]
        if not all(re.fullmatch(r" \S", row.text[start - 1 : start + 1]) for start in starts):
            return []
        cuts = [len(row.mark), *starts, None]
        return [row.text[start:end].strip() for start, end in pairwise(cuts)]

    def _as_header(self, row: Row) -> Row | None:
        """Return the row as it would name the columns, or None if it cannot."""
        if row.comment:
            return self._comment_as_header(row)
        header = self.fitted(row) or row
        has_number = any(map(is_number, header.cells))
        if has_number and not all(is_unit(name_in(cell)) for cell in header.filled):
            return None
        if len(header.filled) < self._fewest_names() or not any(map(is_text, header.cells)):
            return None
        # A sample whose values are all missing has a word too, but only as its label.
        values = [header.cell(column) for column in self._number_columns]
        if "" not in values and all(map(is_missing, values)):
            return None
        return header

    def _comment_as_header(self, row: Row) -> Row | None:
        header = self.fitted(row)
        if header is None or _DETAIL.match(row.text, len(row.mark)):
            return None
        # Leaving the first column unnamed would let too many titles fit.
        if is_sentence(row) and header.cells != row.cells:
            return None
        if not any(_is_word(header.cell(column)) for column in self._number_columns):
            return None
        return header

    def _fewest_names(self) -> int:
        width = self._usual_width
        may_lack_one = width > 2 or (width == 2 and self._has_row_labels)
        return width - 1 if may_lack_one else width

    def _check_two_columns(self) -> None:
        """Refuse two columns of whole numbers that may be one column with decimal commas."""
        if self._sheet.separator != "," or self._options.decimal:
            return
        if not all(str(cell).lstrip("+-").isdigit() for row in self._head for cell in row.cells):
            return
        first = self._head[0]
        remedy = Message(
            Sentence(
                "Give ",
                Option("decimal", "comma"),
                " for one, or ",
                Option("decimal", "point"),
                " for two.",
            ),
            "A decimal point, or a header with two names, leaves no doubt.",
        )
        cause = f"{shown(first.text)} may be one number or two."
        raise InputError(cause, remedy, place=self._sheet.place(first.line))

    def _check_no_header(self, above: list[Row]) -> None:
        """Refuse a row right above the data that has several names, but too few."""
        rows = [row for row in above if not row.comment]
        if not rows or self._sheet.separator == " ":
            return
        last = rows[-1]
        if len(last.filled) > 1 and last.line + 1 == self._head[0].line:
            remedy = Message(
                "Name every column, and check that no number holds the separator, as in 1,5 or "
                "1,500.",
                Sentence("If it is a title, give ", Option("header_line", 0), "."),
            )
            cause = f"has {len(last.filled)} names for {self._usual_width} columns."
            raise InputError(cause, remedy, place=self._sheet.place(last.line))


def _best(candidates: list[Row], above: list[Row]) -> list[Row]:
    """Return the candidates for the header, less the sentences and comments if others remain."""
    # Below a comment, a row that may have been meant as the header rules it out.
    rivals = [row.line for row in above if not _is_filler(row) and not is_sentence(row)]
    last_rival = max(rivals, default=0)
    best = [row for row in candidates if not row.comment or row.line >= last_rival]
    best = [row for row in best if not is_sentence(row)] or best
    return [row for row in best if not row.comment] or best


def _gives_units(row: Row, upper: Row) -> bool:
    """Tell whether a row gives the units of the names in the `upper` one."""
    cells = [name_in(cell) for cell in row.filled]
    names = [name_in(cell) for cell in upper.filled]
    clear_units = sum(map(is_only_unit, cells))
    if sum(map(is_only_unit, names)) > clear_units:
        return False
    all_may_be_units = all(map(is_unit, cells))
    if all_may_be_units and clear_units > 0:
        return True
    is_right_below = upper.line + 1 == row.line and len(upper.cells) == len(row.cells)
    if not is_right_below or is_sentence(upper):
        return False
    repeats = len(set(cells)) < len(cells) and len(set(names)) == len(names)
    return all_may_be_units or clear_units > 0 or repeats


def _begin_with_labels(rows: list[Row]) -> bool:
    """Tell whether the first column holds text, or counts the rows from 0 or from 1."""
    labels = [name_in(row.cell(0)) for row in rows]
    numbering = [str(number) for number in range(len(rows) + 1)]
    return labels in (numbering[:-1], numbering[1:]) or all(map(is_text, labels))


def _first_words(cells: Sequence[Cell]) -> list[str]:
    return [str(cell).split()[0] for cell in cells if is_text(cell) and str(cell).strip()]


def _is_word(cell: Cell) -> bool:
    return is_text(cell) and any(map(str.isalpha, str(cell)))


def _is_filler(row: Row) -> bool:
    """Tell whether a row holds no prose: only units, rules, or the numbers of one sample."""
    words = [str(cell) for cell in row.cells if _is_word(cell)]
    is_sample = len(words) == 1 and len(row.cells) > 2 and all(map(is_number, row.cells[1:]))
    return is_sample or all(map(is_unit, words))
