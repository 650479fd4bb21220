"""Bounded and discrete columns: the map between the user's values and those that are smoothed.

A bounded value x is smoothed as y = x + s log(1 − e^−(x − low)/s) − s log(1 − e^−(high − x)/s).
Within about s of a bound that is a logarithm, and further away it is x itself, so the prior's tails
stay Gaussian. A value on a bound has no y. It is marked in a hidden 0/1 column instead, which is
discrete like any other, so that the prior keeps the share of such values.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import inf
from typing import Any, Self

import numpy as np

from klinfer.arrays import Array
from klinfer.learning.kde import silverman

_SOFTNESSES = 2.0 ** np.arange(-1, 8)  # s, in standard deviations of the column
_AS_GOOD = 1.1  # a smaller s bends the data less, and is taken unless a larger is clearly better
_MOST_CENTRES = 400


@dataclass(frozen=True)
class Bounded:
    """A column between `low` and `high`, with the `softness` s.

    `marks` pairs each bound that training values sit on with the position of its hidden column.
    """

    low: float
    high: float
    softness: float
    marks: tuple[tuple[float, int], ...] = ()

    @classmethod
    def fit(cls, values: Array, shares: Array, low: float, high: float, dimension: int) -> Self:
        """Choose the s for which the prior of this column comes closest to its training `values`.

        The distance is Wasserstein's, which is at least the error of the mean. So it rules out both
        a tail that swamps the mean and kernels that pile up at a bound.
        """
        scale = values.std() or min(values[0] - low, high - values[0])
        shares = shares / shares.sum()
        width = silverman(1 / (shares @ shares), dimension)
        if len(values) > _MOST_CENTRES:
            values, shares = _grouped(values, shares)
            values = np.clip(values, np.nextafter(low, inf), np.nextafter(high, -inf))
        candidates = [cls(low, high, float(factor * scale)) for factor in _SOFTNESSES]
        distances = np.array([one._distance(values, shares, width) for one in candidates])
        good_enough = distances <= _AS_GOOD * distances.min() + 1e-9 * scale
        return candidates[np.argmax(good_enough)]

    def _distance(self, values: Array, shares: Array, width: float) -> float:
        smoothed = self.encode(values)
        offsets = smoothed - shares @ smoothed
        nodes, masses = np.polynomial.hermite_e.hermegauss(21)
        noise = width * np.sqrt(shares @ offsets**2) * nodes
        drawn = self.decode(shares @ smoothed + (offsets[:, None] + noise) / np.hypot(1, width))
        both = np.concatenate([drawn.ravel(), values])
        signed = np.concatenate([np.outer(shares, masses / masses.sum()).ravel(), -shares])
        order = np.argsort(both)
        return float(np.abs(signed[order].cumsum()[:-1]) @ np.diff(both[order]))

    def encode(self, values: Array) -> Array:
        """Return y for `values` that are strictly between the bounds."""
        above = (values - self.low) / self.softness
        below = (self.high - values) / self.softness
        return values + self.softness * (np.log(-np.expm1(-above)) - np.log(-np.expm1(-below)))

    def decode(self, smoothed: Array) -> Array:
        """Return x for any y. It is measured from the nearer bound, which keeps its digits."""

        def depth(near: float, far: float, y: Array) -> Array:
            past_near = np.logaddexp(0, (y - near) / self.softness)
            past_far = np.logaddexp(0, (y - far) / self.softness)
            return self.softness * (past_near - past_far)

        values = np.empty_like(smoothed)
        lower = smoothed < self.low / 2 + self.high / 2
        values[lower] = self.low + depth(self.low, self.high, smoothed[lower])
        values[~lower] = self.high - depth(-self.high, -self.low, -smoothed[~lower])
        return values


@dataclass(frozen=True, eq=False)
class Transform:
    """The `bounded` columns, and the `levels` of the discrete ones, each by its position."""

    bounded: Mapping[int, Bounded]
    levels: Mapping[int, Array]

    @classmethod
    def fit(
        cls,
        training: Array,
        shares: Array,
        bounds: Mapping[int, tuple[float, float]],
        discrete: list[int],
    ) -> tuple[Self, Array]:
        """Return the transform of `training` (N_d, n_x), and that table as it is to be smoothed."""
        table = training.astype(float)
        bounded = {}
        hidden: list[Array] = []
        dimension = min(len(table) - 1, table.shape[1])
        for column, (low, high) in bounds.items():
            values = table[:, column]
            if column in discrete or np.ptp(values) == 0 or (low, high) == (-inf, inf):
                continue
            inside = (low < values) & (values < high)
            marks = []
            for end in (low, high):
                if (values == end).any():
                    marks.append((end, table.shape[1] + len(hidden)))
                    hidden.append(values == end)
            if not inside.any():
                bounded[column] = Bounded(low, high, high - low, tuple(marks))
                values[:] = low / 2 + high / 2
                continue
            mapping = Bounded.fit(values[inside], shares[inside], low, high, dimension)
            bounded[column] = replace(mapping, marks=tuple(marks))
            values[inside] = mapping.encode(values[inside])
            values[~inside] = np.average(values[inside], weights=shares[inside])
        levels = {column: np.unique(table[:, column]) for column in discrete}
        return cls(bounded, levels), np.column_stack([table, *hidden])

    @classmethod
    def from_json(cls, form: Mapping[str, Any]) -> Self:
        """Rebuild it from its fields, as JSON gives them back."""
        bounded = {}
        for column, fields in form["bounded"].items():
            marks = tuple((end, position) for end, position in fields["marks"])
            bounded[int(column)] = Bounded(**fields | {"marks": marks})
        levels = {int(column): np.array(values) for column, values in form["levels"].items()}
        return cls(bounded, levels)

    @property
    def hidden(self) -> list[int]:
        """The positions of the hidden columns, which follow the user's."""
        return sorted(position for column in self.bounded.values() for _, position in column.marks)

    def decode(self, column: int, smoothed: Array, marked: Mapping[int, Array]) -> Array:
        """Return a column in the user's values. `marked` holds the hidden columns by position."""
        if column in self.levels:
            levels = self.levels[column]
            return levels[np.searchsorted(levels[:-1] / 2 + levels[1:] / 2, smoothed)]
        values = self.bounded[column].decode(smoothed)
        for end, position in self.bounded[column].marks:
            values[marked[position] > 0.5] = end
        return values


def _grouped(values: Array, shares: Array) -> tuple[Array, Array]:
    """Merge neighbouring values. The extreme ones, on which the mean may hang, all stay."""
    middles = (np.arange(_MOST_CENTRES) + 0.5) / _MOST_CENTRES
    edges = (1 - np.cos(np.pi * middles)) / 2
    order = np.argsort(values)
    groups = np.searchsorted(edges, shares[order].cumsum())
    masses = np.bincount(groups, shares[order])
    totals = np.bincount(groups, (shares * values)[order])
    filled = masses > 0
    return totals[filled] / masses[filled], masses[filled]
