"""A condition as the user states it, and where the points and the training rows lie against it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import inf
from numbers import Real
from typing import Any

import numpy as np

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.learning.weights import effective_size
from klinfer.posterior.samples.weighted import WeightedSample
from klinfer.priors.space import rounded
from klinfer.tables.codes import code_of
from klinfer.targets.intervals import Bound, finite, limits_of
from klinfer.targets.statistics import Variable

_ROUNDING = 5e-12
_LEAST_AT_LEVEL = 3  # rows
_MOST_LEVELS = 20  # distinct values of a column of a grid
_MOST_LEVELS_A_ROW = 0.25


@dataclass(frozen=True)
class Condition:
    """The variable `name`, at `position` in a sample, is from `low` to `high`.

    For a column of text both ends are a code, and `text` is its level.
    """

    name: Variable
    position: int
    low: float
    high: float
    text: str | None = None

    @property
    def is_value(self) -> bool:
        """Whether it is one value, and no range."""
        return self.low == self.high

    def values_in(self, sample: WeightedSample) -> Array:
        """Return its variable (n,) at the points of a sample."""
        column = sample.column(self.name)
        return column if self.name in sample.derived else rounded(column)

    def holds(self, values: Array) -> Array:
        """Flag the `values` that meet it as they are, give or take the rounding of η."""
        low = self.low - _ROUNDING * abs(self.low)
        high = self.high + _ROUNDING * abs(self.high)
        return (low <= values) & (values <= high)

    def is_continuous(self, sample: WeightedSample) -> bool:
        """Tell whether it is a value that no point has, though points may have any near it."""
        if not self.is_value or sample.prior.is_discrete(self.position):
            return False
        values = self.values_in(sample)
        return self.holds(values).sum() < 2 and len(np.unique(values)) >= len(values) / 100

    def is_grid_level(self, sample: WeightedSample) -> bool:
        """Tell whether it picks training rows of a column with few values, which was smoothed."""
        prior = sample.prior
        if not prior.is_smoothed(self.position) or prior.is_discrete(self.position):
            return False
        training = sample.training_column(self.position)
        if training is None:
            return False
        most_levels = min(_MOST_LEVELS, _MOST_LEVELS_A_ROW * len(training))
        if len(np.unique(training)) > most_levels:
            return False
        return _LEAST_AT_LEVEL <= self.holds(training).sum() < len(training)

    def offsets(self, sample: WeightedSample) -> Array:
        """Return the points' distances (n,) from its value. NaN rules a point out."""
        values = self.values_in(sample)
        if self.name in sample.derived:
            return values - self.low
        return sample.prior.offsets(sample.eta, self.position, values, self.low)

    def __str__(self) -> str:
        if self.text is not None:
            return f"{self.name} = {self.text}"
        if self.is_value:
            return f"{self.name} = {self.low:g}"
        return f"{self.name} from {self.low:g} to {self.high:g}"


def read_conditions(sample: WeightedSample, stated: Mapping[Variable, Any]) -> list[Condition]:
    """Check the argument of `given`: a value, a range, an inequality or a text for each name."""
    conditions = []
    for name, wanted in stated.items():
        position = sample.position(name)
        place = f"given: {name!r}"
        texts = sample.labels.get(position)
        if texts:
            code = code_of(wanted, texts, place)
            conditions.append(Condition(name, position, code, code, texts[code]))
        else:
            conditions.append(Condition(name, position, *_ends(wanted, place)))
    return conditions


def _ends(wanted: Any, place: str) -> tuple[float, float]:
    if isinstance(wanted, Bound):
        return limits_of(wanted)
    if not isinstance(wanted, tuple | list):
        value = finite(wanted, place)
        return value, value
    if len(wanted) == 2 and all(isinstance(end, Real | None) for end in wanted):
        low = -inf if wanted[0] is None else wanted[0]
        high = inf if wanted[1] is None else wanted[1]
        if low <= high:
            return low, high
    raise InputError(
        f"{wanted!r} is no range.", "Give (low, high), the smaller first.", place=place
    )


def require_support(
    weights: Array, conditions: Sequence[Condition], sample: WeightedSample, least: int
) -> None:
    """Refuse `conditions` on a sample, if the `weights` that they leave are worth few points."""
    ess = effective_size(weights) if weights.any() else 0
    if ess >= least:
        return
    described = []
    for condition in conditions:
        values = condition.values_in(sample)
        span = f" (the samples cover {values.min():.4g} to {values.max():.4g})"
        described.append(str(condition) if condition.text is not None else f"{condition}{span}")
    raise InputError(
        f"too few points support {' and '.join(described)}: the effective sample size is "
        f"{ess:.0f}, where {least} are needed.",
        "Check the values and their units, give a wider range, or fit with a larger `n_samples`.",
        place="given",
    )
