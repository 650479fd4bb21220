"""The loops that drive each solver's pure steps within one process."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.learning import diagnosis, importance, staging
from klinfer.learning.blocks import chunk_blocks
from klinfer.learning.dual import Problem
from klinfer.learning.kde import Kde
from klinfer.learning.weights import weighted_mean
from klinfer.library.constraints import ConstraintFunction

_FLOWN = 1e3  # standard deviations: a chain beyond this has diverged, and h is not asked there
_SETTLED = 0.1  # standard errors: a smaller misfit leaves further iterations nothing to gain


@dataclass(frozen=True)
class Progress:
    """Where a run stands. `ess` and `error` are those of the last finished round, or None.

    `error` is the root mean square of that round's distances from the targets, in standard
    deviations of h under the prior. `finished` marks the report that ends round `round`.
    """

    round: int
    max_rounds: int
    phase: str
    evaluations: int
    finished: bool
    ess: float | None
    error: float | None

    def __str__(self) -> str:
        text = f"round {self.round} ({self.phase}): {self.evaluations:,} evaluations"
        return f"{text}, error {self.error:.3g}, ESS {self.ess:,.0f}" if self.finished else text


@dataclass
class Run:
    """What both loops need, and the record of their finished rounds."""

    kde: Kde
    constraints: ConstraintFunction
    targets: Problem
    n_samples: int
    max_rounds: int
    seed: int
    progress: Callable[[Progress], object] | None
    history: list[Progress] = field(default_factory=list)
    prior: dict[str, Any] = field(default_factory=dict)
    spread: Array = field(init=False)

    @property
    def problem(self) -> Problem:
        """The problem, with the names that the constraint function may have given."""
        return replace(self.targets, names=self.constraints.names)

    def evaluate(self, eta: Array, phase: str) -> Array:
        """Return h at `eta`. The first round, which is from the prior, sets the error's scale."""
        last = (self.history[-1].ess, self.history[-1].error) if self.history else (None, None)
        values = self.constraints(eta, lambda: self._report(phase, False, *last))
        if not self.history:
            moments, errors = weighted_mean(np.full(len(eta), 1 / len(eta)), values)
            self.prior = {"prior_eta": eta, "prior_moments": moments}
            self.spread = np.where(np.ptp(values, axis=0) > 0, errors * np.sqrt(len(eta)), 0)
        return values

    def finish_round(self, phase: str, ess: float, misfit: Array) -> float:
        """Record a round whose moments are `misfit` (n_c,) off, and return its error."""
        scaled = misfit / np.where(self.spread > 0, self.spread, 1)
        error = float(np.hypot.reduce(np.abs(scaled)) / np.sqrt(len(scaled)))
        self.history.append(self._report(phase, True, ess, error))
        return error

    def _report(self, phase: str, done: bool, ess: float | None, error: float | None) -> Progress:
        number, count = len(self.history) + 1, self.constraints.evaluations
        report = Progress(number, self.max_rounds, phase, count, done, ess, error)
        if self.progress is not None:
            self.progress(report)
        return report


def by_importance(run: Run, target_ess: float) -> dict[str, Any]:
    """Run the importance solver, and return its share of the posterior's fields."""
    state = importance.start(run.kde)
    rounds: list[tuple[Array, Array]] = []
    while (phase := state.phase) != "done":
        eta = importance.draw(run.kde, state, run.seed, chunk_blocks(run.n_samples))
        values = run.evaluate(eta, phase)
        rounds.append((eta, values))
        left = run.max_rounds - len(rounds)
        state = importance.advance(
            run.kde, state, rounds, run.problem, target_ess=target_ess, rounds_left=left
        )
        weights = np.exp(importance.round_weights(run.kde, state, len(rounds), eta, values))
        expected = run.problem.expected(state.round_multipliers[len(rounds) - 1])
        run.finish_round(phase, float(state.pooled_ess[-1]), weights @ values - expected)
    result = importance.conclude(run.kde, state, rounds, run.problem)
    shared = ("weights", "multipliers", "multiplier_errors", "moments", "met", "messages")
    return {name: getattr(result, name) for name in shared} | {
        "eta": np.concatenate([eta for eta, _ in rounds]),
        "values": np.concatenate([values for _, values in rounds]),
        "moment_errors": result.misfit_errors,
        "pareto_k": result.pareto_k,
    }


def by_isde(run: Run, relaxation: list[Any], scheme: dict[str, Any]) -> dict[str, Any]:
    """Run the paper's algorithm, and return the fields of its iteration of least error."""
    from klinfer.learning import isde  # Numba takes a while to load

    dynamics, blocks = isde.Dynamics(**scheme), chunk_blocks(run.n_samples)
    targets, deviations = run.targets.targets, run.targets.deviations
    equal = np.full(run.n_samples, 1 / run.n_samples)
    best: dict[str, Any] = {}
    state, least = None, np.inf
    for iteration in range(1, run.max_rounds + 1):
        eta, _ = isde.draw(run.kde, state, dynamics, run.seed, blocks)
        sound = (np.abs(eta) < _FLOWN).all(axis=1)
        if state is None and not sound.all():
            raise InputError(
                "steps_per_period: the chains diverge even without constraints. Give a larger one."
            )
        values = np.full((len(eta), len(targets)), np.nan)
        values[sound] = run.evaluate(eta[sound], "iterate")
        multipliers = np.zeros(len(targets)) if state is None else state.multipliers
        moments, errors = weighted_mean(equal, values)
        misfit = moments - run.problem.expected(multipliers)
        misfit[np.isnan(misfit)] = np.inf
        error = run.finish_round("iterate", float(sound.sum()), misfit)
        if error < least or not best:
            least = error
            best = {"eta": eta, "values": values, "multipliers": multipliers}
            best |= {"moments": moments, "moment_errors": errors}
        if (np.abs(misfit) <= _SETTLED * np.minimum(errors, run.spread / len(eta) ** 0.5)).all():
            break
        alpha = isde.relaxation_at(iteration, *relaxation)
        state = isde.update(state, eta, values, targets, alpha, deviations)
    met, messages = _judge_chains(run, **best)
    return best | {"weights": equal, "met": met, "messages": tuple(messages)}


def _judge_chains(
    run: Run, values: Array, multipliers: Array, moments: Array, moment_errors: Array, **_: Array
) -> tuple[Array, list[str]]:
    """Test an equally weighted set. Its targets must also be attainable by reweighting it."""
    problem, count = run.problem, len(values)
    faults = staging.fit(values, np.zeros(count), [count], problem).faults
    # A few wild chains must not widen the tolerance until any target passes.
    errors = np.minimum(moment_errors, 2 * run.spread / np.sqrt(count))
    estimate = diagnosis.Estimate(moments, errors, np.abs(values - moments).mean(axis=0))
    met, messages = diagnosis.judge_targets(problem, multipliers, estimate, values, faults)
    if not met.all():
        messages.append(
            "The isde method can stall short of targets that can be met. Try method='importance', "
            "or another relaxation."
        )
    return met, messages
