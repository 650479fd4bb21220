"""Multipliers for the targets, or for a stage on the way that the sample can support."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import partial

import numpy as np

from klinfer.arrays import Array
from klinfer.learning.dual.dual import Dual, Problem, extremes
from klinfer.learning.dual.warm import WarmDual
from klinfer.learning.weights import effective_size, normalized

_BISECTIONS = 10
_STAGE_SHARE = 0.05  # of a round: the ESS that a stage keeps


class Fault(IntEnum):
    """Why the fit does not meet a target."""

    NONE = 0
    CONSTANT = 1  # h has one value, and the target another
    CONTRADICTED = 2  # h is a combination of others, whose targets imply another value
    OUTSIDE = 3  # the target is beyond every value seen
    STRAINED = 4  # too few points support it, alone or together with the others
    HELD_BACK = 5  # it stopped short because others did


@dataclass(frozen=True)
class Fit:
    """Multipliers that were fitted to a sample.

    Attributes:
        multipliers: λ, (n_c,).
        weights: Those that λ gives to the sample, (n,).
        stage: The share of the way from the prior's moments to the targets: 1 if they are reached.
        faults: A `Fault` for each constraint, (n_c,).
        errors: Computes the standard errors of E{h} and of λ, each (n_c,).
    """

    multipliers: Array
    weights: Array
    stage: float
    faults: Array
    errors: Callable[[], tuple[Array, Array]]


def least_ess(n_constraints: int, round_size: int) -> float:
    """Return the ESS below which multipliers fit the noise of the sample, and not the targets."""
    return min(max(30 + 3 * n_constraints, round_size / 100), round_size / 4)


def fit(values: Array, log_base: Array, sizes: Sequence[int], problem: Problem) -> Fit:
    """Fit λ to `values` (n, n_c), which come in rounds of `sizes` and have prior weights v."""
    targets = problem.targets
    if problem.guess is None:
        dual = Dual(values, log_base, problem.deviations)
    else:
        dual = WarmDual(values, log_base, problem.deviations, problem.guess)
    contradiction = np.where(dual.constant, Fault.CONSTANT, Fault.CONTRADICTED)
    faults = np.where(dual.contradicted(targets), contradiction, Fault.NONE)
    nearest = np.clip(targets, *extremes(values))
    outside = (nearest != targets) & (problem.deviations == 0) & ~dual.constant
    full_ess = least_ess(len(targets), sizes[-1])
    stage_ess = max(full_ess, _STAGE_SHARE * sizes[-1])

    if outside.any():
        origin = _without(outside, values, log_base, problem, stage_ess)
        aim = np.where(outside, nearest, targets)
        position, share = _furthest(dual, origin, aim, stage_ess, persist=False)
        stage = share * float(((aim - origin)[outside] / (targets - origin)[outside]).min())
        stage = min(max(stage, 0.0), share)
        faults[outside] = Fault.OUTSIDE
    elif (solution := _supported(dual, targets, full_ess)) is not None:
        position = solution
        # A constraint that has not varied yet may be a rare event, which further rounds can find.
        stage = 0.0 if (faults == Fault.CONSTANT).any() else 1.0
    else:
        origin = normalized(log_base) @ values
        position, stage = _furthest(dual, origin, targets, stage_ess, persist=True)
        shortfall = targets - origin - stage * (targets - origin)
        # Each term of λ·(b − E{h}) is a constraint's part in the cost of going further.
        cost = np.abs(dual.multipliers(position) * shortfall)
        blame = np.where(cost >= cost.max() / 10, Fault.STRAINED, Fault.HELD_BACK)
        faults = np.where((faults == Fault.NONE) & ~dual.constant, blame, faults)
    errors = partial(dual.errors, position, values, sizes)
    return Fit(dual.multipliers(position), dual.weights(position), stage, faults, errors)


def _supported(dual: Dual, targets: Array, ess: float, start: Array | None = None) -> Array | None:
    """Return the position that meets `targets`, unless its weights have less than `ess`."""
    position = dual.minimize(targets, start)
    if position is None or effective_size(dual.weights(position)) < ess:
        return None
    return position


def _furthest(
    dual: Dual, origin: Array, aim: Array, ess: float, *, persist: bool
) -> tuple[Array, float]:
    """Bisect for the point nearest to `aim`, on the line from `origin`, that keeps `ess`.

    Return its position, and its share of the way. With `persist`, the steps get finer near the
    aim, as a very small variance needs.
    """
    best = None
    share = 0.0
    for count in range(1, 4 * _BISECTIONS):
        step = 0.5**count
        if count > _BISECTIONS and not (persist and 1 - share < 8 * step):
            break
        position = _supported(dual, origin + (share + step) * (aim - origin), ess, best)
        if position is not None:
            best = position
            share += step
    if best is None:
        best = dual.prior_position
    return best, share


def _without(outside: Array, values: Array, log_base: Array, problem: Problem, ess: float) -> Array:
    """Return moments (n_c,) that meet the other targets, so that these need not wait."""
    inside = ~outside
    dual = Dual(values[:, inside], log_base, problem.deviations[inside])
    position = _supported(dual, problem.targets[inside], 2 * ess)
    if position is None:
        return normalized(log_base) @ values
    return np.where(inside, problem.targets, dual.weights(position) @ values)
