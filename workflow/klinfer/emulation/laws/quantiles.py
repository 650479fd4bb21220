"""A quantile function as a table, from normal scores Φ⁻¹(p) to values."""

from collections.abc import Callable

import numpy as np
from scipy.interpolate import PchipInterpolator

from klinfer.arrays import Array
from klinfer.errors import InputError

_TOLERANCE = 2e-5  # of the table, in normal scores about the median
_MOST_NODES = 2000


def tabulate(
    quantiles: Callable[[Array], Array], first: float, last: float, slack: float
) -> tuple[Array, Array]:
    """Return scores from `first` to `last`, and their `quantiles`.

    An interval is cut in three until interpolation is within the tolerance, plus `slack`.
    """
    scores = np.linspace(first, last, 3 * 24 + 1)  # every third is a node, and the rest check them
    values = quantiles(scores)
    while np.isfinite(values).all():
        node_scores = scores[::3]
        node_values = np.maximum.accumulate(values[::3])
        slopes = np.repeat(np.diff(node_values) / np.diff(node_scores), 3)
        starts = scores[:-1]
        widths = np.diff(scores)
        allowed = _TOLERANCE * np.exp(starts**2 / 4) * slopes + 1e-12 * np.abs(values[:-1]) + slack
        errors = np.abs(values[:-1] - _interpolate(node_scores, node_values, starts))
        missed = (errors > allowed) & (widths > _TOLERANCE / 9)
        if not missed.any() or len(node_scores) > _MOST_NODES:
            return node_scores, node_values

        # All three parts of a missed interval get two more points, so every third stays a node.
        doubtful = np.repeat(missed.reshape(-1, 3).any(axis=1), 3)
        split = np.repeat(np.flatnonzero(doubtful), 2)
        added = starts[split] + widths[split] * np.resize([1 / 3, 2 / 3], len(split))
        scores = np.insert(scores, split + 1, added)
        values = np.insert(values, split + 1, quantiles(added))
    raise InputError(
        "The law is unusable: some of its quantiles are not finite.",
        "Give a law with lighter tails.",
    )


def refine(scores: Array, values: Array) -> tuple[Array, Array]:
    """Return a table so fine that straight lines serve, since those invert exactly."""
    count = len(scores)
    fine_scores = np.interp(np.arange(32 * count - 31) / 32, np.arange(count), scores)
    fine_values = np.maximum.accumulate(_interpolate(scores, values, fine_scores))
    return fine_scores, np.clip(fine_values, values[0], values[-1])


def _interpolate(scores: Array, values: Array, wanted: Array) -> Array:
    """Interpolate without overshoot, in a unit in which no slope overflows."""
    unit = np.abs(values).max() or 1
    with np.errstate(over="ignore"):
        return unit * PchipInterpolator(scores, values / unit)(wanted)
