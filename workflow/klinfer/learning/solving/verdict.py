"""The verdict on a posterior, for both solvers, in words that say what is at fault."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import NamedTuple, Self

import numpy as np

from klinfer.arrays import Array
from klinfer.learning.dual.dual import Dual, Problem, is_constant, medians, typical_size
from klinfer.learning.dual.staging import Fault
from klinfer.learning.weights import effective_size, weighted_mean
from klinfer.messages import Message

FALSE_ALARMS = 1e-4  # the chance that noise alone fails a sound run, all constraints together
LEAST_ESS = 50  # below it, standard errors are themselves too uncertain to test anything
PRECISION = 0.2  # the largest standard error that confirms a target, in mean deviations of h
HEAVY_TAIL = 0.7  # the Pareto shape beyond which weighted means converge too slowly to be trusted
CONFLICT = 4.0  # uncertainties between a soft target and the posterior's moment
FAR = 2.0  # kernel widths: a posterior this far out rests on the kernels' tails
_HEAVY_POINT = 0.005  # a tail matters only once a single point has this share of the weight
_CLEAR_ERRORS = 3.0  # the prior clearly misses a target by so many of its standard errors,
_CLEAR_SCATTER = 0.1  # and by so many of its mean deviations
_TARGET_APART = 3.0  # standard errors of the check that confirm a target: from the prior to it,
_CHECK_APART = 2.5  # and from the prior to the check
_MOST_NAMED = 8

_CAUSES = {
    Fault.CONSTANT: "is out of reach: the constraint had the same value at every point of the fit. "
    "Correct the target, drop the constraint, or use more samples if it is a rare event.",
    Fault.CONTRADICTED: "contradicts other targets: the constraint is a linear combination of "
    "others, whose targets disagree with it by {gap:.2g}. Make them agree, or drop one. If that is "
    "rounding, give them an uncertainty of that size.",
    Fault.OUTSIDE: "is out of reach of the samples. Check its value and unit, or add training "
    "points nearer to it. If it can be reached at all, allow more rounds.",
    Fault.STRAINED: "is out of reach: too few samples support it, alone or with the other targets. "
    "Check that the targets agree, give them more uncertainty, or allow more rounds.",
}
_FEW_POINTS = (
    "cannot be met with the others, because there are too few training points: {points} of them "
    "can meet at most {modes} exact targets, and there are {targets}. Give the targets an "
    "uncertainty, or add training points."
)
_CONFLICTING = (
    f"is out of reach: the posterior stays more than {CONFLICT:g} times that uncertainty away. "
    "Check its value and unit."
)
_IMPRECISE = (
    "cannot be confirmed: a few points decide this moment. Use more samples, or a constraint that "
    "grows more slowly far from the training points."
)
_MISSED = "is missed by more than sampling error explains."


class Estimate(NamedTuple):
    """E{h}, the standard error of its distance from b + σ² λ, and E|h − E{h}|. Each is (n_c,)."""

    moments: Array
    errors: Array
    scatter: Array

    @classmethod
    def of(cls, weights: Array, values: Array) -> Self:
        """Estimate from independent points with `weights` (n,) and h in `values` (n, n_c)."""
        moments, errors = weighted_mean(weights, values)
        return cls(moments, errors, weights @ np.abs(values - moments))


@dataclass(frozen=True, eq=False, kw_only=True)
class Verdict:
    """What is amiss with each target, as data that a caller may add to or put in other terms.

    Attributes:
        problem: The targets.
        causes: Why a target is not met, by its position. Each goes on from "the target 3", and
            ends with a full stop. It may be a `Message` that names options.
        bystanders: Flags (n_c,) the targets that fell short only because others did.
        unconfirmed: The N that would confirm a target that passed too weak a test, by position.
        covered: What the samples span, as a clause for each target.
        moments: E{h} in the check, (n_c,).
        errors: Its standard errors, (n_c,).
        prior_moments: E{h} under the prior, (n_c,).
        usable: Whether the weights can support a verdict at all. If not, no target is met.
        remarks: Messages on the run as a whole.
    """

    problem: Problem
    causes: Mapping[int, str]
    bystanders: Array
    unconfirmed: Mapping[int, int]
    covered: Sequence[str]
    moments: Array
    errors: Array
    prior_moments: Array
    usable: bool = True
    remarks: tuple[str, ...] = ()

    @property
    def met(self) -> Array:
        """Flag the targets that are met, (n_c,)."""
        met = ~self.bystanders & self.usable
        met[list(self.causes)] = False
        return met

    @property
    def messages(self) -> tuple[str, ...]:
        """Everything that is amiss, the targets at fault first."""
        met = self.met
        culprits = sorted(self.causes)
        doubtful = [index for index in self.unconfirmed if met[index]]
        bystanders = np.flatnonzero(self.bystanders).tolist()
        short = [index for index in bystanders if index not in self.causes]
        messages = [self._not_met(index) for index in culprits[:_MOST_NAMED]]
        messages += [self._not_confirmed(index) for index in doubtful[:_MOST_NAMED]]
        only_listed = {
            "Not met either": culprits[_MOST_NAMED:],
            "Unconfirmed too": doubtful[_MOST_NAMED:],
            "Left short of their targets as a result": short,
        }
        for heading, indices in only_listed.items():
            if indices:
                labels = ", ".join(self.problem.labels[index] for index in indices)
                messages.append(f"{heading}: {labels}.")
        return (*messages, *self.remarks)

    def adding(self, *remarks: str) -> Self:
        """Return the verdict with further remarks."""
        return replace(self, remarks=(*self.remarks, *remarks))

    def _not_met(self, index: int) -> str:
        return Message(
            self._subject(index),
            self.causes[index],
            f"{self.covered[index]}, and the best attempt gives {self.moments[index]:.6g} ± "
            f"{self.errors[index]:.2g}.",
        )

    def _not_confirmed(self, index: int) -> str:
        return (
            f"{self._subject(index)} is unconfirmed: the check gives {self.moments[index]:.4g} ± "
            f"{self.errors[index]:.2g}, too rough to tell it from the prior's "
            f"{self.prior_moments[index]:.4g}. N = {self.unconfirmed[index]:,} samples would "
            "settle it."
        )

    def _subject(self, index: int) -> str:
        return f"{self.problem.labels[index]}: the target {self.problem.wanted(index)}"


def critical_ratio(n_constraints: int) -> float:
    """Return the misfit, in standard errors, that fails a target (two-sided, after Bonferroni)."""
    return -NormalDist().inv_cdf(FALSE_ALARMS / (2 * max(n_constraints, 1)))


def judge_targets(
    problem: Problem,
    multipliers: Array,
    estimate: Estimate,
    values: Array,
    faults: Array,
    *,
    prior_values: Array,
    centres: Array,
    remedy: str = "Use more samples or more rounds.",
) -> Verdict:
    """Judge each target by an `estimate` of its moment.

    `values` (n, n_c) holds every h seen, `prior_values` one round of it from the prior, and
    `centres` (N_d, ν) the prior's kernels. A target is met if the fit has no fault with it, and the
    estimate agrees with b + σ² λ within a standard error that is small enough to mean something.
    `remedy` is the advice for one that it does not agree with.
    """
    moments, errors, scatter = estimate
    pinned = problem.pinned(multipliers, moments)
    expected = pinned.expected(multipliers)
    # Where the noise vanishes, as for a probability of 0, the solver's own tolerance is left.
    slack = 1e-10 * typical_size(values - medians(values))
    slack += 1e-13 * np.abs(moments) + 0.01 * problem.deviations
    tolerance = critical_ratio(len(moments)) * errors + slack
    agrees = (np.abs(moments - expected) <= tolerance) | is_constant(values)  # the fit saw to those
    low, high = problem.ranges.T
    well_inside = np.minimum(moments - low, high - moments) > tolerance
    precise = (errors <= PRECISION * scatter + slack) | well_inside
    conflicts = np.abs(expected - pinned.targets) > CONFLICT * problem.deviations
    met = agrees & precise & ~conflicts & (faults == Fault.NONE)

    blamed = np.isin(faults, list(_CAUSES))
    bystanders = ~met & ~blamed & ~conflicts & blamed.any()
    causes = _faults_in_words(pinned, values, faults, centres)
    for index in np.flatnonzero(~met & ~bystanders & ~blamed).tolist():
        if conflicts[index]:
            causes[index] = _CONFLICTING
        elif agrees[index]:
            causes[index] = _IMPRECISE
        else:
            causes[index] = Message(_MISSED, remedy)

    count = len(prior_values)
    prior = Estimate.of(np.full(count, 1 / count), prior_values)
    expected_of_prior = problem.pinned(multipliers, prior.moments).expected(multipliers)
    gaps = np.abs(prior.moments - expected_of_prior)
    prior_misses = (
        gaps > np.maximum(_CLEAR_ERRORS * prior.errors, _CLEAR_SCATTER * prior.scatter) + slack
    )
    return Verdict(
        problem=problem,
        causes=causes,
        bystanders=bystanders,
        unconfirmed=_unconfirmed(met & prior_misses, estimate, prior, gaps, count),
        covered=[f"The samples cover {h.min():.6g} to {h.max():.6g}" for h in values.T],
        moments=moments,
        errors=errors,
        prior_moments=prior.moments,
    )


def _unconfirmed(
    candidates: Array, check: Estimate, prior: Estimate, gaps: Array, count: int
) -> dict[int, int]:
    """Return the N that would confirm each candidate that the check cannot tell from the prior.

    `gaps` (n_c,) lie between the prior and the targets, and a round has `count` points.
    """
    distances = np.abs(prior.moments - check.moments)
    blurred = (gaps < _TARGET_APART * check.errors) | (distances < _CHECK_APART * check.errors)
    critical = critical_ratio(len(gaps))
    return {
        index: _rounded_up(2 * count * (critical * check.errors[index] / gaps[index]) ** 2)
        for index in np.flatnonzero(candidates & blurred).tolist()
    }


def _faults_in_words(
    problem: Problem, values: Array, faults: Array, centres: Array
) -> dict[int, str]:
    causes = {i: _CAUSES[fault] for i, fault in enumerate(faults.tolist()) if fault in _CAUSES}
    contradicted = np.flatnonzero(faults == Fault.CONTRADICTED).tolist()
    if not contradicted:
        return causes
    points = len(np.unique(centres.round(6), axis=0))
    modes = centres.shape[1]
    # So few points leave a relation between any `points` constraints, whatever those are.
    if modes == points - 1 and len(contradicted) > modes:
        exact = np.count_nonzero(problem.deviations == 0)
        cause = _FEW_POINTS.format(points=points, modes=modes, targets=exact)
        return causes | dict.fromkeys(contradicted, cause)
    gaps = Dual(values, np.zeros(len(values)), problem.deviations).disagreement(problem.targets)
    return causes | {index: causes[index].format(gap=gaps[index]) for index in contradicted}


def _rounded_up(number: float) -> int:
    """Round up to one significant digit."""
    unit = 10 ** int(np.log10(number))
    return int(np.ceil(number / unit)) * unit


def judge_weights(
    pooled: Array, check: Array, pareto_k: float, target_ess: float
) -> tuple[bool, list[str]]:
    """Return whether the weights can support a verdict at all, and messages on their weaknesses."""
    ess = effective_size(pooled)
    check_ess = effective_size(check)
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


def extrapolation(offsets: Array, weights: Array) -> float:
    """Measure how far the posterior has moved out into the kernels' tails.

    The measure is √(E‖z‖² − ν), less two standard errors under the root. Shifting every kernel by
    d widths gives d. Reweighting whole kernels, or narrowing them, gives 0.

    Args:
        offsets: Each point's z (n, ν), which under the prior is standard normal within its kernel.
        weights: (n,), summing to 1.

    Returns:
        The distance, in kernel widths.
    """
    mean, error = weighted_mean(weights, np.einsum("na,na->n", offsets, offsets)[:, None])
    return float(np.sqrt(max(mean[0] - 2 * error[0] - offsets.shape[1], 0)))


def judge_tails(widths: float) -> list[str]:
    """Return one message if the `extrapolation` of so many `widths` is large, or else none."""
    if widths <= FAR:
        return []
    return [
        f"The posterior rests on the tails of the prior's kernels: it lies {widths:.1f} kernel "
        "widths beyond the training points, where nothing in the data supports it. Check the "
        "targets' values and units, or add training points nearer to them."
    ]
