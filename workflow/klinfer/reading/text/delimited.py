"""CSV and plain text: find the separator, and split the lines."""

import csv
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import filterfalse, islice

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.reading.common import limits
from klinfer.reading.common.options import ReadingOptions
from klinfer.reading.common.packing import File
from klinfer.reading.common.sheet import Converters, Row, Sheet
from klinfer.reading.common.spelling import Cell, is_number, numbers_in
from klinfer.reading.text.bulk import parse_lines
from klinfer.reading.text.decoding import read_lines
from klinfer.reading.text.dialects import as_table

SPACES = " "
_SEPARATORS = ("\t", ";", ",", "|", SPACES)  # the earlier wins a tie
_ONE_COLUMN = "\0"
# A spreadsheet's error value, or a column named "#" or "%", begins like a comment.
_COMMENT = re.compile(r"\s*(?!#(?:N/A|NV|[^\s,;]+[!?])(?:[\s,;]|$)|#+[,;\t]|%[,;])(?:#+|%+|//)[ ]*")
_SPACED_COMMENT = re.compile(r"\s*[#%/]+\s")
_DECORATION = re.compile(r"\s*(?:```.*|~~~.*|[|+: ]*[-=]{3}[-=|+: ]*)")
_DECLARED = re.compile(r'"?sep=(.)"?[,;\s]*', re.I)
_START_OF_NUMBER = re.compile(r"(?<![\w.])\.?\d")
_WORD = re.compile(r'"([^"]*)"|([^ \t]+)')
_TRIAL_LINES = 20  # at each end of the file, on which the separators are tried
_TRIAL_LENGTH = 500  # characters of each
_MOST_LINES_A_ROW = 20


def read_text(file: File, options: ReadingOptions) -> Sheet:
    """Return the cells of a text file."""
    lines, notes = read_lines(file, encoding=options.encoding)
    lines = as_table(lines)
    declared = _DECLARED.fullmatch(lines[0])
    if declared:
        separator = declared[1]
        lines[0] = ""
    else:
        separator = _find_separator(lines, decimal_comma=options.decimal == "comma")
    text = _DelimitedText(file, lines, separator)
    return Sheet(
        str(file),
        text.rows,
        row_word="line",
        separator=separator,
        notes=notes,
        parse_in_bulk=text.parse_in_bulk,
    )


@dataclass(frozen=True)
class _DelimitedText:
    file: File
    lines: list[str]
    separator: str

    def rows(self) -> Iterator[Row]:
        numbered = enumerate(self.lines, start=1)
        for number, line in numbered:
            if _DECORATION.fullmatch(line):
                continue
            if '"' in line:
                line = self._with_continuation(number, line, numbered)
            row = self._row(number, line)
            if row:
                yield row

    def parse_in_bulk(
        self,
        first_line: int,
        mark: str,
        converters: Converters,
        as_sample: Callable[[Row], Row | None],
    ) -> Array | None:
        """See `BulkParser`."""
        filler = self.separator + ' \t"\xa0'
        body = []
        for number, line in enumerate(self.lines[first_line - 1 :], start=first_line):
            start = line.lstrip(filler)[:1]
            if not start:
                continue
            if start in "#%/":  # Only what may be a comment is worth splitting here.
                row = self._row(number, line)
                if not row or not as_sample(row):
                    continue
            body.append(line)
        if not body:
            return None
        limits.check_values(self.file, len(body) * len(_split(body[0], self.separator)))
        delimiter = None if self.separator in (SPACES, _ONE_COLUMN) else self.separator
        return parse_lines(body, delimiter, mark, converters)

    def _row(self, number: int, line: str) -> Row | None:
        comment = _COMMENT.match(line)
        mark = comment[0] if comment else ""
        try:
            cells: list[Cell] = list(_split(line[len(mark) :], self.separator))
        except csv.Error:
            raise self._unclosed_quote(number) from None
        while cells and cells[-1] == "":
            cells.pop()
        if not cells:
            return None
        return Row(number, cells, comment=bool(mark), text=line, mark=mark)

    def _with_continuation(
        self, number: int, first: str, following: Iterator[tuple[int, str]]
    ) -> str:
        """Return a line, joined with those that a quoted cell of it runs on into."""
        line = first
        count = 1
        while (quote := self._open_quote(line)) is not None:
            _, continuation = next(following, (0, ""))
            line += " " + continuation
            count += 1
            quoted = line[quote:].split('"')[1]
            if count > _MOST_LINES_A_ROW or self._swallows_a_row(quoted, first, continuation):
                raise self._unclosed_quote(number)
        return line

    def _open_quote(self, line: str) -> int | None:
        """Return where a cell begins whose quotation is still open at the line's end, if any."""
        if line.count('"') % 2 == 0 or _COMMENT.match(line):
            return None
        cell = re.search(rf'(?:^|{re.escape(self.separator)}) *"(?:[^"]|"")*$', line)
        return cell.start() if cell else None

    def _swallows_a_row(self, quoted: str, first: str, continuation: str) -> bool:
        """A quoted cell may hold line breaks, but not the numbers of another row."""
        if continuation.count(self.separator) != first.count(self.separator):
            return False
        if not any(is_number(cell.strip()) for cell in first.split(self.separator)):
            return False
        cells = quoted.split(self.separator)
        return len(cells) > 1 and any(map(is_number, cells))

    def _unclosed_quote(self, number: int) -> InputError:
        return InputError(
            'a quotation mark (") is not closed.',
            "Close or remove it.",
            place=f"{self.file}, line {number}",
        )


def _find_separator(lines: list[str], *, decimal_comma: bool) -> str:
    """Return the separator that leaves the most digits inside cells that are numbers."""
    trial = _trial_lines(lines, skipped=_COMMENT)
    if not any(map(_START_OF_NUMBER.search, trial)):  # Every row's label may begin with a mark.
        trial = _trial_lines(lines, skipped=_SPACED_COMMENT)
    candidates = [*_SEPARATORS, _ONE_COLUMN]
    if decimal_comma:  # The comma then loses every tie.
        candidates.remove(",")
        candidates.append(",")
    scores = {separator: _digits_in_numbers(trial, separator) for separator in candidates}
    if not any(scores.values()):
        candidates.remove(SPACES)
        scores = {separator: sum(separator in line for line in trial) for separator in candidates}
    elif any(_parts_free_text(trial, separator) for separator in candidates):
        candidates.remove(SPACES)
    return max(candidates, key=lambda separator: scores[separator])


def _trial_lines(lines: list[str], *, skipped: re.Pattern[str]) -> list[str]:
    trial: list[str] = []
    for from_one_end in (lines, reversed(lines)):
        starts = (line[:_TRIAL_LENGTH] for line in from_one_end if line.strip())
        trial += islice(filterfalse(skipped.match, starts), _TRIAL_LINES)
    return trial


def _parts_free_text(lines: list[str], separator: str) -> bool:
    """Tell whether a separator makes a regular table with a header, where spaces make none.

    The spaces then belong to a column of remarks, however many numbers those quote.
    """
    rows = {line: _split(line, separator) for line in lines if separator in line}
    samples = [line for line, cells in rows.items() if any(map(is_number, cells))]
    has_header = len(samples) < len(rows)
    is_regular = len(set(map(len, rows.values()))) == 1
    widths_by_spaces = {len(_split(line, SPACES)) for line in samples}
    return has_header and is_regular and len(widths_by_spaces) > 1


def _digits_in_numbers(lines: list[str], separator: str) -> int:
    rows = [_split(line, separator) for line in lines]
    parted = [cells for cells in rows if len(cells) > 1]
    if separator != _ONE_COLUMN and 2 * len(parted) < len(rows):
        # A few such lines are titles, unless they hold numbers.
        rows = [cells for cells in parted if all(map(is_number, cells))]
    numbers = [cell for cells in rows for cell in cells if all(map(is_number, numbers_in(cell)))]
    return sum(map(str.isdigit, "".join(numbers)))


def _split(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        return [quoted or bare for quoted, bare in _WORD.findall(line)]
    if '"' in line:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    return [cell.strip() for cell in cells]
