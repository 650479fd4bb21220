"""Notes on samples that break a pattern which all the training data keep."""

from collections.abc import Callable, Iterator
from math import ceil
from typing import NamedTuple

import numpy as np

from klinfer.arrays import Array
from klinfer.messages import Message, Option, Sentence
from klinfer.posterior.samples.weighted import WeightedSample
from klinfer.tables.curves import curves_among
from klinfer.tables.table import Table
from klinfer.targets.statistics import Variable

_ENTRIES = 2**24  # of the samples that are looked at. Beyond that, the shares are from a resample.
_BLOCK = 2**20
_LEAST_SHARE = 1e-3
_MOST_NAMED = 6
_FEW_LEVELS = 12
_GRID_LEVELS = 50  # if each is about as frequent as the others
_ROWS_A_LEVEL = 3
_ORDERED_COLUMNS = 200  # in a wider table, the pairs are too many to search
_BY_CHANCE = 0.05


class _Pattern(NamedTuple):
    """A test of values, the words for those that pass and fail, and the `bounds` that enforce it.

    A pattern with no bounds is enforced by naming its column as discrete.
    """

    holds: Callable[[Array], Array]
    passing: str
    failing: str
    bounds: tuple[int | None, int | None] | None = None

    def cure(self, name: Variable) -> Option:
        """Return the option that enforces it on a column."""
        if self.bounds is None:
            return Option("discrete", [name])
        return Option("bounds", {name: self.bounds})


_PATTERNS = (
    _Pattern(lambda x: x == np.round(x), "whole numbers", "are not whole"),
    _Pattern(lambda x: (x >= 0) & (x <= 1), "from 0 to 1", "are outside that range", (0, 1)),
    _Pattern(lambda x: x >= 0, "at least 0", "are negative", (0, None)),
    _Pattern(lambda x: x <= 0, "at most 0", "are positive", (None, 0)),
)
# Positions among those. The first also serves a column with a few levels that are not whole.
_DISCRETE = 0
_UNIT_RANGE = 1
_SIGNS = slice(2, None)
_LEVELS = _PATTERNS[_DISCRETE]._replace(
    passing="among a few that repeat", failing="are none of them"
)


def broken_patterns(table: Table, sample: WeightedSample) -> list[str]:
    """Return notes on broken signs, 0-to-1 ranges, whole numbers, levels and orders of columns."""
    width = table.values.shape[1]
    if len(sample.eta) * width > _ENTRIES:
        count = max(100, _ENTRIES // width)
        eta = sample.eta[sample.resampled_rows(count, None)]
        sample = sample.with_points(eta, np.full(count, 1 / count), {}, None)
    shares = _shares_that_break(table, sample)
    shares[:, sample.prior.stated_columns] = 0  # those may do as their law says
    shares[_UNIT_RANGE:, list(table.bounds)] = 0  # the user has said where those may lie
    # Speak of a sign alone, unless the samples go above 1 too.
    above_one = shares[_UNIT_RANGE] > shares[_SIGNS].max(axis=0) + _LEAST_SHARE
    shares[_SIGNS, above_one] = 0
    shares[_UNIT_RANGE, shares[_SIGNS].any(axis=0)] = 0

    broken = np.flatnonzero((shares >= _LEAST_SHARE).any(axis=0))
    named = _worst_of_each_curve(table, broken.tolist(), shares.max(axis=0))[:_MOST_NAMED]
    notes = [_note(table, column, shares[:, column]) for column in named]
    if len(broken) > len(named):
        more = len(broken) - len(named)
        notes.append(f"The samples of {more:,} more columns break such patterns.")
    if width <= _ORDERED_COLUMNS:
        columns = np.flatnonzero(shares[_DISCRETE] < _LEAST_SHARE)  # the others need that first
        notes += _broken_orders(table, sample, columns)
    return notes


def _worst_of_each_curve(table: Table, columns: list[int], shares: Array) -> list[int]:
    """Return the `columns`, with only that of the largest of `shares` (n_x,) for each curve."""
    curves = curves_among(columns, table.names)
    worst = [curve[shares[curve].argmax()] for curve in curves]
    return sorted([*set(columns).difference(*curves), *worst])


def _shares_that_break(table: Table, sample: WeightedSample) -> Array:
    """Return the sample's share (patterns, n_x) that breaks each pattern which a column keeps."""
    width = table.values.shape[1]
    shares = np.zeros((len(_PATTERNS), width))
    n_blocks = min(width, ceil(len(sample.eta) * width / _BLOCK))
    for columns in np.array_split(np.arange(width), n_blocks):
        training = table.values[:, columns]
        holds = np.array([pattern.holds(training).all(axis=0) for pattern in _PATTERNS])

        # Of a column's few levels, only one that is a bound too keeps any samples.
        has_levels = ~holds[_DISCRETE] & _has_levels(training) & ~np.isin(columns, table.discrete)
        points = sample.prior.points(sample.eta, columns[has_levels])
        off_lowest = points != training[:, has_levels].min(axis=0)
        off_highest = points != training[:, has_levels].max(axis=0)
        shares[_DISCRETE, columns[has_levels]] = sample.weights @ (off_lowest & off_highest)

        has_pattern = holds.any(axis=0)
        columns = columns[has_pattern]
        points = sample.prior.points(sample.eta, columns)
        for row, pattern in enumerate(_PATTERNS):
            has_this = holds[row, has_pattern]
            shares[row, columns[has_this]] = sample.weights @ ~pattern.holds(points[:, has_this])
    return shares


def _has_levels(values: Array) -> Array:
    """Mark the columns that hold a few values, each several times."""
    ordered = np.sort(values, axis=0)
    counts = 1 + (ordered[1:] != ordered[:-1]).sum(axis=0)
    marked = (counts > 1) & (counts <= min(_GRID_LEVELS, len(values) / _ROWS_A_LEVEL))
    for column in np.flatnonzero(marked & (counts > _FEW_LEVELS)):
        times = np.unique_counts(values[:, column]).counts
        marked[column] = times.max() <= 2 * times.min()  # unlike rounded measurements
    return marked


def _note(table: Table, column: int, shares: Array) -> str:
    patterns = list(_PATTERNS)
    if not patterns[_DISCRETE].holds(table.values[:, column]).all():
        patterns[_DISCRETE] = _LEVELS
    name = table.names[column] if table.names else column
    passing = []
    failing: list[str] = []
    cures: list[str | Option] = []
    for pattern, share in zip(patterns, shares, strict=True):
        if share < _LEAST_SHARE:
            continue
        passing.append(pattern.passing)
        subject = _percent(share) if failing else f"{_percent(share)} of the samples"
        failing.append(f"{subject} {pattern.failing}")
        cures += [", or ", pattern.cure(name)]
    return Message(
        f"All training values of {table.label(column)} are {' and '.join(passing)}, but "
        f"{' and '.join(failing)}.",
        Sentence("If those cannot exist, give ", *cures[1:], "."),
    )


def _broken_orders(table: Table, sample: WeightedSample, columns: Array) -> list[str]:
    pairs = list(_ordered_pairs(table.values, columns))
    involved = np.unique(np.array(pairs, int))
    points = sample.prior.points(sample.eta, involved)
    values = dict(zip(involved.tolist(), points.T.copy(), strict=True))
    shares = {(low, high): sample.weights @ (values[low] > values[high]) for low, high in pairs}
    broken = [pair for pair in pairs if shares[pair] >= _LEAST_SHARE]
    broken.sort(key=lambda pair: -shares[pair])
    notes = [
        f"In all training rows {table.label(low)} is at most {table.label(high)}, but "
        f"{_percent(shares[low, high])} of the samples break that order. If those cannot exist, "
        f"replace {table.label(high)} by the difference of the two, and give that the bounds "
        "(0, None)."
        for low, high in broken[:_MOST_NAMED]
    ]
    if len(broken) > _MOST_NAMED:
        notes.append(f"The samples break the order of {len(broken) - _MOST_NAMED:,} more pairs.")
    return notes


def _ordered_pairs(values: Array, columns: Array) -> Iterator[tuple[int, int]]:
    """Yield the columns (low, high) whose order every row keeps, and not by their lying apart.

    Columns lie apart if rows that were paired at random might well keep the order too.
    """
    n_pairs = len(columns) * (len(columns) - 1) / 2
    top = values[:100, columns]  # a quick first test
    candidates = np.argwhere((top[:, :, None] <= top[:, None, :]).all(axis=0))
    for low, high in columns[candidates]:
        lower = values[:, low]
        upper = values[:, high]
        if lower.max() > upper.min() and (lower <= upper).all() and (lower < upper).any():
            breaks = np.searchsorted(np.sort(upper), lower).mean()  # expected, if paired at random
            if n_pairs * np.exp(-breaks) < _BY_CHANCE:
                yield int(low), int(high)


def _percent(share: float) -> str:
    return f"{share:.1%}" if share < 0.1 else f"{share:.0%}"
