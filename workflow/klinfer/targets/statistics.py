"""The statistics that can be targets: a mean, a spread, a quantile, a probability and so on."""

from dataclasses import KW_ONLY, dataclass, field
from math import inf

import numpy as np

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.learning.weights import mean_and_std, standardized, weighted_quantiles
from klinfer.targets.base import Statistic, Tangent, Variable
from klinfer.targets.intervals import Value, finite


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
        means, _ = mean_and_std(columns, weights)
        return float(means[0])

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
    _remedy = "Make it positive."

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.limits[1] == 0:
            self._refuse(f"a {self.kind} of 0 is impossible.", self._remedy)

    def of(self, columns: Array, weights: Array) -> float:
        _, stds = mean_and_std(columns, weights)
        return float(stds[0])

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
            remedy = "Give the level first, then the value."
            if 1 < self.level < 100:
                remedy = f"For {self.level:g}%, give {self.level / 100:g}."
            raise InputError(
                f"a level of {self.level:g} is impossible: it lies between 0 and 1.",
                remedy,
                place=where,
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
    _remedy = "Give it from 0 to 1, and not in per cent."

    def __post_init__(self) -> None:
        where = self.place or f"Probability({self.variable!r})"
        thresholds = [value for value in (self.above, self.below, self.equals) if value is not None]
        if len(thresholds) != 1:
            raise InputError(
                "needs one threshold.",
                "Give either `above` or `below`, or a level as `equals`.",
                place=where,
            )
        if not isinstance(self.equals, str):
            finite(thresholds[0], f"{where}, its threshold")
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
        sign = "<" if self.above is None else ">"
        return f"P({self.variable} {sign} {self.threshold:.15g})"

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
    _remedy = "Give it between -1 and 1."

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.variable == self.other:
            self._refuse("names one variable twice.", "Give two that differ.")
        if self.limits[0] == 1 or self.limits[1] == -1:
            self._refuse("a perfect correlation leaves no scatter to draw from.", self._remedy)

    @property
    def variables(self) -> tuple[Variable, ...]:
        return self.variable, self.other

    def of(self, columns: Array, weights: Array) -> float:
        first, second = standardized(columns, *mean_and_std(columns, weights)).T
        return float(weights @ (first * second))

    def constraint(self, columns: Array, tangent: Tangent) -> Array:
        first, second = standardized(columns, tangent.means, tangent.stds).T
        return first * second + tangent.at * (1 - (first**2 + second**2) / 2)
