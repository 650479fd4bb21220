"""Notes on samples that break a pattern which all the training data keep."""

import shlex
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from klinfer.arrays import Array
from klinfer.library.arguments.table import Table
from klinfer.library.posterior.sample import Sample

_ENTRIES = 2**24  # of the samples that are looked at. Beyond that, the shares are from a resample.
_BLOCK = 2**20
_LEAST_SHARE = 1e-3
_MOST_NAMED = 6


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


def broken_patterns(table: Table, sample: Sample) -> list[str]:
    """Return a note for each column whose samples break a sign, a 0-to-1 range or whole numbers."""
    width, eta, weights = table.values.shape[1], sample.eta, sample.weights
    if len(eta) * width > _ENTRIES:
        eta = eta[sample.resampled_rows(max(100, _ENTRIES // width), None)]
        weights = np.full(len(eta), 1 / len(eta))
    shares = np.zeros((len(_PATTERNS), width))
    for columns in np.array_split(np.arange(width), min(width, -(-len(eta) * width // _BLOCK))):
        kept = np.array([each.kept(table.values[:, columns]).all(axis=0) for each in _PATTERNS])
        columns, kept = columns[kept.any(axis=0)], kept[:, kept.any(axis=0)]
        points = sample.space.points(eta, columns)
        for row, pattern in enumerate(_PATTERNS):
            shares[row, columns[kept[row]]] = weights @ ~pattern.kept(points[:, kept[row]])
    shares[1:, list(table.bounds)] = 0  # the user has said where those may lie
    shares[2:, shares[1] > shares[2:].max(axis=0) + _LEAST_SHARE] = 0
    shares[1, shares[2:].any(axis=0)] = 0
    broken = np.flatnonzero((shares >= _LEAST_SHARE).any(axis=0))
    notes = [_note(table, column, shares[:, column]) for column in broken[:_MOST_NAMED]]
    if len(broken) > _MOST_NAMED:
        notes.append(
            f"The samples of {len(broken) - _MOST_NAMED:,} more columns break such patterns."
        )
    return notes


def _note(table: Table, column: int, shares: Array) -> str:
    name, bare = table.label(column), table.names[column] if table.names else str(column)
    found = [
        (p, share) for p, share in zip(_PATTERNS, shares, strict=True) if share >= _LEAST_SHARE
    ]
    kinds = " and ".join(pattern.kind for pattern, _ in found)
    faults = " and ".join(
        f"{share:.{int(share < 0.1)}%}{' of the samples' * (not index)} {pattern.broken}"
        for index, (pattern, share) in enumerate(found)
    )
    cures = ", or ".join(p.cure.format(name=name, bare=shlex.quote(bare)) for p, _ in found)
    return (
        f"All training values of {name} are {kinds}, but {faults}. If those cannot exist, give "
        f"{cures}."
    )
