"""The algebra of a Gaussian process with a linear trend, a Matérn 5/2 kernel and a nugget.

In units of the process's variance, the values at features u have the covariance
matern(u / lengths, u · oblique) + u uᵀ / ridge + diag(nugget), about a constant of which nothing is
known. The oblique coordinate follows a combination of inputs, such as a ratio of frequencies.

scikit-learn's process has no such trend or nugget, and the gradient of its likelihood is too slow
for the many fits that choose the logarithms and measure the errors.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import cholesky, lapack, qr, solve_triangular
from scipy.spatial.distance import cdist, pdist, squareform

from klinfer.arrays import Array

JITTER = 1e-10  # the least nugget, which keeps repeated rows solvable
_HUGE_VARIANCE = 1e4  # from which it is penalized, or `JITTER` would stand in for noise
_LEAST_VARIANCE = 1e-24  # of standardized values: lets a constant have a likelihood


class Settings(NamedTuple):
    """The parts of a vector (3 p + 2,) of settings, as views."""

    lengths: Array  # (p,), logarithms
    ridge: Array  # (1,), a logarithm
    nugget: Array  # (1,), its logarithm where the features are 0
    slopes: Array  # (p,), of that logarithm
    oblique: Array  # (p,)

    @classmethod
    def of(cls, vector: Array) -> Self:
        """Split `vector`."""
        p = len(vector) // 3
        return cls(
            lengths=vector[:p],
            ridge=vector[p : p + 1],
            nugget=vector[p + 1 : p + 2],
            slopes=vector[p + 2 : 2 * p + 2],
            oblique=vector[2 * p + 2 :],
        )

    @property
    def metric(self) -> Array:
        """The matrix (p, p + 1) that takes features to the kernel's coordinates."""
        return np.column_stack([np.diag(np.exp(-self.lengths)), self.oblique])


def settings_vector(lengths: Array, ridge: float, nugget: float) -> Array:
    """Return the settings with these logarithms, an even nugget and no oblique coordinate."""
    return np.r_[lengths, ridge, nugget, np.zeros(2 * len(lengths))]


def matern(first: Array, second: Array) -> Array:
    """Return the correlations (a, b) of points (a, p) and (b, p), given in lengths."""
    distance = cdist(first * 5**0.5, second * 5**0.5)
    return (1 + distance * (1 + distance / 3)) * np.exp(-distance)


def with_constant(features: Array) -> Array:
    """Return `features` (n, p) behind a column of ones."""
    return np.column_stack([np.ones(len(features)), features])


class Kriging:
    """The factored covariance of the solves at `features` (n, p)."""

    def __init__(self, features: Array, settings: Array) -> None:
        count, size = features.shape
        parts = Settings.of(settings)
        self.features = features
        self.metric = parts.metric
        self.ridge = np.exp(parts.ridge[0])
        self._basis = with_constant(features)
        self._scaled = features @ self.metric
        self.nugget = np.exp(np.minimum(parts.nugget + features @ parts.slopes, 30))

        distance = pdist(self._scaled) * 5**0.5  # each pair once
        decay = np.exp(-distance)
        fall = (1 + distance) * decay
        self._fall = squareform(fall)  # the kernel's slope by the squared distance, times −6
        covariance = squareform(fall + distance**2 * decay / 3)
        covariance.flat[:: count + 1] = 1 + (self.nugget + JITTER)
        # The transpose is in LAPACK's order, which spares a copy.
        self._root = cholesky(covariance.T, lower=True, overwrite_a=True, check_finite=False)

        # QR, since the normal equations would be singular for inputs that repeat each other.
        stacked = np.vstack([self._whiten(self._basis), self.ridge**0.5 * np.eye(size + 1)[1:]])
        axes, triangle = qr(stacked, mode="economic", check_finite=False)
        signs = np.sign(np.diag(triangle))  # LAPACK's choice must not reach the draws
        self._axes = axes[:count] * signs
        self._triangle = triangle * signs[:, None]
        self.trend_root = lapack.dtrtri(self._triangle)[0]

    def _whiten(self, columns: Array, trans: int = 0) -> Array:
        """Divide by the covariance's Cholesky factor, or with `trans` by its transpose."""
        return lapack.dtrtrs(self._root, columns, lower=True, trans=trans)[0]

    def solve(self, values: Array) -> tuple[Array, Array, float]:
        """Return the kernel's weights (n,), the trend (p + 1,) and the likeliest variance."""
        white = self._whiten(values)
        along = white @ self._axes
        trend = solve_triangular(self._triangle, along, check_finite=False)
        rest = white - self._axes @ along
        squares = rest @ rest + self.ridge * trend[1:] @ trend[1:]
        variance = squares / (len(values) - 1) + _LEAST_VARIANCE
        return self._whiten(rest, trans=1), trend, variance

    def likeliest_variance(self, values: Array) -> float:
        """Return the process's variance that best fits `values` (n,)."""
        _, _, variance = self.solve(values)
        return variance

    def precision(self) -> Array:
        """Return the inverse (n, n) of the solves' covariance, the trend's included."""
        lower = lapack.dpotri(self._root, lower=True)[0]
        trend = self._whiten(self._axes, trans=1)
        inverse = lower + lower.T
        inverse.flat[:: len(lower) + 1] /= 2
        return inverse - trend @ trend.T

    def left_out(self, values: Array) -> tuple[Array, Array]:
        """Return each value less its prediction from the others, and the variance of that, (n,)."""
        inverse_root = lapack.dtrtri(self._root, lower=True)[0]
        along = self._axes.T @ inverse_root
        # A sum of squares stays positive for a row that alone decides a slope.
        diagonal = ((inverse_root - self._axes @ along) ** 2).sum(axis=0)
        diagonal += self.ridge * ((self.trend_root[1:] @ along) ** 2).sum(axis=0)
        weights, _, _ = self.solve(values)
        return weights / diagonal, 1 / diagonal

    def cost(self, variance: float) -> float:
        """Return minus the log marginal likelihood, given the `variance` that `solve` found."""
        count, size = self.features.shape
        volume = np.log(np.diag(self._root)).sum() + np.log(np.diag(self._triangle)).sum()
        misfit = np.log(variance) + np.log1p(variance / _HUGE_VARIANCE)
        return float(volume + ((count - 1) * misfit - size * np.log(self.ridge)) / 2)

    def cost_and_gradient(self, values: Array) -> tuple[float, Array]:
        """Return the cost of `values`, and its gradient by the settings."""
        cost, by_metric, others = self.derivatives(values)
        pulls = by_metric @ self.metric
        by_length = -np.diag(pulls) * np.diag(self.metric)
        return cost, np.concatenate([by_length, others, pulls[:, -1]])

    def derivatives(self, values: Array) -> tuple[float, Array, Array]:
        """Return the cost, its gradient (p, p) by metric metricᵀ / 2, and that by the rest."""
        weights, trend, variance = self.solve(values)
        by_variance = 1 / variance + 1 / (variance + _HUGE_VARIANCE)
        excess = self.precision() - np.outer(weights, weights * by_variance)
        by_nugget = (np.diag(excess) * self.nugget) @ self._basis / 2
        excess *= self._fall  # whose diagonal is 0
        pulled = excess @ self.features - excess.sum(axis=0)[:, None] * self.features
        slopes = trend[1:] @ trend[1:] * by_variance + (self.trend_root[1:] ** 2).sum()
        by_ridge = (self.ridge * slopes - len(self.metric)) / 2
        by_metric = self.features.T @ pulled * 5 / 3
        return self.cost(variance), by_metric, np.append(by_ridge, by_nugget)

    def variance(self, features: Array) -> Array:
        """Return the variance (c,) that the solves leave at `features` (c, p), without nugget."""
        known, trend = self._parts(features)
        return np.maximum(1 - (known**2).sum(axis=0), 0) + (trend**2).sum(axis=0)

    def covariance(self, features: Array) -> Array:
        """Return the covariance (c, c) whose diagonal is `variance`."""
        known, trend = self._parts(features)
        scaled = features @ self.metric
        return matern(scaled, scaled) - known.T @ known + trend.T @ trend

    def _parts(self, features: Array) -> tuple[Array, Array]:
        """Return the roots of the covariance that the solves explain, and that the trend adds."""
        known = self._whiten(matern(features @ self.metric, self._scaled).T)
        return known, (with_constant(features) @ self.trend_root).T - self._axes.T @ known
