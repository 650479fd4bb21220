"""Importance sampling as a `Solver`, for an h that may move with the rounds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from klinfer.arrays import Array
from klinfer.learning import importance
from klinfer.learning.importance.state import State
from klinfer.learning.solving.result import Result
from klinfer.learning.solving.solver import Blocks, ConstraintSet, Parameters, Round, Solver, joined


@dataclass(frozen=True)
class Importance(Solver[State]):
    """It stops at the effective sample size `target_ess`, or after `max_rounds`, check included."""

    prior: importance.Prior
    constraints: ConstraintSet
    target_ess: float
    max_rounds: int

    def start(self) -> State:
        return importance.start(self.prior)

    def draw(self, state: State, seed: int, blocks: Blocks) -> Array:
        return importance.draw(self.prior, state, seed, blocks)

    def step(self, state: State, rounds: Sequence[Round]) -> State:
        constraints, ready = self.constraints, True
        parameters = constraints.anchor(state.parameters, rounds[-1].quantities)
        weights = self.weights(replace(state, parameters=parameters), rounds)
        if constraints.movable and state.phase == "adapt":
            drawn, quantities = joined(rounds)
            sizes = [len(each.drawn) for each in rounds]
            state = importance.absorb(self.prior, state, drawn, sizes)
            parameters, ready = constraints.settle(
                parameters, quantities, -state.log_mixture, sizes
            )
            del drawn, quantities
        state = importance.advance(
            self.prior,
            state,
            self._with_h(parameters, rounds),
            replace(constraints.problem_in(parameters), guess=parameters.get("multipliers")),
            target_ess=self.target_ess,
            rounds_left=self.max_rounds - len(rounds),
            ready=ready,
        )
        error = constraints.error(
            parameters, rounds, weights, state.round_multipliers[len(rounds) - 1]
        )
        return replace(state, parameters=parameters, errors=np.append(state.errors, error))

    def weights(self, state: State, rounds: Sequence[Round]) -> Array:
        """Return the weights (n,) of the last of `rounds` alone, under the λ that drew it."""
        (last,) = self._with_h(state.parameters, rounds[-1:])
        return np.exp(importance.round_weights(self.prior, state, len(rounds), *last))

    def conclude(self, state: State, rounds: Sequence[Round]) -> Result:
        seen, problem = (
            self._with_h(state.parameters, rounds),
            self.constraints.problem_in(state.parameters),
        )
        return importance.conclude(self.prior, state, seen, problem)

    def _with_h(self, parameters: Parameters, rounds: Sequence[Round]) -> importance.Rounds:
        return (
            (each.drawn, self.constraints.values(parameters, each.quantities)) for each in rounds
        )
