"""The targets table: one row for each statistic that the posterior must have."""

from collections.abc import Mapping
from itertools import islice, zip_longest
from pathlib import Path

import numpy as np

from klinfer.errors import InputError
from klinfer.messages import Option
from klinfer.names import key, listed, shown
from klinfer.reading.binary.stored import StoredArray, decoded_text
from klinfer.reading.common import limits
from klinfer.reading.common.options import ReadingOptions
from klinfer.reading.common.sheet import Row, Sheet
from klinfer.reading.common.spelling import Cell, is_missing, is_number, numbers_in
from klinfer.reading.source import choose_sheet, open_source
from klinfer.reading.target_rows import COLUMNS, NUMERICAL, REQUIRED, read_row
from klinfer.targets.distribution import Distribution
from klinfer.targets.statistics import Statistic

_LIKE_UNCERTAINTY = ("unc", "incert", "unsich", "sigma", "σ", "std", "sd", "err", "tol", "±", "+/-")
_TEMPLATE = "variable, statistic, value, and optionally uncertainty, threshold, level and with"


def read_targets(
    path: str | Path, *, encoding: str | None = None, sheet: str | None = None
) -> tuple[list[Statistic | Distribution], tuple[str, ...]]:
    """Read a targets table.

    Args:
        path: A file of any format that docs/input-files.md lists.
        encoding: The code page of a text that is not Unicode.
        sheet: The sheet of a workbook, if several have the header of a targets table.

    Returns:
        The target of each row, and notes on how the file was read.
    """
    table = _open_table(path, encoding, sheet)
    header = _likeliest_header(table)
    columns, header_notes = _columns(table, header)
    rows, row_notes = _target_rows(table, header, columns)
    numerical = [columns[name] for name in NUMERICAL if name in columns]
    cells = (row.cell(column) for row in rows for column in numerical)
    mark = table.decimal_mark(number for cell in cells for number in numbers_in(cell))
    targets = [read_row(table, header, row, columns, mark) for row in rows]
    return targets, (*table.notes, *header_notes, *row_notes)


def holds_targets(sheet: Sheet) -> bool:
    """Tell whether a sheet has the header of a targets table."""
    return _count_required(_likeliest_header(sheet)) == len(REQUIRED)


def _open_table(path: str | Path, encoding: str | None, sheet: str | None) -> Sheet:
    options = ReadingOptions(encoding=encoding)
    sheets, arrays = open_source(path, options, text_limit=limits.SMALL_TEXT_BYTES)
    if sheets:
        named = [] if sheet is None else [sheet]
        option = Option("targets_sheet")
        chosen = choose_sheet(
            path, sheets, named, fits=holds_targets, content="the targets", option=option
        )
        return sheets[chosen]
    if len(arrays) == 1:
        (only,) = arrays.values()
        if not only.numerical and len(only.shape) == 2:
            return _from_text_matrix(only)
    return _from_vectors(path, arrays)


def _from_text_matrix(array: StoredArray) -> Sheet:
    _check_count(array.where, array.size // 20)  # room for columns of remarks
    rows = [
        Row(line, [_cell(item) for item in items])
        for line, items in enumerate(array.values(), start=1)
    ]
    return Sheet(array.where, lambda: iter(rows))


def _from_vectors(path: str | Path, arrays: Mapping[str, StoredArray]) -> Sheet:
    """Return as a table the vectors that are named like its columns."""
    columns: dict[str, list[Cell]] = {}
    lengths = {}
    for path_in_file, array in arrays.items():
        name = path_in_file.replace("/", ".").rpartition(".")[2]
        if _column_name(name) not in COLUMNS:
            if not array.auxiliary and not array.nested:
                columns[name] = []  # for the header to report
            continue
        if name in columns:
            raise InputError(
                f"has two vectors named {name!r}.", "Keep one table in the file.", place=path
            )
        _check_count(array.where, array.size - 1)  # one entry may give units
        columns[name] = [_cell(item) for item in array.values().ravel()]
        lengths[_column_name(name)] = len(columns[name])
    absent = [name for name in REQUIRED if name not in lengths]
    if absent:
        raise InputError(
            f"has no vector named {listed(absent)}.",
            f"Save one for each of {_TEMPLATE}. In a MATLAB 7.3 file, text must be a char matrix: "
            "cell arrays and strings cannot be read.",
            place=path,
        )
    if len(set(lengths.values())) > 1:
        raise InputError(
            f"its vectors differ in length: {lengths}.", "Give one entry a target.", place=path
        )
    entries = [list(columns), *zip_longest(*columns.values(), fillvalue="")]
    rows = [Row(number, list(cells)) for number, cells in enumerate(entries)]
    return Sheet(str(path), lambda: iter(rows), row_word="entry")


def _cell(item: object) -> Cell:
    if isinstance(item, np.ndarray):  # a cell of a MATLAB cell array
        if item.size == 1:
            return _cell(item.flat[0])
        return str(item) if item.size else ""
    if isinstance(item, float | np.floating | np.integer):
        return float(item)
    return decoded_text(item).strip()


def _check_count(where: str, count: int) -> None:
    if count > limits.TARGETS:
        raise InputError(
            f"has over {limits.TARGETS} targets, the limit.", "Keep fewer.", place=where
        )


def _column_name(cell: Cell) -> str:
    """Return the name among `COLUMNS` that a header's cell would have. It may be a plural."""
    name = key(str(cell))
    if name == "uncertainties":
        return "uncertainty"
    return name if name == "equals" else name.removesuffix("s")


def _likeliest_header(sheet: Sheet) -> Row:
    return max(islice(sheet.rows(), 200), key=_count_required, default=Row(1, []))


def _count_required(row: Row) -> int:
    return len(set(map(_column_name, row.cells)).intersection(REQUIRED))


def _columns(sheet: Sheet, header: Row) -> tuple[dict[str, int], list[str]]:
    """Return the position of each known column, and a note on the others."""
    place = sheet.place(header.line)
    written = [str(cell) for cell in header.cells]
    names = [_column_name(cell) for cell in written]
    for name in COLUMNS:
        if names.count(name) > 1:
            raise InputError(f"has the column {name!r} twice.", "Keep one.", place=place)
        if name in REQUIRED and name not in names:
            raise InputError(
                f"has no column {name!r}, but {listed(written)}.",
                f"The header must name {_TEMPLATE}.",
                place=place,
            )
    unknown = [cell for cell in written if cell and _column_name(cell) not in COLUMNS]
    # Dropping a misspelled uncertainty would silently turn soft targets into hard ones.
    suspects = [cell for cell in unknown if key(cell).startswith(_LIKE_UNCERTAINTY)]
    if suspects and "uncertainty" not in names:
        raise InputError(
            f"the column {shown(suspects[0])} is unknown.",
            "Name it 'uncertainty' or drop it.",
            place=place,
        )
    columns = {name: names.index(name) for name in COLUMNS if name in names}
    notes = [f"{place}: left out the unknown columns {listed(unknown)}."] if unknown else []
    return columns, notes


def _target_rows(
    sheet: Sheet, header: Row, columns: Mapping[str, int]
) -> tuple[list[Row], list[str]]:
    """Return the rows that state targets, and notes on those that only look so."""
    below = [row for row in sheet.rows() if row.line > header.line]
    rows = [row for row in below if not row.comment]
    notes = []
    commented_out = [row for row in below if row.comment and _has_value(row, columns)]
    if commented_out:
        notes.append(
            f"{sheet.where}: left out {sheet.cite(commented_out)} as a comment. For a variable "
            "whose name starts with that mark, put the name in double quotes."
        )
    if rows and _gives_units(rows[0], columns):
        units = rows.pop(0)
        notes.append(f"{sheet.where}: took {sheet.cite([units])} for units, and left it out.")
    if not rows:
        raise InputError(
            "has a header and no targets.", "Add a row for each target.", place=sheet.where
        )
    _check_count(sheet.where, len(rows))
    return rows, notes


def _has_value(row: Row, columns: Mapping[str, int]) -> bool:
    cell = row.cell(columns["value"])
    parameters = str(cell).split(":")[1:]  # as in normal:2.8:0.5
    return any(map(is_number, [*numbers_in(cell), *parameters]))


def _gives_units(row: Row, columns: Mapping[str, int]) -> bool:
    if _has_value(row, columns) or any(map(is_number, row.cells)):
        return False
    cell = row.cell(columns["statistic"])
    return is_missing(cell) or str(cell).startswith(("(", "["))
