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
    sizes = np.where(centres == 0, 1, np.abs(centres))
    return centres, np.where(varies(columns), scales, sizes)


def has_one_sign(columns: Array) -> Array:
    """Flag the `columns` that vary, and neither reach nor cross zero."""
    return varies(columns) & ((columns > 0).all(axis=0) | (columns < 0).all(axis=0))


def regressors_of(inputs: Array, unordered: Array) -> tuple[Array, Array]:
    """List the regressors: each of `inputs` (n, d), but a flag for each level of the `unordered`.

    Return each regressor's input (p,), and the level that it flags (p,) or NaN.
    """
    levels = [
        np.unique(column) if is_unordered else [np.nan]
        for column, is_unordered in zip(inputs.T, unordered, strict=True)
    ]
    sources = np.repeat(np.arange(len(levels)), [len(values) for values in levels])
    return sources, np.concatenate([[], *levels])


def expanded(inputs: Array, sources: Array, levels: Array) -> Array:
    """Return the values (c, p) that the regressors of `regressors_of` have at `inputs` (c, d)."""
    return np.where(np.isnan(levels), inputs[:, sources], inputs[:, sources] == levels)


def off_centre(points: Array, table: Array) -> Array:
    """Return how far `points` (c, p) lie from the middle of `table` (n, p), in half ranges.

    The farthest column counts.
    """
    half_low = table.min(axis=0) / 2  # halves, whose sum and difference cannot overflow
    half_high = table.max(axis=0) / 2
    radius = np.maximum(half_high - half_low, 1e-9 * np.abs(half_high) + 1e-300)
    with np.errstate(over="ignore"):
        return (np.abs(points - half_low - half_high) / radius).max(axis=1, initial=0)


def features_of(points: Array, table: Array, logs: Array) -> Array:
    """Return `points` (c, p) in the standard deviations of `table` (n, p), always finite.

    The columns flagged in `logs` (p,) go by the logarithm of their size.
    """
    points = points.copy()
    table = table.copy()
    signs = np.sign(table[0, logs])
    sizes = np.abs(table[:, logs])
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
    least = outputs.min(axis=0)
    greatest = outputs.max(axis=0)
    clear = np.column_stack([least > limits[:, 0], greatest < limits[:, 1]])
    anchors = np.where(clear, limits, NO_ANCHORS)
    zero = np.column_stack([least > 0, greatest < 0])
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

    only_low = low & ~high
    distances = np.exp(np.minimum(values[:, only_low], _LARGEST_LOG))
    outputs[:, only_low] = anchors[only_low, 0] + distances

    only_high = high & ~low
    distances = np.exp(np.minimum(-values[:, only_high], _LARGEST_LOG))
    outputs[:, only_high] = anchors[only_high, 1] - distances

    both = low & high
    lows, highs = anchors[both].T
    outputs[:, both] = lows + (highs - lows) * expit(values[:, both])
    return outputs
