"""Where a table of numbers begins in a sheet, and what each of its columns is."""

import re
from collections import Counter
from dataclasses import dataclass

from klinfer.errors import InputError
from klinfer.reading.names import key, listed, shown, tidy
from klinfer.reading.options import Options
from klinfer.reading.sheet import Row, Sheet
from klinfer.reading.spelling import Cell, is_missing, is_number, is_text

_HEAD_ROWS = 200
_HEAD_CELLS = 20_000
_UNIT = re.compile(
    r"|-|1|%|[(\[].*[)\]]|.*[/°²³^·].*|deg|rad|min|[nµμumckMG]?(m|g|s|Pa|N|J|W|V|A|K|Hz|mol)"
)
_WITH_UNIT = re.compile(r"[$€£<>~≈]\s*-?[\d.,]+|\(?-?[\d.,]+(\s+[^\d\s]{1,6}|\s*[%°)-]\D?)")


@dataclass(frozen=True)
class Layout:
    """The table's `names`, one a column and empty where there is none, and its first rows.

    `header` is the line of the names, if any. Columns of `words` hold text and `blank` ones
    nothing. `skipped` counts the rows above the data other than the header and comments.
    """

    names: list[str]
    header: int | None
    head: list[Row]
    words: list[int]
    blank: list[int]
    skipped: int


def find_layout(sheet: Sheet, options: Options) -> Layout:
    """Tell titles, the header and a row of units from the data, by the top of the sheet."""
    top = _top(sheet, options.header_line or 0)
    if options.header_line:
        header = next((row for row in top if row.line == options.header_line), None)
        if header is None:
            raise InputError(f"{sheet.place(options.header_line)}: is empty. Check --header-line.")
        top = top[top.index(header) + 1 :]
    start = _first_data_row(sheet, top, titles=not options.header_line)
    above, head = top[:start], [row for row in top[start:] if not row.comment]
    width = max(len(row.cells) for row in head)
    if options.header_line == 0:
        header = None
    elif options.header_line is None:
        header = _header(sheet, above, head, options)
        if header is None and _names_are_numbers(sheet, head, options):
            header = head.pop(0)
    names = [_name(cell) for cell in header.cells] if header else []
    if header and len(names) == width - 1 and names[0] and _labels_rows(head):
        names.insert(0, "")  # R writes no name above the rows' own
    names += [""] * (width - len(names))
    columns = [[row.cell(index) for row in head] for index in range(len(names))]
    blank = [i for i, cells in enumerate(columns) if not names[i] and set(cells) == {""}]
    words = [i for i, cells in enumerate(columns) if _holds_words(cells)]
    skipped = sum(row is not header and not row.comment for row in above)
    return Layout(names, header.line if header else None, head, words, blank, skipped)


def _top(sheet: Sheet, first_line: int) -> list[Row]:
    rows, cells, numerical = [], 0, 0
    for row in sheet.rows():
        if row.line >= first_line:
            rows.append(row)
            cells += len(row.cells)
            numerical += _has_numbers(row)
        if numerical >= _HEAD_ROWS or (numerical > 2 and cells > _HEAD_CELLS) or len(rows) > 5000:
            break
    return rows


def _has_numbers(row: Row) -> bool:
    return not row.comment and any(map(is_number, row.cells))


def _filled(row: Row) -> list[Cell]:
    return [cell for cell in row.cells if cell != ""]


def _first_data_row(sheet: Sheet, top: list[Row], *, titles: bool) -> int:
    numerical = [index for index, row in enumerate(top) if _has_numbers(row)]
    if not numerical:
        last = f" Its {sheet.row_word} {top[-1].line} holds " if top else ""
        last += f"{listed([str(cell) for cell in top[-1].cells])}." if top else ""
        raise InputError(
            f"{sheet.where}: has no row of numbers.{last} Give one sample a row, in plain numbers."
        )
    # Details of an export, such as "Rows: 40", also hold numbers. They are told from data by
    # beginning with a word, and by a header below them, under which rows look different.
    for position, index in enumerate(numerical if titles else ()):
        row, earlier = top[index], [top[i] for i in numerical[:position]]
        between = top[numerical[position - 1] + 1 : index] if position else []
        begins_with_word = is_text(_filled(row)[0])
        if any(not r.comment and all(map(is_text, _filled(r))) for r in between) and (
            not begins_with_word or all(len(_filled(r)) < len(_filled(row)) for r in earlier)
        ):
            return index
        if not begins_with_word:
            break
    return numerical[0]


def _header(sheet: Sheet, above: list[Row], head: list[Row], options: Options) -> Row | None:
    """Return the row of names: the lowest that spans the data, unless it only gives units."""
    used = Counter(i for row in head for i, cell in enumerate(row.cells) if cell != "")
    width = sum(2 * count > len(head) for count in used.values())
    least = width - 1 if width > 2 or (width == 2 and _labels_rows(head)) else width
    if sheet.separator == " ":
        above = [_rejoined(row, width) for row in above]
    spanning = [row for row in above if len(_filled(row)) >= least and any(map(is_text, row.cells))]
    if width == 2 and not any(len(_filled(row)) > 1 for row in spanning):
        _check_two_columns(sheet, head, options)
    plain = [row for row in spanning if not row.comment and not _has_numbers(row)]
    if len(plain) > 1 and all(_UNIT.fullmatch(str(cell)) for cell in plain[-1].cells):
        plain.pop()
    if plain:
        return plain[-1]
    if spanning and spanning[-1] is above[-1] and len(spanning[-1].cells) == len(used):
        return spanning[-1]  # a comment, as numpy.savetxt writes the header
    last = next((row for row in reversed(above) if not row.comment), None)
    if last and len(_filled(last)) > 1 and last.line + 1 == head[0].line and sheet.separator != " ":
        raise InputError(
            f"{sheet.place(last.line)}: has {len(_filled(last))} names for {width} columns. Name "
            "every column, and check that no number holds the separator, as in 1,5 or 1,500. If "
            "it is a title, give --header-line 0."
        )
    return None


def _check_two_columns(sheet: Sheet, head: list[Row], options: Options) -> None:
    """Refuse two columns of whole numbers that may be one column with decimal commas."""
    whole = all(str(cell).lstrip("+-").isdigit() for row in head for cell in row.cells)
    if sheet.separator == "," and whole and not options.decimal:
        raise InputError(
            f"{sheet.place(head[0].line)}: {shown(','.join(map(str, head[0].cells)))} may be one "
            "number or two. Give --decimal comma for one, or --decimal point for two."
        )


def _rejoined(row: Row, width: int) -> Row:
    """Give a unit in brackets back to its name, from which a space has parted it."""
    cells: list[Cell] = []
    for cell in row.cells:
        if cells and len(row.cells) > width and str(cell).startswith(("(", "[")):
            cells[-1] = f"{cells[-1]} {cell}"
        else:
            cells.append(cell)
    return row._replace(cells=cells)


def _names_are_numbers(sheet: Sheet, head: list[Row], options: Options) -> bool:
    """Tell whether the first row is 0, 1, 2…, which pandas writes above unnamed columns."""
    first = [_name(cell) for cell in head[0].cells]
    counted = [str(index) for index in range(len(first))]
    if len(head) > 1 and len(first) > 1 and first == ["", *counted[:-1]]:
        return all(row.cell(0) != "" for row in head[1:])
    if len(head) > 1 and first == counted and options.samples_in != "columns":
        raise InputError(
            f"{sheet.place(head[0].line)}: {listed(first)} may be the columns' names or a sample. "
            f"Give --header-line {head[0].line} for names, or --header-line 0 for a sample."
        )
    return False


def _labels_rows(head: list[Row]) -> bool:
    labels = [_name(row.cell(0)) for row in head]
    counted = any(labels == [str(first + i) for i in range(len(head))] for first in (0, 1))
    return counted or all(map(is_text, labels))


def _name(cell: Cell) -> str:
    name = tidy(cell) if isinstance(cell, str) else f"{cell:.15g}"
    return "" if re.fullmatch(r"unnamed:[\d.]+", key(name)) else name


def _holds_words(cells: list[Cell]) -> bool:
    if not is_missing(cells[0]) and not is_text(cells[0]):
        return False
    filled = [cell for cell in cells if not is_missing(cell)]
    # "12 mm" is a number badly written, which must be refused and not dropped.
    return bool(filled) and all(is_text(c) and not _WITH_UNIT.fullmatch(str(c)) for c in filled)
