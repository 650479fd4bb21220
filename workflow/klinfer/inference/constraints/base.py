"""What the solvers' loop needs to know of the targets, whether `infer` or `fit` states them."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

from klinfer.arrays import Array
from klinfer.calls.caller import Caller, Mapped
from klinfer.learning.solving.result import Result
from klinfer.learning.solving.solver import ConstraintSet, Parameters, Round
from klinfer.learning.solving.verdict import Verdict


class Outcome(NamedTuple):
    """A finished run. `pooled` goes with the result's weights, and `first` is from the prior.

    `eta` and `first_eta` are their points in the prior's space.
    """

    result: Result
    parameters: Parameters
    pooled: Round
    first: Round
    eta: Array
    first_eta: Array


@dataclass(frozen=True)
class Review:
    """The `verdict` in the user's terms, `notes` that fail nothing, and fields of the posterior."""

    verdict: Verdict
    notes: Sequence[str] = ()
    fields: dict[str, Any] = field(default_factory=dict)


class UserConstraints(ConstraintSet, ABC):
    """ConstraintSet with the way from a point to its quantities, and back to the user's terms.

    `caller` is the user's function, if there is one, and it gives `outputs` values a point.
    """

    caller: Caller | None
    outputs: int
    unbounded: Array | bool = True  # flags the constraints (n_c,) that may have a far tail

    def quantities(self, space: Mapped, eta: Array, outputs: Array) -> Array:
        """Return all that h is computed from, (n, k)."""
        return outputs

    def derived(self, quantities: Array) -> dict[str, Array]:
        """Return the derived quantities (n,) by name."""
        return {}

    def inspect(self, space: Any, eta: Array, quantities: Array) -> None:
        """Look at the first round, which is from the prior."""

    @abstractmethod
    def redrawn(self, normals: Array) -> Self:
        """Return the goals with each target moved by `normals` (n_c,) of its uncertainty."""

    @abstractmethod
    def review(self, outcome: Outcome, extrapolate: bool) -> Review:
        """Judge what the solver cannot."""
