"""The cells of `start_from`, from a file or from a table in memory."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from numbers import Real
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from klinfer.errors import InputError
from klinfer.messages import Option, worded
from klinfer.names import tidy
from klinfer.reading.binary.stored import decoded_text
from klinfer.reading.cells import CellTable, Column, curve_columns, read_cells
from klinfer.reading.common.spelling import Cell, is_missing
from klinfer.tables.columns import as_frame

KEY = "start_from"
_GUARDED = ("'=", "'+", "'-", "'@")  # as solves.csv keeps a text from passing for a formula


def cells_of(start_from: Any, expected: Sequence[str]) -> CellTable:
    """Return the cells of a file or of any library's table. It should have `expected` names."""
    if isinstance(start_from, str | PathLike):
        table = _from_file(start_from, expected)
    else:
        table = _from_memory(start_from)
    columns = [
        column
        for name, cells in zip(table.names, table.columns, strict=True)
        for column in _spread(unguarded(name), cells)
    ]
    names = [name for name, _ in columns]
    return replace(table, names=names, columns=[cells for _, cells in columns])


def unguarded(text: str) -> str:
    """Return a text without the apostrophe that kept a spreadsheet from computing it."""
    return text[1:] if text.startswith(_GUARDED) else text


def _from_file(path: str | PathLike[str], expected: Sequence[str]) -> CellTable:
    """Read a file. Advice on the reader's options is left out, since a calibration has none."""
    try:
        table = read_cells(path, expected)
    except InputError as error:
        remedy = worded(error.remedy, _without_options)
        raise InputError(error.cause, remedy, key=KEY, place=error.place) from None
    return replace(table, notes=tuple(worded(note, _without_options) for note in table.notes))


def _without_options(option: Option) -> None:
    return None


def _from_memory(table: Any) -> CellTable:
    if isinstance(table, list | tuple) and all(isinstance(row, Mapping) for row in table):
        table = pd.DataFrame(list(table))
    if isinstance(table, Mapping):
        table = {name: _one_entry_a_row(column) for name, column in table.items()}
    frame = as_frame(table, KEY)
    if not isinstance(frame, pd.DataFrame):
        raise InputError(
            f"is of type {type(table).__name__}, which has no named columns.",
            "Give a DataFrame, a dict of columns, or the path of a file.",
            key=KEY,
        )
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    return CellTable(
        "the table of earlier runs",
        names=[tidy(str(name)) for name in frame.columns],
        columns=[list(map(_cell, column)) for _, column in frame.items()],
        row_numbers=range(len(frame)),
        row_word="position",
    )


def _one_entry_a_row(column: Any) -> Any:
    is_matrix = isinstance(column, np.ndarray) and column.ndim == 2
    if not is_matrix:
        return column
    return column[:, 0] if column.shape[1] == 1 else column.tolist()


def _cell(entry: object) -> Cell:
    if isinstance(entry, Real | np.bool_):
        return float(entry)
    if isinstance(entry, list | tuple | np.ndarray):  # as a file would hold it
        return json.dumps([_cell(part) for part in np.asarray(entry, object).ravel()])
    if entry is None or entry is pd.NA or entry is pd.NaT:
        return ""
    return decoded_text(entry).strip()


def _spread(name: str, cells: list[Cell]) -> Iterator[Column]:
    """Yield a column as it is, or one for each entry if its cells are lists such as [0.1, 0.4]."""
    curves = [_curve_in(cell) for cell in cells]
    if not any(curves):
        yield name, cells
        return
    for row, cell in enumerate(cells):
        if not curves[row] and not is_missing(cell) and cell != "[]":
            curves[row] = [cell]  # a word such as "failed"
    yield from curve_columns(name, curves)


def _curve_in(cell: Cell) -> list[Cell]:
    if isinstance(cell, str) and cell.startswith("["):
        with suppress(ValueError):
            return [_cell(entry) for entry in json.loads(cell.replace("nan", "NaN"))]
    return []
