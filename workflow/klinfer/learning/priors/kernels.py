"""The kernels of a prior with weighted points, discrete variables or local shapes.

η is split into the part that the discrete variables predict, which every kernel keeps as it is, and
a residual, which is smoothed. Either way of smoothing keeps the training set's mean and covariance.
"""

from typing import NamedTuple

import numpy as np

from klinfer.arrays import Array
from klinfer.learning.kde import silverman
from klinfer.learning.priors.local import local_covariances
from klinfer.learning.priors.mixture import Mixture

_RANK_TOLERANCE = 1e-10  # of a variance of η, which is about 1
_MOST_ENTRIES = 2**25  # 256 MB of covariances, one for each kernel
_POINTS_PER_LEVEL = 4  # with fewer, the levels' own means would leave little to smooth


class Kernels(NamedTuple):
    """A prior, and why it has the paper's round kernels where local ones were asked for."""

    mixture: Mixture
    fallback: str | None = None


def build_kernels(eta: Array, shares: Array, discrete: Array, *, local: bool) -> Kernels:
    """Return the prior of `eta` (N_d, ν), whose points have `shares` and `discrete` (N_d, k)."""
    design = _design(discrete)
    root = np.sqrt(shares)[:, None]
    predicted = design @ np.linalg.lstsq(root * design, root * eta, rcond=1e-10)[0]
    unbiased = 1 - shares @ shares
    residual = eta - predicted
    variances, axes = np.linalg.eigh((residual.T * shares) @ residual / unbiased)
    kept = variances > _RANK_TOLERANCE
    spread = axes[:, kept] * np.sqrt(variances[kept])
    white = residual @ axes[:, kept] / np.sqrt(variances[kept])
    identity, fallback = np.eye(kept.sum()), None
    covariances = silverman(1 / (shares @ shares), kept.sum()) ** 2 * _level_shapes(
        white, shares, discrete
    )
    if local:
        shapes = local_covariances(white, shares, discrete)
        if isinstance(shapes, str):
            fallback = shapes
        else:
            covariances = shapes
    # Kernels add their own covariance to that of their centres. Shrinking both takes it back.
    added = covariances[0] if len(covariances) == 1 else np.tensordot(shares, covariances, 1)
    back = spread @ _power(unbiased * identity + added, -0.5)
    factors = _power(back @ covariances @ back.T, 0.5)
    return Kernels(Mixture(shares, predicted + white @ back.T, factors), fallback)


def _level_shapes(white: Array, shares: Array, discrete: Array) -> Array:
    """Return the covariance (N_d or 1, r, r) of the whitened residuals at each point's levels.

    The columns take turns, so that combinations of levels need not repeat. A level with few points
    keeps the shape of the rest.
    """
    count, dimension = white.shape
    if not discrete.size or count * dimension**2 > _MOST_ENTRIES:
        return np.eye(dimension)[None]
    white, roots = white.copy(), np.tile(np.eye(dimension), (count, 1, 1))
    for values in discrete.T:
        levels, counts = np.unique(values, return_counts=True)
        for level in levels[counts >= _POINTS_PER_LEVEL]:
            own = values == level
            covariance = (white[own].T * shares[own]) @ white[own] / shares[own].sum()
            roots[own] = roots[own] @ _power(covariance, 0.5)
            white[own] = white[own] @ _power(covariance, -0.5)
    return roots @ roots.mT


def _design(discrete: Array) -> Array:
    """Return the regressors (N_d, any): a mean for each level where points allow, else a slope."""
    count = len(discrete)
    columns, room = [np.ones((count, 1))], count // _POINTS_PER_LEVEL
    for values in discrete.T:
        levels = np.unique(values)
        if 2 < len(levels) <= room:
            columns.append(values[:, None] == levels[1:])
            room -= len(levels)
        elif len(levels) > 1:
            columns.append((values[:, None] - levels[0]) / np.ptp(levels))
    return np.hstack(columns)


def _power(matrices: Array, exponent: float) -> Array:
    """Return a symmetric power. Unlike other roots, it does not hang on the choice of axes."""
    values, axes = np.linalg.eigh(matrices)
    values = np.where(values > 1e-13, np.maximum(values, 1e-13) ** exponent, 0)
    return axes * values[..., None, :] @ axes.mT
