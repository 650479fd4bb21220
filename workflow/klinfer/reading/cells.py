"""A table as named columns of cells, for a caller that knows some of the names and all their types.

Unlike training data, its cells may be empty or hold words, and a variable may be a curve.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from os import PathLike, fspath

import numpy as np

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.messages import Option
from klinfer.names import counted, listed, matches, shown, tidy
from klinfer.reading.binary.stored import StoredArray, decoded_text
from klinfer.reading.common import limits
from klinfer.reading.common.indices import sample_axis
from klinfer.reading.common.options import ReadingOptions
from klinfer.reading.common.sheet import Row, Sheet
from klinfer.reading.common.spelling import Cell, is_number
from klinfer.reading.source import choose_sheet, open_source
from klinfer.reading.text.block import is_summary, summary_error
from klinfer.reading.text.header import name_in
from klinfer.reading.text.layout import find_layout

_TOP_ROWS = 200  # among which the header is looked for
_FOOT = 5  # rows, among which a summary may stand

Column = tuple[str, list[Cell]]  # its name, and its cells


@dataclass(frozen=True)
class CellTable:
    """Columns of n cells. A curve v has the columns v[0], v[1] and so on.

    Attributes:
        where: Its name in messages.
        names: Of the columns. They need not be distinct.
        columns: The cells. An empty one is "" or NaN.
        row_numbers: By which the user finds each of the n rows.
        row_word: What a message calls a row.
        decimal_mark: Returns that of some of the cells, or refuses them if it is in doubt.
        notes: What was assumed or left out.
    """

    where: str
    names: list[str]
    columns: list[list[Cell]]
    row_numbers: Sequence[int]
    row_word: str = "row"
    decimal_mark: Callable[[Iterable[Cell]], str] = lambda cells: "."
    notes: tuple[str, ...] = ()

    def rows(self, positions: Iterable[int]) -> str:
        """Name some rows in a message, from their positions."""
        return counted(self.row_word, (self.row_numbers[position] for position in positions))

    def place(self, row: int, column: int) -> str:
        """Name a cell in a message, from its position."""
        return f"{self.where}, {self.rows([row])}, column {shown(self.names[column])}"


def read_cells(path: str | PathLike[str], expected: Sequence[str]) -> CellTable:
    """Read a table from a file.

    Args:
        path: A file of any format that docs/input-files.md lists.
        expected: Names that the table should have. They tell its sheet, its header and its length.

    Returns:
        The table, whether or not it has those names.
    """
    path = fspath(path)
    sheets, arrays = open_source(path, ReadingOptions(), text_limit=limits.TEXT_BYTES)
    if not sheets:
        return _from_arrays(path, arrays, expected)
    chosen = choose_sheet(
        path,
        sheets,
        (),
        fits=lambda sheet: _header_line(sheet, expected) is not None,
        content="the table",
        option=Option("sheet"),
    )
    sheet = sheets[chosen]
    others = [name for name in sheets if name != chosen]
    notes = [f"{sheet.where}: was read, and not {listed(others)}."] if others else []
    return _from_sheet(sheet, expected, notes)


def curve_columns(name: str, curves: Sequence[Sequence[Cell]]) -> Iterator[Column]:
    """Yield the columns name[0], name[1], … of a curve for each row. Short ones end in gaps."""
    for index in range(max(map(len, curves), default=0)):
        yield f"{name}[{index}]", [curve[index] if index < len(curve) else "" for curve in curves]


def _header_line(sheet: Sheet, expected: Sequence[str]) -> int | None:
    """Return the last line above the numbers that has all the `expected` names, if any."""
    line = None
    for row in islice(sheet.rows(), _TOP_ROWS):
        names = [name_in(cell) for cell in row.cells]
        if len(names) > 1 and all(matches(name, names) for name in expected):
            if line is None or not row.has_numbers:
                line = row.line
        elif line is not None and row.has_numbers:
            break
    return line


def _from_sheet(sheet: Sheet, expected: Sequence[str], notes: list[str]) -> CellTable:
    layout = find_layout(sheet, ReadingOptions(header_line=_header_line(sheet, expected)))
    rows = list(layout.samples)
    limits.check_values(sheet.where, len(rows) * len(layout.names))
    named = [column for column, name in enumerate(layout.names) if name]
    if named:
        _check_ends(sheet, rows, width=named[-1] + 1)
    others = [column for column, name in enumerate(layout.names) if name not in expected]
    _check_foot(sheet, rows, others)
    return CellTable(
        sheet.where,
        names=[layout.names[column] for column in named],
        columns=[[row.cell(column) for row in rows] for column in named],
        row_numbers=[row.line for row in rows],
        row_word=sheet.row_word,
        decimal_mark=sheet.decimal_mark,
        notes=(*sheet.notes, *notes, *layout.notes, *layout.samples.notes()),
    )


def _check_ends(sheet: Sheet, rows: list[Row], width: int) -> None:
    """Refuse a number beyond the last name of a text file, whose cells may then have slipped."""
    for row in rows:
        if sheet.separator and any(map(is_number, row.cells[width:])):
            raise InputError(
                "has more numbers than the header has names.",
                "Name each column, and check that no number holds the separator, as in 1,5 or "
                "1,500.",
                place=sheet.place(row.line),
            )


def _check_foot(sheet: Sheet, rows: list[Row], columns: list[int]) -> None:
    """Refuse a last row of numbers that one of the `columns` labels as, say, their mean."""
    for row in rows[-_FOOT:]:
        for column in columns:
            label = row.cell(column)
            may_be_summary = isinstance(label, str) and is_summary(label) and row.has_numbers
            if may_be_summary and sum(other.cell(column) == label for other in rows) == 1:
                raise summary_error(sheet, row, column)


def _from_arrays(
    where: str, arrays: Mapping[str, StoredArray], expected: Sequence[str]
) -> CellTable:
    """Take vectors for columns, and a matrix for a curve unless its columns have labels."""
    by_name = _by_short_name(arrays)
    count = _row_count(by_name, expected)
    matrices = [array for array in by_name.values() if len(_long_axes(array)) == 2]
    curve_lengths = {length for array in matrices for length in array.shape}
    columns: list[Column] = []
    left_out = []
    for name, array in by_name.items():
        if array.size in (1, count) and len(_long_axes(array)) < 2:
            columns.append((name, _cells(np.broadcast_to(array.values().ravel(), count))))
        elif len(_long_axes(array)) == 1 and array.size in curve_lengths:  # the axis of all rows
            columns += curve_columns(name, [_cells(array.values().ravel())] * count)
        elif len(array.shape) == 2 and count in array.shape:
            columns += _matrix_columns(name, array, count)
        else:
            left_out.append(name)
    notes = []
    if left_out:
        notes.append(f"{where}: left out {listed(left_out)}, without a value for each row.")
    return CellTable(
        where,
        names=[name for name, _ in columns],
        columns=[cells for _, cells in columns],
        row_numbers=range(1, count + 1),
        notes=tuple(notes),
    )


def _by_short_name(arrays: Mapping[str, StoredArray]) -> dict[str, StoredArray]:
    """Drop from each name its groups or its structure, unless that makes two names alike."""
    short = {}
    for path, array in arrays.items():
        if array.matlab:
            short[path] = path.rpartition(".")[2]
        else:  # Only files with dimensions have groups. Elsewhere, L/D is a plain name.
            short[path] = path.rpartition("/")[2] if array.dimensions else path
    counts = Counter(short.values())
    return {
        tidy(short[path] if counts[short[path]] == 1 else path): array
        for path, array in arrays.items()
    }


def _row_count(arrays: Mapping[str, StoredArray], expected: Sequence[str]) -> int:
    for name, array in arrays.items():
        if matches(name, expected) and array.size > 1:
            return array.size
        if len(array.labels) == 2:
            for axis, labels in enumerate(array.labels):
                if any(matches(label, expected) for label in labels or ()):
                    return array.shape[1 - axis]
    lengths = Counter(max(array.shape, default=1) for array in arrays.values())
    return max(lengths, key=lengths.__getitem__, default=0)


def _long_axes(array: StoredArray) -> list[int]:
    return [axis for axis, length in enumerate(array.shape) if length > 1]


def _matrix_columns(name: str, array: StoredArray, count: int) -> Iterator[Column]:
    axis = sample_axis(array.dimensions)
    if axis is None or array.shape[axis] != count:
        axis = array.shape.index(count)
    labels = array.labels[1 - axis] if len(array.labels) == 2 else None
    for index, values in enumerate(np.moveaxis(array.values(), axis, 1)):
        yield tidy(labels[index]) if labels else f"{name}[{index}]", _cells(values)


def _cells(values: Array) -> list[Cell]:
    if values.dtype.kind == "f":
        return list(values.tolist())
    # An entry of a MATLAB cell array is an array itself.
    return ["".join(map(decoded_text, np.ravel(entry))).strip() for entry in values]
