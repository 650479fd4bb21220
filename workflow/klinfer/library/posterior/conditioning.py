"""The conditional law of a weighted sample.

No point has a continuous variable at exactly the value given. Those within a narrow window stand
in, and a local linear regression takes out the trend across it (Beaumont, Zhang and Balding).
"""

from collections.abc import Mapping, Sequence
from math import inf
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.learning.solving.verdict import LEAST_ESS
from klinfer.learning.weights import effective_size, mean_and_std, weighted_quantiles
from klinfer.library.priors.space import Space
from klinfer.targets.intervals import Bound, finite, limits_of

_WINDOW = 1.2  # its half-width, in standard deviations, times ESS^(−1 / (d + 4))


class Condition(NamedTuple):
    """The variable `name`, at `position` and with the `values` (n,), is from `low` to `high`."""

    name: object
    position: int
    values: Array
    low: float
    high: float

    @classmethod
    def read(cls, name: object, position: int, values: Array, wanted: Any) -> Self:
        """Check a value, a range or a bound."""
        place = f"given: {name!r}"
        if isinstance(wanted, Bound):
            return cls(name, position, values, *limits_of(wanted))
        if not isinstance(wanted, tuple | list):
            return cls(name, position, values, *[finite(wanted, place)] * 2)
        if len(wanted) == 2 and all(isinstance(end, Real | None) for end in wanted):
            low, high = (
                o if end is None else end for end, o in zip(wanted, (-inf, inf), strict=True)
            )
            if low <= high:
                return cls(name, position, values, low, high)
        raise InputError(f"{place}: {wanted!r} is no range. Give (low, high), the smaller first.")

    @property
    def holds(self) -> Array:
        """Flag the points (n,) that meet it as they are."""
        return (self.low <= self.values) & (self.values <= self.high)

    def __str__(self) -> str:
        wanted = (
            f"= {self.low:g}" if self.low == self.high else f"from {self.low:g} to {self.high:g}"
        )
        covered = f"{self.values.min():.4g} to {self.values.max():.4g}"
        return f"{self.name} {wanted} (the samples cover {covered})"


def condition(
    space: Space,
    eta: Array,
    weights: Array,
    derived: Mapping[str, Array],
    conditions: Sequence[Condition],
) -> tuple[Array, Array, dict[str, Array]]:
    """Return η, the weights and the derived quantities of the points that meet `conditions`."""
    near = [each for each in conditions if each.low == each.high and not _is_atomic(space, each)]
    ranges = [each for each in conditions if not any(each is other for other in near)]
    offsets = np.array([_offsets(space, eta, each) for each in near]).reshape(-1, len(eta)).T
    weights = weights * np.isfinite(offsets).all(axis=1)
    for each in ranges:
        weights = weights * each.holds
    _require_support(weights, conditions)
    if near:
        live = weights > 0
        offsets = offsets / [_scale(column[live], weights[live]) for column in offsets.T]
        width = _WINDOW * effective_size(weights) ** (-1 / (len(near) + 4))
        weights[live] *= np.maximum(1 - (offsets[live] ** 2).sum(axis=1) / width**2, 0)
        _require_support(weights, conditions)
    kept = weights > 0
    eta, weights, offsets = eta[kept], weights[kept] / weights.sum(), offsets[kept]
    derived = {name: values[kept] for name, values in derived.items()}
    if not near:
        return eta, weights, derived

    design = np.sqrt(weights)[:, None] * (offsets - weights @ offsets)

    def without_trend(columns: Array) -> Array:
        centred = np.sqrt(weights)[:, None] * (columns - weights @ columns)
        return columns - offsets @ np.linalg.lstsq(design, centred, rcond=1e-8)[0]

    eta = without_trend(eta)
    for name, values in derived.items():
        if len(np.unique(values)) == len(values):  # else it has atoms, which a trend would smear
            derived[name] = without_trend(values[:, None])[:, 0]
    for each in ranges:  # a point may have been moved out of one
        if each.position >= space.width:
            weights = weights * each._replace(values=derived[str(each.name)]).holds
        elif each.low < each.high:
            values = space.points(eta, np.array([each.position]))[:, 0]
            weights = weights * each._replace(values=values).holds
    _require_support(weights, conditions)
    return eta, weights / weights.sum(), derived


def _is_atomic(space: Space, condition: Condition) -> bool:
    """Tell whether points have the very value, or could have none but certain values."""
    if space.transform and condition.position in space.transform.levels:
        return True
    values = condition.values
    return int(condition.holds.sum()) > 1 or len(np.unique(values)) < len(values) / 100


def _offsets(space: Space, eta: Array, condition: Condition) -> Array:
    """Return each point's distance from the value, as the prior sees it. NaN rules a point out."""
    shape = space.transform.bounded.get(condition.position) if space.transform else None
    if shape is None:
        return condition.values - condition.low
    if not shape.low < condition.low < shape.high:
        return np.full(len(eta), np.nan)
    smoothed = space.smoothed(eta, np.array([condition.position]))[:, 0]
    on_bound = np.isin(condition.values, [end for end, _ in shape.marks])
    return np.where(on_bound, np.nan, smoothed - shape.encode(np.array(condition.low)))


def _scale(values: Array, weights: Array) -> float:
    """Return a standard deviation that a heavy tail does not inflate."""
    std = mean_and_std(values[:, None], weights / weights.sum())[1][0]
    quartiles = weighted_quantiles(values, weights, np.array([0.25, 0.75]))
    return float(min(std, np.ptp(quartiles) / 1.35) or std or 1)


def _require_support(weights: Array, conditions: Sequence[Condition]) -> None:
    ess = effective_size(weights) if weights.any() else 0
    if ess < LEAST_ESS:
        raise InputError(
            f"given: too few points support {' and '.join(map(str, conditions))}: the effective "
            f"sample size is {ess:.0f}, where {LEAST_ESS} are needed. Check the values and their "
            "units, give a wider range, or fit with a larger `n_samples`."
        )
