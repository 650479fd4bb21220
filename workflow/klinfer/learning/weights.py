"""Importance weights: their normalization, their worth and their tail."""

import numpy as np

from klinfer.arrays import Array


def log_sum(logs: Array) -> float:
    """Return log Σ exp(logs), without overflow."""
    largest = logs.max()
    return float(largest + np.log(np.exp(logs - largest).sum()))


def normalized(log_weights: Array) -> Array:
    """Turn logarithms that are known up to a constant into weights.

    Args:
        log_weights: (n,).

    Returns:
        The weights (n,), which sum to 1.
    """
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def effective_size(weights: Array) -> float:
    """Return the effective sample size (ESS), (Σ w)² / Σ w², of `weights` (n,)."""
    return float(weights.sum() ** 2 / (weights @ weights))


def weighted_mean(weights: Array, values: Array) -> tuple[Array, Array]:
    """Estimate means from independent draws of one distribution.

    Args:
        weights: (n,), summing to 1.
        values: (n, k).

    Returns:
        The mean m (k,) of each column, and its standard error (k,), √Σ w² (value − m)².
    """
    anchor = values[weights.argmax()]  # keeps a constant exact, and the digits of a large offset
    offsets = values - anchor
    shift = weights @ offsets
    return anchor + shift, column_norms(weights[:, None] * (offsets - shift))


def mean_and_std(columns: Array, weights: Array) -> tuple[Array, Array]:
    """Compute weighted means, and the standard deviations about them.

    Args:
        columns: (n, k).
        weights: (n,), summing to 1.

    Returns:
        The means (k,) and the standard deviations (k,), which are exactly 0 for a constant.
    """
    offsets = columns - columns[0]  # keeps a constant exact
    shift = weights @ offsets
    offsets = offsets - shift
    offsets *= np.sqrt(weights)[:, None]
    return columns[0] + shift, column_norms(offsets)


def covariance(columns: Array, weights: Array) -> Array:
    """Compute a weighted covariance.

    Args:
        columns: (n, k).
        weights: (n,), summing to 1.

    Returns:
        The covariance (k, k).
    """
    rooted = columns - weights @ columns
    rooted *= np.sqrt(weights)[:, None]
    return rooted.T @ rooted


def thinned(weights: Array, count: int) -> tuple[Array, Array]:
    """Choose a few rows that roughly stand for a whole sample, without random numbers.

    Args:
        weights: (n,), summing to 1.
        count: The most rows to choose.

    Returns:
        The positions (m,) of distinct rows, and their new weights (m,).
    """
    rows = weights.cumsum().searchsorted((np.arange(count) + 0.5) / count)
    rows, repeats = np.unique(rows, return_counts=True)
    return rows, repeats / count


def standardized(columns: Array, means: Array, stds: Array) -> Array:
    """Measure columns from their means, in standard deviations.

    Args:
        columns: (n, k).
        means: (k,).
        stds: (k,). Where it is 0, the column is not scaled, so a constant gives 0.

    Returns:
        The scores (n, k).
    """
    return (columns - means) / np.where(stds > 0, stds, 1)


def column_norms(columns: Array) -> Array:
    """Compute Euclidean norms, even of numbers whose squares would overflow.

    Args:
        columns: (n, k).

    Returns:
        The norm of each column, (k,).
    """
    sizes = np.abs(columns)
    largest = sizes.max(axis=0)
    sizes /= np.where(largest > 0, largest, 1)
    return largest * np.sqrt(np.square(sizes, out=sizes).sum(axis=0))


def spread_of(values: Array) -> Array:
    """Return the standard deviation of each column of `values` (n, k): exactly 0 for a constant."""
    return mean_and_std(values, np.full(len(values), 1 / len(values)))[1]


def misfit_size(misfit: Array, spread: Array) -> float:
    """Return the root mean square of `misfit` (k,) in units of `spread`. NaN counts as infinite."""
    scaled = np.where(np.isnan(misfit), np.inf, misfit / np.where(spread > 0, spread, 1))
    return float(np.hypot.reduce(np.abs(scaled)) / np.sqrt(max(len(scaled), 1)))


def weighted_quantiles(values: Array, weights: Array, levels: Array) -> Array:
    """Compute the quantiles of a weighted sample, without interpolation.

    Args:
        values: (n,).
        weights: (n,), with any sum.
        levels: Probabilities, (m,).

    Returns:
        For each level (m,), the least value up to which the weights reach it.
    """
    order = np.argsort(values)
    order = order[weights[order] > 0]
    cumulative = weights[order].cumsum()
    return values[order[cumulative.searchsorted(levels * cumulative[-1])]]


def systematic(weights: Array, count: int, random: np.random.Generator) -> Array:
    """Resample systematically, which repeats each point as little as its weight allows.

    Args:
        weights: (n,), with any sum.
        count: How many to draw.
        random: The generator to draw from.

    Returns:
        Positions (count,), in random order.
    """
    cumulative = weights.cumsum()
    levels = (np.arange(count) + 1 - random.random()) / count * cumulative[-1]
    return random.permutation(cumulative.searchsorted(levels))


def pareto_shape(weights: Array) -> float:
    """Fit a generalized Pareto distribution to the largest weights.

    The tail is the largest min(n / 5, 3 √n) weights, as in Pareto-smoothed importance sampling,
    and the estimate is the posterior mean of Zhang and Stephens.

    Args:
        weights: (n,), with any sum.

    Returns:
        The shape k. Moments of the weights exist up to the order 1 / k. A tail that is flat, or
        too short to fit, gives 0.
    """
    length = int(min(len(weights) / 5, 3 * np.sqrt(len(weights))))
    tail = np.sort(weights)[-length - 1 :] / weights.max()
    excess = tail[tail > tail[0] * (1 + 1e-6) + 1e-100] - tail[0]
    count = len(excess)
    if count < 5:
        return 0.0
    nodes = 30 + int(np.sqrt(count))
    offsets = 1 - np.sqrt(nodes / (np.arange(nodes) + 0.5))
    rates = 1 / excess[-1] + offsets / (3 * excess[count // 4])
    rates = rates[rates != 0]
    shapes = np.log1p(-rates[:, None] * excess).mean(axis=1)
    likelihoods = normalized(count * (np.log(-rates / shapes) - shapes - 1))
    return float(np.log1p(-(likelihoods @ rates) * excess).mean())
