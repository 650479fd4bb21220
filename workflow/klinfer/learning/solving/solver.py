"""The step from one state of a solver to the next, and the loop over it.

A state and the rounds behind it are all that the next step needs. So the loop within one process
and a chain of jobs that pass files give the same numbers.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from klinfer.arrays import Array
from klinfer.learning.dual.dual import Problem
from klinfer.learning.solving.result import Result
from klinfer.learning.weights import misfit_size, spread_of

Parameters = Mapping[str, Array]  # the numbers within h that the rounds themselves decide
Stored = dict[str, tuple[tuple[str, ...], Array]]  # arrays with the names of their dimensions
Blocks = Sequence[tuple[int, int]]  # the index and the size of each, as `chunk_blocks` gives them

_PARAMETERS = "frame_"  # what their names start with in files
_OVERFLOW = 1e100  # beyond this, a value's square would soon overflow the covariance


class Round(NamedTuple):
    """The points of one step of a solver.

    Attributes:
        drawn: As the solver drew them: η (n, ν), or for a `Mixture` rows [j, z…], (n, 1 + ν).
        quantities: All that h is computed from, (n, k).
    """

    drawn: Array
    quantities: Array


class ConstraintSet:
    """Targets, and the way from a round's quantities to h. Here the quantities are h itself."""

    movable = False  # whether `settle` can change the parameters

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def values(self, parameters: Parameters, quantities: Array) -> Array:
        """Return h (n, n_c) at `quantities` (n, k)."""
        return quantities

    def problem_in(self, parameters: Parameters) -> Problem:
        """Return the targets that go with the h of these `parameters`."""
        return self.problem

    def anchor(self, parameters: Parameters, quantities: Array) -> Parameters:
        """Return the parameters for a new round, from its `quantities` (n, k) alone."""
        return parameters

    def settle(
        self, parameters: Parameters, quantities: Array, log_base: Array, sizes: list[int]
    ) -> tuple[Parameters, bool]:
        """Fit the parameters to the pooled rounds.

        Args:
            parameters: Those so far.
            quantities: Of all rounds, (n, k).
            log_base: The log-weights (n,) that make the points stand for the prior.
            sizes: The number of points in each round.

        Returns:
            The new parameters, and whether they will do as they are.
        """
        return parameters, True

    def error(
        self, parameters: Parameters, rounds: Sequence[Round], weights: Array, multipliers: Array
    ) -> float:
        """Measure how far the last round is from the targets.

        Args:
            parameters: Those of h.
            rounds: All so far. Only the first and the last are read.
            weights: Of the last round, (n,).
            multipliers: The λ (n_c,) that drew it.

        Returns:
            The root mean square of the misfits, in the prior's standard deviations of h.
        """
        moments = weights @ self.values(parameters, rounds[-1].quantities)
        expected = self.problem_in(parameters).pinned(multipliers, moments).expected(multipliers)
        spread = spread_of(self.values(parameters, rounds[0].quantities))
        return misfit_size(moments - expected, spread)


@dataclass(frozen=True, eq=False)
class SolverState:
    """What both solvers carry between rounds. `phase` says what the next round is for.

    `errors` holds each finished round's distance from the targets, under the λ that drew it.
    """

    phase: str
    parameters: Parameters = field(default_factory=dict, kw_only=True)
    errors: Array = field(default_factory=lambda: np.zeros(0), kw_only=True)

    @property
    def frame(self) -> Parameters:
        """The name that `parameters` has in klinfer 0.2.0."""
        return self.parameters

    @property
    def ess(self) -> float:
        """The effective size of the sample so far."""
        raise NotImplementedError

    @property
    def kept_rounds(self) -> list[int]:
        """The rounds that make up the posterior, from 0. Of the others, only the first is used."""
        raise NotImplementedError

    def to_arrays(self) -> Stored:
        """Return the numerical arrays that `from_arrays` needs."""
        arrays: Stored = {"errors": (("judged_round",), self.errors)}
        for name, values in self.parameters.items():
            axes = tuple(f"{name}_{axis}" for axis in range(np.ndim(values)))
            arrays[_PARAMETERS + name] = axes, values
        return arrays

    @staticmethod
    def _base_fields(arrays: Mapping[Any, Any]) -> dict[str, Any]:
        """Read `parameters` and `errors`, which the files of 0.1.0 lack."""
        names = [name for name in arrays if name.startswith(_PARAMETERS)]
        parameters = {name.removeprefix(_PARAMETERS): np.asarray(arrays[name]) for name in names}
        return {"parameters": parameters, "errors": np.asarray(arrays.get("errors", ()))}


S = TypeVar("S", bound=SolverState)


class Solver(ABC, Generic[S]):
    """A method, with its prior, its constraints and its settings. It has no state of its own."""

    @abstractmethod
    def start(self) -> S:
        """Return the state whose first round comes from the prior."""

    @abstractmethod
    def draw(self, state: S, seed: int, blocks: Blocks) -> Array:
        """Draw some blocks of the next round.

        Args:
            state: The latest state.
            seed: The seed of the run.
            blocks: Which blocks. Their points do not depend on how a round is divided.

        Returns:
            The points, as in `Round.drawn`.
        """

    @abstractmethod
    def step(self, state: S, rounds: Sequence[Round]) -> S:
        """Take in a new round.

        Args:
            state: The state that drew it.
            rounds: All so far, with the new one last.

        Returns:
            The state that follows.
        """

    @abstractmethod
    def conclude(self, state: S, rounds: Sequence[Round]) -> Result:
        """Judge a finished run.

        Args:
            state: A state whose phase is "done".
            rounds: All the rounds behind it.

        Returns:
            The posterior's weights and multipliers, with the verdict.
        """

    def run(self, state: S, rounds: list[Round], take: Callable[[S], Round]) -> Iterator[S]:
        """Take steps until the phase is "done".

        Args:
            state: The state to go on from.
            rounds: Those behind it. The list grows, and a round that is of no more use is emptied.
            take: Draws and evaluates the next round of a state.

        Yields:
            The state after each further round.
        """
        while state.phase != "done":
            rounds.append(take(state))
            state = self.step(state, rounds)
            for index in set(range(1, len(rounds))).difference(state.kept_rounds):
                rounds[index] = _emptied(rounds[index])
            yield state


def joined(rounds: Sequence[Round]) -> Round:
    """Return several rounds as one."""
    drawn, quantities = zip(*rounds, strict=True)
    return Round(np.concatenate(drawn), np.concatenate(quantities))


def _emptied(finished: Round) -> Round:
    # Copies, since a view would hold on to the memory.
    return Round(finished.drawn[:0].copy(), finished.quantities[:0].copy())


def usable(values: Array) -> Array:
    """Flag the rows (n,) of `values` (n, k) that did not overflow."""
    return (np.abs(values) < _OVERFLOW).all(axis=1)
