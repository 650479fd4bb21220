"""What all targets on a statistic share: the checks, and a constraint h that stands for each.

A mean or a probability is an expectation. Any other statistic is replaced by its tangent at the
posterior: h = its value + its influence function. Then E{h} is the statistic, in its own unit, and
the distribution of least divergence is still p ∝ ζ exp(−λ·h).
"""

from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass, field, replace
from math import inf, isfinite
from numbers import Integral
from typing import Any, ClassVar, NamedTuple, NoReturn, Self

import numpy as np

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.targets.intervals import Bound, finite, limits_of, within

Variable = str | int


def check_variable(variable: Any, kind: str) -> None:
    """Refuse what can name no variable in a target of some `kind`."""
    if not isinstance(variable, str | Integral) or isinstance(variable, bool):
        raise InputError(
            f"{variable!r} names no variable.",
            "Give a column's name, or its position counted from 0.",
            place=kind,
        )


class Tangent(NamedTuple):
    """The distribution at which a statistic is linearized.

    There the statistic has the value `at`, and its variables have `means` and `stds`. For a
    quantile, `spacing` is one over the density, and `tie` the share of an atom that is below.
    """

    at: float
    means: Array
    stds: Array
    spacing: float = 1.0
    tie: float = 0.5


@dataclass(frozen=True)
class Statistic(ABC):
    """A target on a statistic. `place` is where a file states it, for messages."""

    variable: Variable
    _: KW_ONLY
    place: str = field(default="", repr=False, compare=False)

    linear: ClassVar[bool] = False
    # The values that the statistic can take, and what to say of any other.
    _possible: ClassVar[tuple[float, float]] = -inf, inf
    _remedy: ClassVar[str] = ""

    def __post_init__(self) -> None:
        for variable in self.variables:
            check_variable(variable, type(self).__name__)
        # Each subclass declares these two, since they come last among its arguments.
        value = vars(self)["value"]
        uncertainty = vars(self)["uncertainty"]
        if isinstance(value, tuple | list):
            self._refuse(
                f"the value is {value!r}.", "For a range, give klinfer.Between(low, high)."
            )
        if not isinstance(value, Bound):
            finite(value, f"{self.where}, its value")
        if uncertainty is not None and finite(uncertainty, f"{self.where}, its uncertainty") < 0:
            self._refuse("the uncertainty is negative.", "Give one standard deviation, or nothing.")
        least, greatest = self._possible
        for end in self.limits:
            if isfinite(end) and not least <= end <= greatest:
                self._refuse(f"a {self.kind} of {end:g} is impossible.", self._remedy)

    def _refuse(self, cause: str, remedy: str) -> NoReturn:
        raise InputError(cause, remedy, place=self.where)

    @property
    def kind(self) -> str:
        """The statistic's name in a targets file."""
        return type(self).__name__.lower()

    @property
    def variables(self) -> tuple[Variable, ...]:
        """The variables that it is about."""
        return (self.variable,)

    @property
    def label(self) -> str:
        """Its name in tables and messages, such as mean(load)."""
        return f"{self.kind}({', '.join(map(str, self.variables))})"

    @property
    def where(self) -> str:
        """The place of an error about it."""
        return self.place or self.label

    @property
    def limits(self) -> tuple[float, float]:
        """The least and the greatest value that meet it."""
        return limits_of(vars(self)["value"])

    @property
    def deviation(self) -> float:
        """The target's uncertainty σ, which is 0 if it is exact."""
        return float(vars(self)["uncertainty"] or 0)

    def redrawn(self, normal: float) -> Self:
        """Return it as another measurement might state it, `normal` uncertainties further up."""
        if not self.deviation:
            return self
        low, high = self.limits
        changes: Any = {"value": within(self._moved(low, normal), self._moved(high, normal))}
        return replace(self, **changes)

    def _moved(self, end: float, normal: float) -> float:
        """Move one end of the target, stopping short of the values that are impossible."""
        if not isfinite(end):
            return end
        low, high = self._possible
        least = end + 0.9 * (low - end)
        most = end + 0.9 * (high - end)
        return float(np.clip(end + normal * self.deviation, least, most))

    @abstractmethod
    def of(self, columns: Array, weights: Array) -> float:
        """Compute the statistic on a weighted sample.

        Args:
            columns: The values of its `variables`, (n, 1) or (n, 2).
            weights: (n,), summing to 1.

        Returns:
            Its value.
        """

    @abstractmethod
    def constraint(self, columns: Array, tangent: Tangent) -> Array:
        """Compute the constraint whose expectation stands for the statistic.

        Args:
            columns: The values of its `variables`, (n, 1) or (n, 2).
            tangent: Where it is linearized. A `linear` statistic ignores that.

        Returns:
            h, (n,).
        """
