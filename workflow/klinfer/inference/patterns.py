"""Notes on samples that break a pattern which all the training data keep."""

import shlex
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from klinfer.arrays import Array
from klinfer.posterior.sample import Sample
from klinfer.tables.table import Table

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
    kept: Callable[[Array], Array]
    kind: str
    broken: str
    cure: str  # with the places {name}, as Python spells it, and {bare}


_PATTERNS = (
    _Pattern(
        lambda x: x == np.round(x),
        "whole numbers",
        "are not whole",
        "discrete=[{name}] (--discrete {bare})",
    ),
    _Pattern(
        lambda x: (x >= 0) & (x <= 1),
        "from 0 to 1",
        "are outside that range",
        "bounds={{{name}: (0, 1)}} (--bounds {bare}=0:1)",
    ),
    _Pattern(
        lambda x: x >= 0,
        "at least 0",
        "are negative",
        "bounds={{{name}: (0, None)}} (--bounds {bare}=0:)",
    ),
    _Pattern(
        lambda x: x <= 0,
        "at most 0",
        "are positive",
        "bounds={{{name}: (None, 0)}} (--bounds {bare}=:0)",
    ),
)
_LEVELS = _PATTERNS[0]._replace(kind="among a few that repeat", broken="are none of them")


def broken_patterns(table: Table, sample: Sample, stated: list[int]) -> list[str]:
    """Return notes on broken signs, 0-to-1 ranges, whole numbers, levels and orders of columns.

    The columns with a `stated` law may do as that says.
    """
    width, eta, weights = table.values.shape[1], sample.eta, sample.weights
    if len(eta) * width > _ENTRIES:
        eta = eta[sample.resampled_rows(max(100, _ENTRIES // width), None)]
        weights = np.full(len(eta), 1 / len(eta))
    shares = np.zeros((len(_PATTERNS), width))
    for columns in np.array_split(np.arange(width), min(width, -(-len(eta) * width // _BLOCK))):
        values = table.values[:, columns]
        kept = np.array([each.kept(values).all(axis=0) for each in _PATTERNS])
        levelled = ~kept[0] & _has_levels(values) & ~np.isin(columns, table.discrete)
        # Only a level that is a bound too keeps any samples.
        drawn = sample.space.points(eta, columns[levelled])
        ends = values[:, levelled].min(axis=0), values[:, levelled].max(axis=0)
        shares[0, columns[levelled]] = weights @ ((drawn != ends[0]) & (drawn != ends[1]))
        columns, kept = columns[kept.any(axis=0)], kept[:, kept.any(axis=0)]
        points = sample.space.points(eta, columns)
        for row, pattern in enumerate(_PATTERNS):
            shares[row, columns[kept[row]]] = weights @ ~pattern.kept(points[:, kept[row]])
    shares[:, stated] = 0
    shares[1:, list(table.bounds)] = 0  # the user has said where those may lie
    shares[2:, shares[1] > shares[2:].max(axis=0) + _LEAST_SHARE] = 0
    shares[1, shares[2:].any(axis=0)] = 0
    broken = np.flatnonzero((shares >= _LEAST_SHARE).any(axis=0))
    notes = [_note(table, column, shares[:, column]) for column in broken[:_MOST_NAMED]]
    if len(broken) > _MOST_NAMED:
        notes.append(
            f"The samples of {len(broken) - _MOST_NAMED:,} more columns break such patterns."
        )
    if width <= _ORDERED_COLUMNS:
        columns = np.flatnonzero(shares[0] < _LEAST_SHARE)  # the others need `discrete` first
        notes += _broken_orders(table, columns, lambda c: sample.space.points(eta, c), weights)
    return notes


def _has_levels(values: Array) -> Array:
    """Mark the columns that hold a few values, each several times."""
    ordered = np.sort(values, axis=0)
    counts = 1 + (ordered[1:] != ordered[:-1]).sum(axis=0)
    marked = (counts > 1) & (counts <= min(_GRID_LEVELS, len(values) / _ROWS_A_LEVEL))
    for column in np.flatnonzero(marked & (counts > _FEW_LEVELS)):
        times = np.unique_counts(values[:, column]).counts
        marked[column] = times.max() <= 2 * times.min()  # unlike rounded measurements
    return marked


def _ordered_pairs(values: Array, columns: Array) -> Iterator[tuple[int, int]]:
    """Yield the columns (low, high) whose order every row keeps, and not by their lying apart.

    Columns lie apart if rows that were paired at random might well keep the order too.
    """
    top, pairs = values[:100, columns], len(columns) * (len(columns) - 1) / 2
    for low, high in columns[np.argwhere((top[:, :, None] <= top[:, None, :]).all(axis=0))]:
        lower, upper = values[:, low], values[:, high]
        if lower.max() > upper.min() and (lower <= upper).all() and (lower < upper).any():
            breaks = np.searchsorted(np.sort(upper), lower).mean()  # expected, if paired at random
            if pairs * np.exp(-breaks) < _BY_CHANCE:
                yield int(low), int(high)


def _broken_orders(
    table: Table, columns: Array, points: Callable[[Array], Array], weights: Array
) -> list[str]:
    pairs = list(_ordered_pairs(table.values, columns))
    involved = np.unique(np.array(pairs, int))
    drawn = dict(zip(involved.tolist(), points(involved).T.copy(), strict=True))
    shares = {(low, high): weights @ (drawn[low] > drawn[high]) for low, high in pairs}
    broken = sorted((p for p in pairs if shares[p] >= _LEAST_SHARE), key=lambda p: -shares[p])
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


def _percent(share: float) -> str:
    return f"{share:.{int(share < 0.1)}%}"


def _note(table: Table, column: int, shares: Array) -> str:
    name, bare = table.label(column), table.names[column] if table.names else str(column)
    patterns = list(_PATTERNS)
    if not patterns[0].kept(table.values[:, column]).all():
        patterns[0] = _LEVELS
    found = [(p, share) for p, share in zip(patterns, shares, strict=True) if share >= _LEAST_SHARE]
    kinds = " and ".join(pattern.kind for pattern, _ in found)
    faults = " and ".join(
        f"{_percent(share)}{' of the samples' * (not index)} {pattern.broken}"
        for index, (pattern, share) in enumerate(found)
    )
    cures = ", or ".join(p.cure.format(name=name, bare=shlex.quote(bare)) for p, _ in found)
    return (
        f"All training values of {name} are {kinds}, but {faults}. If those cannot exist, give "
        f"{cures}."
    )
