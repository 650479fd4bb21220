"""A target stiffness matrix: 6×6 in Voigt order, full or triangular."""

import re
from collections.abc import Sequence
from itertools import islice, takewhile
from pathlib import Path

import numpy as np

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.reading.binary.stored import StoredArray, find_array, inventory
from klinfer.reading.common import limits
from klinfer.reading.common.options import ReadingOptions
from klinfer.reading.common.sheet import Row, Sheet
from klinfer.reading.common.spelling import Cell, is_missing, is_number, is_text, number, parse
from klinfer.reading.source import open_source
from klinfer.reading.text.header import name_in

UNITS = {"Pa": 1.0, "kPa": 1e3, "MPa": 1e6, "GPa": 1e9}
ASYMMETRY = 1e-4  # of √(C_ii C_jj): rounding passes, a mistyped entry does not
UNIT_RATIO = 30.0  # about halfway, on a logarithmic scale, from one unit to the next

_VOIGT = ["11", "22", "33", "23", "13", "12"]
_IN_ORDER = list(range(6))
_ENTRIES = {"full": [6] * 6, "lower": [1, 2, 3, 4, 5, 6], "upper": [6, 5, 4, 3, 2, 1]}  # by row
_AXES = str.maketrans("xyz", "123")
_FILLER = re.compile(r"\(?sym[a-z]*\.?\)?|[*·•…]|\.{3}", re.I)
_SHAPE = "Give 6 rows of 6 numbers, or one triangle with the diagonal."

Order = list[int]  # for each Voigt component, its position in the file


def read_stiffness(path: str | Path, unit: str, *, reference: float) -> Array:
    """Read a stiffness matrix, and check that it is symmetric and positive definite.

    Args:
        path: A file of any format that docs/input-files.md lists.
        unit: The unit of its numbers, one of `UNITS`.
        reference: The Frobenius norm in Pa of the prior's mean matrix. A norm more than
            `UNIT_RATIO` times above or below it is taken for a mistake in the unit.

    Returns:
        The matrix (6, 6) in Pa, in Voigt order.
    """
    if unit not in UNITS:
        raise InputError(
            f"{unit!r} is no known unit.", f"Use one of {', '.join(UNITS)}.", place=path
        )
    sheet = _only_sheet(path)
    matrix = _matrix_of(sheet)
    _check_unit(sheet.where, matrix, unit, reference)
    matrix = _symmetric(sheet.where, matrix)
    lowest, *_, highest = np.linalg.eigvalsh(matrix)
    if lowest <= 1e-12 * highest:
        raise InputError(
            f"the matrix is not positive definite: its least eigenvalue is {lowest:.4g} {unit}.",
            f"Check the signs, and that the order is {', '.join(_VOIGT)}.",
            place=sheet.where,
        )
    return matrix * UNITS[unit]


def _only_sheet(path: str | Path) -> Sheet:
    # Labels and comments are not returned, so any code page will do.
    options = ReadingOptions(encoding="latin-1")
    sheets, arrays = open_source(path, options, text_limit=limits.SMALL_TEXT_BYTES)
    if sheets:
        return sheets[_choose_part(path, list(sheets))]
    names = [name for name, array in arrays.items() if array.numerical and array.shape == (6, 6)]
    if not names:
        raise InputError(f"holds no 6×6 array, but {inventory(arrays)}.", _SHAPE, place=path)
    return _as_sheet(arrays[_choose_part(path, names)])


def _choose_part(path: str | Path, names: list[str]) -> str:
    if len(names) == 1:
        return names[0]
    hint = "Name the one to read 'stiffness', or save it in a file of its own."
    return find_array("stiffness", names, place=path, what="part of the file", hint=hint)


def _as_sheet(array: StoredArray) -> Sheet:
    table = array.values().tolist()
    if array.labels and array.labels[0]:
        table = [[label, *cells] for label, cells in zip(array.labels[0], table, strict=True)]
    rows = [Row(line, cells) for line, cells in enumerate(table, start=1)]
    return Sheet(array.where, lambda: iter(rows))


def _is_gap(cell: Cell) -> bool:
    return is_missing(cell) or bool(_FILLER.fullmatch(str(cell)))


def _without_gaps(row: Row) -> list[Cell]:
    return [cell for cell in row.cells if not _is_gap(cell)]


def _order_of(labels: Sequence[Cell]) -> Order | None:
    """Return where each Voigt component stands, if these are six labels of a known kind."""
    texts = [f"{label:g}" if isinstance(label, float) else label.lower() for label in labels]
    if texts in (list("123456"), list("012345")):
        return _IN_ORDER
    digits = [re.sub("[^123]", "", text.translate(_AXES)) for text in texts]
    pairs = ["".join(sorted(pair)) for pair in digits]
    if sorted(pairs) != sorted(_VOIGT):
        return None
    return [pairs.index(pair) for pair in _VOIGT]


def _matrix_of(sheet: Sheet) -> Array:
    """Return the matrix (6, 6) in Voigt order. A triangle is mirrored."""
    all_rows = list(islice((row for row in sheet.rows() if not row.comment), 1000))
    rows = _six_rows(sheet, all_rows)
    order = _order_of_header([row for row in all_rows if row.line < rows[0].line])
    start = min(_first_filled(row) for row in rows)
    first_cells = [row.cell(start) for row in rows]
    if _are_labels(first_cells, rows):
        start += 1
        row_order = _order_of(first_cells)
        if order and row_order not in (None, order, _IN_ORDER):
            raise InputError(
                "rows and columns differ in order.", "Use one for both.", place=sheet.where
            )
        order = order or row_order
    order = order or _order_in_comment(sheet, rows[0].line)
    matrix = _entries(sheet, rows, start)
    if not np.tril(matrix, -1).any() or not np.triu(matrix, 1).any():
        matrix = matrix + matrix.T - np.diag(np.diag(matrix))
    return matrix[np.ix_(order, order)] if order else matrix


def _six_rows(sheet: Sheet, all_rows: list[Row]) -> list[Row]:
    """Return the matrix's rows, without titles, labels and remarks that hold numbers too."""
    rows = [row for row in all_rows if row.has_numbers]
    while len(rows) > 6:
        first = _without_gaps(rows[0])
        last = _without_gaps(rows[-1])
        is_title = is_text(first[0]) and sum(map(is_number, first)) < 6
        if is_title or _order_of(first[-6:]):
            rows.pop(0)
        elif sum(map(is_text, last)) > 1:
            rows.pop()
        else:
            break
    if len(rows) != 6:
        raise InputError(f"has {len(rows)} rows with numbers.", _SHAPE, place=sheet.where)
    return rows


def _first_filled(row: Row) -> int:
    return next(column for column, cell in enumerate(row.cells) if cell != "")


def _are_labels(first_cells: list[Cell], rows: list[Row]) -> bool:
    if _order_of(first_cells) and any(len(_without_gaps(row)) > 6 for row in rows):
        return True
    return all(is_text(cell) and not _is_gap(cell) for cell in first_cells)


def _order_of_header(above: list[Row]) -> Order | None:
    """Return the order that the lowest row of labels above the matrix gives."""
    for row in reversed(above):
        order = _order_of(_without_gaps(row)[-6:])
        if order:
            return order
    return None


def _order_in_comment(sheet: Sheet, first_line: int) -> Order | None:
    """Return the order that a comment above the matrix gives, if it holds labels alone."""
    for row in takewhile(lambda row: row.line < first_line, sheet.rows()):
        if not row.comment:
            continue
        words = re.findall(r"\w+", " ".join(map(name_in, row.cells)))
        orders = (_order_of(words[start : start + 6]) for start in range(len(words) - 5))
        unusual = [order for order in orders if order and order != _IN_ORDER]
        if not unusual:
            continue
        if len(words) > 7:  # one word, such as "order", may go with the labels
            raise InputError(
                f"the comment names an order other than {', '.join(_VOIGT)}.",
                "If the matrix is in it, put the six labels on a line of their own. If not, "
                "delete them.",
                place=sheet.place(row.line),
            )
        return unusual[0]
    return None


def _entries(sheet: Sheet, rows: list[Row], start: int) -> Array:
    """Read the cells from the column `start` on, with zeros in a triangle that was left blank."""
    mark = sheet.decimal_mark(cell for row in rows for cell in row.cells[start:])
    filled = [
        [column for column in range(start, len(row.cells)) if not _is_gap(row.cells[column])]
        for row in rows
    ]
    counts = [len(columns) for columns in filled]
    # With a cell or two amiss, the nearest shape tells which cell to blame.
    shape = min(_ENTRIES, key=lambda name: np.abs(np.subtract(_ENTRIES[name], counts)).sum())
    matrix = np.zeros((6, 6))
    for i, (row, columns, count) in enumerate(zip(rows, filled, _ENTRIES[shape], strict=True)):
        # Spaces do not keep the place of blank cells, so an upper row starts where it is filled.
        first = columns[0] if shape == "upper" and columns else start
        offset = i if shape == "upper" else 0
        for j in range(count):
            place = sheet.place(row.line, first + j)
            matrix[i, offset + j] = number(row.cell(first + j), mark, place)
        if any(parse(row.cells[column], mark) is not None for column in columns[count:]):
            cause = f"has {len(columns)} entries, where {count} are expected."
            raise InputError(cause, _SHAPE, place=sheet.place(row.line))
    return matrix


def _symmetric(where: str, matrix: Array) -> Array:
    scales = np.sqrt(np.abs(np.diag(matrix)))
    excess = np.abs(matrix - matrix.T) - ASYMMETRY * np.outer(scales, scales)
    i, j = np.unravel_index(excess.argmax(), excess.shape)
    if excess[i, j] > 0:
        raise InputError(
            f"the matrix is not symmetric: C{i + 1}{j + 1} is {matrix[i, j]:.8g} and "
            f"C{j + 1}{i + 1} is {matrix[j, i]:.8g}.",
            "Correct one, or give one triangle only.",
            place=where,
        )
    return (matrix + matrix.T) / 2


def _check_unit(where: str, matrix: Array, unit: str, reference: float) -> None:
    norm = float(np.hypot.reduce(matrix.ravel()))
    plausible = [
        name
        for name, pascals in UNITS.items()
        if 1 / UNIT_RATIO <= norm * pascals / reference <= UNIT_RATIO
    ]
    if unit in plausible:
        return
    if plausible:
        advice = f"The numbers look like {plausible[0]}: set the target's unit to {plausible[0]}"
    else:
        advice = f"Write a stiffness, not a compliance, in one of {', '.join(UNITS)}"
    raise InputError(
        f"read in {unit}, the matrix has the norm {norm * UNITS[unit]:.3g} Pa, and the prior's "
        f"mean has {reference:.3g} Pa.",
        f"{advice}, or correct the prior's moduli.",
        place=where,
    )
