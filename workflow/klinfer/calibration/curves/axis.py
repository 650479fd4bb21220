"""The axis of one solve, and a curve's values between its steps."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.interpolate import PchipInterpolator

from klinfer.arrays import Array
from klinfer.simulator.results.outputs import Failure

_PRINTED = 1e-4  # the share by which an end may fall short, since it is printed with few digits
_OF_STEP = 1e-6  # and that of its step, for an end that should be 0


@dataclass(frozen=True)
class Axis:
    """The `steps` (n,) of the output `name`, in the solver's order. They rise, or they fall."""

    name: str
    steps: Array

    @classmethod
    def checked(cls, name: str, steps: Array) -> Self:
        """Return an axis, or raise the `Failure` that says why these steps are none."""
        gaps = np.flatnonzero(np.isnan(steps))
        if len(gaps):
            raise Failure("nan", f"the axis {name!r} has no finite number in row {gaps[0] + 1}")
        signs = np.sign(np.diff(steps))
        if not signs.any():
            raise Failure("rubbish", f"the axis {name!r} stays at {steps[0]:.9g}")
        direction = signs[signs != 0][0]
        turns = np.flatnonzero(signs == -direction)
        if len(turns):
            turn = turns[0]
            course = "rises" if direction > 0 else "falls"
            raise Failure(
                "rubbish",
                f"the axis {name!r} is not monotone: it {course} to {steps[turn]:.9g}, and goes "
                f"back to {steps[turn + 1]:.9g} in row {turn + 2}, as after a restart or in a "
                "load cycle",
            )
        return cls(name, steps)

    @property
    def rising(self) -> Array:
        """The steps from the least to the greatest."""
        return self.steps if self.steps[0] < self.steps[-1] else self.steps[::-1]

    @property
    def reach(self) -> tuple[float, float]:
        """The least and the greatest place that it covers, with an allowance for rounding."""
        low, second = self.rising[:2]
        last_but_one, high = self.rising[-2:]
        span = high - low
        below = _PRINTED * min(abs(low), span) + _OF_STEP * (second - low)
        above = _PRINTED * min(abs(high), span) + _OF_STEP * (high - last_but_one)
        return float(low - below), float(high + above)

    def shortfall(self, place: float) -> str | None:
        """Say how it misses a place, if it does."""
        low, high = self.reach
        if low <= place <= high:
            return None
        start = self.steps[0]
        end = self.steps[-1]
        if (place > high) == (end > start):
            return f"{self.name!r} ends at {end:.9g}"
        return f"{self.name!r} starts at {start:.9g}"

    def values_at(self, places: Array, curve: Array) -> Array:
        """Interpolate a curve by a monotone cubic, which does not overshoot at a front.

        No cubic reaches across a repeated step, which may be a jump, or across a NaN. At a repeated
        step the value is the last one.

        Args:
            places: Where its values are wanted, (m,).
            curve: Its values (n,) at the steps.

        Returns:
            The values (m,). They are NaN beyond its `reach`, and next to a NaN.
        """
        low, high = self.reach
        is_reached = (low <= places) & (places <= high)
        direction = np.sign(self.steps[-1] - self.steps[0])
        steps = direction * self.steps
        places = np.clip(direction * places, steps[0], steps[-1])
        before = steps.searchsorted(places, side="right") - 1
        is_step = is_reached & (steps[before] == places)
        values = np.where(is_step, curve[before], np.nan)

        is_break = (np.diff(steps) == 0) | np.isnan(np.diff(curve))
        pieces = np.r_[0, np.cumsum(is_break)]  # the number of each step's unbroken piece
        is_between = is_reached & ~is_step & ~np.r_[is_break, True][before]
        for piece in np.unique(pieces[before[is_between]]):
            rows = pieces == piece
            wanted = is_between & rows[before]
            with np.errstate(over="ignore"):  # SciPy divides by slopes that have all but died out
                values[wanted] = PchipInterpolator(steps[rows], curve[rows])(places[wanted])
        return values
