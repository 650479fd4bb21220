"""The verdict on a posterior, in words that say what is at fault."""

from statistics import NormalDist

import numpy as np

from klinfer.arrays import Array
from klinfer.learning.dual import Problem
from klinfer.learning.staging import Fault
from klinfer.learning.weights import effective_size

FALSE_ALARMS = 1e-4  # the chance that noise alone fails a sound run, all constraints together
LEAST_ESS = 50  # below it, standard errors are themselves too uncertain to test anything
HEAVY_TAIL = 0.7  # the Pareto shape beyond which weighted means converge too slowly to be trusted
CONFLICT = 4.0  # uncertainties between a soft target and the posterior's moment
_HEAVY_POINT = 0.005  # a tail matters only once a single point has this share of the weight
_MOST_NAMED = 8

_CAUSES = {
    Fault.CONSTANT: "is out of reach: the constraint has the same value at every point. "
    "Correct the target, or drop the constraint",
    Fault.CONTRADICTED: "contradicts other targets: the constraint is a linear combination of "
    "others. Make their targets agree, or drop one",
    Fault.OUTSIDE: "is out of reach of the samples. Check its value and unit, give it an "
    "uncertainty, or add training points nearer to it",
    Fault.STRAINED: "is out of reach: too few samples support it together with the other targets. "
    "Check that the targets agree, give them an uncertainty, or allow more rounds",
}


def critical_ratio(n_constraints: int) -> float:
    """Return the misfit, in standard errors, that fails a target (two-sided, after Bonferroni)."""
    return -NormalDist().inv_cdf(FALSE_ALARMS / (2 * n_constraints))


def judge_targets(
    problem: Problem,
    multipliers: Array,
    moments: Array,
    errors: Array,
    values: Array,
    faults: Array,
) -> tuple[Array, list[str]]:
    """Return which targets are met (n_c,), and a message for those that are not.

    `moments` (n_c,) estimates E{h}, and `errors` is the standard error of its distance from
    b + σ² λ. `values` (n, n_c) holds every h seen. A target with one of the fit's `faults` is not
    met, however large its standard error.
    """
    lowest, highest = values.min(axis=0), values.max(axis=0)
    expected = problem.expected(multipliers)
    # Where the noise vanishes, as for a probability of 0, the solver's own tolerance is left.
    rounding = 1e-9 * np.abs(problem.targets) + 1e-9 * np.abs(moments)
    rounding += 1e-6 * np.median(np.abs(values - values.mean(axis=0)), axis=0)
    agrees = np.abs(moments - expected) <= critical_ratio(len(moments)) * errors + rounding
    conflicts = np.abs(expected - problem.targets) > CONFLICT * problem.deviations
    met = agrees & ~conflicts & (faults == Fault.NONE)
    blamed = np.isin(faults, list(_CAUSES))
    bystanders = ~met & ~blamed & ~conflicts & blamed.any()
    messages = []
    for index in np.flatnonzero(~met & ~bystanders)[:_MOST_NAMED]:
        if blamed[index]:
            cause = _CAUSES[Fault(faults[index])]
        elif conflicts[index]:
            cause = (
                f"is out of reach: the posterior stays more than {CONFLICT:g} times its "
                f"uncertainty of {problem.deviations[index]:.3g} away. Check its value and unit"
            )
        else:
            cause = (
                f"is missed by more than sampling error explains ({expected[index]:.6g} was "
                "expected). Use more samples or more rounds"
            )
        messages.append(
            f"{problem.labels[index]}: the target {problem.targets[index]:.6g} {cause}. The "
            f"samples cover {lowest[index]:.6g} to {highest[index]:.6g}, and the best attempt "
            f"gives {moments[index]:.6g} ± {errors[index]:.2g}."
        )
    unnamed = np.flatnonzero(~met & ~bystanders)[_MOST_NAMED:]
    for lead, indices in (
        ("Not met either", unnamed),
        ("Left short of their targets as a result", np.flatnonzero(bystanders)),
    ):
        if len(indices):
            messages.append(f"{lead}: {', '.join(problem.labels[i] for i in indices)}.")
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
    elif ess < target_ess:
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
