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
_TILT_ROWS = 4096  # at a time, which spares a copy of all of h


@dataclass(frozen=True)
class Problem:
    """The targets, as the solvers take them.

    Attributes:
        targets: b, (n_c,).
        uncertainty: Their standard deviations σ, (n_c,). With 0 or None, a target is exact.
        names: Their names in messages.
        limits: (n_c, 2). Each E{h} then need only lie between two values, of which b is one.
        guess: Of λ, (n_c,). Even all zeros select the fit that is faster for many constraints.
    """

    targets: Array
    uncertainty: Array | None = None
    names: Sequence[str] | None = None
    limits: Array | None = None
    guess: Array | None = None

    @property
    def ranges(self) -> Array:
        """The least and the greatest E{h} allowed, (n_c, 2). For an ordinary target, both are b."""
        if self.limits is None:
            return np.column_stack([self.targets, self.targets])
        return self.limits

    @property
    def bounded(self) -> Array:
        """Flag the targets (n_c,) that are bounds."""
        low, high = self.ranges.T
        return low < high

    @property
    def deviations(self) -> Array:
        """σ, (n_c,)."""
        zeros = np.zeros(len(self.targets))
        return zeros if self.uncertainty is None else zeros + self.uncertainty

    @property
    def labels(self) -> list[str]:
        """The names, which are h[0], h[1], … unless given."""
        if self.names is None:
            return [f"h[{index}]" for index in range(len(self.targets))]
        return list(self.names)

    def wanted(self, index: int, digits: int = 6) -> str:
        """Return a target as text, such as "≤ 0.01" or "3 ± 0.2"."""
        low, high = self.ranges[index]
        if np.isinf(low):
            text = f"≤ {high:.{digits}g}"
        elif np.isinf(high):
            text = f"≥ {low:.{digits}g}"
        elif low == high:
            text = f"{low:.{digits}g}"
        else:
            text = f"{low:.{digits}g} to {high:.{digits}g}"
        if self.deviations[index]:
            text += f" ± {self.deviations[index]:.{digits // 2}g}"
        return text

    def pinned(self, multipliers: Array, moments: Array) -> Self:
        """Replace each bound by the ordinary target to which it amounts.

        Args:
            multipliers: λ, (n_c,). Its sign tells which end of a bound binds, if any.
            moments: E{h}, (n_c,), which is the target of a bound that does not bind.

        Returns:
            A problem without `limits`.
        """
        low, high = self.ranges.T
        binding = np.where(multipliers > 0, high, low)
        binding = np.where(np.isfinite(binding), binding, self.targets)  # bounds that conflict
        targets = np.where(multipliers == 0, np.clip(moments, low, high), binding)
        return replace(self, targets=targets, limits=None)

    def expected(self, multipliers: Array) -> Array:
        """Return b + σ² λ (n_c,), which E{h} equals at the solution `multipliers` (n_c,)."""
        return self.targets + self.deviations * (self.deviations * multipliers)


def is_constant(values: Array) -> Array:
    """Flag the columns of `values` (n, n_c) that vary by rounding at most."""
    low, high = extremes(values)
    return high - low <= _ROUNDING * np.maximum(high, -low)


def extremes(values: Array) -> Array:
    """Return the least and the greatest (2, n_c) of each column."""
    # NumPy is slow to reduce across short rows.
    if values.shape[1] < 16:
        values = np.asfortranarray(values)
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
    if len(column) % 2:
        return parted[half]
    return (parted[:half].max() + parted[half]) / 2


def tilt(values: Array, multipliers: Array) -> Array:
    """Compute the exponent of the posterior's factor exp(−λ·h).

    Args:
        values: h, (n, n_c).
        multipliers: λ, (n_c,).

    Returns:
        −λ·h (n,), up to a constant that is chosen to keep the digits of a large h.
    """
    centre = np.median(values[:101], axis=0)
    blocks = np.split(values, range(_TILT_ROWS, len(values), _TILT_ROWS))
    return np.concatenate([(centre - block) @ multipliers for block in blocks])


class Dual:
    """Γ on a sample, in coordinates where the constraints are uncorrelated.

    Those coordinates leave out constant and dependent constraints, and have no units. A `position`
    is λ in them.

    Args:
        values: h, (n, n_c).
        log_base: log v (n,), up to a constant.
        deviations: σ, (n_c,).

    Attributes:
        constant: Flags (n_c,) the constraints that do not vary.
        prior_position: That of λ = 0.
    """

    _solved = 1e-12  # the squared distance to the targets, in posterior standard deviations
    _last_position = np.array(np.nan)
    _last_logs = np.zeros(0)  # the log-weights there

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
        independent = squares > _RANK_TOLERANCE * squares.max(initial=0)
        whitening = axes[:, independent] / np.sqrt(squares[independent])

        self._centre = median + middle * scale
        self._scale = scale
        self._null = axes[:, ~independent]
        self._fixed = self.constant & (deviations == 0)
        self._basis = np.where(self._fixed[:, None], 0.0, whitening / scale[:, None])
        self._features = standard @ whitening
        self._penalty = whitening.T @ variances @ whitening
        self.prior_position = np.zeros(independent.sum())

    def contradicted(self, targets: Array) -> Array:
        """Flag (n_c,) the targets that break a linear relation which holds at every point."""
        excess = self._excess(targets)
        dependent = excess > max(_AGREEMENT, 1e-3 * excess.max(initial=0))
        differs = ~np.isclose(targets, self._centre, rtol=_SAME, atol=0)
        return np.where(self._fixed, differs, dependent)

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
        """Minimize Γ by Newton's method, with a backtracking line search.

        Args:
            targets: b, (n_c,).
            start: The position to start from, by default the prior's.

        Returns:
            The position of the minimum, or None if no weights meet the targets.
        """
        aim = self._in_coordinates(targets)
        position = self.prior_position if start is None else start
        value = self._value(position, aim)
        for count in range(_NEWTON_STEPS):
            weights = self.weights(position)
            descent = weights @ self._features - aim - self._penalty @ position
            step = self._step(count, position, weights, descent)
            decrement = descent @ step
            if decrement < self._solved:
                return position
            lower = self._line_search(position, value, step, decrement, aim)
            if lower is None:
                return None
            position, value = lower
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
        heaviest = values[weights.argmax()]
        of_mean = _standard_error(np.subtract(values, heaviest, order="F"), weights, sizes)
        of_multipliers = _standard_error((response @ self._features.T).T, weights, sizes)
        return of_mean, of_multipliers

    def _line_search(
        self, position: Array, value: float, step: Array, decrement: float, aim: Array
    ) -> tuple[Array, float] | None:
        """Halve `step` until Γ falls enough below `value`. Return the new position, and Γ there."""
        # Close to the minimum the decrease is lost in the rounding of Γ.
        slack = 1e-11 * (1 + abs(value))
        for length in 0.5 ** np.arange(60):
            trial = position + length * step
            trial_value = self._value(trial, aim)
            if trial_value <= value - 1e-4 * length * decrement + slack:
                return trial, trial_value
        return None

    def _in_coordinates(self, targets: Array) -> Array:
        return (targets - self._centre) @ self._basis

    def _value(self, position: Array, aim: Array) -> float:
        """Return Γ, where `aim` is b in the dual's coordinates."""
        linear = aim + self._penalty @ position / 2
        return log_sum(self._logs(position)) + float(position @ linear)

    def _logs(self, position: Array) -> Array:
        if not np.array_equal(position, self._last_position):  # a step starts where one ended
            self._last_position = position.copy()
            self._last_logs = self.log_base - self._features @ position
        return self._last_logs

    def _step(self, count: int, position: Array, weights: Array, descent: Array) -> Array:
        return self._inverse_hessian(self._features, weights) @ descent

    def _inverse_hessian(self, features: Array, weights: Array) -> Array:
        """Invert with a floor on the eigenvalues, so that a flat direction gives a long step."""
        squares, axes = np.linalg.eigh(covariance(features, weights) + self._penalty)
        return axes / np.maximum(squares, 1e-15 * squares.max(initial=1e-5)) @ axes.T


def _standard_error(terms: Array, weights: Array, sizes: Sequence[int]) -> Array:
    """Return the standard error of the weighted mean of `terms` (n, k), which it overwrites."""
    terms -= weights @ terms
    terms *= weights[:, None]
    rounds = np.split(terms, np.cumsum(sizes)[:-1])
    return np.hypot.reduce([column_norms(within - within.mean(axis=0)) for within in rounds])
