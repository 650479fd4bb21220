"""Targets that the range of the training data rules out.

The kernels' Gaussian tails reach anywhere, so the solver can meet a mean far beyond the data. The
result would show those tails and nothing of the data, and the usual cause is a wrong unit.
"""

from enum import Enum, auto

import numpy as np

from klinfer.arrays import Array
from klinfer.targets.distribution import Distribution
from klinfer.targets.statistics import Mean, Probability, Quantile, Statistic, Std, Variance

_ROUNDING = 1e-7  # of the range
_RARE = 0.01, 0.1  # the least and the most that counts as rare, whatever the number of points
_UNSEEN = 3  # an event of probability 3 / N_d misses N_d points one time in 20
_TAIL = 5, 0.1, 0.3  # a law may have 5 / N_d beyond either end of the data, kept within these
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
    """Tell whether a law within the range of `column`, and with a given `mean`, has the `value`."""
    low, high, count = column.min(), column.max(), len(column)
    if isinstance(statistic, Mean):
        return Reach.RULED_OUT if beyond(value, column) else Reach.WITHIN
    if isinstance(statistic, Std):
        centre = (low + high) / 2 if mean is None or beyond(mean, column) else mean
        most = (high - centre) * (centre - low) * count / (count - 1) * (1 + _ROUNDING)
        variance = value if isinstance(statistic, Variance) else value**2
        return Reach.RULED_OUT if variance > most else Reach.WITHIN
    if isinstance(statistic, Quantile):
        edge, mass = value, statistic.level if value < low else 1 - statistic.level
        mass *= beyond(value, column)
    elif isinstance(statistic, Probability):
        happens = statistic.happens(column)
        edge, mass = statistic.threshold, 0 if np.ptp(happens * 1) else abs(value - happens[0])
    else:
        return Reach.WITHIN
    if mass < 1e-9:
        return Reach.WITHIN
    near = max(low - edge, edge - high) <= _NEAR * column.std()
    rare = mass <= np.clip(_UNSEEN / count, *_RARE) + 1e-9
    return Reach.RARE if near and rare else Reach.RULED_OUT


def reach_of_law(law: Distribution, column: Array) -> Reach:
    """Tell how much of a law lies beyond the range of `column`. Some of nearly any law does."""
    (values, masses), slack = law.atoms, _ROUNDING * np.ptp(column)
    mass = max(masses @ (values < column.min() - slack), masses @ (values > column.max() + slack))
    sure = mass - 2 * law.noise * np.sqrt(abs(mass * (1 - mass)))
    if sure > np.clip(_TAIL[0] / len(column), *_TAIL[1:]):
        return Reach.RULED_OUT
    return Reach.RARE if mass > np.clip(_UNSEEN / len(column), *_RARE) else Reach.WITHIN


def tail_note(label: str, column: Array) -> str:
    """Say that a target is met on rare values beyond the data."""
    return (
        f"{label} is about values beyond the training range, "
        f"{column.min():.6g} to {column.max():.6g}. That tail is the prior's guess."
    )


def cause(name: object, column: Array) -> str:
    """Say why a target on the column `name` is not met."""
    return (
        f"is out of reach: in the training data, {name} has the range {column.min():.6g} to "
        f"{column.max():.6g}, which rules it out. Check that the target has the data's units, or "
        "add training points nearer to it. To let the tails of the prior meet it all the same, "
        "pass `extrapolate`."
    )
