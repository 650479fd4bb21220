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
    """Adaptive importance sampling.

    Attributes:
        prior: What the first round is drawn from.
        constraints: The targets, and the way to h.
        target_ess: It stops once the targets are reached with this effective sample size.
        max_rounds: Or after so many rounds, the check included.
    """

    prior: importance.Kernels
    constraints: ConstraintSet
    target_ess: float
    max_rounds: int

    def start(self) -> State:
        return importance.start(self.prior)

    def draw(self, state: State, seed: int, blocks: Blocks) -> Array:
        return importance.draw(self.prior, state, seed, blocks)

    def step(self, state: State, rounds: Sequence[Round]) -> State:
        constraints = self.constraints
        parameters = constraints.anchor(state.parameters, rounds[-1].quantities)
        weights = self.weights(replace(state, parameters=parameters), rounds)
        ready = True
        if constraints.movable and state.phase == "adapt":
            drawn, quantities = joined(rounds)
            sizes = [len(points) for points, _ in rounds]
            state = importance.absorb(self.prior, state, drawn, sizes)
            parameters, ready = constraints.settle(
                parameters, quantities, -state.log_mixture, sizes
            )
            del drawn, quantities  # `advance` pools the rounds again
        state = importance.advance(
            self.prior,
            state,
            self._with_h(parameters, rounds),
            replace(constraints.problem_in(parameters), guess=parameters.get("multipliers")),
            target_ess=self.target_ess,
            rounds_left=self.max_rounds - len(rounds),
            ready=ready,
        )
        multipliers = state.round_multipliers[len(rounds) - 1]
        error = constraints.error(parameters, rounds, weights, multipliers)
        return replace(state, parameters=parameters, errors=np.append(state.errors, error))

    def weights(self, state: State, rounds: Sequence[Round]) -> Array:
        """Weight the last round alone, under the λ that drew it.

        Args:
            state: Any state from the one that drew it on.
            rounds: All rounds up to it.

        Returns:
            The weights (n,), which sum to 1.
        """
        drawn, quantities = rounds[-1]
        values = self.constraints.values(state.parameters, quantities)
        return np.exp(importance.round_weights(self.prior, state, len(rounds), drawn, values))

    def conclude(self, state: State, rounds: Sequence[Round]) -> Result:
        evaluated = self._with_h(state.parameters, rounds)
        problem = self.constraints.problem_in(state.parameters)
        return importance.conclude(self.prior, state, evaluated, problem)

    def _with_h(self, parameters: Parameters, rounds: Sequence[Round]) -> importance.Rounds:
        for drawn, quantities in rounds:
            yield drawn, self.constraints.values(parameters, quantities)
