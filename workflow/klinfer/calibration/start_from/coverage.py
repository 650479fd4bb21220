"""How much of the inputs' laws the earlier runs cover, and where they leave gaps."""

from collections.abc import Mapping

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from klinfer.arrays import Array
from klinfer.emulation.laws import Law

_TOWARDS_NEIGHBOUR = 1 / 3
_SAME = 1e-5  # of its value: an input that was saved with six digits
_SAME_SHARE = 1e-2  # of an input's law, beyond which no two values are the same


def count_covered(laws: Mapping[str, Law], design: Array, earlier: Array) -> int:
    """Count the points of a `design` (m, d) that are the nearest to one of `earlier` (n, d).

    Runs in a corner or along a line all stand in for the same few points, however many they are.
    """
    inside = earlier[within_laws(laws, earlier).all(axis=1)]
    return len(np.unique(distances(laws, inside, design).argmin(axis=1)))


def emptiest_first(laws: Mapping[str, Law], design: Array, earlier: Array) -> Array:
    """Return a `design` (m, d), each point the farthest from `earlier` and from those before it."""
    gaps = distances(laws, design, earlier).min(axis=1)
    mutual = distances(laws, design, design)
    order = []
    for _ in design:
        order.append(gaps.argmax())
        gaps = np.minimum(gaps, mutual[order[-1]])
        gaps[order[-1]] = -1
    return design[order]


def amid(laws: Mapping[str, Law], earlier: Array, fresh: Array) -> Array:
    """Return a new point (1, d) that the `earlier` ones (n, d) should predict well, or none (0, d).

    It lies between the most central of them and its nearest neighbour. It has the seeds of a
    `fresh` point (d,).
    """
    inside = earlier[within_laws(laws, earlier).all(axis=1)]
    is_continuous = np.array([law.kind == "continuous" for law in laws.values()])
    if len(inside) < 2:
        return inside[:0]
    mutual = distances(laws, inside, inside)
    central = mutual.sum(axis=1).argmin()
    steps = (inside - inside[central]) * is_continuous
    if not steps.any():
        return inside[:0]
    neighbour = np.where(steps.any(axis=1), mutual[central], np.inf).argmin()
    point = inside[central] + _TOWARDS_NEIGHBOUR * steps[neighbour]
    return np.where([law.is_seed for law in laws.values()], fresh, point)[None]


def is_among(laws: Mapping[str, Law], points: Array, others: Array) -> Array:
    """Flag the `points` (n, d) that equal one of the `others` (m, d), but for a file's rounding."""
    rounding = np.array([_SAME if law.kind == "continuous" else 0 for law in laws.values()])
    spreads = [np.ptp(law.from_normal(np.array([-1.0, 1.0]))) for law in laws.values()]
    slack = np.minimum(rounding * np.abs(points), _SAME_SHARE * np.array(spreads))
    flags = np.zeros(len(points), bool)
    for other in others:
        flags |= (np.abs(points - other) <= slack).all(axis=1)
    return flags


def within_laws(laws: Mapping[str, Law], points: Array) -> Array:
    """Flag the values of `points` (n, d) that their laws can draw. Any seed will do."""
    ends = np.array([(-np.inf, np.inf) if law.is_seed else law.cut for law in laws.values()])
    slack = _SAME * np.abs(points)
    return (ends[:, 0] - slack <= points) & (points <= ends[:, 1] + slack)


def distances(laws: Mapping[str, Law], points: Array, others: Array) -> Array:
    """Return the distances (n, m) from `points` to `others`, in shares of the inputs' laws."""
    return cdist(_shares(laws, points), _shares(laws, others))


def _shares(laws: Mapping[str, Law], points: Array) -> Array:
    columns = [np.zeros(len(points))]
    for law, values in zip(laws.values(), points.T, strict=True):
        if law.labels:  # Texts have no order.
            columns += [(values == code) / 2 for code in law.values]
        elif not law.is_seed and not law.is_constant:
            columns.append(ndtr(law.to_normal(values)))
    return np.column_stack(columns)
