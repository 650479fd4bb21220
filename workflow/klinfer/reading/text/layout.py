"""Where a table of numbers begins in a sheet, and what each of its columns is."""

import re
from dataclasses import dataclass
from itertools import takewhile

from klinfer.errors import InputError
from klinfer.names import listed
from klinfer.reading.common.indices import names_index
from klinfer.reading.common.options import Options
from klinfer.reading.common.sheet import Row, Sheet
from klinfer.reading.common.spelling import Cell, is_missing, is_number, is_text
from klinfer.reading.text.header import Headers, is_sentence, name_in, resembles
from klinfer.reading.text.levels import joined_header
from klinfer.reading.text.sieve import Sieve, label_finder, may_be_labelled
from klinfer.reading.text.units import is_only_unit, is_unit

_HEAD_ROWS = 200
_HEAD_CELLS = 20_000
_WITH_UNIT = re.compile(r"[$€£<>~≈]\s*-?[\d.,]+|\(?-?[\d.,]+(\s+[^\d\s]{1,6}|\s*[%°)-]\D?)")


@dataclass(frozen=True)
class Layout:
    """The table's `names`, one a column and empty where there is none, and its first rows.

    `header` is the line of the names, if any. Columns of `words` hold text and `blank` ones
    nothing. `sieve` gives the samples, and `notes` say what became of the rows above them.
    """

    names: list[str]
    header: int | None
    head: list[Row]
    words: list[int]
    blank: list[int]
    sieve: Sieve
    notes: list[str]


def find_layout(sheet: Sheet, options: Options) -> Layout:
    """Tell titles, the header and a row of units from the data, by the top of the sheet."""
    told = options.header_line or 0
    top = _top(sheet, told)
    if told and (not top or top[0].line != told):
        raise InputError(f"{sheet.place(told)}: is empty. Check --header-line.")
    restore = label_finder(top[bool(told) :])
    top = [restore(row) if row.line > told else row for row in top]
    start = bool(told) + _first_data_row(sheet, top[bool(told) :], titles=not told)
    head = [row for row in top[start:] if row.has_numbers]
    headers, header = Headers(sheet, head, options), None
    if told:
        header = headers.fitted(top[0]) or top[0]
    elif options.header_line is None:
        header = headers.choose(top[:start])
        if header is None and _names_are_numbers(sheet, head, options):
            header, start = head[0], top.index(head[1])
    written = header
    if (
        header
        and options.samples_in != "columns"
        and (both := joined_header(header, head, guess=not told))
    ):
        header, start = both, top.index(head[1])
    earlier = list(takewhile(lambda row: row.line < told, sheet.rows()))
    preamble = [*takewhile(lambda row: not row.has_numbers, reversed(earlier)), *top[:start]]
    sieve = Sieve(sheet, top[start].line, preamble, written, headers, restore)
    head = [top[start], *filter(None, map(sieve.sample, top[start + 1 :]))]
    names = [name_in(cell) for cell in header.cells] if header else []
    names += [""] * (max(len(row.cells) for row in head) - len(names))
    columns = [[row.cell(index) for row in head] for index in range(len(names))]
    blank = [i for i, cells in enumerate(columns) if not names[i] and set(cells) == {""}]
    words = [i for i, cells in enumerate(columns) if _holds_words(names[i], cells)]
    notes = _notes(sheet, earlier + top[:start], header, head[0], options)
    return Layout(names, header.line if header else None, head, words, blank, sieve, notes)


def _notes(
    sheet: Sheet, above: list[Row], header: Row | None, first: Row, options: Options
) -> list[str]:
    """Account for the rows above the data, but for comments that are neither names nor data."""
    numbers = sum(map(is_number, first.cells))
    line = header.line if header else first.line
    left = [
        row
        for row in above
        if row.line != line
        and (row.line > line or not row.comment or sum(map(is_number, row.cells)) >= numbers)
    ]
    notes = [f"{sheet.where}: left out {sheet.cite(left)}, above the data."] if left else []
    if options.header_line is not None or not above:
        return notes
    if header is None:
        notes.append(
            f"{sheet.where}: {sheet.cite(above[-1:])} was not used as a header, as it does not "
            "give one name a column. Put names that hold spaces in double quotes, or pick the "
            "header with --header-line."
        )
    elif header.line + 1 < first.line or left or header.comment or is_sentence(header):
        names = listed([str(cell) for cell in header.filled])
        notes.append(f"{sheet.place(line)}: read as the names {names}; see --header-line.")
    return notes


def _top(sheet: Sheet, first_line: int) -> list[Row]:
    rows, cells, numerical = [], 0, 0
    for row in sheet.rows():
        if row.line >= first_line:
            rows.append(row)
            cells += len(row.cells)
            numerical += row.has_numbers or may_be_labelled(row)
        if numerical >= _HEAD_ROWS or (numerical > 2 and cells > _HEAD_CELLS) or len(rows) > 5000:
            break
    return rows


def _first_data_row(sheet: Sheet, top: list[Row], *, titles: bool) -> int:
    numerical = [index for index, row in enumerate(top) if row.has_numbers]
    if not numerical:
        last = f" It ends with {sheet.cite(top[-1:])}" if top else ""
        last += (", a comment." if top[-1].comment else ".") if top else ""
        raise InputError(
            f"{sheet.where}: has no row of numbers.{last} Give one sample a row, in plain numbers."
        )
    if len(numerical) > 1 and _gives_units(top[numerical[0]], top[numerical[1]]):
        numerical.pop(0)
    # Details of an export, such as "Rows: 40", also hold numbers. They are told from data by
    # beginning with a word, and by a new header below them, under which rows look different.
    before = [cell for row in top[: numerical[0]] if not row.comment for cell in row.cells]
    for position, index in enumerate(numerical if titles else ()):
        row, earlier = top[index], [top[i] for i in numerical[:position]]
        between = top[numerical[position - 1] + 1 : index] if position else []
        texts = [r for r in between if not r.comment and all(map(is_text, r.filled))]
        if any(resembles(text.cells, before) for text in texts):
            break
        begins_with_word = is_text(row.filled[0])
        if texts and (
            not begins_with_word or all(len(r.filled) < len(row.filled) for r in earlier)
        ):
            return index
        if not begins_with_word:
            break
    return numerical[0]


def _gives_units(row: Row, below: Row) -> bool:
    """Tell a row of units from a sample, where 1 stands for no unit."""
    if not all(is_unit(name_in(cell)) for cell in row.filled):
        return False
    return any(
        is_only_unit(name_in(c)) and is_number(below.cell(i)) for i, c in enumerate(row.cells)
    )


def _names_are_numbers(sheet: Sheet, head: list[Row], options: Options) -> bool:
    """Tell whether the first row is 0, 1, 2…, which pandas writes above unnamed columns."""
    first = [name_in(cell) for cell in head[0].cells]
    counted = [str(index) for index in range(len(first))]
    if len(head) > 1 and len(first) > 1 and first == ["", *counted[:-1]]:
        return all(row.cell(0) != "" for row in head[1:])
    if len(head) > 1 and first == counted and options.samples_in != "columns":
        raise InputError(
            f"{sheet.place(head[0].line)}: {listed(first)} may be the columns' names or a sample. "
            f"Give --header-line {head[0].line} for names, or --header-line 0 for a sample."
        )
    return False


def _holds_words(name: str, cells: list[Cell]) -> bool:
    if names_index(name):
        return any(map(is_text, cells))
    if not is_missing(cells[0]) and not is_text(cells[0]):
        return False
    filled = [cell for cell in cells if not is_missing(cell)]
    # "12 mm" is a number badly written, which must be refused and not dropped.
    return bool(filled) and all(is_text(c) and not _WITH_UNIT.fullmatch(str(c)) for c in filled)
