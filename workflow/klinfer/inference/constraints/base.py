"""What the solvers' loop needs to know of the targets, whether `infer` or `fit` states them."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self

from klinfer.arrays import Array
from klinfer.calls.caller import Caller
from klinfer.learning.solving.result import Result
from klinfer.learning.solving.solver import ConstraintSet, Parameters, Round
from klinfer.learning.solving.verdict import Verdict
from klinfer.posterior.samples.weighted import Derive
from klinfer.priors.prior import Decoder
from klinfer.targets.distribution import Distribution
from klinfer.targets.statistics import Statistic
from klinfer.targets.tilt import Tilt


class Outcome(NamedTuple):
    """A finished run of a solver.

    Attributes:
        result: The weights, the multipliers and the solver's own verdict.
        parameters: Those of h, as the last round left them.
        pooled: The rounds that go with the result's weights, and `eta` their points (n, ν).
        first: The first round, which is from the prior, and `first_eta` its points.
    """

    result: Result
    parameters: Parameters
    pooled: Round
    eta: Array
    first: Round
    first_eta: Array


@dataclass(frozen=True)
class Review:
    """An outcome in the user's terms. All but the `verdict` are fields of the posterior."""

    verdict: Verdict
    weights: Array
    statistics: Mapping[int, Statistic]
    distributions: tuple[Distribution, ...] = ()
    notes: Sequence[str] = ()
    derived: Mapping[str, Array] = field(default_factory=dict)
    prior_derived: Mapping[str, Array] = field(default_factory=dict)
    derive: Derive | None = None
    tilt: Tilt | None = None


class UserConstraints(ConstraintSet, ABC):
    """Constraints with the way from a point to its quantities, and back to the user's terms.

    Attributes:
        caller: The user's function, if there is one.
        n_outputs: How many values that gives for a point.
        unbounded: Flags the constraints (n_c,) that may have a far tail.
    """

    caller: Caller | None
    n_outputs: int
    unbounded: Array | bool = True

    def quantities(self, decoder: Decoder, eta: Array, outputs: Array) -> Array:
        """Return all (n, k) that h is computed from, given the function's `outputs` at `eta`."""
        return outputs

    def used_among(self, columns: list[int]) -> list[int]:
        """Return those of some `columns` of the table that the targets may depend on."""
        return columns

    def derived(self, quantities: Array) -> dict[str, Array]:
        """Return the derived quantities (n,) by name."""
        return {}

    def inspect(self, decoder: Decoder, eta: Array, quantities: Array) -> None:
        """Look at the first round, which is from the prior."""

    @abstractmethod
    def redrawn(self, normals: Array) -> Self:
        """Return the constraints with each target moved by `normals` (n_c,) of its uncertainty."""

    @abstractmethod
    def review(self, outcome: Outcome, extrapolate: bool) -> Review:
        """Judge what the solver cannot. With `extrapolate`, a target may lie beyond the data."""
