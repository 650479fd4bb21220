"""The places at which a posterior shows each curve, beside those that are asked for."""

import math
from collections.abc import Sequence

import numpy as np

from klinfer.calibration.curves.axis import Axis

_MOST_OWN_STEPS = 101
_MOST_INTERVALS = 50
_FEWEST_PLACES = 8
_ROUND = (1, 2, 5)
_LOGARITHMIC = 100  # the ratio of an axis' ends, from which it may be a sweep over decades


def grid_of(axes: Sequence[Axis]) -> list[float]:
    """Return round places that all `axes` reach, or their own steps if those are few and the same.

    The first axis alone decides the spacing, so a further solve can only take places off the ends.
    """
    low = max(axis.reach[0] for axis in axes)
    high = min(axis.reach[1] for axis in axes)
    if low > high:
        return []
    shared = [np.unique(axis.steps[(low <= axis.steps) & (axis.steps <= high)]) for axis in axes]
    are_the_same = all(np.array_equal(steps, shared[0]) for steps in shared)
    if are_the_same and 1 < len(shared[0]) <= _MOST_OWN_STEPS:
        return shared[0].tolist()
    if _is_logarithmic(axes[0]):
        decades = range(math.floor(math.log10(low)), math.floor(math.log10(high)) + 1)
        places = [float(f"{digit}e{decade}") for decade in decades for digit in _ROUND]
        return [place for place in places if low <= place <= high]

    digit, decade = _spacing(float(np.ptp(axes[0].steps)))
    places = _multiples(digit, decade, low, high)
    if len(places) < _FEWEST_PLACES:
        return _multiples(digit, decade - 1, low, high)
    return places


def _is_logarithmic(axis: Axis) -> bool:
    """Tell whether the steps are even on a logarithmic scale, as those of a frequency sweep are."""
    low, _ = axis.reach
    if low <= 0 or axis.rising[-1] < _LOGARITHMIC * low:
        return False
    decades = np.log10(axis.rising)
    return bool(abs(np.median(decades) - (decades[0] + decades[-1]) / 2) < np.ptp(decades) / 10)


def _spacing(span: float) -> tuple[int, int]:
    """Return the first digit and the decade of the finest round spacing that is not too fine."""
    least = 0.999 * span / _MOST_INTERVALS
    decade = math.floor(math.log10(least))
    for digit in _ROUND:
        if digit * 10.0**decade >= least:
            return digit, decade
    return 1, decade + 1


def _multiples(digit: int, decade: int, low: float, high: float) -> list[float]:
    spacing = digit * 10.0**decade
    counts = range(math.ceil(low / spacing), math.floor(high / spacing) + 1)
    return [float(f"{count * digit}e{decade}") for count in counts]
