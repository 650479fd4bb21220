"""The distributions that rounds draw from: the prior's kernels, reweighted, moved and reshaped."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from klinfer.arrays import Array
from klinfer.learning.kde import Kde, kernel_tables

MAX_AXES = 16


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
        return cls(
            shares=np.full(count, 1 / count),
            means=kde.centres,
            axes=np.zeros((dimension, rank)),
            widths=np.full(rank, kde.bandwidth),
            width=kde.bandwidth,
            defensive=1.0,
        )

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
        tables = kernel_tables(self._scaled(points, -1), self._scaled(self.means, -1), self.shares)
        log_adapted = np.concatenate([log_density for _, log_density in tables]) - log_volume
        return np.logaddexp(
            np.log(self.defensive), np.log1p(-self.defensive) + log_adapted - log_prior
        )

    def _scaled(self, vectors: Array, power: int) -> Array:
        """Multiply rows by T or by its inverse."""
        across = self.width**power
        along = vectors @ self.axes * (self.widths**power - across)
        return across * vectors + along @ self.axes.T
