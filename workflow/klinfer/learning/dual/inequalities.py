"""Multipliers for targets that are bounds: each has one sign, and is 0 unless its bound binds.

A bound E{h} ≤ b enters the dual like the target b, under the condition λ ≥ 0. Once it is known
which bounds bind, they are ordinary targets, and the others are left out of the fit altogether.
"""

from collections.abc import Sequence

import numpy as np

from klinfer.arrays import Array
from klinfer.learning.dual import staging
from klinfer.learning.dual.dual import Problem, is_constant
from klinfer.learning.weights import log_sum, mean_and_std, normalized

_SOFTENING = 1e-2  # standard deviations: it keeps the first guess finite if the targets conflict
_VIOLATED = 1e-7  # standard deviations


def fit(values: Array, log_base: Array, sizes: Sequence[int], problem: Problem) -> staging.Fit:
    """Fit λ to a sample, for targets that may be bounds.

    Args:
        values: h, (n, n_c).
        log_base: log v (n,), the log-weights that make the sample stand for the prior.
        sizes: The number of points in each round of the sample, which sum to n.
        problem: The targets.

    Returns:
        The fit to the targets, or to a stage on the way if the sample cannot support them.
    """
    if not problem.bounded.any():
        return _fit_sides(values, log_base, sizes, problem, np.zeros(len(problem.targets)))
    low, high = problem.ranges.T
    centre, spread = mean_and_std(values, normalized(log_base))
    size = np.maximum(np.abs(centre), problem.deviations)
    scale = np.where(is_constant(values), np.maximum(size, 1e-300), spread)
    sides = _guess_sides((values - centre) / scale, log_base, problem, centre, scale)
    for _ in range(2 * len(sides) + 1):
        result = _fit_sides(values, log_base, sizes, problem, sides)
        moments = result.weights @ values
        pull = sides * result.multipliers * scale
        excess = np.maximum(low - moments, moments - high) / scale
        excess[(sides != 0) | ~problem.bounded] = 0
        if (result.faults == staging.Fault.CONTRADICTED).any():
            break  # They share their multipliers, whose signs then mean nothing.
        if pull.min() < 0:
            sides[pull.argmin()] = 0
        elif result.stage == 1 and excess.max() > _VIOLATED:
            worst = excess.argmax()
            sides[worst] = 1 if moments[worst] > high[worst] else -1
        else:
            break
    return result


def _guess_sides(
    standard: Array, log_base: Array, problem: Problem, centre: Array, scale: Array
) -> Array:
    """Return +1 where the upper bound binds, −1 for the lower, and else 0, from a softened dual.

    With λ = up − down, and both at least 0, the dual is smooth.
    """
    from scipy.optimize import minimize  # slow to import, and only bounds need it

    low, high = (problem.ranges.T - centre) / scale
    ends = np.concatenate([high, -low])
    finite = np.isfinite(ends)
    ends = np.where(finite, ends, 0)
    variances = np.maximum(problem.deviations / scale, _SOFTENING) ** 2

    def dual(parts: Array) -> tuple[float, Array]:
        up, down = np.split(parts, 2)
        multipliers = up - down
        logs = log_base - standard @ multipliers
        slope = variances * multipliers - normalized(logs) @ standard
        value = log_sum(logs) + parts @ ends + variances @ multipliers**2 / 2
        return value, np.concatenate([slope, -slope]) + ends

    limits = [(0, None) if is_finite else (0, 0) for is_finite in finite]
    options = {"ftol": 1e-13, "gtol": 1e-7, "maxiter": 300}
    best = minimize(dual, 0 * ends, jac=True, bounds=limits, method="L-BFGS-B", options=options)
    up, down = np.split(best.x, 2)
    return np.sign(up - down) * problem.bounded


def _fit_sides(
    values: Array, log_base: Array, sizes: Sequence[int], problem: Problem, sides: Array
) -> staging.Fit:
    """Fit the exact targets and the bounds that `sides` selects."""
    binding = ~problem.bounded | (sides != 0)
    zeros = np.zeros(len(sides))
    if not binding.any():
        return staging.Fit(
            multipliers=zeros,
            weights=normalized(log_base),
            stage=1.0,
            faults=zeros.astype(np.int64),
            errors=lambda: (zeros, zeros),
        )
    active = slice(None) if binding.all() else binding  # A slice makes no copy of h.
    low, high = problem.ranges.T
    targets = np.where(sides > 0, high, low)
    guess = None if problem.guess is None else problem.guess[active]
    reduced = Problem(targets[active], problem.deviations[active], guess=guess)
    part = staging.fit(values[:, active], log_base, sizes, reduced)

    def with_zeros(of_active: Array) -> Array:
        whole = zeros.astype(of_active.dtype)
        whole[active] = of_active
        return whole

    def errors() -> tuple[Array, Array]:
        of_mean, of_multipliers = part.errors()
        return with_zeros(of_mean), with_zeros(of_multipliers)

    return staging.Fit(
        multipliers=with_zeros(part.multipliers),
        weights=part.weights,
        stage=part.stage,
        faults=with_zeros(part.faults),
        errors=errors,
    )
