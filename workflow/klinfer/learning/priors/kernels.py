"""The kernels of a prior with weighted points, discrete variables or local shapes.

η is split into the part that the discrete variables predict, which every kernel keeps as it is, and
a residual, which is smoothed. Either way of smoothing keeps the training set's mean and covariance.
"""

from typing import NamedTuple

import numpy as np

from klinfer.arrays import Array
from klinfer.learning.kde import silverman
from klinfer.learning.priors.local import NoLocalKernels, local_covariances
from klinfer.learning.priors.mixture import Mixture

_RANK_TOLERANCE = 1e-10  # of a variance of η, which is about 1
_MOST_ENTRIES = 2**25  # 256 MB of covariances, one for each kernel
_POINTS_PER_LEVEL = 4  # with fewer, the levels' own means would leave little to smooth


class Kernels(NamedTuple):
    """A prior, and why it has the paper's round kernels where local ones were asked for."""

    mixture: Mixture
    fallback: str | None = None


def build_kernels(eta: Array, shares: Array, discrete: Array, *, local: bool) -> Kernels:
    """Smooth a training set into a prior.

    Args:
        eta: The whitened training points, (N_d, ν).
        shares: Their weights (N_d,), summing to 1.
        discrete: Their discrete variables, (N_d, k), where k may be 0.
        local: Whether to try kernels that follow the data around them.

    Returns:
        The prior, and the reason if it could not be local.
    """
    design = _design(discrete)
    root = np.sqrt(shares)[:, None]
    predicted = design @ np.linalg.lstsq(root * design, root * eta, rcond=1e-10)[0]
    residual = eta - predicted

    unbiased = 1 - shares @ shares
    variances, axes = np.linalg.eigh((residual.T * shares) @ residual / unbiased)
    varying = variances > _RANK_TOLERANCE
    rank = int(varying.sum())
    spread = axes[:, varying] * np.sqrt(variances[varying])
    white = residual @ axes[:, varying] / np.sqrt(variances[varying])

    bandwidth = silverman(1 / (shares @ shares), rank)
    covariances = bandwidth**2 * _level_shapes(white, shares, discrete)
    fallback = None
    if local:
        try:
            covariances = local_covariances(white, shares, discrete)
        except NoLocalKernels as reason:
            fallback = str(reason)

    # Kernels add their own covariance to that of their centres. Shrinking both takes it back.
    added = covariances[0] if len(covariances) == 1 else np.tensordot(shares, covariances, 1)
    back = spread @ _power(unbiased * np.eye(rank) + added, -0.5)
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
    white = white.copy()
    roots = np.tile(np.eye(dimension), (count, 1, 1))
    for values in discrete.T:
        levels, counts = np.unique(values, return_counts=True)
        for level in levels[counts >= _POINTS_PER_LEVEL]:
            rows = values == level
            covariance = (white[rows].T * shares[rows]) @ white[rows] / shares[rows].sum()
            roots[rows] = roots[rows] @ _power(covariance, 0.5)
            white[rows] = white[rows] @ _power(covariance, -0.5)
    return roots @ roots.mT


def _design(discrete: Array) -> Array:
    """Return the regressors (N_d, any): a mean for each level where points allow, else a slope."""
    count = len(discrete)
    columns = [np.ones((count, 1))]
    room = count // _POINTS_PER_LEVEL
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
