"""The dual for many constraints whose λ is roughly known, with few passes over the sample."""

import numpy as np

from klinfer.arrays import Array
from klinfer.learning.dual.dual import Dual, is_constant, typical_size
from klinfer.learning.weights import log_sum, thinned

ROUGH_POINTS = 6  # for each constraint, in a covariance that only guides a step
_HEAVY = 0.01  # the weight that a step may give to one point, or else twice the largest
_RENEWAL = 7  # steps, after which the rough Hessian is taken anew
_UPDATES = 35  # steps, after which the exact one takes over


class WarmDual(Dual):
    """It starts from the multipliers `guess` (n_c,), with BFGS updates of a rough Hessian."""

    def __init__(self, values: Array, log_base: Array, deviations: Array, guess: Array) -> None:
        if deviations.all():
            self._scale_only(values, log_base, deviations)
        else:
            super().__init__(values, log_base, deviations)
        axes = self._basis * self._scale[:, None]  # orthogonal
        self._guess = (guess * self._scale) @ axes / (axes**2).sum(axis=0)
        self._inverse = np.zeros(0)
        self._previous_position = np.zeros(0)
        self._previous_descent = np.zeros(0)

    def _scale_only(self, values: Array, log_base: Array, deviations: Array) -> None:
        """Skip the whitening: soft targets cannot contradict each other, so units will do."""
        self.log_base = log_base - log_sum(log_base)
        self.constant = is_constant(values)
        self.prior_position = np.zeros(len(deviations))
        self._centre = np.median(values[:101], axis=0)
        self._scale = np.hypot(typical_size(values[:101] - self._centre), deviations)
        self._features = values - self._centre
        self._features *= ~self.constant / self._scale
        self._basis = np.diag(1 / self._scale)
        self._penalty = np.diag((deviations / self._scale) ** 2)
        self._null = self._basis[:, :0]
        self._fixed = deviations == 0
        self._solved = 1e-6

    def minimize(self, targets: Array, start: Array | None = None) -> Array | None:
        if start is None and self._value(self._guess, self._in_coordinates(targets)) < 0:
            start = self._guess  # It is better than the prior, where Γ is 0.
        return super().minimize(targets, start)

    def _step(self, count: int, position: Array, weights: Array, descent: Array) -> Array:
        if count >= _UPDATES:
            self._inverse = self._inverse_hessian(self._features, weights)
        elif not self._inverse.size or count % _RENEWAL == _RENEWAL - 1:
            rows, shares = thinned(weights, ROUGH_POINTS * len(self._scale))
            self._inverse = self._inverse_hessian(self._features[rows], shares)
        elif count > 0:
            self._bfgs_update(position - self._previous_position, self._previous_descent - descent)
        self._previous_position = position
        self._previous_descent = descent

        step = self._inverse @ descent
        distance = descent @ step
        if distance > 1:  # No Hessian foresees that a far point takes over.
            gains = self._features @ -step
            room = np.log(max(2 * weights.max(), _HEAVY) / np.maximum(weights, 1e-300))
            step /= np.clip(((gains - weights @ gains) / room).max(), 1, distance)
        return step

    def _bfgs_update(self, moved: Array, change: Array) -> None:
        """Correct the inverse Hessian by the gradient's `change` over the last step."""
        curvature = moved @ change
        if curvature > 0:
            image = self._inverse @ change / curvature
            term = np.outer(moved, moved * (1 + change @ image) / (2 * curvature) - image)
            self._inverse += term + term.T
