"""The scales on which inputs and outputs are emulated: without units, and perhaps logarithmic."""

import numpy as np
from scipy.special import expit

from klinfer.arrays import Array
from klinfer.learning.weights import mean_and_std

_ROUNDING = 1e-13  # a column that varies by less, relative to its size, is constant
_FARTHEST = 1e6  # standard deviations from the table, beyond which nothing changes
_LOG_REACH = 2  # ranges of its logarithm below the table, at which an input stops short of zero
_LARGEST_LOG = 690.0
NO_ANCHORS = np.array([-np.inf, np.inf])


def varies(columns: Array) -> Array:
    """Flag the `columns` (n, k) that vary by more than rounding."""
    return np.ptp(columns, axis=0) > _ROUNDING * np.abs(columns).max(axis=0)


def centres_and_scales(columns: Array) -> tuple[Array, Array]:
    """Return the mean and the standard deviation of `columns`. A constant's scale is its size."""
    centres, scales = mean_and_std(columns, np.full(len(columns), 1 / len(columns)))
    return centres, np.where(varies(columns), scales, np.where(centres == 0, 1, np.abs(centres)))


def has_one_sign(columns: Array) -> Array:
    """Flag the `columns` that vary, and neither reach nor cross zero."""
    return varies(columns) & ((columns > 0).all(axis=0) | (columns < 0).all(axis=0))


def features_of(points: Array, table: Array, logs: Array) -> Array:
    """Return `points` (c, p) in the standard deviations of `table` (n, p), always finite.

    The columns flagged in `logs` (p,) go by the logarithm of their size.
    """
    points, table = points.copy(), table.copy()
    signs, sizes = np.sign(table[0, logs]), np.abs(table[:, logs])
    least = sizes.min(axis=0)
    table[:, logs] = np.log(sizes / least)
    with np.errstate(over="ignore", divide="ignore"):
        ratios = np.log(np.maximum(points[:, logs] * signs / least, 0))
        points[:, logs] = np.maximum(ratios, -_LOG_REACH * table[:, logs].max(axis=0))
        centres, scales = centres_and_scales(table)
        return np.clip((points - centres) / scales, -_FARTHEST, _FARTHEST)


def anchors_of(outputs: Array, limits: Array) -> Array:
    """Return the two values (m, 2) from which a logarithm of each output could be taken.

    They are the `limits` (m, 2) that no row reaches, or else zero. Infinite ones do not count.
    """
    clear = np.column_stack([outputs.min(0) > limits[:, 0], outputs.max(0) < limits[:, 1]])
    anchors = np.where(clear, limits, NO_ANCHORS)
    zero = np.column_stack([outputs.min(0) > 0, outputs.max(0) < 0])
    return np.where(zero & np.isinf(anchors), 0.0, anchors)


def warped(outputs: Array, anchors: Array) -> tuple[Array, Array]:
    """Return log(y − low) − log(high − y) for `outputs` (n, m), and the log of its derivative.

    The term of an infinite anchor is left out, and with two such anchors y stays as it is.
    """
    low, high = np.isfinite(anchors).T
    above = np.log(np.where(low, outputs - anchors[:, 0], 1))
    below = np.log(np.where(high, anchors[:, 1] - outputs, 1))
    width = np.log(np.where(low & high, anchors[:, 1] - anchors[:, 0], 1))
    return np.where(low | high, above - below, outputs), width - above - below


def unwarped(values: Array, anchors: Array) -> Array:
    """Return the outputs (n, m) whose `warped` values these are, always finite."""
    outputs = values.copy()
    low, high = np.isfinite(anchors).T
    for chosen, side, sign in ((low & ~high, 0, 1), (high & ~low, 1, -1)):
        distance = np.exp(np.minimum(sign * values[:, chosen], _LARGEST_LOG))
        outputs[:, chosen] = anchors[chosen, side] + sign * distance
    lows, highs = anchors[low & high].T
    outputs[:, low & high] = lows + (highs - lows) * expit(values[:, low & high])
    return outputs
