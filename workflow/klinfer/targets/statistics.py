"""The statistics that can be targets, each with the constraint h that stands for it.

A mean or a probability is an expectation. Any other statistic is replaced by its tangent at the
posterior: h = its value + its influence function. Then E{h} is the statistic, in its own unit, and
the law of least divergence is still p ∝ ζ exp(−λ·h).
"""

from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass, field, replace
from math import inf, isfinite
from numbers import Integral
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.learning.weights import mean_and_std, standardized, weighted_quantiles
from klinfer.targets.intervals import Bound, Value, finite, limits_of, within

Variable = str | int


def check_variable(variable: Any, kind: str) -> None:
    """Refuse what can name no variable in a target of some `kind`."""
    if not isinstance(variable, str | Integral) or isinstance(variable, bool):
        raise InputError(
            f"{kind}: {variable!r} names no variable. "
            "Give a column's name, or its position counted from 0."
        )


class Tangent(NamedTuple):
    """The law at which a statistic is linearized.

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
        value, uncertainty = vars(self)["value"], vars(self)["uncertainty"]
        if isinstance(value, tuple | list):
            self._refuse(f"the value is {value!r}. For a range, give klinfer.Between(low, high)")
        if not isinstance(value, Bound):
            finite(value, f"{self.where}, its value")
        if uncertainty is not None and finite(uncertainty, f"{self.where}, its uncertainty") < 0:
            self._refuse("the uncertainty is negative. Give one standard deviation, or nothing")
        for end in filter(isfinite, self.limits):
            if not self._possible[0] <= end <= self._possible[1]:
                self._refuse(f"a {self.kind} of {end:g} is impossible. {self._remedy}")

    def _refuse(self, cause: str) -> None:
        raise InputError(f"{self.where}: {cause}.")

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
        """The start of a message about it."""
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
        low, high = self._possible

        def moved(end: float) -> float:
            """Stop short of the values that are impossible."""
            least, most = end + 0.9 * (low - end), end + 0.9 * (high - end)
            return float(np.clip(end + normal * self.deviation, least, most))

        changes: Any = {"value": within(*(moved(e) if isfinite(e) else e for e in self.limits))}
        return replace(self, **changes)

    @abstractmethod
    def of(self, columns: Array, weights: Array) -> float:
        """Return the statistic of its variables' `columns` (n, 1 or 2) under `weights` (n,)."""

    @abstractmethod
    def constraint(self, columns: Array, tangent: Tangent) -> Array:
        """Return h (n,)."""


@dataclass(frozen=True)
class Mean(Statistic):
    """A target on the mean of a variable.

    Args:
        variable: The name of a column or of a derived quantity, or a column's position.
        value: A number, or an inequality such as `AtLeast(11)`.
        uncertainty: One standard deviation of the target. With 0, it is met exactly. Otherwise the
            posterior settles between the prior and the target.

    Examples:
        >>> klinfer.Mean("stiffness", 11.5, uncertainty=0.1).label
        'mean(stiffness)'
    """

    value: Value
    uncertainty: float = 0.0
    linear = True

    def of(self, columns: Array, weights: Array) -> float:
        return float(mean_and_std(columns, weights)[0][0])

    def constraint(self, columns: Array, tangent: Tangent) -> Array:
        return columns[:, 0]


@dataclass(frozen=True)
class Std(Statistic):
    """A target on the standard deviation of a variable, about the posterior's own mean.

    Args:
        variable: The name of a column or of a derived quantity, or a column's position.
        value: A positive number, or an inequality such as `AtMost(4)`.
        uncertainty: One standard deviation of the target, or 0 to meet it exactly.

    Examples:
        >>> klinfer.Std("strength", 3.5).label
        'std(strength)'
    """

    value: Value
    uncertainty: float = 0.0
    _possible = 0, inf
    _remedy = "Make it positive"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.limits[1] == 0:
            self._refuse(f"a {self.kind} of 0 is impossible. {self._remedy}")

    def of(self, columns: Array, weights: Array) -> float:
        return float(mean_and_std(columns, weights)[1][0])

    def constraint(self, columns: Array, tangent: Tangent) -> Array:
        return (((columns[:, 0] - tangent.means[0]) / tangent.at) ** 2 + 1) * (tangent.at / 2)


@dataclass(frozen=True)
class Variance(Std):
    """The square of `Std`, as a targets file may state it."""

    def of(self, columns: Array, weights: Array) -> float:
        return super().of(columns, weights) ** 2

    def constraint(self, columns: Array, tangent: Tangent) -> Array:
        return (columns[:, 0] - tangent.means[0]) ** 2


@dataclass(frozen=True)
class Quantile(Statistic):
    """A target on the value below which a share of the posterior lies.

    Args:
        variable: The name of a column or of a derived quantity, or a column's position.
        level: The share, between 0 and 1. The median has 0.5.
        value: A number in the variable's unit, or an inequality such as `AtMost(27)`.
        uncertainty: One standard deviation of `value`, or 0 to meet it exactly.

    Examples:
        >>> klinfer.Quantile("mass", 0.95, 27.0).label
        'quantile(mass, 0.95)'
    """

    level: float
    value: Value
    uncertainty: float = 0.0

    def __post_init__(self) -> None:
        where = self.place or f"quantile({self.variable})"
        if not 0 < finite(self.level, f"{where}, its level") < 1:
            hint = "Give the level first, then the value"
            if 1 < self.level < 100:
                hint = f"For {self.level:g}%, give {self.level / 100:g}"
            raise InputError(
                f"{where}: a level of {self.level:g} is impossible: it lies between 0 and 1. "
                f"{hint}."
            )
        super().__post_init__()

    @property
    def label(self) -> str:
        if self.level == 0.5:
            return f"median({self.variable})"
        return f"quantile({self.variable}, {self.level:.15g})"

    def of(self, columns: Array, weights: Array) -> float:
        return float(weighted_quantiles(columns[:, 0], weights, np.array([self.level]))[0])

    def constraint(self, columns: Array, tangent: Tangent) -> Array:
        below = np.heaviside(tangent.at - columns[:, 0], tangent.tie)
        return tangent.at + (self.level - below) * tangent.spacing


@dataclass(frozen=True)
class Probability(Statistic):
    """A target on the probability that a variable is above a threshold, below one, or at a level.

    Args:
        variable: The name of a column or of a derived quantity, or a column's position.
        value: A number from 0 to 1, or an inequality such as `AtMost(0.01)`.
        uncertainty: One standard deviation of the target, or 0 to meet it exactly.
        above: The event is that the variable exceeds this.
        below: Or the event is that it stays under this.
        equals: Or that it is at this level, a number or a text. A column must be `discrete`.

    Examples:
        >>> klinfer.Probability("strength", 0.02, below=25).label
        'P(strength < 25)'
    """

    value: Value
    uncertainty: float = 0.0
    _: KW_ONLY
    above: float | None = None
    below: float | None = None
    equals: float | str | None = None
    code: float | None = field(default=None, repr=False)  # the level as the table holds it
    linear = True
    _possible = 0, 1
    _remedy = "Give it from 0 to 1, and not in per cent"

    def __post_init__(self) -> None:
        where = self.place or f"Probability({self.variable!r})"
        given = [each for each in (self.above, self.below, self.equals) if each is not None]
        if len(given) != 1:
            raise InputError(
                f"{where}: needs one threshold. Give either `above` or `below`, or a level as "
                "`equals`."
            )
        if not isinstance(self.equals, str):
            finite(given[0], f"{where}, its threshold")
        super().__post_init__()

    @property
    def threshold(self) -> float:
        """Whichever of `above`, `below` and `equals` is given, as a number."""
        level = self.equals if self.code is None else self.code
        return float(self.above or self.below or level or 0)

    @property
    def label(self) -> str:
        if self.equals is not None:
            level = self.equals if isinstance(self.equals, str) else f"{self.equals:.15g}"
            return f"P({self.variable} = {level})"
        return f"P({self.variable} {'<' if self.above is None else '>'} {self.threshold:.15g})"

    def of(self, columns: Array, weights: Array) -> float:
        return float(weights @ self.happens(columns[:, 0]))

    def constraint(self, columns: Array, tangent: Tangent) -> Array:
        return self.happens(columns[:, 0]).astype(float)

    def happens(self, values: Array) -> Array:
        """Flag the `values` that are in the event."""
        if self.equals is not None:
            return values == self.threshold
        return values < self.threshold if self.above is None else values > self.threshold


@dataclass(frozen=True)
class Correlation(Statistic):
    """A target on Pearson's correlation of two variables, about the posterior's own moments.

    Args:
        variable: The name of a column or of a derived quantity, or a column's position.
        other: The second variable, given likewise.
        value: A number between −1 and 1, or an inequality such as `AtLeast(0.5)`.
        uncertainty: One standard deviation of the target, or 0 to meet it exactly.

    Examples:
        >>> klinfer.Correlation("stiffness", "strength", 0.6).label
        'correlation(stiffness, strength)'
    """

    other: Variable
    value: Value
    uncertainty: float = 0.0
    _possible = -1, 1
    _remedy = "Give it between -1 and 1"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.variable == self.other:
            self._refuse("names one variable twice. Give two that differ")
        if self.limits[0] == 1 or self.limits[1] == -1:
            self._refuse(f"a perfect correlation leaves no scatter to draw from. {self._remedy}")

    @property
    def variables(self) -> tuple[Variable, ...]:
        return self.variable, self.other

    def of(self, columns: Array, weights: Array) -> float:
        first, second = standardized(columns, *mean_and_std(columns, weights)).T
        return float(weights @ (first * second))

    def constraint(self, columns: Array, tangent: Tangent) -> Array:
        first, second = standardized(columns, tangent.means, tangent.stds).T
        return first * second + tangent.at * (1 - (first**2 + second**2) / 2)
