"""Where to take the tangent of a standard deviation: at the posterior, which depends on it.

A standard deviation is no expectation, unless the mean is given. The closest law that has it is
still p ∝ ζ exp(−λ·h), with h the tangent at p itself. That fixed point is sought by reweighting
points at which the quantities are known already, so it costs no evaluation.
"""

import numpy as np

from klinfer.arrays import Array
from klinfer.learning import staging
from klinfer.learning.dual import Problem
from klinfer.library.goals import Goals, Tangents, mean_and_std

_STEPS = 15
_SETTLED = 2e-3  # in standard deviations
_LEAST_CONTRACTION = 0.02


def excess(quantities: Array, weights: Array, tangents: Tangents, free: Array) -> Array:
    """Return by how much E{h} exceeds the standard deviation, for the `free` targets."""
    means, stds = mean_and_std(quantities[:, free], weights)
    centres, scales = tangents.centres[free], tangents.scales[free]
    return ((means - centres) ** 2 + (stds - scales) ** 2) / (2 * scales)


def settle(goals: Goals, quantities: Array, log_base: Array, weights: Array) -> Tangents:
    """Return the tangents at which the reweighted sample has the mean c and the deviation t.

    `log_base` (n,) makes the sample stand for the prior, and `weights` (n,) is the first guess.
    """
    centres, scales = goals.known_tangents()
    free = np.isnan(centres)
    soft = free & (goals.uncertainties > 0)
    problem = Problem(goals.values, goals.uncertainties)
    means, spreads = mean_and_std(quantities, weights)
    centres[free] = means[free]
    for _ in range(_STEPS):
        values = goals.constraints(quantities, Tangents(centres, scales))
        fit = staging.fit(values, log_base, [len(values)], problem)
        means, stds = mean_and_std(quantities, fit.weights)
        pull = (fit.multipliers / scales)[free]
        # In units of the first guess's spread, so that quantities of any size can stand together.
        unit = np.where(spreads > 0, spreads, scales)[free]
        slopes = (
            _response(quantities[:, free] / unit, values, fit.weights, problem) * pull * unit**2
        )
        # Newton's step for mean(c) = c. Where the mean runs away from c, as between two modes, it
        # would lead to the farthest law and not the closest, so it is shifted to follow the mean.
        shift = max(1.0, np.linalg.eigvals(slopes).real.max() + _LEAST_CONTRACTION)
        step = np.linalg.solve(shift * np.eye(len(pull)) - slopes, (means - centres)[free] / unit)
        step *= unit / max(1.0, 2 * np.abs(step).max())
        growth = np.where(soft, np.clip(stds / scales, 0.5, 2), 1)
        centres[free] += step
        scales = scales * growth
        if max(np.abs(step / scales[free]).max(), np.abs(growth - 1).max()) < _SETTLED:
            break
    return Tangents(centres, scales)


def _response(quantities: Array, values: Array, weights: Array, problem: Problem) -> Array:
    """Return the covariance of the quantities that is left once the constraints are held."""
    root = np.sqrt(weights)[:, None]
    held = np.vstack([root * (values - weights @ values), np.diag(problem.deviations)])
    moved = root * (quantities - weights @ quantities)
    moved = np.vstack([moved, np.zeros((values.shape[1], moved.shape[1]))])
    held /= np.maximum(np.linalg.norm(held, axis=0), np.finfo(float).tiny)
    left = moved - held @ np.linalg.lstsq(held, moved, rcond=1e-8)[0]
    return left.T @ left
