"""The inputs of earlier runs: from a table's cells to the values that their laws take."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import chain

import numpy as np

from klinfer.arrays import Array
from klinfer.calibration.start_from.table import KEY, unguarded
from klinfer.emulation.laws import Law
from klinfer.errors import InputError, suggestion
from klinfer.names import key, listed, matches, shown, tidy
from klinfer.reading.cells import CellTable
from klinfer.reading.common.spelling import Cell, cell_error, is_missing, is_number, parse

UNKNOWN_SEED = 0
OWN_NAME = " (model)"  # solves.csv adds it to a variable that is named like one of its own columns
_ROUNDING = 1e-5  # of a value that was saved with six digits
_TRUTH = {"false": 0.0, "true": 1.0}


@dataclass(frozen=True)
class InputValues:
    """The d inputs in the n rows of a table.

    Attributes:
        values: (n, d), with codes for texts. A row that cannot be used has a NaN.
        columns: The positions of the table's columns that were read.
        mark: The table's decimal mark.
        notes: On the rows that cannot be used, and on what was filled in.
    """

    values: Array
    columns: list[int]
    mark: str
    notes: list[str]


def needs_column(law: Law) -> bool:
    """Tell whether an input cannot be filled in: no emulator learns from a constant or a seed."""
    return not law.is_constant and not law.is_seed


def read_inputs(table: CellTable, laws: Mapping[str, Law]) -> InputValues:
    """Find each input's column and read it, or refuse the table."""
    found = {name: _column_of(table, name, laws) for name in laws}
    columns = {name: column for name, column in found.items() if column is not None}
    mark = _decimal_mark(table, columns, laws)
    values = np.empty((len(table.row_numbers), len(laws)))
    notes: list[str] = []
    for index, (name, law) in enumerate(laws.items()):
        if name in columns:
            values[:, index] = _values(table, columns[name], law, mark, notes)
        elif law.is_seed:
            values[:, index] = UNKNOWN_SEED
            notes.append(
                f"{table.where}: has no column {shown(name)}. Each row counts as a solve with a "
                f"seed of its own, which is listed as {UNKNOWN_SEED}."
            )
        else:
            values[:, index] = law.values[0]
            notes.append(
                f"{table.where}: has no column {shown(name)}, so its rows are taken to have that "
                "constant's present value."
            )
    return InputValues(values, list(columns.values()), mark, notes)


def number_in(cell: Cell, mark: str) -> float | None:
    """Do as `parse`, and read true and false as 1 and 0."""
    number = parse(cell, mark)
    return _TRUTH.get(str(cell).lower()) if number is None else number


def _column_of(table: CellTable, name: str, laws: Mapping[str, Law]) -> int | None:
    positions = matches(name + OWN_NAME, table.names)
    if not positions:
        is_free = [other == name or other not in laws for other in table.names]  # T is not t
        positions = [column for column in matches(name, table.names) if is_free[column]]
    if len(positions) > 1 or (positions and table.names.count(table.names[positions[0]]) > 1):
        cause = f"has several columns for the input {shown(name)}."
        raise InputError(cause, "Keep one.", key=KEY, place=table.where)
    if positions:
        return positions[0]
    if not needs_column(laws[name]):
        return None
    others = [other for other in table.names if not matches(other, list(laws))]
    remedy = (
        "Give one solve a row, under a header that names each input and output. A curve within "
        "one cell needs commas, as in [0, 0.4], which a NumPy array gets from tolist()."
    )
    if table.names:
        remedy = f"Its columns are {listed(table.names)}. Rename the right one, or add it."
    cause = f"has no column for the input {shown(name)}.{suggestion(name, others)}"
    raise InputError(cause, remedy, key=KEY, place=table.where)


def _decimal_mark(table: CellTable, columns: Mapping[str, int], laws: Mapping[str, Law]) -> str:
    """Ask the numerical inputs first: a level or a version, such as 1.2, proves nothing."""
    numerical = [column for name, column in columns.items() if not laws[name].labels]
    others = [column for column in range(len(table.names)) if column not in columns.values()]
    cells = chain.from_iterable(table.columns[column] for column in numerical + others)
    try:
        return table.decimal_mark(cells)
    except InputError as error:
        raise error.at(key=KEY) from None


def _values(table: CellTable, column: int, law: Law, mark: str, notes: list[str]) -> Array:
    """Return an input's values (n,), with NaN where it is missing or one that its law lacks."""
    cells = table.columns[column]
    name = shown(table.names[column])
    if law.labels:
        values = _codes(table, column, law.labels, mark, notes)
    else:
        values = _possible(_numbers(table, column, mark), law)
    is_empty = np.isnan(values) & np.array([is_missing(cell) for cell in cells], bool)
    if law.is_seed:
        values[is_empty] = UNKNOWN_SEED
    elif is_empty.any():
        rows = table.rows(np.flatnonzero(is_empty))
        notes.append(f"{table.where}: left out {rows}, where {name} has no value.")
    foreign = np.flatnonzero(np.isnan(values) & ~is_empty)
    if len(foreign):
        first = cells[foreign[0]]
        value = shown(first) if isinstance(first, str) else f"{first:.10g}"
        kind = "not the constant's value" if law.is_constant else "no value that its law takes"
        hint = suggestion(str(first), law.labels)
        notes.append(
            f"{table.where}: left out {table.rows(foreign)}, where {name} is {kind}, such as "
            f"{value}.{hint}"
        )
    return values


def _numbers(table: CellTable, column: int, mark: str) -> Array:
    values = np.full(len(table.row_numbers), np.nan)
    for row, cell in enumerate(table.columns[column]):
        number = number_in(cell, mark)
        if number is not None and not np.isinf(number):
            values[row] = number
        elif is_number(cell) or any(is_number(cells[row]) for cells in table.columns):
            alternative = ", or delete this row if it is no solve"
            raise cell_error(cell, mark, table.place(row, column), alternative).at(key=KEY)
    return values


def _possible(values: Array, law: Law) -> Array:
    """Return the values as a discrete law takes them, and NaN for those that it does not take."""
    if law.kind != "discrete" and not law.is_constant:
        is_possible = (values == np.round(values)) | (law.kind == "continuous")
        return np.where(is_possible, values, np.nan)
    nearest = law.values[(law.values[1:] / 2 + law.values[:-1] / 2).searchsorted(values)]
    rounding = np.where(nearest % 1 == 0, 1e-12, _ROUNDING) * np.abs(nearest)
    return np.where(np.abs(values - nearest) <= rounding, nearest, np.nan)


def _codes(
    table: CellTable, column: int, labels: tuple[str, ...], mark: str, notes: list[str]
) -> Array:
    cells = table.columns[column]
    codes = {}
    for cell in dict.fromkeys(cell for cell in cells if cell == cell):  # NaN is no key
        levels = _levels_meant(cell, labels, mark)
        if len(levels) > 1:
            raise InputError(
                f"{shown(cell)} could be any of the levels {listed(levels)}.",
                "Save the column as text, with each level spelled as its law spells it.",
                key=KEY,
                place=table.place(cells.index(cell), column),
            )
        if levels:
            codes[cell] = labels.index(levels[0])
    notes += _notes_on_lost_zeros(table, column, labels, mark)
    return np.array([codes.get(cell, np.nan) for cell in cells], float)


def _levels_meant(cell: Cell, labels: tuple[str, ...], mark: str) -> list[str]:
    """Return the levels that a cell spells: exactly, or in another case, or as the same number."""
    if isinstance(cell, str):
        for spelling in (str, tidy, key):
            texts = {spelling(cell), spelling(unguarded(cell))}
            levels = [label for label in labels if spelling(label) in texts]
            if levels:
                return levels
    return _levels_of_same_number(cell, labels, mark)


def _levels_of_same_number(cell: Cell, labels: tuple[str, ...], mark: str) -> list[str]:
    number = number_in(cell, mark)
    return [label for label in labels if number is not None and number_in(label, ".") == number]


def _notes_on_lost_zeros(
    table: CellTable, column: int, labels: tuple[str, ...], mark: str
) -> list[str]:
    """Say so if 10 is read as the level "10", though a spreadsheet may have made it of "010"."""
    cells = set(table.columns[column])
    for label in cells.intersection(labels):
        alike = _levels_of_same_number(label, labels, mark)
        if len(alike) > 1 and cells.isdisjoint(sorted(alike, key=len)[1:]):
            return [
                f"{table.where}: {shown(table.names[column])} has only {shown(label)} of the "
                f"levels {listed(alike)}. Check that no spreadsheet has turned the others into it."
            ]
    return []
