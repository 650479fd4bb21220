"""Gaussian kernel density estimates of one weighted variable."""

import numpy as np

from klinfer.arrays import Array
from klinfer.learning.weights import effective_size

_BINS_PER_WIDTH = 40
_MOST_BINS = 40_000


def quantiles(values: Array, weights: Array, levels: list[float]) -> Array:
    """Return weighted quantiles."""
    return np.quantile(values, levels, weights=weights, method="inverted_cdf")


def bandwidth(values: Array, weights: Array) -> float:
    """Return Silverman's rule, 0.9 min(σ, IQR / 1.34) n^(−1/5), with the effective size for n."""
    mean = np.average(values, weights=weights)
    deviation = np.sqrt(np.average((values - mean) ** 2, weights=weights))
    spread = min(deviation, np.ptp(quantiles(values, weights, [0.25, 0.75])) / 1.34) or deviation
    # A constant has no spread, and shows as a narrow peak.
    return float(max(0.9 * spread * effective_size(weights) ** -0.2, 1e-6 * abs(mean), 1e-300))


def density(values: Array, weights: Array, width: float, top: float) -> tuple[Array, Array]:
    """Return abscissas from 0 to `top` and the density there, for a positive variable.

    The points are binned far more finely than the bandwidth `width`. There is no correction at 0.
    """
    low, high = values.min() - 4 * width, top + 4 * width
    step = max(width / _BINS_PER_WIDTH, (high - low) / _MOST_BINS)
    count, reach = int((high - low) / step) + 1, int(4 * width / step)
    mass, edges = np.histogram(values, count, (low, low + count * step), weights=weights)
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) * step / width) ** 2)
    smooth = np.convolve(mass, kernel / kernel.sum(), "same") / (step * weights.sum())
    centres = edges[:-1] + step / 2
    kept = (centres >= 0) & (centres <= top + step)
    return centres[kept], smooth[kept]


def curve(values: Array, weights: Array, points: int = 400) -> tuple[Array, Array]:
    """Return the density over the bulk of the values, at about `points` abscissas."""
    width = bandwidth(values, weights)
    x, y = density(values, weights, width, quantiles(values, weights, [0.995])[0] + 3 * width)
    # Denser at the left, where a long-tailed variable has its peak.
    kept = np.unique(np.rint(np.linspace(0, 1, points) ** 2 * (len(x) - 1)).astype(int))
    return x[kept], y[kept]
