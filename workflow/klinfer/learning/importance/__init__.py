"""The Kullback-Leibler problem solved by adaptive importance sampling, for given values of h.

`solver.Importance` makes one step of these functions.
For a `Mixture`, `draw` gives its rows [j, z…] in place of η.

Rounds are numbered from 1. All are pooled with the balance heuristic: a point has the weight
ζ exp(−λ·h) / Σ_k n_k q_k, where round k drew n_k points from q_k.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from klinfer.arrays import Array
from klinfer.errors import KlinferError
from klinfer.learning.blocks import Stream, generator
from klinfer.learning.dual import inequalities
from klinfer.learning.dual.dual import Problem, tilt
from klinfer.learning.importance.adaptation import RoundKernels
from klinfer.learning.importance.state import State
from klinfer.learning.importance.tilted import ShapedKernels
from klinfer.learning.kde import Kde
from klinfer.learning.priors.mixture import Mixture
from klinfer.learning.solving import verdict as judging
from klinfer.learning.solving.result import Result
from klinfer.learning.solving.solver import Blocks
from klinfer.learning.weights import effective_size, log_sum, normalized, pareto_shape

__all__ = ["Problem", "Result", "State", "advance", "conclude", "draw", "round_weights", "start"]

Kernels = Kde | Mixture
Rounds = Iterable[tuple[Array, Array]]  # the drawn points and h (n, n_c) of each round


def _kernels(prior: Kernels) -> RoundKernels | ShapedKernels:
    return RoundKernels(prior) if isinstance(prior, Kde) else ShapedKernels(prior)


def start(kde: Kernels) -> State:
    """Return the state whose first round draws from the prior."""
    numbers = np.zeros(0)
    indices = np.zeros(0, dtype=np.int64)
    return State(
        phase="adapt",
        target_ess=0.0,
        proposals=(_kernels(kde).as_proposal(),),
        round_multipliers=np.zeros((1, 0)),
        pooled_ess=numbers,
        stages=numbers,
        faults=indices,
        fit_errors=numbers,
        multiplier_errors=numbers,
        log_prior=numbers,
        log_mixture=numbers,
        kernels=indices,
    )


def draw(kde: Kernels, state: State, seed: int, blocks: Blocks) -> Array:
    """Draw some blocks of the next round.

    Args:
        kde: The prior.
        state: The latest state.
        seed: The seed of the run.
        blocks: The index and the size of each block.

    Returns:
        η (n, ν). There are no points once the state is "done".
    """
    if state.phase == "done" or not len(blocks):
        return np.zeros((0, kde.centres.shape[1]))
    number = state.finished_rounds + 1
    proposal: Any = state.proposals[-1]  # Its type goes with the prior's, which mypy cannot see.
    points = [
        proposal.sample(kde, generator(seed, Stream.IMPORTANCE, number, index), size)
        for index, size in blocks
    ]
    return np.concatenate(points)


def advance(
    kde: Kernels,
    state: State,
    rounds: Rounds,
    problem: Problem,
    *,
    target_ess: float,
    rounds_left: int,
    ready: bool = True,
) -> State:
    """Take in a new round, fit λ to all rounds, and prepare the next.

    Args:
        kde: The prior.
        state: The state that drew the new round. One that is "done" stays as it is.
        rounds: η (n, ν) and h (n, n_c) of each round so far, with the new one last.
        problem: The targets.
        target_ess: The next round is the check once the targets are reached with this ESS.
        rounds_left: How many may still be drawn. The last of them is the check in any case.
        ready: False puts the check off, for a caller who is still changing h.

    Returns:
        The state that follows.
    """
    if state.phase == "done":
        return state
    eta, values, sizes = _pooled(rounds, state.finished_rounds + 1, problem)
    state = absorb(kde, state, eta, sizes)
    if state.phase == "check":
        weights = normalized(tilt(values, state.multipliers) - state.log_mixture)
        return replace(
            state,
            phase="done",
            pooled_ess=np.append(state.pooled_ess, effective_size(weights)),
            stages=np.append(state.stages, state.stages[-1]),
        )
    fit = inequalities.fit(values, -state.log_mixture, sizes, problem)
    ess = effective_size(fit.weights)
    exponent = tilt(values, fit.multipliers)
    proposal = _kernels(kde).adapt(eta, state.kernels, exponent, -state.log_mixture)
    # The first state did not know the number of constraints.
    earlier = state.round_multipliers if len(sizes) > 1 else np.zeros_like(fit.multipliers)
    finished = ready and fit.stage == 1 and ess + 0.5 >= target_ess
    last = finished or rounds_left <= 1
    if last:
        fit_errors, multiplier_errors = fit.errors()
    else:
        fit_errors = np.zeros(len(fit.faults))
        multiplier_errors = np.zeros(len(fit.faults))
    return replace(
        state,
        phase="check" if last else "adapt",
        target_ess=float(target_ess),
        proposals=(*state.proposals, proposal),
        round_multipliers=np.vstack([earlier, fit.multipliers]),
        pooled_ess=np.append(state.pooled_ess, ess),
        stages=np.append(state.stages, fit.stage),
        faults=fit.faults,
        fit_errors=fit_errors,
        multiplier_errors=multiplier_errors,
    )


def round_weights(kde: Kernels, state: State, k: int, eta: Array, values: Array) -> Array:
    """Weight one round alone, under the λ fitted before it was drawn.

    No fit has seen these points, so moments taken with them show the true error.

    Args:
        kde: The prior.
        state: Any state from the one that drew the round on.
        k: The round's number. Round 1 has equal weights.
        eta: Its points, (n, ν).
        values: Its h, (n, n_c).

    Returns:
        The log-weights (n,), whose exponentials sum to 1.
    """
    if not 1 <= k <= len(state.proposals):
        raise ValueError(f"This state knows rounds 1 to {len(state.proposals)}, and not {k}.")
    logs = np.zeros(len(eta))
    if k > 1:
        eta = np.asarray(eta, dtype=float)
        values = np.asarray(values, dtype=float)
        log_prior, _ = _kernels(kde).locate(eta)
        log_ratio = state.proposals[k - 1].log_ratio(eta, log_prior)
        logs = tilt(values, state.round_multipliers[k - 1]) - log_ratio
    return logs - log_sum(logs)


def conclude(kde: Kernels, state: State, rounds: Rounds, problem: Problem) -> Result:
    """Pool the rounds of a finished run, and judge its λ by the last round alone.

    Args:
        kde: The prior.
        state: A state whose phase is "done".
        rounds: η (n, ν) and h (n, n_c) of each round.
        problem: The targets.

    Returns:
        The posterior's weights and multipliers, with the verdict.
    """
    if state.phase != "done":
        raise ValueError(f"The solver has not finished: its phase is {state.phase!r}.")
    eta, values, sizes = _pooled(rounds, state.finished_rounds, problem)
    weights = normalized(tilt(values, state.multipliers) - state.log_mixture)
    check = values[-sizes[-1] :]
    check_weights = np.exp(round_weights(kde, state, len(sizes), eta[-sizes[-1] :], check))
    estimate = judging.Estimate.of(check_weights, check)
    verdict = judging.judge_targets(
        problem,
        state.multipliers,
        estimate._replace(errors=np.hypot(estimate.errors, state.fit_errors)),
        values,
        state.faults,
        prior_values=values[: sizes[0]],
        centres=kde.centres,
    )
    shape = max(pareto_shape(weights), pareto_shape(check_weights))
    usable, doubts = judging.judge_weights(weights, check_weights, shape, state.target_ess)
    return Result(
        weights=weights,
        check_weights=check_weights,
        kernels=state.kernels,
        multipliers=state.multipliers,
        multiplier_errors=state.multiplier_errors,
        moments=estimate.moments,
        moment_errors=estimate.errors,
        pareto_k=shape,
        extrapolation=judging.extrapolation(_kernels(kde).offsets(eta, state.kernels), weights),
        verdict=replace(verdict, usable=usable).adding(*doubts),
    )


def _pooled(rounds: Rounds, expected: int, problem: Problem) -> tuple[Array, Array, list[int]]:
    """Join the rounds, leaving out the empty ones that follow the check."""
    rounds = [(eta, values) for eta, values in rounds if len(eta)]
    if len(rounds) != expected:
        raise ValueError(f"This state goes with {expected} rounds, and {len(rounds)} were given.")
    all_eta, all_values = zip(*rounds, strict=True)
    eta = np.concatenate(all_eta, dtype=float)
    values = np.concatenate(all_values, dtype=float)
    finite = np.isfinite(values)
    if not finite.all():
        point, constraint = np.argwhere(~finite)[0]
        raise KlinferError(
            f"The constraint {problem.labels[constraint]} is {values[point, constraint]} at point "
            f"{point} of the pooled rounds.",
            "It must be finite wherever the prior can draw a point.",
        )
    return eta, values, [len(part) for part in all_eta]


def absorb(kde: Kernels, state: State, eta: Array, sizes: list[int]) -> State:
    """Extend the mixture of proposals to the newest proposal and to the newest points.

    `advance` does so too. Call it before to learn `log_mixture`, which does not depend on h.
    """
    if len(state.log_prior) == len(eta):
        return state
    old, new = np.split(eta, [len(state.log_prior)])
    log_prior, kernels = _kernels(kde).locate(new)
    terms = [
        np.log(size) + proposal.log_ratio(new, log_prior)
        for size, proposal in zip(sizes, state.proposals, strict=True)
    ]
    newest = np.log(sizes[-1]) + state.proposals[-1].log_ratio(old, state.log_prior)
    log_mixture = [np.logaddexp(state.log_mixture, newest), np.logaddexp.reduce(terms)]
    return replace(
        state,
        log_prior=np.concatenate([state.log_prior, log_prior]),
        log_mixture=np.concatenate(log_mixture),
        kernels=np.concatenate([state.kernels, kernels]),
    )
