"""Which training column an output of h stands for, as far as its values show."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.names import key
from klinfer.priors.space import Space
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
    found = {i: positions.get(name, positions.get(key(name))) for i, name in enumerate(keys)}
    own = {index: points[:, column] for index, column in found.items() if column is not None}
    for index, column in own.items():
        if _equal(values[:, index], column) or np.ptp(column) == 0:
            continue
        alike = _ranked_alike(values, column)
        for other in np.flatnonzero(alike).tolist():
            # An output that merely rises with a column may be a model of its own key, unless
            # neither output has anything to do with its key.
            astray = other in own and not _ranked_alike(values[:, [other]], own[other])[0]
            if _equal(values[:, other], column) or (astray and not alike[index]):
                if other in own and _equal(values[:, other], own[other]):
                    continue
                raise InputError(
                    f"targets: {keys[other]!r} comes at position {other}, but the output of the "
                    f"constraint function at that position follows the column {keys[index]!r}. "
                    "Outputs without names are matched by position. Return a dict with the "
                    "targets' names, or put the targets in the order of the outputs."
                )


def lines(space: Space, eta: Array, points: Array, values: Array) -> dict[int, Line]:
    """Find the outputs in `values` (n, n_c) that are a column, in the same unit or another.

    `points` holds the first few of the points at `eta` (n, ν).
    """
    outputs = _directions(values[: len(points)])
    best, columns = np.zeros(values.shape[1]), np.zeros(values.shape[1], int)
    for first in range(0, points.shape[1], _COLUMNS):
        cosines = np.abs(outputs.T @ _directions(points[:, first : first + _COLUMNS]))
        columns = np.where(cosines.max(axis=1) > best, first + cosines.argmax(axis=1), columns)
        best = np.maximum(best, cosines.max(axis=1))
    found = {}
    for index in np.flatnonzero(best > 1 - _ROUNDING).tolist():
        column, output = space.points(eta, columns[[index]])[:, 0], values[:, index]
        ends = [column.argmin(), column.argmax()]
        slope = np.diff(output[ends])[0] / np.diff(column[ends])[0]
        offset = output[ends[0]] - slope * column[ends[0]]
        if _equal(output, column):
            found[index] = Line(int(columns[index]), 1, 0)
        elif _equal(output, slope * column + offset):
            found[index] = Line(int(columns[index]), slope, offset)
    return found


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
