"""The laws that rounds draw from: the prior's kernels, reweighted, moved and reshaped."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from klinfer.arrays import Array
from klinfer.learning.kde import Kde

MAX_AXES = 16
_TABLE = 2**16  # entries of a points × kernels table, which then stays in the cache
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class Proposal:
    """q = Σ_j share_j N(mean_j, T²), mixed with the prior, which has the share `defensive`.

    `shares` is (N_d,) and `means` (N_d, ν). The standard deviation T is `widths` (r,) along the
    orthonormal `axes` (ν, r), and `width` across them. An unused axis is a column of zeros.
    """

    DIMENSIONS: ClassVar = {
        "shares": ("kernel",),
        "means": ("kernel", "mode"),
        "axes": ("mode", "axis"),
        "widths": ("axis",),
        "width": (),
        "defensive": (),
    }

    shares: Array
    means: Array
    axes: Array
    widths: Array
    width: float
    defensive: float

    @classmethod
    def prior(cls, kde: Kde) -> Self:
        """Return the prior itself."""
        count, dimension = kde.centres.shape
        rank = min(dimension, MAX_AXES)
        axes, widths = np.zeros((dimension, rank)), np.full(rank, kde.bandwidth)
        return cls(np.full(count, 1 / count), kde.centres, axes, widths, kde.bandwidth, 1.0)

    def sample(self, kde: Kde, random: np.random.Generator, size: int) -> Array:
        """Draw `size` independent points, (size, ν)."""
        count, dimension = self.means.shape
        noise = random.standard_normal((size, dimension))
        from_prior = random.random(size) < self.defensive
        plain = kde.centres[random.integers(count, size=size)] + kde.bandwidth * noise
        adapted = self.means[random.choice(count, size, p=self.shares)] + self._scaled(noise, 1)
        return np.where(from_prior[:, None], plain, adapted)

    def log_ratio(self, points: Array, log_prior: Array) -> Array:
        """Return log(q / ζ) (n,) at `points` (n, ν), given `locate`'s log ζ there."""
        if self.defensive == 1 or not len(points):
            return np.zeros(len(points))
        log_volume = np.log(self.widths / self.width).sum() + points.shape[1] * np.log(self.width)
        tables = _tables(self._scaled(points, -1), self._scaled(self.means, -1), self.shares)
        log_adapted = np.concatenate([log_density for _, log_density in tables]) - log_volume
        return np.logaddexp(
            np.log(self.defensive), np.log1p(-self.defensive) + log_adapted - log_prior
        )

    def _scaled(self, vectors: Array, power: int) -> Array:
        """Multiply rows by T or by its inverse."""
        across = self.width**power
        return (
            across * vectors + (vectors @ self.axes * (self.widths**power - across)) @ self.axes.T
        )


def locate(kde: Kde, points: Array) -> tuple[Array, Array]:
    """Return log ζ (n,), less its factor in 2π, and a kernel (n,) for each of `points` (n, ν).

    Where kernels overlap, each is chosen as often as it would have produced the point. A Weyl
    sequence stands in for the random numbers.
    """
    count, dimension = kde.centres.shape
    quantiles = np.arange(1, len(points) + 1) * _GOLDEN % 1
    logs, kernels, done = [], [], 0
    for table, log_density in _tables(
        points / kde.bandwidth, kde.centres / kde.bandwidth, np.full(count, 1 / count)
    ):
        cumulative = table.cumsum(axis=1)
        levels = cumulative[:, -1] * quantiles[done : done + len(table)].astype(np.float32)
        kernels.append((cumulative >= levels[:, None]).argmax(axis=1))
        logs.append(log_density)
        done += len(table)
    return np.concatenate(logs) - dimension * np.log(kde.bandwidth), np.concatenate(kernels)


def _tables(points: Array, means: Array, shares: Array) -> Iterator[tuple[Array, Array]]:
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
