"""The noise: its shape for each process, and the dependence between processes."""

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata, shapiro

from klinfer.arrays import Array

_NOT_NORMAL = 0.005  # the chance, for normal noise, that its shape is taken from the residuals


def shape_of(residuals: Array) -> tuple[Array, Array]:
    """Return the noise's standardized quantiles (n,), and the `residuals` (n,) as normal numbers.

    The noise is normal unless the residuals plainly say otherwise.
    """
    scores = _scores(len(residuals))
    if np.ptp(residuals) < 1e-6 or shapiro(residuals).pvalue > _NOT_NORMAL:
        return scores, residuals
    standard = (residuals - residuals.mean()) / residuals.std()
    return np.sort(standard), ndtri((rankdata(standard.round(6)) - 0.5) / len(standard))


def shaped(normal: Array, shape: Array) -> Array:
    """Return noise with the quantiles `shape`, and normal tails beyond them."""
    scores = _scores(len(shape))
    return normal + np.interp(normal, scores, shape - scores)


def redrawn(shape: Array, random: np.random.Generator) -> Array:
    """Return the `shape` that other residuals might have given. A normal one stays."""
    sample = np.sort(shape[random.integers(len(shape), size=len(shape))])
    if np.allclose(shape, _scores(len(shape))) or not np.ptp(sample):
        return shape
    return (sample - sample.mean()) / sample.std()


def coupling_of(residuals: Array, noisy: Array) -> Array:
    """Return the matrix (k, r) that correlates independent noises like `residuals` (k, n).

    Only the r rows flagged `noisy` get any. The root is the symmetric one, which is unique.
    """
    rows = residuals[noisy] / np.linalg.norm(residuals[noisy], axis=1, keepdims=True)
    squares, axes = np.linalg.eigh(rows @ rows.T)
    coupling = np.zeros((len(noisy), len(rows)))
    coupling[noisy] = axes * np.sqrt(np.where(squares > 1e-12, squares, 0)) @ axes.T
    return coupling


def _scores(count: int) -> Array:
    return ndtri((np.arange(count) + 0.5) / count)
