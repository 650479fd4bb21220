"""A target stiffness matrix: 6×6 in Voigt order, full or triangular."""

import re
from collections.abc import Sequence
from itertools import islice, takewhile
from pathlib import Path

import numpy as np

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.names import listed
from klinfer.reading.binary.stored import find_array
from klinfer.reading.common import limits
from klinfer.reading.common.options import Options
from klinfer.reading.common.sheet import Row, Sheet
from klinfer.reading.common.spelling import Cell, is_missing, is_number, is_text, number, parse
from klinfer.reading.source import open_source
from klinfer.reading.text.header import name_in

UNITS = {"Pa": 1.0, "kPa": 1e3, "MPa": 1e6, "GPa": 1e9}
ASYMMETRY = 1e-4  # of √(C_ii C_jj): rounding passes, a mistyped entry does not
UNIT_RATIO = 30.0  # about halfway, on a logarithmic scale, from one unit to the next

_VOIGT = ["11", "22", "33", "23", "13", "12"]
_FILLER = re.compile(r"\(?sym[a-z]*\.?\)?|[*·•…]|\.{3}", re.I)
_SHAPE = "Give 6 rows of 6 numbers, or one triangle with the diagonal."


def read_stiffness(path: str | Path, unit: str, *, reference: float) -> Array:
    """Return the symmetric positive definite matrix (6, 6), in Pa, that a file gives in `unit`.

    `reference` is the Frobenius norm in Pa of the prior's mean matrix. A norm more than
    `UNIT_RATIO` times above or below it is taken for a mistake in the unit.
    """
    if unit not in UNITS:
        raise InputError(f"{path}: {unit!r} is no known unit. Use one of {', '.join(UNITS)}.")
    sheet = _only_sheet(path)
    matrix = _entries(sheet)
    _check_unit(sheet.where, matrix, unit, reference)
    matrix = _symmetric(sheet.where, matrix)
    lowest, *_, highest = np.linalg.eigvalsh(matrix)
    if lowest <= 1e-12 * highest:
        raise InputError(
            f"{sheet.where}: the matrix is not positive definite: its least eigenvalue is "
            f"{lowest:.4g} {unit}. Check the signs, and that the order is {', '.join(_VOIGT)}."
        )
    return matrix * UNITS[unit]


def _only_sheet(path: str | Path) -> Sheet:
    # Labels and comments are not kept, so any code page will do.
    sheets, arrays = open_source(
        path, Options(encoding="latin-1"), text_limit=limits.SMALL_TEXT_BYTES
    )
    found = list(sheets) or [n for n, a in arrays.items() if a.numerical and a.shape == (6, 6)]
    if not found:
        held = [f"{name} {array.shape}".strip() for name, array in arrays.items()]
        raise InputError(f"{path}: holds no 6×6 array, but {listed(held) or 'nothing'}. {_SHAPE}")
    if len(found) > 1:
        hint = "Name the one to read 'stiffness', or save it in a file of its own."
        found = [
            found[find_array("stiffness", found, where=path, what="part of the file", hint=hint)]
        ]
    if sheets:
        return sheets[found[0]]
    array = arrays[found[0]]
    rows = [Row(index + 1, cells) for index, cells in enumerate(array.values().tolist())]
    if array.labels and array.labels[0]:
        rows = [Row(r.line, [s, *r.cells]) for r, s in zip(rows, array.labels[0], strict=True)]
    return Sheet(array.where, lambda: iter(rows))


def _is_gap(cell: Cell) -> bool:
    return is_missing(cell) or bool(_FILLER.fullmatch(str(cell)))


def _filled(row: Row) -> list[Cell]:
    return [cell for cell in row.cells if not _is_gap(cell)]


def _order(labels: Sequence[Cell]) -> list[int] | None:
    """Return where each Voigt component stands, if these are six labels of a known kind."""
    texts = [f"{c:g}" if isinstance(c, float) else c.lower() for c in labels]
    if texts in (list("123456"), list("012345")):
        return list(range(6))
    pairs = [re.sub("[^123]", "", text.translate(str.maketrans("xyz", "123"))) for text in texts]
    pairs = ["".join(sorted(pair)) for pair in pairs]
    return [pairs.index(pair) for pair in _VOIGT] if sorted(pairs) == sorted(_VOIGT) else None


def _body(sheet: Sheet) -> tuple[list[Row], list[int] | None]:
    """Return the six rows of the matrix, and the order that labels above them give."""
    everything = list(islice((row for row in sheet.rows() if not row.comment), 1000))
    rows = [row for row in everything if row.has_numbers]
    while len(rows) > 6:
        first, last = _filled(rows[0]), _filled(rows[-1])
        is_title = is_text(first[0]) and sum(map(is_number, first)) < 6
        if is_title or _order(first[-6:]):
            rows.pop(0)
        elif sum(map(is_text, last)) > 1:
            rows.pop()
        else:
            break
    if len(rows) != 6:
        raise InputError(f"{sheet.where}: has {len(rows)} rows with numbers. {_SHAPE}")
    above = [row for row in everything if row.line < rows[0].line]
    return rows, next(filter(None, (_order(_filled(row)[-6:]) for row in above[::-1])), None)


def _commented_order(sheet: Sheet, first: int) -> list[int] | None:
    """Return the order that a comment above the line `first` gives, if it holds labels alone."""
    for row in takewhile(lambda row: row.line < first, sheet.rows()):
        words = re.findall(r"\w+", " ".join(map(name_in, row.cells))) if row.comment else []
        for start in range(len(words) - 5):
            order = _order(words[start : start + 6])
            if order in (None, list(range(6))):
                continue
            if len(words) > 7:  # one word, such as "order", may go with the labels
                raise InputError(
                    f"{sheet.place(row.line)}: the comment names an order other than "
                    f"{', '.join(_VOIGT)}. If the matrix is in it, put the six labels on a line "
                    "of their own. If not, delete them."
                )
            return order
    return None


def _entries(sheet: Sheet) -> Array:
    """Return the matrix in Voigt order, with zeros in a triangle that was left blank."""
    rows, order = _body(sheet)
    start = min(next(i for i, cell in enumerate(row.cells) if cell != "") for row in rows)
    labels = [row.cell(start) for row in rows]
    numbered = _order(labels) and max(len(_filled(row)) for row in rows) > 6
    if numbered or all(is_text(label) and not _is_gap(label) for label in labels):
        start += 1
        if order and _order(labels) not in (None, order, list(range(6))):
            raise InputError(f"{sheet.where}: rows and columns differ in order. Use one for both.")
        order = order or _order(labels)
    order = order or _commented_order(sheet, rows[0].line)
    mark = sheet.decimal_mark(cell for row in rows for cell in row.cells[start:])
    used = [[i for i, c in enumerate(row.cells) if i >= start and not _is_gap(c)] for row in rows]
    counts = [len(columns) for columns in used]
    # With a cell or two amiss, the nearest shape tells which cell to blame.
    shapes = {"full": [6] * 6, "lower": [1, 2, 3, 4, 5, 6], "upper": [6, 5, 4, 3, 2, 1]}
    shape = min(shapes, key=lambda name: np.abs(np.subtract(shapes[name], counts)).sum())
    matrix = np.zeros((6, 6))
    for i, (row, columns, count) in enumerate(zip(rows, used, shapes[shape], strict=True)):
        # Spaces do not keep the place of blank cells, so an upper row starts where it is filled.
        first = columns[0] if shape == "upper" and columns else start
        offset = i if shape == "upper" else 0
        for j in range(count):
            place = sheet.place(row.line, first + j)
            matrix[i, offset + j] = number(row.cell(first + j), mark, place)
        if any(parse(row.cells[j], mark) is not None for j in columns[count:]):
            raise InputError(
                f"{sheet.place(row.line)}: has {len(columns)} entries, where {count} are expected. "
                + _SHAPE
            )
    if not np.tril(matrix, -1).any() or not np.triu(matrix, 1).any():
        matrix = matrix + matrix.T - np.diag(np.diag(matrix))
    return matrix[np.ix_(order, order)] if order else matrix


def _symmetric(where: str, matrix: Array) -> Array:
    scales = np.sqrt(np.abs(np.diag(matrix)))
    excess = np.abs(matrix - matrix.T) - ASYMMETRY * np.outer(scales, scales)
    i, j = np.unravel_index(excess.argmax(), excess.shape)
    if excess[i, j] > 0:
        raise InputError(
            f"{where}: the matrix is not symmetric: C{i + 1}{j + 1} is {matrix[i, j]:.8g} and "
            f"C{j + 1}{i + 1} is {matrix[j, i]:.8g}. Correct one, or give one triangle only."
        )
    return (matrix + matrix.T) / 2


def _check_unit(where: str, matrix: Array, unit: str, reference: float) -> None:
    norm = float(np.hypot.reduce(matrix.ravel()))
    fitting = [u for u in UNITS if 1 / UNIT_RATIO <= norm * UNITS[u] / reference <= UNIT_RATIO]
    if unit not in fitting:
        remedy = (
            f"The numbers look like {fitting[0]}: set the target's unit to {fitting[0]}"
            if fitting
            else f"Write a stiffness, not a compliance, in one of {', '.join(UNITS)}"
        )
        raise InputError(
            f"{where}: read in {unit}, the matrix has the norm {norm * UNITS[unit]:.3g} Pa, and "
            f"the prior's mean has {reference:.3g} Pa. {remedy}, or correct the prior's moduli."
        )
