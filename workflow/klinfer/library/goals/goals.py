"""What the solvers' loop needs to know of the targets, whether `infer` or `fit` states them."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from klinfer.arrays import Array
from klinfer.learning.dual.dual import Problem
from klinfer.learning.solving.diagnosis import Verdict
from klinfer.learning.solving.result import Result
from klinfer.library.calls.caller import Caller
from klinfer.library.priors.space import Space


class Round(NamedTuple):
    """The points of a round: as the solver drew them, as η, and their `quantities` (n, k)."""

    drawn: Array
    eta: Array
    quantities: Array


@dataclass(frozen=True)
class Review:
    """The `verdict` in the user's terms, `notes` that fail nothing, and fields of the posterior."""

    verdict: Verdict
    notes: Sequence[str] = ()
    fields: dict[str, Any] = field(default_factory=dict)


class Goals(ABC):
    """Targets, and the way from a point to h.

    `caller` is the user's function, if there is one, and it gives `outputs` values a point.
    """

    problem: Problem
    caller: Caller | None
    outputs: int
    movable = False  # whether `settle` can change h

    def quantities(self, space: Space, eta: Array, outputs: Array) -> Array:
        """Return all that h is computed from, (n, k)."""
        return outputs

    def constraints(self, quantities: Array) -> Array:
        """Return h (n, n_c)."""
        return quantities

    def settle(self, quantities: Array, log_base: Array, sizes: list[int]) -> bool:
        """Fit h itself to the pooled points. Return whether it will do as it now is."""
        return True

    def inspect(self, space: Space, first: Round) -> None:  # noqa: B027
        """Look at the first round, which is from the prior."""

    @abstractmethod
    def review(self, result: Result, pooled: Round, first: Round, extrapolate: bool) -> Review:
        """Judge what the solver cannot. `pooled` holds the points that go with its weights."""
