"""The paper's algorithm for a fixed h, in the same steps as `importance`, and its verdict.

    state, rounds = start(kde, dynamics, relaxation), []
    while state.phase != "done":
        eta = draw(kde, state, seed, chunk_blocks(n))
        rounds.append((eta, h(eta)))
        state = advance(kde, state, rounds, problem, rounds_left=most - len(rounds))
    result = conclude(kde, state, rounds, problem)

A chain that has diverged, or that refining its step could not follow, ends at NaN, as does its h.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.learning import isde
from klinfer.learning.dual import staging
from klinfer.learning.dual.dual import Problem
from klinfer.learning.dual.staging import Fault
from klinfer.learning.importance.proposal import locate
from klinfer.learning.kde import Kde
from klinfer.learning.solving import diagnosis
from klinfer.learning.solving.result import Result
from klinfer.learning.weights import misfit_size, spread_of, weighted_mean

Rounds = Sequence[tuple[Array, Array]]  # η (n, ν) and h (n, n_c) of each iteration

_FLOWN = 1e3  # standard deviations: a chain beyond this has diverged, and h is not asked there
_SETTLED = 0.1  # standard errors: a smaller misfit leaves further iterations nothing to gain


@dataclass(frozen=True, eq=False)
class State:
    """The solver between two iterations.

    For each finished one, `round_multipliers` has the λ that drew it, `errors` its distance from
    the targets, and `pooled_ess` the number of its chains that did not diverge.
    """

    dynamics: isde.Dynamics
    relaxation: tuple[float, float, int]
    phase: str = "iterate"
    chain: isde.State | None = None
    round_multipliers: tuple[Array, ...] = ()
    errors: tuple[float, ...] = ()
    pooled_ess: tuple[float, ...] = ()

    @property
    def kept_rounds(self) -> list[int]:
        """The iteration of least error, counted from 0. Besides it, only the first is needed."""
        return [int(np.argmin(self.errors))]


def start(kde: Kde, dynamics: isde.Dynamics, relaxation: tuple[float, float, int]) -> State:
    """Return the state whose first iteration has λ = 0."""
    return State(dynamics, relaxation)


def draw(kde: Kde, state: State, seed: int, blocks: Sequence[tuple[int, int]]) -> Array:
    """Return the ends η (n, ν) of the chains of `blocks`."""
    eta, _, _, unresolved = isde.run_chains(kde, state.chain, state.dynamics, seed, blocks)
    flown = unresolved | ~(np.abs(eta) < _FLOWN).all(axis=1)
    if state.chain is None and flown.any():
        raise InputError(
            "steps_per_period: the chains diverge even without constraints. Give a larger one."
        )
    eta[flown] = np.nan
    return eta


def round_weights(kde: Kde, state: State, k: int, eta: Array, values: Array) -> Array:
    """Return the log-weights (n,) of an iteration, which are equal."""
    return np.full(len(eta), -np.log(len(eta)))


def advance(kde: Kde, state: State, rounds: Rounds, problem: Problem, *, rounds_left: int) -> State:
    """Take in the last of `rounds`, and take a relaxed Newton step unless that ends the run."""
    (eta, values), spread = rounds[-1], spread_of(rounds[0][1])
    multipliers = np.zeros(len(spread)) if state.chain is None else state.chain.multipliers
    moments, errors = weighted_mean(np.full(len(eta), 1 / len(eta)), values)
    misfit = moments - problem.expected(multipliers)
    state = replace(
        state,
        round_multipliers=(*state.round_multipliers, multipliers),
        errors=(*state.errors, misfit_size(misfit, spread)),
        pooled_ess=(*state.pooled_ess, float(np.isfinite(eta[:, 0]).sum())),
    )
    settled = (np.abs(misfit) <= _SETTLED * np.minimum(errors, spread / len(eta) ** 0.5)).all()
    if settled or rounds_left < 1:
        return replace(state, phase="done")
    alpha = isde.relaxation_at(len(rounds), *state.relaxation)
    chain = isde.update(state.chain, eta, values, problem.targets, alpha, problem.deviations)
    return replace(state, chain=chain)


def conclude(kde: Kde, state: State, rounds: Rounds, problem: Problem) -> Result:
    """Judge the iteration of least error (Soize, section 5.9)."""
    (best,) = state.kept_rounds
    return judge(kde, *rounds[best], state.round_multipliers[best], problem, rounds[0][1])


def judge(
    kde: Kde, eta: Array, values: Array, multipliers: Array, problem: Problem, prior_values: Array
) -> Result:
    """Test an equally weighted set, drawn with `multipliers`. The paper has no such test."""
    count = len(values)
    weights = np.full(count, 1 / count)
    estimate = diagnosis.Estimate.of(weights, values)
    # A few wild chains must not widen the tolerance until any target passes.
    errors = np.minimum(estimate.errors, 2 * spread_of(prior_values) / np.sqrt(count))
    faults = staging.fit(values, np.zeros(count), [count], problem).faults
    strained = np.isin(faults, [Fault.STRAINED, Fault.HELD_BACK])
    # Targets that pass must also be attainable by reweighting the set. Where some fail, that says
    # no more than that the chains are elsewhere.
    for considered in (np.where(strained, Fault.NONE, faults), faults):
        verdict = diagnosis.judge_targets(
            problem,
            multipliers,
            estimate._replace(errors=errors),
            values,
            considered,
            prior_values=prior_values,
            centres=kde.centres,
        )
        if not verdict.met.all():
            verdict = verdict.adding(
                "The method isde can stall short of targets that can be met. Try the method "
                "importance, or another relaxation."
            )
            break
    offsets = (eta - kde.centres[locate(kde, eta)[1]]) / kde.bandwidth
    return Result(
        weights=weights,
        check_weights=weights,
        multipliers=multipliers,
        multiplier_errors=None,
        moments=estimate.moments,
        moment_errors=estimate.errors,
        pareto_k=None,
        extrapolation=diagnosis.extrapolation(offsets, weights),
        verdict=verdict,
    )
