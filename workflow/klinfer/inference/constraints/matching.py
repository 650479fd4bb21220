"""Which training column an output of h stands for, as far as its values show."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.names import key
from klinfer.priors.prior import Decoder
from klinfer.tables.table import Table

ENOUGH_POINTS = 32
_COLUMNS = 4096  # compared with the outputs at a time
_ROUNDING = 1e-6  # of a column's size, which allows for single precision


class Line(NamedTuple):
    """An output that is `slope` times a `column`, plus `offset`."""

    column: int
    slope: float
    offset: float


def refuse_swapped(keys: Sequence[str], table: Table, points: Array, values: Array) -> None:
    """Refuse unnamed outputs `values` (n, n_c) that are clearly not in the order of `keys`."""
    names = table.names or [str(column) for column in range(points.shape[1])]
    positions = {key(name): column for column, name in enumerate(names)}
    positions |= {name: column for column, name in enumerate(names)}
    namesakes = {}  # by a target's position, the column that has its name
    for index, name in enumerate(keys):
        position = positions.get(name, positions.get(key(name)))
        if position is not None:
            namesakes[index] = points[:, position]

    for index, column in namesakes.items():
        if _equal(values[:, index], column) or np.ptp(column) == 0:
            continue
        follows = _ranked_alike(values, column)
        for other in np.flatnonzero(follows).tolist():
            output = values[:, other]
            if other in namesakes and _equal(output, namesakes[other]):
                continue
            # An output that merely rises with a column may be a model of its own namesake, unless
            # neither of the two outputs has anything to do with its own.
            is_astray = (
                other in namesakes and not _ranked_alike(output[:, None], namesakes[other])[0]
            )
            if _equal(output, column) or (is_astray and not follows[index]):
                raise InputError(
                    f"{keys[other]!r} comes at position {other}, but the output of the constraint "
                    f"function at that position follows the column {keys[index]!r}.",
                    "Outputs without names are matched by position. Return a dict with the "
                    "targets' names, or put the targets in the order of the outputs.",
                    key="targets",
                )


def lines(decoder: Decoder, eta: Array, points: Array, values: Array) -> dict[int, Line]:
    """Find the outputs in `values` (n, n_c) that are a column, in the same unit or another.

    `points` holds the first few of the points at `eta` (n, ν).
    """
    outputs = _directions(values[: len(points)])
    best_cosines = np.zeros(values.shape[1])
    best_columns = np.zeros(values.shape[1], int)
    for first in range(0, points.shape[1], _COLUMNS):
        cosines = np.abs(outputs.T @ _directions(points[:, first : first + _COLUMNS]))
        is_better = cosines.max(axis=1) > best_cosines
        best_columns = np.where(is_better, first + cosines.argmax(axis=1), best_columns)
        best_cosines = np.maximum(best_cosines, cosines.max(axis=1))

    by_output = {}
    for index in np.flatnonzero(best_cosines > 1 - _ROUNDING).tolist():
        column = decoder.points(eta, best_columns[[index]])[:, 0]
        output = values[:, index]
        ends = [column.argmin(), column.argmax()]
        slope = np.diff(output[ends])[0] / np.diff(column[ends])[0]
        offset = output[ends[0]] - slope * column[ends[0]]
        if _equal(output, column):
            by_output[index] = Line(int(best_columns[index]), 1, 0)
        elif _equal(output, slope * column + offset):
            by_output[index] = Line(int(best_columns[index]), slope, offset)
    return by_output


def _equal(first: Array, second: Array) -> bool:
    tolerance = min(_ROUNDING * np.abs(second).max(), 1e-3 * np.ptp(second))
    return bool(np.abs(first - second).max() <= tolerance)


def _ranked_alike(values: Array, column: Array) -> Array:
    """Flag the outputs (n_c,) that only rise, or only fall, as the column rises."""
    order = np.argsort(column)
    agreement = np.sign(np.diff(values[order], axis=0)).T
    rises = np.sign(np.diff(column[order]))
    return (agreement == rises).all(axis=1) | (agreement == -rises).all(axis=1)


def _directions(columns: Array) -> Array:
    """Return `columns` centred and of unit length. A constant gives 0."""
    ranges = np.ptp(columns, axis=0)
    scaled = (columns - columns[0]) / np.where(ranges > 0, ranges, 1)
    scaled -= scaled.mean(axis=0)
    return scaled / np.maximum(np.linalg.norm(scaled, axis=0), 0.1)
