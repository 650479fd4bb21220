"""Targets that the range of the training data rules out.

The kernels' Gaussian tails reach anywhere, so the solver can meet a mean far beyond the data. The
result would show those tails and nothing of the data, and the usual cause is a wrong unit.
"""

from enum import Enum, auto

import numpy as np

from klinfer.arrays import Array
from klinfer.messages import Message, Option, Sentence
from klinfer.targets.distribution import Distribution
from klinfer.targets.statistics import Mean, Probability, Quantile, Statistic, Std, Variance

_ROUNDING = 1e-7  # of the range
UNSEEN = 3  # an event of probability 3 / n misses n points one time in 20
_RARE = (0.01, 0.1)  # the least and the most that counts as rare, whatever the number of points
_TAIL_POINTS = 5  # a distribution may have 5 / N_d beyond either end of the data
_TAIL = (0.1, 0.3)  # but that is kept within these
_NEAR = 3  # standard deviations beyond the data, within which a rare event is credible


class Reach(Enum):
    """Where a target lies."""

    WITHIN = auto()
    RARE = auto()  # beyond the data, but too rare for so few points to have shown it
    RULED_OUT = auto()


def beyond(value: float, column: Array) -> bool:
    """Tell whether `value` is outside the range of a column that varies."""
    slack = _ROUNDING * np.ptp(column)
    return bool(slack > 0 and not column.min() - slack <= value <= column.max() + slack)


def reach_of(statistic: Statistic, value: float, column: Array, mean: float | None) -> Reach:
    """Tell whether a distribution within the range of `column` can give a statistic its `value`.

    `mean` is that distribution's, if a target fixes it.
    """
    if isinstance(statistic, Mean):
        return Reach.RULED_OUT if beyond(value, column) else Reach.WITHIN
    if isinstance(statistic, Std):
        variance = value if isinstance(statistic, Variance) else value**2
        return Reach.RULED_OUT if variance > _most_variance(column, mean) else Reach.WITHIN
    if isinstance(statistic, Quantile) and beyond(value, column):
        mass = statistic.level if value < column.min() else 1 - statistic.level
        return _reach_of_tail(value, mass, column)
    if isinstance(statistic, Probability):
        happens = statistic.happens(column)
        if happens.all() or not happens.any():
            return _reach_of_tail(statistic.threshold, abs(value - happens[0]), column)
    return Reach.WITHIN


def _most_variance(column: Array, mean: float | None) -> float:
    """Return the variance of a distribution that has all its mass on the two ends of a column."""
    low = column.min()
    high = column.max()
    count = len(column)
    if mean is None or beyond(mean, column):
        mean = (low + high) / 2
    return (high - mean) * (mean - low) * count / (count - 1) * (1 + _ROUNDING)


def _reach_of_tail(edge: float, mass: float, column: Array) -> Reach:
    """Judge a target that puts some `mass` beyond an `edge`, where a column has no value."""
    if mass < 1e-9:
        return Reach.WITHIN
    is_near = max(column.min() - edge, edge - column.max()) <= _NEAR * column.std()
    is_rare = mass <= _rare(column) + 1e-9
    return Reach.RARE if is_near and is_rare else Reach.RULED_OUT


def _rare(column: Array) -> float:
    """Return the probability of an event that so few rows may well have missed."""
    return np.clip(UNSEEN / len(column), *_RARE)


def reach_of_distribution(target: Distribution, column: Array) -> Reach:
    """Tell how much of a distribution lies beyond the range of `column`."""
    values, masses = target.atoms
    slack = _ROUNDING * np.ptp(column)
    below = masses @ (values < column.min() - slack)
    above = masses @ (values > column.max() + slack)
    mass = max(below, above)
    at_least = mass - 2 * target.noise * np.sqrt(abs(mass * (1 - mass)))
    if at_least > np.clip(_TAIL_POINTS / len(column), *_TAIL):
        return Reach.RULED_OUT
    return Reach.RARE if mass > _rare(column) else Reach.WITHIN


def tail_note(label: str, column: Array) -> str:
    """Say that a target is met on rare values beyond the data."""
    return (
        f"{label} is about values beyond the training range, "
        f"{column.min():.6g} to {column.max():.6g}. That tail is the prior's guess."
    )


def cause(name: object, column: Array) -> str:
    """Say why a target on the column `name` is not met."""
    lead = "To let the tails of the prior meet it all the same, pass "
    return Message(
        f"is out of reach: in the training data, {name} has the range {column.min():.6g} to "
        f"{column.max():.6g}, which rules it out.",
        "Check that the target has the data's units, or add training points nearer to it.",
        Sentence(lead, Option("extrapolate", True), "."),
    )
