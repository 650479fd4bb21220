"""The paper's algorithm as a `Solver`, and its verdict.

A chain that has diverged, or that refining its step could not follow, ends at NaN, as does its h.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.learning import isde
from klinfer.learning.dual import staging
from klinfer.learning.dual.dual import Problem
from klinfer.learning.dual.staging import Fault
from klinfer.learning.kde import Kde, locate
from klinfer.learning.solving import verdict as judging
from klinfer.learning.solving.result import Result
from klinfer.learning.solving.solver import (
    Blocks,
    ConstraintSet,
    Round,
    Solver,
    SolverState,
    Stored,
)
from klinfer.learning.weights import spread_of, weighted_mean

_FLOWN = 1e3  # standard deviations: a chain beyond this has diverged, and h is not asked there
_SETTLED = 0.1  # standard errors: a smaller misfit leaves further iterations nothing to gain
_STALLED = (
    "The method isde can stall short of targets that can be met, and more samples do not cure "
    "that. Try the method importance."
)
# The fields of a drift, under the names and with the dimensions that files give them.
DRIFT = {"next_multipliers": ("constraint",), "eta": ("sample", "mode"), "potential": ("sample",)}


@dataclass(frozen=True, eq=False)
class Iterations(SolverState):
    """The solver between two iterations. The next has the `drift`, or λ = 0 if there is none.

    `round_multipliers` holds the λ that drew each finished one.
    """

    phase: str = "iterate"
    drift: isde.Drift | None = None
    round_multipliers: Array = field(default_factory=lambda: np.zeros(0))

    @property
    def ess(self) -> float:
        return float(np.isfinite(self.drift.eta[:, 0]).sum()) if self.drift else 0

    @property
    def kept_rounds(self) -> list[int]:
        return [int(np.argmin(self.errors))]

    def to_arrays(self) -> Stored:
        arrays = super().to_arrays() | {"done": ((), np.array(int(self.phase == "done")))}
        if self.drift:
            arrays["round_multipliers"] = ("judged_round", "constraint"), self.round_multipliers
            arrays["next_multipliers"] = DRIFT["next_multipliers"], self.drift.multipliers
            arrays["eta"] = DRIFT["eta"], self.drift.eta
            arrays["potential"] = DRIFT["potential"], self.drift.potential
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Mapping[Any, Any]) -> Self:
        """Rebuild a state from the arrays of `to_arrays`, of which those of the drift will do."""
        drift = None
        if "eta" in arrays:
            drift = isde.Drift(*(np.asarray(arrays[name]) for name in DRIFT))
        return cls(
            phase="done" if arrays.get("done") else "iterate",
            drift=drift,
            round_multipliers=np.asarray(arrays.get("round_multipliers", ())),
            **cls._base_fields(arrays),
        )


@dataclass(frozen=True)
class Isde(Solver[Iterations]):
    """The paper's Algorithm 1, which draws each round by a stochastic differential equation.

    Attributes:
        prior: What the first round is drawn from.
        constraints: The targets, and the way to h.
        dynamics: The settings of the integrator.
        relaxation: The start, the end and the length of the ramp of `isde.relaxation_at`.
        max_rounds: The most iterations.
        stops_early: Whether to stop once the misfit is lost in the noise. The paper's never does.
    """

    prior: Kde
    constraints: ConstraintSet
    dynamics: isde.Dynamics
    relaxation: tuple[float, float, int]
    max_rounds: float = np.inf
    stops_early: bool = False

    def start(self) -> Iterations:
        return Iterations()

    def draw(self, state: Iterations, seed: int, blocks: Blocks) -> Array:
        chains = isde.run_chains(self.prior, state.drift, self.dynamics, seed, blocks)
        eta = chains.ends
        flown = chains.unresolved | ~(np.abs(eta) < _FLOWN).all(axis=1)
        if state.drift is None and flown.any():
            raise InputError(
                "the chains diverge even without constraints.",
                "Give a larger one.",
                key="steps_per_period",
            )
        eta[flown] = np.nan
        return eta

    @np.errstate(all="ignore")  # chains that overflow count as an infinite error
    def step(self, state: Iterations, rounds: Sequence[Round]) -> Iterations:
        """Take a relaxed Newton step. Of the earlier rounds, only the first is read."""
        constraints = self.constraints
        eta, quantities = rounds[-1]
        number = len(state.errors) + 1
        parameters = constraints.anchor(state.parameters, quantities)
        values = constraints.values(parameters, quantities)
        problem = constraints.problem_in(parameters)
        multipliers = state.drift.multipliers if state.drift else np.zeros(values.shape[1])
        weights = np.full(len(eta), 1 / len(eta))

        done = number >= self.max_rounds
        if self.stops_early:
            moments, errors = weighted_mean(weights, values)
            spread = spread_of(constraints.values(parameters, rounds[0].quantities))
            noise = np.minimum(errors, spread / len(eta) ** 0.5)
            misfit = np.abs(moments - problem.expected(multipliers))
            done |= bool((misfit <= _SETTLED * noise).all())

        alpha = isde.relaxation_at(number, *self.relaxation)
        drift = isde.update(state.drift, eta, values, problem.targets, alpha, problem.deviations)
        error = constraints.error(parameters, rounds, weights, multipliers)
        return Iterations(
            phase="done" if done else "iterate",
            drift=drift,
            round_multipliers=np.array([*state.round_multipliers, multipliers]),
            parameters=parameters,
            errors=np.append(state.errors, error),
        )

    def conclude(self, state: Iterations, rounds: Sequence[Round]) -> Result:
        """Judge the iteration of least error (Soize, section 5.9)."""
        constraints = self.constraints
        (best,) = state.kept_rounds
        eta, quantities = rounds[best]
        parameters = constraints.anchor(state.parameters, quantities)
        values = constraints.values(parameters, quantities)
        problem = constraints.problem_in(parameters)
        first = rounds[0].quantities
        prior_values = constraints.values(constraints.anchor(state.parameters, first), first)
        return _judge(self.prior, eta, values, state.round_multipliers[best], problem, prior_values)


def _judge(
    kde: Kde, eta: Array, values: Array, multipliers: Array, problem: Problem, prior_values: Array
) -> Result:
    """Test an equally weighted set, drawn with `multipliers`. The paper has no such test."""
    count = len(values)
    weights = np.full(count, 1 / count)
    estimate = judging.Estimate.of(weights, values)
    # A few wild chains must not widen the tolerance until any target passes.
    errors = np.minimum(estimate.errors, 2 * spread_of(prior_values) / np.sqrt(count))
    faults = staging.fit(values, np.zeros(count), [count], problem).faults
    strained = np.isin(faults, [Fault.STRAINED, Fault.HELD_BACK])
    # Targets that pass must also be attainable by reweighting the set. Where some fail, that says
    # no more than that the chains are elsewhere.
    for considered in (np.where(strained, Fault.NONE, faults), faults):
        verdict = judging.judge_targets(
            problem,
            multipliers,
            estimate._replace(errors=errors),
            values,
            considered,
            prior_values=prior_values,
            centres=kde.centres,
            remedy=_STALLED,
        )
        if not verdict.met.all():
            break
    _, kernels = locate(kde, eta)
    offsets = (eta - kde.centres[kernels]) / kde.bandwidth
    return Result(
        weights=weights,
        check_weights=weights,
        kernels=kernels,
        multipliers=multipliers,
        multiplier_errors=None,
        moments=estimate.moments,
        moment_errors=estimate.errors,
        pareto_k=None,
        extrapolation=judging.extrapolation(offsets, weights),
        verdict=verdict,
    )
