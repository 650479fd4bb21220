"""From goals to a posterior, with every statistic in its own terms."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from klinfer.arrays import Array
from klinfer.learning.dual import tilt
from klinfer.library.goals import Goals, Tangents
from klinfer.library.inference import ConvergenceWarning, Progress, infer
from klinfer.library.posterior import Posterior
from klinfer.library.tangents import excess, settle
from klinfer.reading.training import Training

_PASSES = 3  # after the one that leaves the free standard deviations out
_NEGLIGIBLE = 0.5  # standard errors by which a tangent may be off


@dataclass(frozen=True, eq=False)
class Fit:
    """A `posterior` for `goals`, found with `tangents`.

    `quantities` holds each target's variable at the posterior's points, and `prior_quantities` at
    the prior's. `evaluations` counts all passes.
    """

    goals: Goals
    tangents: Tangents
    posterior: Posterior
    quantities: Array
    prior_quantities: Array
    evaluations: int

    @property
    def prior_statistics(self) -> Array:
        """Each target's statistic (n_c,) under the prior."""
        count = len(self.prior_quantities)
        return self.goals.statistics(self.prior_quantities, np.full(count, 1 / count))

    @property
    def excess(self) -> Array:
        """By how much E{h} exceeds each statistic, (n_c,): 0 but for a standard deviation."""
        amounts, stds = np.zeros(len(self.goals.targets)), self.goals.are("std")
        amounts[stds] = excess(self.quantities, self.posterior.weights, self.tangents, stds)
        return amounts

    @property
    def statistics(self) -> Array:
        """Each target's statistic (n_c,) under the posterior, from the solver's independent check.

        A standard deviation is about the posterior's own mean. Where it is not met, the tangent
        may be far off, and it comes from all the weighted points instead.
        """
        pooled = self.goals.statistics(self.quantities, self.posterior.weights)
        missed = self.goals.are("std") & ~self.posterior.met
        return np.where(missed, pooled, self.posterior.moments - self.excess)

    @property
    def unsettled(self) -> Array:
        """Flag the targets (n_c,) whose E{h} does not stand for their statistic."""
        return self.excess > _NEGLIGIBLE * self.posterior.moment_errors


def solve(
    training: Training,
    goals: Goals,
    *,
    method: str,
    n_samples: int,
    seed: int,
    max_rounds: int | None = None,
    progress: Callable[[Progress], object] | None = None,
) -> Fit:
    """Run `infer`: once, or again until each `std` is taken about the posterior's own mean."""

    def run(tangents: Tangents, method: str, spent: int = 0) -> Fit:
        seen: list[Array] = []

        def constraints(points: Array) -> Array:
            seen.append(goals.quantities(points))
            return goals.constraints(seen[-1], tangents)

        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            posterior = infer(
                training.values,
                constraints,
                goals.values,
                method=method,
                n_samples=n_samples,
                seed=seed,
                max_rounds=max_rounds,
                uncertainty=goals.uncertainties,
                names=goals.labels,
                variables=training.names,
                progress=progress,
            )
        quantities = np.concatenate(seen)
        kept = _kept(posterior, goals.constraints(quantities, tangents))
        prior = quantities[: len(posterior.prior_eta)]
        return Fit(goals, tangents, posterior, quantities[kept], prior, spent + len(quantities))

    tangents = goals.known_tangents()
    free = np.isnan(tangents.centres)
    if not free.any():
        return _judged(run(tangents, method))
    fit = run(tangents, "importance")
    for attempt in range(_PASSES):
        fit = run(_next_tangents(fit), "importance", fit.evaluations)
        # One failure may be the tangents' fault. A second is the targets'.
        if not fit.unsettled[free].any() or (attempt and not fit.posterior.converged):
            break
    return _judged(fit if method == "importance" else run(fit.tangents, method, fit.evaluations))


def _kept(posterior: Posterior, values: Array) -> slice:
    """Return which of all evaluations are the posterior's points: every round, or the best one."""
    count = len(posterior.weights)
    ends = (row.evaluations for row in sorted(posterior.history, key=lambda row: row.error or 0))
    spans = (slice(end - count, end) for end in ends if end >= count)
    return next(span for span in spans if np.array_equal(values[span], posterior.values))


def _next_tangents(fit: Fit) -> Tangents:
    posterior = fit.posterior
    live = posterior.weights > 0
    log_base = np.log(posterior.weights[live]) - tilt(posterior.values[live], posterior.multipliers)
    return settle(fit.goals, fit.quantities[live], log_base, posterior.weights[live])


def _judged(fit: Fit) -> Fit:
    """Fail a `std` whose tangent is off, and put the solver's messages in the statistics' terms."""
    posterior, labels = fit.posterior, fit.goals.labels
    adrift = fit.unsettled & posterior.met
    messages = list(posterior.messages) + [
        f"{labels[index]}: the target {posterior.targets[index]:.6g} is not confirmed, because the "
        "passes have not settled. See to any other target that is missed, check that this "
        "variable varies, or give it an exact mean."
        for index in np.flatnonzero(adrift)
    ]
    fit = replace(fit, posterior=replace(posterior, met=posterior.met & ~adrift))
    for index, (target, reached) in enumerate(zip(fit.goals.targets, fit.statistics, strict=True)):
        column = np.concatenate([fit.quantities[:, index], fit.prior_quantities[:, index]])
        for position, message in enumerate(messages):
            cause, cover, _ = message.partition(" The samples cover ")
            if cover and target.statistic != "mean" and message.startswith(f"{labels[index]}: "):
                messages[position] = (
                    f"{cause} The samples of {target.variable} cover {column.min():.6g} to "
                    f"{column.max():.6g}, and the best attempt gives {reached:.6g}."
                )
    return replace(fit, posterior=replace(fit.posterior, messages=tuple(messages)))
