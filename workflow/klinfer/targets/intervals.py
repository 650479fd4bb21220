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
                f"Between({self.low:g}, {self.high:g}): the lower end is above the upper one. "
                "Give the smaller value first."
            )


Bound = AtLeast | AtMost | Between
Value = float | Bound


def limits_of(value: Value) -> tuple[float, float]:
    """Return the least and the greatest value that meet a target."""
    if isinstance(value, Bound):
        return float(getattr(value, "low", -inf)), float(getattr(value, "high", inf))
    return float(value), float(value)


def within(low: float, high: float) -> Value:
    """Return the target that has these limits."""
    if low == high:
        return low
    return AtMost(high) if low == -inf else AtLeast(low) if high == inf else Between(low, high)


def finite(value: Any, place: str) -> float:
    """Return a finite number, or refuse what was given."""
    number = value.item() if getattr(value, "shape", None) == () else value
    if not isinstance(number, Real) or not isfinite(number):
        kind = "not a number" if not isinstance(number, Real) or isnan(number) else "not finite"
        raise InputError(f"{place}: {number!r} is {kind}. Give a finite number.")
    return float(number)
