"""The targets table: one row for each statistic that the posterior must have."""

from collections.abc import Mapping
from itertools import islice, zip_longest
from pathlib import Path

import numpy as np

from klinfer.errors import InputError
from klinfer.names import key, listed, shown
from klinfer.reading.binary.stored import Stored, decoded_text
from klinfer.reading.common import limits
from klinfer.reading.common.options import Options
from klinfer.reading.common.sheet import Row, Sheet
from klinfer.reading.common.spelling import Cell, is_missing, is_number, numbers_in
from klinfer.reading.source import choose_sheet, open_source
from klinfer.reading.target_rows import COLUMNS, NUMERICAL, read_row
from klinfer.targets.distribution import Distribution
from klinfer.targets.statistics import Statistic

_REQUIRED = COLUMNS[:3]
_LIKE_UNCERTAINTY = ("unc", "incert", "unsich", "sigma", "σ", "std", "sd", "err", "tol", "±", "+/-")
_TEMPLATE = "variable, statistic, value, and optionally uncertainty, threshold, level and with"


def read_targets(
    path: str | Path, *, encoding: str | None = None, sheet: str | None = None
) -> tuple[list[Statistic | Distribution], tuple[str, ...]]:
    """Return the targets of a file, and notes on how it was read."""
    options = Options(encoding=encoding)
    sheets, arrays = open_source(path, options, text_limit=limits.SMALL_TEXT_BYTES)
    if sheets:
        parts, wanted = [] if sheet is None else [sheet], "the targets by --targets-sheet"
        table = sheets[choose_sheet(path, sheets, parts, holds_targets, wanted)]
    else:
        table = _from_arrays(path, arrays)
    header, columns, notes = _header(table)
    below = [row for row in table.rows() if row.line > header.line]
    rows = [row for row in below if not row.comment]
    if hidden := [row for row in below if row.comment and _has_value(row, columns)]:
        notes.append(
            f"{table.where}: left out {table.cite(hidden)} as a comment. For a variable whose name "
            "starts with that mark, put the name in double quotes."
        )
    if rows and _gives_units(rows[0], columns):
        notes.append(f"{table.where}: took {table.cite([rows.pop(0)])} for units, and left it out.")
    if not rows:
        raise InputError(f"{table.where}: has a header and no targets. Add a row for each target.")
    _check_count(table.where, len(rows))
    numerical = [columns[name] for name in NUMERICAL if name in columns]
    mark = table.decimal_mark(
        part for row in rows for column in numerical for part in numbers_in(row.cell(column))
    )
    return [read_row(table, header, row, columns, mark) for row in rows], (*table.notes, *notes)


def holds_targets(sheet: Sheet) -> bool:
    """Tell whether a sheet has the header of a targets table."""
    return _likeliest_header(sheet)[1] == len(_REQUIRED)


def _check_count(where: str, count: int) -> None:
    if count > limits.TARGETS:
        raise InputError(f"{where}: has over {limits.TARGETS} targets, the limit. Keep fewer.")


def _column_name(cell: Cell) -> str:
    name = key(str(cell))
    return {"uncertainties": "uncertainty", "equals": "equals"}.get(name, name.removesuffix("s"))


def _likeliest_header(sheet: Sheet) -> tuple[Row, int]:
    rows = list(islice(sheet.rows(), 200)) or [Row(1, [])]
    scores = [len({*map(_column_name, row.cells)}.intersection(_REQUIRED)) for row in rows]
    return rows[scores.index(max(scores))], max(scores)


def _from_arrays(path: str | Path, arrays: Mapping[str, Stored]) -> Sheet:
    """Return as a table the vectors named like its columns, or a lone matrix of text."""
    only, *others = arrays.values() or [None]
    if only and not others and not only.numerical and len(only.shape) == 2:
        _check_count(only.where, only.size // 20)  # room for columns of remarks
        table = [Row(i + 1, [*map(_cell, cells)]) for i, cells in enumerate(only.values())]
        return Sheet(only.where, lambda: iter(table))
    columns: dict[str, list[Cell]] = {}
    for path_in_file, array in arrays.items():
        name = path_in_file.replace("/", ".").rpartition(".")[2]
        if _column_name(name) not in COLUMNS:
            if not (array.aside or array.nested):
                columns[name] = []  # for the header to report
        elif name in columns:
            raise InputError(f"{path}: has two vectors named {name!r}. Keep one table in the file.")
        else:
            _check_count(array.where, array.size - 1)  # one entry may give units
            columns[name] = [_cell(item) for item in array.values().ravel()]
    known = {_column_name(n): len(c) for n, c in columns.items() if _column_name(n) in COLUMNS}
    if absent := [name for name in _REQUIRED if name not in known]:
        raise InputError(
            f"{path}: has no vector named {listed(absent)}. Save one for each of {_TEMPLATE}. In a "
            "MATLAB 7.3 file, text must be a char matrix: cell arrays and strings cannot be read."
        )
    if len(set(known.values())) > 1:
        raise InputError(f"{path}: its vectors differ in length: {known}. Give one entry a target.")
    entries = [list(columns), *zip_longest(*columns.values(), fillvalue="")]
    rows = [Row(i, [*cells]) for i, cells in enumerate(entries)]
    return Sheet(str(path), lambda: iter(rows), "entry")


def _cell(item: object) -> Cell:
    if isinstance(item, np.ndarray):  # a cell of a MATLAB cell array
        return _cell(item.flat[0]) if item.size == 1 else str(item) if item.size else ""
    if isinstance(item, float | np.floating | np.integer):
        return float(item)
    return decoded_text(item).strip()


def _header(sheet: Sheet) -> tuple[Row, dict[str, int], list[str]]:
    header, _ = _likeliest_header(sheet)
    place, names = sheet.place(header.line), [_column_name(cell) for cell in header.cells]
    others = [str(c) for c, name in zip(header.cells, names, strict=True) if name not in COLUMNS]
    for name in COLUMNS:
        if names.count(name) > 1:
            raise InputError(f"{place}: has the column {name!r} twice. Keep one.")
        if name not in names and name in _REQUIRED:
            raise InputError(
                f"{place}: has no column {name!r}, but {listed([*map(str, header.cells)])}. The "
                f"header must name {_TEMPLATE}."
            )
    for other in others:
        # Dropping a misspelled uncertainty would silently turn soft targets into hard ones.
        if "uncertainty" not in names and key(other).startswith(_LIKE_UNCERTAINTY):
            raise InputError(
                f"{place}: the column {shown(other)} is unknown. Name it 'uncertainty' or drop it."
            )
    others = [other for other in others if other]
    notes = [f"{place}: left out the unknown columns {listed(others)}."] if others else []
    return header, {name: names.index(name) for name in COLUMNS if name in names}, notes


def _has_value(row: Row, columns: Mapping[str, int]) -> bool:
    cell = row.cell(columns["value"])
    return any(map(is_number, [*numbers_in(cell), *str(cell).split(":")[1:]]))  # or a law's


def _gives_units(row: Row, columns: Mapping[str, int]) -> bool:
    if _has_value(row, columns) or any(map(is_number, row.cells)):
        return False
    cell = row.cell(columns["statistic"])
    return is_missing(cell) or str(cell).startswith(("(", "["))
