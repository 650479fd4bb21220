"""A condition as the user states it, and where the points and the training rows lie against it."""

from math import inf
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.priors.space import Space
from klinfer.tables.codes import code_of
from klinfer.targets.intervals import Bound, finite, limits_of

_ROUNDING = 5e-12
_LEAST_AT_LEVEL = 3  # rows
_MOST_LEVELS = 20, 0.25  # distinct values of a column of a grid, and their share of the rows


class Condition(NamedTuple):
    """The variable `name`, at `position` and with the `values` (n,), is from `low` to `high`."""

    name: object
    position: int
    values: Array
    low: float
    high: float
    text: str | None = None  # the level whose code that is

    @classmethod
    def read(
        cls, name: object, position: int, values: Array, wanted: Any, texts: tuple[str, ...] = ()
    ) -> Self:
        """Check a value, a range or an inequality, or one of the variable's `texts`."""
        place = f"given: {name!r}"
        if texts:
            code = code_of(wanted, texts, place)
            return cls(name, position, values, code, code, texts[code])
        if isinstance(wanted, Bound):
            return cls(name, position, values, *limits_of(wanted))
        if not isinstance(wanted, tuple | list):
            value = finite(wanted, place)
            return cls(name, position, values, value, value)
        if len(wanted) == 2 and all(isinstance(end, Real | None) for end in wanted):
            low, high = (
                o if end is None else end for end, o in zip(wanted, (-inf, inf), strict=True)
            )
            if low <= high:
                return cls(name, position, values, low, high)
        raise InputError(f"{place}: {wanted!r} is no range. Give (low, high), the smaller first.")

    @property
    def holds(self) -> Array:
        """Flag the points (n,) that meet it as they are, give or take the rounding of η."""
        slack = _ROUNDING * np.abs([self.low, self.high])
        return (self.low - slack[0] <= self.values) & (self.values <= self.high + slack[1])

    def is_continuous(self, space: Any) -> bool:
        """Tell whether it is a value that no point has, though points may have any near it."""
        if self.low < self.high or space.is_discrete(self.position):
            return False
        return self.holds.sum() < 2 and len(np.unique(self.values)) >= len(self.values) / 100

    def is_level(self, space: Any, training: Array) -> bool:
        """Tell whether it picks rows of a column with few `training` values that was smoothed."""
        if not isinstance(space, Space) or space.is_discrete(self.position):
            return False
        few = len(np.unique(training)) <= min(_MOST_LEVELS[0], _MOST_LEVELS[1] * len(training))
        picked = self._replace(values=training).holds
        return few and _LEAST_AT_LEVEL <= picked.sum() < len(training)

    def is_indirect(self, space: Any) -> bool:
        """Tell whether the variable is a function of η that no one step can take to the value."""
        return self.position >= space.width or not isinstance(space, Space)

    def offsets(self, space: Any, eta: Array) -> Array:
        """Return the distances from the value, as the prior sees them. NaN rules a point out."""
        if self.is_indirect(space):
            return self.values - self.low
        smoothed = space.smoothed(eta, np.array([self.position]))[:, 0]
        shape = space.transform.bounded.get(self.position) if space.transform else None
        if shape is None:
            return smoothed - self.low
        if not shape.low < self.low < shape.high:
            return np.full(len(eta), np.nan)
        on_bound = np.isin(self.values, [end for end, _ in shape.marks])
        return np.where(on_bound, np.nan, smoothed - shape.encode(np.array(self.low)))

    def __str__(self) -> str:
        if self.text is not None:
            return f"{self.name} = {self.text}"
        ends = f"= {self.low:g}" if self.low == self.high else f"from {self.low:g} to {self.high:g}"
        return f"{self.name} {ends}"
