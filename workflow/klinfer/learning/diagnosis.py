"""The verdict on a posterior, in words that say what is at fault."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from klinfer.arrays import Array
from klinfer.learning.dual import Problem, is_constant, typical_size
from klinfer.learning.staging import Fault
from klinfer.learning.weights import effective_size

FALSE_ALARMS = 1e-4  # the chance that noise alone fails a sound run, all constraints together
LEAST_ESS = 50  # below it, standard errors are themselves too uncertain to test anything
PRECISION = 0.2  # the largest standard error that confirms a target, in mean deviations of h
HEAVY_TAIL = 0.7  # the Pareto shape beyond which weighted means converge too slowly to be trusted
CONFLICT = 4.0  # uncertainties between a soft target and the posterior's moment
_HEAVY_POINT = 0.005  # a tail matters only once a single point has this share of the weight
_MOST_NAMED = 8

_CAUSES = {
    Fault.CONSTANT: "is out of reach: the constraint had the same value at every point of the fit. "
    "Correct the target, drop the constraint, or use more samples if it is a rare event",
    Fault.CONTRADICTED: "contradicts other targets: the constraint is a linear combination of "
    "others. Make their targets agree, or drop one",
    Fault.OUTSIDE: "is out of reach of the samples. Check its value and unit, or add training "
    "points nearer to it. If it can be reached at all, allow more rounds",
    Fault.STRAINED: "is out of reach: too few samples support it, alone or with the other targets. "
    "Check that the targets agree, give them more uncertainty, or allow more rounds",
}
_CONFLICTING = (
    f"is out of reach: the posterior stays more than {CONFLICT:g} times that uncertainty away. "
    "Check its value and unit"
)
_IMPRECISE = (
    "cannot be confirmed: a few points decide this moment. Use more samples, or a constraint that "
    "grows more slowly far from the training points"
)
_MISSED = "is missed by more than sampling error explains. Use more samples or more rounds"


class Estimate(NamedTuple):
    """E{h}, the standard error of its distance from b + σ² λ, and E|h − E{h}|. Each is (n_c,)."""

    moments: Array
    errors: Array
    scatter: Array


def critical_ratio(n_constraints: int) -> float:
    """Return the misfit, in standard errors, that fails a target (two-sided, after Bonferroni)."""
    return -NormalDist().inv_cdf(FALSE_ALARMS / (2 * n_constraints))


def judge_targets(
    problem: Problem, multipliers: Array, estimate: Estimate, values: Array, faults: Array
) -> tuple[Array, list[str]]:
    """Return which targets are met (n_c,), and messages on those that are not.

    `values` (n, n_c) holds every h seen. A target is met if the fit has no fault with it, and the
    estimate agrees with b + σ² λ within a standard error that is small enough to mean something.
    """
    moments, errors, scatter = estimate
    expected = problem.expected(multipliers)
    # Where the noise vanishes, as for a probability of 0, the solver's own tolerance is left.
    slack = 1e-10 * typical_size(values - np.median(values, axis=0))
    slack += 1e-13 * np.abs(moments) + 0.01 * problem.deviations
    agrees = np.abs(moments - expected) <= critical_ratio(len(moments)) * errors + slack
    agrees |= is_constant(values)  # the fit has compared those
    precise = errors <= PRECISION * scatter + slack
    conflicts = np.abs(expected - problem.targets) > CONFLICT * problem.deviations
    met = agrees & precise & ~conflicts & (faults == Fault.NONE)
    blamed = np.isin(faults, list(_CAUSES))
    bystanders = ~met & ~blamed & ~conflicts & blamed.any()
    culprits, labels, messages = np.flatnonzero(~met & ~bystanders), problem.labels, []
    for index in culprits[:_MOST_NAMED]:
        if blamed[index]:
            cause = _CAUSES[Fault(faults[index])]
        elif conflicts[index]:
            cause = _CONFLICTING
        else:
            cause = _IMPRECISE if agrees[index] else _MISSED
        deviation = f" ± {problem.deviations[index]:.3g}" if problem.deviations[index] else ""
        messages.append(
            f"{labels[index]}: the target {problem.targets[index]:.6g}{deviation} {cause}. The "
            f"samples cover {values[:, index].min():.6g} to {values[:, index].max():.6g}, and the "
            f"best attempt gives {moments[index]:.6g} ± {errors[index]:.2g}."
        )
    for lead, indices in (
        ("Not met either", culprits[_MOST_NAMED:]),
        ("Left short of their targets as a result", np.flatnonzero(bystanders)),
    ):
        if len(indices):
            messages.append(f"{lead}: {', '.join(labels[index] for index in indices)}.")
    return met, messages


def judge_weights(
    pooled: Array, check: Array, pareto_k: float, target_ess: float
) -> tuple[bool, list[str]]:
    """Return whether the weights can support a verdict at all, and messages on their weaknesses."""
    ess, check_ess = effective_size(pooled), effective_size(check)
    usable = min(ess, check_ess) >= LEAST_ESS
    messages = []
    if not usable:
        messages.append(
            f"Low effective sample size: {check_ess:.0f} in the check round and {ess:.0f} in all, "
            f"where {LEAST_ESS} are needed to confirm any target. Use more samples or more rounds."
        )
    elif ess + 0.5 < target_ess:
        messages.append(
            f"Low effective sample size: {ess:.0f}, where {target_ess:.0f} was asked for. "
            "Use more samples or more rounds."
        )
    heaviest = max(pooled.max(), check.max())
    if pareto_k > HEAVY_TAIL and heaviest > max(_HEAVY_POINT, 10 / len(check)):
        messages.append(
            f"The weights have a heavy tail (Pareto k = {pareto_k:.2f}, and one point carries "
            f"{heaviest:.1%}), so the standard errors may be too small. Use more samples, or "
            "constraints that grow more slowly far from the training points."
        )
    return usable, messages
