"""Inequalities, which may stand wherever a target's value does."""

from dataclasses import dataclass
from math import inf, isfinite, isnan
from numbers import Real
from typing import Any

from klinfer.errors import InputError


@dataclass(frozen=True)
class AtLeast:
    """A target that any value from `low` upwards meets.

    If the other targets bring that about by themselves, it has λ = 0 and changes nothing.

    Args:
        low: The least value allowed.

    Examples:
        >>> klinfer.Mean("strength", klinfer.AtLeast(35))
        Mean(variable='strength', value=AtLeast(low=35), uncertainty=0.0)
    """

    low: float

    def __post_init__(self) -> None:
        finite(self.low, "AtLeast")


@dataclass(frozen=True)
class AtMost:
    """A target that any value up to `high` meets.

    If the other targets bring that about by themselves, it has λ = 0 and changes nothing.

    Args:
        high: The greatest value allowed.

    Examples:
        >>> klinfer.Probability("drift", klinfer.AtMost(0.01), above=12).label
        'P(drift > 12)'
    """

    high: float

    def __post_init__(self) -> None:
        finite(self.high, "AtMost")


@dataclass(frozen=True)
class Between:
    """A target that any value from `low` to `high` meets. At most one of its ends binds.

    Args:
        low: The least value allowed.
        high: The greatest value allowed.

    Examples:
        >>> klinfer.Std("mass", klinfer.Between(1, 1.5)).limits
        (1.0, 1.5)
    """

    low: float
    high: float

    def __post_init__(self) -> None:
        if finite(self.low, "Between") > finite(self.high, "Between"):
            raise InputError(
                "the lower end is above the upper one.",
                "Give the smaller value first.",
                place=f"Between({self.low:g}, {self.high:g})",
            )


Bound = AtLeast | AtMost | Between
Value = float | Bound


def limits_of(value: Value) -> tuple[float, float]:
    """Return the least and the greatest value that meet a target. Either may be infinite."""
    if isinstance(value, AtLeast):
        return float(value.low), inf
    if isinstance(value, AtMost):
        return -inf, float(value.high)
    if isinstance(value, Between):
        return float(value.low), float(value.high)
    return float(value), float(value)


def within(low: float, high: float) -> Value:
    """Return the number or the inequality that has these limits: the inverse of `limits_of`."""
    if low == high:
        return low
    if low == -inf:
        return AtMost(high)
    if high == inf:
        return AtLeast(low)
    return Between(low, high)


def finite(value: Any, place: str) -> float:
    """Check a number that a user gave.

    Args:
        value: What was given.
        place: Where, for the error.

    Returns:
        The number.

    Raises:
        InputError: If it is no number, or not finite.
    """
    number = value.item() if getattr(value, "shape", None) == () else value
    if not isinstance(number, Real) or isnan(number):
        raise InputError(f"{number!r} is not a number.", "Give a finite number.", place=place)
    if not isfinite(number):
        raise InputError(f"{number!r} is not finite.", "Give a finite number.", place=place)
    return float(number)
