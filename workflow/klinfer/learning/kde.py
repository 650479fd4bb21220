"""The prior: the modified Gaussian kernel density estimate (Soize, Definition 1)."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from klinfer.arrays import Array

_TABLE = 2**16  # entries of a points × kernels table, which then stays in the cache
_GOLDEN = (5**0.5 - 1) / 2


def silverman(count: Any, dimension: int) -> float:
    """Compute Silverman's bandwidth for whitened points.

    Args:
        count: Their number, or their effective number.
        dimension: Their dimension.

    Returns:
        The bandwidth s.
    """
    return (4 / (count * (2 + dimension))) ** (1 / (dimension + 4))


@dataclass(frozen=True)
class Kde:
    """The equal-weight mixture of the Gaussians N(centre_j, bandwidth² I).

    `centres` is (N_d, ν) and holds (ŝ/s) η_j. `bandwidth` is ŝ.
    """

    centres: Array
    bandwidth: float

    @classmethod
    def fit(cls, eta: Array) -> Self:
        """Build the estimate that keeps the mean and the covariance of the training set.

        s = (4 / (N_d (2 + ν)))^(1 / (ν + 4)) and ŝ = s / √(s² + (N_d − 1) / N_d).

        Args:
            eta: The training points (N_d, ν), with zero mean and identity covariance.

        Returns:
            The estimate.
        """
        count, dimension = eta.shape
        width = silverman(count, dimension)
        shrinkage = (width**2 + (count - 1) / count) ** -0.5
        return cls(shrinkage * eta, shrinkage * width)

    @property
    def training_points(self) -> Array:
        """The η_j, (N_d, ν). The identity covariance fixes ŝ/s from ŝ."""
        count = len(self.centres)
        return self.centres / np.sqrt((1 - self.bandwidth**2) * count / (count - 1))

    def log_density(self, points: Array) -> Array:
        """Return log p_H at `points` (n, ν). It forms an (n, N_d) array: pass blocks."""
        count, dimension = self.centres.shape
        variance = self.bandwidth**2
        log_mean = np.logaddexp.reduce(self._exponents(points), axis=1) - np.log(count)
        shared = (points**2).sum(axis=1) / variance + dimension * np.log(2 * np.pi * variance)
        return log_mean - shared / 2

    def score(self, points: Array) -> Array:
        """Return ∇ζ / ζ, (n, ν), at `points` (n, ν)."""
        exponents = self._exponents(points)
        kernels = np.exp(exponents - exponents.max(axis=1, keepdims=True))
        attractor = kernels @ self.centres / kernels.sum(axis=1, keepdims=True)
        return (attractor - points) / self.bandwidth**2

    def nearest_kernel(self, points: Array) -> Array:
        """Return the index of the centre nearest to each of `points` (n, ν)."""
        return self._exponents(points).argmax(axis=1)

    def _exponents(self, points: Array) -> Array:
        """The kernels' exponents, less the term in ‖point‖² that they share."""
        half_norms = (self.centres**2).sum(axis=1) / 2
        return (points @ self.centres.T - half_norms) / self.bandwidth**2


def locate(kde: Kde, points: Array) -> tuple[Array, Array]:
    """Evaluate the prior at some points, and assign each to a kernel.

    Where kernels overlap, each is chosen as often as it would have produced the point. A Weyl
    sequence stands in for the random numbers.

    Args:
        kde: The prior.
        points: (n, ν).

    Returns:
        log ζ (n,), less its factor in 2π, and the index of each point's kernel (n,).
    """
    count, dimension = kde.centres.shape
    quantiles = np.arange(1, len(points) + 1) * _GOLDEN % 1
    shares = np.full(count, 1 / count)
    tables = kernel_tables(points / kde.bandwidth, kde.centres / kde.bandwidth, shares)
    logs = []
    kernels = []
    done = 0
    for table, log_density in tables:
        cumulative = table.cumsum(axis=1)
        levels = cumulative[:, -1] * quantiles[done : done + len(table)].astype(np.float32)
        kernels.append((cumulative >= levels[:, None]).argmax(axis=1))
        logs.append(log_density)
        done += len(table)
    return np.concatenate(logs) - dimension * np.log(kde.bandwidth), np.concatenate(kernels)


def kernel_tables(points: Array, means: Array, shares: Array) -> Iterator[tuple[Array, Array]]:
    """Yield, block by block, the terms of Σ_j share_j exp(−‖point − mean_j‖² / 2) and its log.

    The terms are relative to each row's largest, which single precision holds well enough.
    """
    origin = shares @ means
    means = means - origin
    factors = np.vstack([means.T, np.log(shares) - (means**2).sum(axis=1) / 2])
    rows = max(32, _TABLE // len(means))
    for first in range(0, len(points), rows):
        block = points[first : first + rows] - origin
        exponents = np.column_stack([block, np.ones(len(block))]) @ factors
        largest = exponents.max(axis=1)
        exponents -= largest[:, None]
        table = exponents.astype(np.float32)
        np.exp(np.maximum(table, -60, out=table), out=table)  # subnormal results are slow
        yield table, np.log(table.sum(axis=1), dtype=float) + largest - (block**2).sum(axis=1) / 2
