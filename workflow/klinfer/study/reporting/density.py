"""Gaussian kernel density estimates of one weighted variable."""

import numpy as np

from klinfer.arrays import Array
from klinfer.learning.weights import effective_size, mean_and_std, weighted_quantiles

_BINS_PER_WIDTH = 40
_MOST_BINS = 40_000
_POINTS = 300  # of a curve


def bandwidth(values: Array, weights: Array) -> float:
    """Return Silverman's rule, 0.9 min(σ, IQR / 1.34) n^(−1/5), with the effective size for n."""
    (mean,), (deviation,) = mean_and_std(values[:, None], weights / weights.sum())
    quartiles = weighted_quantiles(values, weights, np.array([0.25, 0.75]))
    spread = min(deviation, np.ptp(quartiles) / 1.34) or deviation
    # A constant has no spread, and shows as a narrow peak.
    return float(max(0.9 * spread * effective_size(weights) ** -0.2, 1e-6 * abs(mean), 1e-300))


def density(values: Array, weights: Array, width: float, top: float) -> tuple[Array, Array]:
    """Return abscissas from 0 to `top` and the density there, for a positive variable.

    The points are binned far more finely than the bandwidth `width`. There is no correction at 0,
    which would move the mode that defines δ_ML.
    """
    x, y = _smoothed(values, weights, width, values.min() - 4 * width, top + 4 * width)
    kept = (x >= 0) & (x <= top + x[1] - x[0])
    return x[kept], y[kept]


def _smoothed(
    values: Array, weights: Array, width: float, low: float, high: float
) -> tuple[Array, Array]:
    step = max(width / _BINS_PER_WIDTH, (high - low) / _MOST_BINS)
    count, reach = int((high - low) / step) + 1, int(4 * width / step)
    mass, edges = np.histogram(values, count, (low, low + count * step), weights=weights)
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) * step / width) ** 2)
    smooth = np.convolve(mass, kernel / kernel.sum())[reach : reach + count]
    return edges[:-1] + step / 2, smooth / (step * weights.sum())


def curve(values: Array, weights: Array, ceiling: float = np.inf) -> tuple[Array, Array]:
    """Return the density of a positive variable, out to where it vanishes.

    The kernels are laid on its logarithm, so none leaks below 0. Points at the `ceiling` keep their
    weight but are not shown, and the curve ends there.
    """
    shown = (values > 0) & (values < ceiling) & (weights > 0)
    if not shown.any():
        return np.zeros(2), np.zeros(2)
    logs, share = np.log(values[shown]), weights[shown].sum() / weights.sum()
    width = max(bandwidth(logs, weights[shown]), 1e-4)
    ends = weighted_quantiles(logs, weights[shown], np.array([1e-4, 1 - 1e-4]))
    low, high = ends + np.array([-4, 4]) * width
    x, y = _smoothed(logs, weights[shown], width, low, high)
    grid = np.linspace(low, min(high, np.log(ceiling)), _POINTS)
    return np.exp(grid), share * np.interp(grid, x, y) / np.exp(grid)


def reflected_curve(values: Array, weights: Array) -> tuple[Array, Array]:
    """Return the estimate of `density`, with what would leak below 0 folded back."""
    width = bandwidth(values, weights)
    top = weighted_quantiles(values, weights, np.array([0.999]))[0] + 4 * width
    x, y = _smoothed(values, weights, width, -4 * width, top + 4 * width)
    grid = top * np.linspace(0, 1, _POINTS) ** 2  # denser where a long-tailed variable has its peak
    return grid, np.interp(grid, x, y) + np.interp(-grid, x, y, left=0)


def exceedance(values: Array, weights: Array) -> tuple[Array, Array]:
    """Return values up to the largest, and the share of the weight at or above each."""
    order = np.argsort(-values)
    order = order[weights[order] > 0]
    kept = np.unique(np.geomspace(1, len(order), _POINTS).astype(int)) - 1
    return values[order][kept], (weights[order].cumsum() / weights.sum())[kept]
