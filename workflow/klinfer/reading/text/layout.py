"""Where a table of numbers begins in a sheet, and what each of its columns is."""

import re
from dataclasses import dataclass
from itertools import takewhile

from klinfer.errors import InputError
from klinfer.messages import Message, Option, Sentence
from klinfer.names import listed
from klinfer.reading.common.indices import names_index
from klinfer.reading.common.options import ReadingOptions
from klinfer.reading.common.sheet import Row, Sheet
from klinfer.reading.common.spelling import Cell, is_missing, is_number, is_text
from klinfer.reading.text.header import HeaderFinder, is_sentence, name_in, resembles
from klinfer.reading.text.sample_rows import MarkedLabels, SampleRows, may_be_labelled
from klinfer.reading.text.second_header import joined_header
from klinfer.reading.text.units import is_only_unit, is_unit

# The top of a sheet, by which its layout is judged, ends at the first of these limits.
_TOP_SAMPLES = 200
_TOP_CELLS = 20_000
_TOP_ROWS = 5000
_WITH_UNIT = re.compile(r"[$€£<>~≈]\s*-?[\d.,]+|\(?-?[\d.,]+(\s+[^\d\s]{1,6}|\s*[%°)-]\D?)")


@dataclass(frozen=True)
class Layout:
    """A table in a sheet. Columns count from 0.

    Attributes:
        names: Each column's name, or "" where it has none.
        header_line: The line of the names, if any.
        head: The first samples.
        text_columns: The columns that hold text.
        blank_columns: Those that hold nothing.
        samples: All rows that are samples.
        notes: What became of the rows above them.
    """

    names: list[str]
    header_line: int | None
    head: list[Row]
    text_columns: list[int]
    blank_columns: list[int]
    samples: SampleRows
    notes: list[str]

    @property
    def number_columns(self) -> list[int]:
        """The columns that are neither text nor blank."""
        others = {*self.text_columns, *self.blank_columns}
        return [column for column in range(len(self.names)) if column not in others]

    @property
    def first_column(self) -> int:
        """The first column that is not blank."""
        blank = set(self.blank_columns)
        return next(column for column in range(len(self.names)) if column not in blank)


def find_layout(sheet: Sheet, options: ReadingOptions) -> Layout:
    """Tell titles, the header and a row of units from the data, by the top of the sheet."""
    stated_line = options.header_line or 0
    top = _top(sheet, stated_line)
    below_stated = 1 if stated_line else 0  # like `start`, a position in `top`
    labels = MarkedLabels.of(top[below_stated:])
    top = [labels.restored(row) if row.line > stated_line else row for row in top]
    start = below_stated + _first_sample(sheet, top[below_stated:], has_titles=not stated_line)
    head = [row for row in top[start:] if row.has_numbers]

    finder = HeaderFinder(sheet, head, options)
    written_header = None
    if stated_line:
        written_header = finder.fitted(top[0]) or top[0]
    elif options.header_line is None:
        written_header = finder.choose(top[:start])
        if written_header is None and _names_are_numbers(sheet, head, options):
            written_header = head[0]
            start = top.index(head[1])
    header = written_header
    if header and options.samples_in != "columns":
        joined = joined_header(header, head, guess=not stated_line)
        if joined:
            header = joined
            start = top.index(head[1])

    skipped = list(takewhile(lambda row: row.line < stated_line, sheet.rows()))
    preamble = [*takewhile(lambda row: not row.has_numbers, reversed(skipped)), *top[:start]]
    samples = SampleRows(sheet, top[start].line, preamble, written_header, finder, labels)
    head = [top[start], *filter(None, map(samples.as_sample, top[start + 1 :]))]
    notes = _notes(sheet, skipped + top[:start], header, head[0], options)
    return _with_kinds_of_columns(header, head, samples, notes)


def _with_kinds_of_columns(
    header: Row | None, head: list[Row], samples: SampleRows, notes: list[str]
) -> Layout:
    names = [name_in(cell) for cell in header.cells] if header else []
    widest = max(len(row.cells) for row in head)
    names += [""] * (widest - len(names))
    text_columns = []
    blank_columns = []
    for column, name in enumerate(names):
        cells = [row.cell(column) for row in head]
        if not name and set(cells) == {""}:
            blank_columns.append(column)
        elif _holds_text(name, cells):
            text_columns.append(column)
    header_line = header.line if header else None
    return Layout(names, header_line, head, text_columns, blank_columns, samples, notes)


def _notes(
    sheet: Sheet, above: list[Row], header: Row | None, first: Row, options: ReadingOptions
) -> list[str]:
    """Account for the rows `above` the `first` sample."""
    left_out = _worth_citing(above, header, first)
    notes = []
    if left_out:
        notes.append(f"{sheet.where}: left out {sheet.cite(left_out)}, above the data.")
    if options.header_line is not None or not above:
        return notes
    option = Option("header_line")
    if header is None:
        fact = (
            f"{sheet.where}: {sheet.cite(above[-1:])} was not used as a header, as it does not "
            "give one name a column."
        )
        alternative = Sentence(", or pick the header with ", option)
        advice = Sentence("Put names that hold spaces in double quotes", alternative, ".")
        notes.append(Message(fact, advice))
    elif header.line + 1 < first.line or left_out or header.comment or is_sentence(header):
        names = listed([str(cell) for cell in header.filled])
        fact = f"{sheet.place(header.line)}: read as the names {names}"
        notes.append(Sentence(fact, Sentence("; see ", option), "."))
    return notes


def _worth_citing(above: list[Row], header: Row | None, first: Row) -> list[Row]:
    """Return the rows but for the header, and the comments above it that are unlike data."""
    table_line = header.line if header else first.line
    count = sum(map(is_number, first.cells))

    def is_remark(row: Row) -> bool:
        return row.comment and row.line < table_line and sum(map(is_number, row.cells)) < count

    return [row for row in above if row.line != table_line and not is_remark(row)]


def _top(sheet: Sheet, stated_line: int) -> list[Row]:
    """Return the first rows, from the header on if the user stated its line."""
    rows = []
    n_cells = 0
    n_samples = 0
    for row in sheet.rows():
        if row.line < stated_line:
            continue
        rows.append(row)
        n_cells += len(row.cells)
        if row.has_numbers or may_be_labelled(row):
            n_samples += 1
        is_wide = n_samples > 2 and n_cells > _TOP_CELLS
        if n_samples >= _TOP_SAMPLES or is_wide or len(rows) > _TOP_ROWS:
            break
    if stated_line and (not rows or rows[0].line != stated_line):
        remedy = Sentence("Check ", Option("header_line"), ".")  # the option led here
        raise InputError("is empty.", remedy, place=sheet.place(stated_line))
    return rows


def _first_sample(sheet: Sheet, top: list[Row], *, has_titles: bool) -> int:
    """Return its position in `top`."""
    with_numbers = [index for index, row in enumerate(top) if row.has_numbers]
    if not with_numbers:
        raise _no_numbers(sheet, top)
    if len(with_numbers) > 1 and _gives_units(top[with_numbers[0]], top[with_numbers[1]]):
        with_numbers.pop(0)
    return _after_export_details(top, with_numbers) if has_titles else with_numbers[0]


def _after_export_details(top: list[Row], with_numbers: list[int]) -> int:
    """Return the first of the rows `with_numbers` that is no detail such as "Rows: 40".

    Details are told from data by beginning with a word, and by a new header below them, under
    which rows look different.
    """
    first = with_numbers[0]
    cells_above = [cell for row in top[:first] if not row.comment for cell in row.cells]
    previous = first
    longest = 0  # of the rows with numbers so far
    for index in with_numbers:
        row = top[index]
        headers = [between for between in top[previous + 1 : index] if _is_all_text(between)]
        if any(resembles(header.cells, cells_above) for header in headers):
            return first  # The header only repeats.
        begins_with_word = is_text(row.filled[0])
        if headers and (not begins_with_word or len(row.filled) > longest):
            return index
        if not begins_with_word:
            return first
        previous = index
        longest = max(longest, len(row.filled))
    return first


def _is_all_text(row: Row) -> bool:
    return not row.comment and all(map(is_text, row.filled))


def _no_numbers(sheet: Sheet, top: list[Row]) -> InputError:
    cause = "has no row of numbers."
    if top:
        remark = ", a comment" if top[-1].comment else ""
        cause += f" It ends with {sheet.cite(top[-1:])}{remark}."
    return InputError(cause, "Give one sample a row, in plain numbers.", place=sheet.where)


def _gives_units(row: Row, below: Row) -> bool:
    """Tell a row of units from a sample, where 1 stands for no unit."""
    if not all(is_unit(name_in(cell)) for cell in row.filled):
        return False
    return any(
        is_only_unit(name_in(cell)) and is_number(below.cell(column))
        for column, cell in enumerate(row.cells)
    )


def _names_are_numbers(sheet: Sheet, head: list[Row], options: ReadingOptions) -> bool:
    """Tell whether the first row is 0, 1, 2…, which pandas writes above unnamed columns."""
    if len(head) < 2:
        return False
    first = [name_in(cell) for cell in head[0].cells]
    numbering = [str(column) for column in range(len(first))]
    if len(first) > 1 and first == ["", *numbering[:-1]]:  # with an index
        return all(row.cell(0) != "" for row in head[1:])
    if first == numbering and options.samples_in != "columns":
        line = head[0].line
        remedy = Message(
            Sentence(
                "Give ",
                Option("header_line", line),
                " for names, or ",
                Option("header_line", 0),
                " for a sample.",
            ),
            "A header whose names are words leaves no doubt.",
        )
        cause = f"{listed(first)} may be the columns' names or a sample."
        raise InputError(cause, remedy, place=sheet.place(line))
    return False


def _holds_text(name: str, cells: list[Cell]) -> bool:
    if names_index(name):
        return any(map(is_text, cells))
    if not is_missing(cells[0]) and not is_text(cells[0]):
        return False
    filled = [cell for cell in cells if not is_missing(cell)]
    # "12 mm" is a number badly written, which must be refused and not dropped.
    return bool(filled) and all(
        is_text(cell) and not _WITH_UNIT.fullmatch(str(cell)) for cell in filled
    )
