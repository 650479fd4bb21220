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
Blocks = Sequence[tuple[int, int]]

_PARAMETERS = "frame_"
_OVERFLOW = 1e100  # beyond this, a value's square would soon overflow the covariance


class Round(NamedTuple):
    """Points as the solver drew them, and all the `quantities` (n, k) that h is computed from."""

    drawn: Array
    quantities: Array


class ConstraintSet:
    """Targets, and the way from a round's quantities to h. Here the quantities are h itself."""

    movable = False  # whether `settle` can change the parameters

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def values(self, parameters: Parameters, quantities: Array) -> Array:
        """Return h (n, n_c)."""
        return quantities

    def problem_in(self, parameters: Parameters) -> Problem:
        """Return the targets that go with a parameters."""
        return self.problem

    def anchor(self, parameters: Parameters, quantities: Array) -> Parameters:
        """Return the parameters for a new round, from that round alone."""
        return parameters

    def settle(
        self, parameters: Parameters, quantities: Array, log_base: Array, sizes: list[int]
    ) -> tuple[Parameters, bool]:
        """Fit the parameters to the pooled rounds. Return it, and whether it will do as it is."""
        return parameters, True

    def error(
        self, parameters: Parameters, rounds: Sequence[Round], weights: Array, multipliers: Array
    ) -> float:
        """Return how far the last round, with its `weights`, is from the targets."""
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
    def _shared(arrays: Mapping[Any, Any]) -> dict[str, Any]:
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
        """Return the points of some `blocks` of the next round."""

    @abstractmethod
    def step(self, state: S, rounds: Sequence[Round]) -> S:
        """Take in the last of `rounds`, which `state` drew, and return the state that follows."""

    @abstractmethod
    def conclude(self, state: S, rounds: Sequence[Round]) -> Result:
        """Judge a state that is "done"."""

    def run(self, state: S, rounds: list[Round], take: Callable[[S], Round]) -> Iterator[S]:
        """Yield the state after each further round, which `take` draws and evaluates.

        `rounds` holds those behind `state`, and grows. One that is of no more use is emptied.
        """
        while state.phase != "done":
            rounds.append(take(state))
            state = self.step(state, rounds)
            for index in set(range(1, len(rounds))).difference(state.kept_rounds):
                rounds[index] = Round(*(part[:0].copy() for part in rounds[index]))
            yield state


def joined(rounds: Sequence[Round]) -> Round:
    """Return several rounds as one."""
    return Round(*(np.concatenate(parts) for parts in zip(*rounds, strict=True)))


def usable(values: Array) -> Array:
    """Return which rows of h (N, n_c) did not overflow."""
    return (np.abs(values) < _OVERFLOW).all(axis=1)
