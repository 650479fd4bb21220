"""The dual of the Kullback-Leibler problem on a weighted sample, and its minimum.

Γ(λ) = log Σ_i v_i exp(−λ·h_i) + λ·b + ½ Σ_m σ_m² λ_m², where the v_i make the sample stand for the
prior. It is convex, and at its minimum E{h} = b + σ² λ.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from klinfer.arrays import Array
from klinfer.learning.weights import column_norms, covariance, log_sum, normalized

_ROUNDING = 1e-13  # a constraint that varies by less, relative to its size, is constant
_RANK_TOLERANCE = 1e-11  # of the largest eigenvalue: above the rounding of single precision
_AGREEMENT = 1e-5  # standard deviations by which the targets of dependent constraints may differ
_SAME = 2e-7  # likewise, relative, for a constant and its target: single precision's rounding
_NEWTON_STEPS = 80


@dataclass(frozen=True)
class Problem:
    """The targets b (n_c,), their standard deviations σ (0 or None: exact) and their names.

    With `limits` (n_c, 2), each E{h} need only lie between two values, of which b is one.
    A `guess` of λ (n_c,), be it all zeros, selects the fit that is faster for many constraints.
    """

    targets: Array
    uncertainty: Array | None = None
    names: Sequence[str] | None = None
    limits: Array | None = None
    guess: Array | None = None

    @property
    def ranges(self) -> Array:
        """The least and the greatest E{h} allowed, (n_c, 2). For an ordinary target, both are b."""
        return np.column_stack([self.targets] * 2) if self.limits is None else self.limits

    @property
    def bounded(self) -> Array:
        """Flag the targets (n_c,) that are bounds."""
        return np.less(*self.ranges.T)

    @property
    def deviations(self) -> Array:
        """σ, (n_c,)."""
        return np.zeros(len(self.targets)) + (0 if self.uncertainty is None else self.uncertainty)

    @property
    def labels(self) -> list[str]:
        """The names, which are h[0], h[1], … unless given."""
        if self.names is None:
            return [f"h[{index}]" for index in range(len(self.targets))]
        return list(self.names)

    def wanted(self, index: int, digits: int = 6) -> str:
        """Return a target as text, such as "≤ 0.01" or "3 ± 0.2"."""
        low, high = self.ranges[index]
        if np.isinf(low) or np.isinf(high):
            text = f"≤ {high:.{digits}g}" if np.isinf(low) else f"≥ {low:.{digits}g}"
        else:
            text = f"{low:.{digits}g}" if low == high else f"{low:.{digits}g} to {high:.{digits}g}"
        return text + (
            f" ± {self.deviations[index]:.{digits // 2}g}" if self.deviations[index] else ""
        )

    def pinned(self, multipliers: Array, moments: Array) -> Self:
        """Return the ordinary targets to which the bounds amount, given λ and E{h}."""
        low, high = self.ranges.T
        binding = np.where(multipliers > 0, high, low)
        binding = np.where(np.isfinite(binding), binding, self.targets)  # bounds that conflict
        targets = np.where(multipliers == 0, np.clip(moments, low, high), binding)
        return replace(self, targets=targets, limits=None)

    def expected(self, multipliers: Array) -> Array:
        """Return b + σ² λ, which E{h} equals at the solution."""
        return self.targets + self.deviations * (self.deviations * multipliers)


def is_constant(values: Array) -> Array:
    """Flag the columns of `values` (n, n_c) that vary by rounding at most."""
    low, high = extremes(values)
    return high - low <= _ROUNDING * np.maximum(high, -low)


def extremes(values: Array) -> Array:
    """Return the least and the greatest (2, n_c) of each column."""
    # NumPy is slow to reduce across short rows.
    values = np.asfortranarray(values) if values.shape[1] < 16 else values
    return np.array([values.min(axis=0), values.max(axis=0)])


def typical_size(offsets: Array) -> Array:
    """Return the median size of each column's nonzero entries, which suits indicators too."""
    sizes = map(np.abs, offsets.T)
    return np.array([_median(size[size > 0]) if size.any() else 0.0 for size in sizes])


def medians(values: Array) -> Array:
    """Return the median of each column of finite `values` (n, n_c)."""
    return np.array([_median(column) for column in values.T])


def _median(column: Array) -> float:
    """As `np.median` for finite values, but with one pivot, which is several times as fast."""
    half = len(column) // 2
    parted = np.partition(column, half)
    return parted[half] if len(column) % 2 else (parted[:half].max() + parted[half]) / 2


def tilt(values: Array, multipliers: Array) -> Array:
    """Return −λ·h (n,), up to a constant that is chosen to keep the digits of a large h."""
    centre, blocks = (
        np.median(values[:101], axis=0),
        np.split(values, range(4096, len(values), 4096)),
    )
    return np.concatenate([(centre - block) @ multipliers for block in blocks])  # no full copy


class Dual:
    """Γ for `values` (n, n_c) of h, in coordinates where the constraints are uncorrelated.

    Those coordinates leave out constant and dependent constraints, and have no units.
    `log_base` (n,) is log v up to a constant, and `deviations` (n_c,) is σ.
    """

    _solved = 1e-12  # the squared distance to the targets, in posterior standard deviations
    _last = np.array(np.nan), np.zeros(0)  # a position, and its log-weights

    def __init__(self, values: Array, log_base: Array, deviations: Array) -> None:
        self.log_base = log_base - log_sum(log_base)
        self.constant = is_constant(values)
        median = medians(values)
        standard = values - median
        standard[:, self.constant] = 0
        scale = np.hypot(typical_size(standard), deviations)
        scale[scale == 0] = 1
        standard /= scale
        # One wild point would make all constraints look alike. Weighting rows keeps the rank.
        tempering = np.maximum(np.abs(standard).max(axis=1, initial=0), 3) ** -2.0
        tempering /= tempering.sum()
        middle = tempering @ standard
        standard -= middle
        variances = np.diag((deviations / scale) ** 2)
        squares, axes = np.linalg.eigh((standard.T * tempering) @ standard + variances)
        kept = squares > _RANK_TOLERANCE * squares.max(initial=0)
        whitening = axes[:, kept] / np.sqrt(squares[kept])
        self._centre, self._scale, self._null = median + middle * scale, scale, axes[:, ~kept]
        self._fixed = self.constant & (deviations == 0)
        self._basis = np.where(self._fixed[:, None], 0.0, whitening / scale[:, None])
        self._features = standard @ whitening
        self._penalty = whitening.T @ variances @ whitening
        self.prior_position = np.zeros(kept.sum())

    def contradicted(self, targets: Array) -> Array:
        """Flag (n_c,) the targets that break a linear relation which holds at every point."""
        excess = self._excess(targets)
        dependent = excess > max(_AGREEMENT, 1e-3 * excess.max(initial=0))
        other = ~np.isclose(targets, self._centre, rtol=_SAME, atol=0)
        return np.where(self._fixed, other, dependent)

    def disagreement(self, targets: Array) -> Array:
        """Return by how much each target (n_c,) would have to change to agree with the others."""
        return self._excess(targets) * self._scale / np.maximum((self._null**2).sum(axis=1), 1e-30)

    def _excess(self, targets: Array) -> Array:
        gap = np.where(self._fixed, 0.0, targets - self._centre) / self._scale
        return np.abs(self._null @ (self._null.T @ gap))

    def weights(self, position: Array) -> Array:
        """Return the weights (n,), summing to 1, at a `position` that `minimize` gave."""
        return normalized(self._logs(position))

    def multipliers(self, position: Array) -> Array:
        """Return λ (n_c,) in the units of h. Dependent constraints share theirs."""
        return self._basis @ position

    def minimize(self, targets: Array, start: Array | None = None) -> Array | None:
        """Return the position of the minimum, or None if no weights meet `targets`.

        Newton's method with a backtracking line search.
        """
        goal = (targets - self._centre) @ self._basis
        position = self.prior_position if start is None else start
        value = self._value(position, goal)
        for count in range(_NEWTON_STEPS):
            weights = self.weights(position)
            descent = weights @ self._features - goal - self._penalty @ position
            step = self._step(count, position, weights, descent)
            decrement = descent @ step
            if decrement < self._solved:
                return position
            # Close to the minimum the decrease is lost in the rounding of Γ.
            slack = 1e-11 * (1 + abs(value))
            for length in 0.5 ** np.arange(60):
                trial = self._value(position + length * step, goal)
                if trial <= value - 1e-4 * length * decrement + slack:
                    break
            else:
                return None
            position, value = position + length * step, trial
            # For exact targets −Γ bounds the divergence from below, and one point's is the largest.
            if value < self.log_base.min() and not self._penalty.any():
                return None
        return None

    def errors(self, position: Array, values: Array, sizes: Sequence[int]) -> tuple[Array, Array]:
        """Return the standard errors of the weighted mean of h, and of λ, each (n_c,).

        The points come in rounds of fixed `sizes`, so only the scatter within a round counts.
        The covariance of λ is the sandwich A⁻¹ V A⁻¹, with A the Hessian and V that of the mean.
        """
        weights = self.weights(position)
        response = self._basis @ self._inverse_hessian(self._features, weights)
        of_mean = _error(np.subtract(values, values[weights.argmax()], order="F"), weights, sizes)
        return of_mean, _error((response @ self._features.T).T, weights, sizes)

    def _value(self, position: Array, goal: Array) -> float:
        linear = goal + self._penalty @ position / 2
        return log_sum(self._logs(position)) + float(position @ linear)

    def _logs(self, position: Array) -> Array:
        if not np.array_equal(position, self._last[0]):  # a step ends where the next one starts
            self._last = position.copy(), self.log_base - self._features @ position
        return self._last[1]

    def _step(self, count: int, position: Array, weights: Array, descent: Array) -> Array:
        return self._inverse_hessian(self._features, weights) @ descent

    def _inverse_hessian(self, features: Array, weights: Array) -> Array:
        """Invert with a floor on the eigenvalues, so that a flat direction gives a long step."""
        squares, axes = np.linalg.eigh(covariance(features, weights) + self._penalty)
        return axes / np.maximum(squares, 1e-15 * squares.max(initial=1e-5)) @ axes.T


def _error(terms: Array, weights: Array, sizes: Sequence[int]) -> Array:
    """Return the standard error of the weighted mean of `terms` (n, k), which it overwrites."""
    terms -= weights @ terms
    terms *= weights[:, None]
    rounds = np.split(terms, np.cumsum(sizes)[:-1])
    return np.hypot.reduce([column_norms(within - within.mean(axis=0)) for within in rounds])
