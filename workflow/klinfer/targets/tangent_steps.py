"""How one step of `Tangents.settle` moves a tangent: its value, and its means and stds."""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from klinfer.arrays import Array
from klinfer.learning.weights import (
    covariance,
    mean_and_std,
    normalized,
    standardized,
    weighted_quantiles,
)
from klinfer.targets.base import Statistic, Tangent
from klinfer.targets.statistics import Correlation, Quantile, Std

_LEAST_CONTRACTION = 0.02
_NUDGE = 1e-5  # standard deviations, for a derivative
_WINDOW = 0.25  # of the mass on a quantile's thinner side, over which its density is taken
_INSIDE_ATOM = 0.05  # a quantile on an atom stays this share of it from either end, clear of noise


class Moment(NamedTuple):
    """One mean or standard deviation of a tangent, as an unknown of Newton's method.

    Attributes:
        field: Which of the tangent's arrays holds it.
        position: Where in that array.
        unit: The standard deviation in which the rest is measured.
        gap: The posterior's value of it, less the tangent's.
        influence: Its influence function, (r,).
        pull: The derivative of λ·h by it, (r,).
    """

    field: Literal["means", "stds"]
    position: int
    unit: float
    gap: float
    influence: Array
    pull: Array


def first_tangent(statistic: Statistic, columns: Array, weights: Array) -> Tangent:
    """Return the tangent at a sample of the statistic's `columns`, but at an allowed value."""
    at = float(np.clip(statistic.of(columns, weights), *statistic.limits))
    means, stds = mean_and_std(columns, weights)
    if isinstance(statistic, Std) and at == 0:
        at = 1e-300  # h divides by it
    tangent = Tangent(at, means, stds)
    if isinstance(statistic, Quantile):
        return _at_quantile(statistic, tangent, columns[:, 0], weights)
    return tangent


def with_new_value(
    statistic: Statistic,
    tangent: Tangent,
    columns: Array,
    values: Array,
    weights: Array,
    multiplier: float,
    damping: float,
) -> Tangent:
    """Move a tangent to the value that a fit gives the statistic.

    `values` (n,) is its h at `columns`, and the fit has the `weights` (n,) and its `multiplier`.
    """
    at = statistic.of(columns, weights)
    low, high = statistic.limits
    if multiplier == 0:
        at = float(np.clip(at, low, high))
    elif isinstance(statistic, Quantile) or not statistic.deviation:
        binding = high if multiplier > 0 else low
        at = binding + statistic.deviation**2 * multiplier
    if statistic.deviation:
        at = tangent.at + damping * (at - tangent.at)
    if isinstance(statistic, Std):
        at = max(at, tangent.at / 2 if statistic.deviation else 1e-300)
    tangent = tangent._replace(at=at)
    if isinstance(statistic, Quantile):
        logs = np.log(np.maximum(weights, 1e-300)) + multiplier * values
        return _at_quantile(statistic, tangent, columns[:, 0], normalized(logs))
    return tangent


def moments_of(
    statistic: Statistic,
    tangent: Tangent,
    columns: Array,
    weights: Array,
    rows: Array,
    values: Array,
    multiplier: float,
) -> Iterator[Moment]:
    """Yield the moments on which a statistic's h depends.

    The posterior is `columns` with `weights` (n,). The derivatives are taken at its `rows` (r,),
    where h has the `values` (r,).
    """
    means, stds = mean_and_std(columns, weights)
    columns = columns[rows]
    scores = standardized(columns, tangent.means, tangent.stds)

    def derivatives(
        field: Literal["means", "stds"], gaps: Array, influences: Array
    ) -> Iterator[Moment]:
        for position, unit in enumerate(tangent.stds):
            nudged = statistic.constraint(columns, moved(tangent, field, position, _NUDGE * unit))
            pull = multiplier * (nudged - values) / _NUDGE
            yield Moment(
                field, position, unit, gaps[position] / unit, influences[:, position], pull
            )

    yield from derivatives("means", means - tangent.means, scores)
    if isinstance(statistic, Correlation):
        yield from derivatives("stds", stds - tangent.stds, scores**2 / 2)


def newton_steps(
    moments: Sequence[Moment], values: Array, deviations: Array, weights: Array
) -> Array:
    """Return each moment's step, in its unit, towards where the posterior has that same moment.

    `values` (k, r) is h of the k constraints that are held, with the uncertainties `deviations`
    (k,), at r rows with `weights` (r,).
    """
    influences = [moment.influence for moment in moments]
    pulls = [moment.pull for moment in moments]
    joint = covariance(np.vstack([*influences, *pulls, values]).T, weights)
    slopes = -_response(joint, deviations)
    # Where the mean runs away from its tangent, as between two modes, Newton's step would lead to
    # the farthest distribution and not the closest. So it is shifted to follow the mean.
    shift = max(1.0, np.linalg.eigvals(slopes).real.max() + _LEAST_CONTRACTION)
    gaps = [moment.gap for moment in moments]
    steps = np.linalg.solve(shift * np.eye(len(moments)) - slopes, gaps)
    return steps / max(1.0, 2 * np.abs(steps).max())


def moved(tangent: Tangent, field: str, position: int, change: float) -> Tangent:
    """Return the tangent with `change` added to one of its "means" or "stds"."""
    moments = getattr(tangent, field).copy()
    moments[position] += change
    return tangent._replace(**{field: moments})


def step_length(statistic: Statistic, before: Tangent, after: Tangent) -> float:
    """Return how far a tangent has moved, in about the standard deviations of its variables."""
    unit = np.where(before.stds > 0, before.stds, 1)
    if isinstance(statistic, Correlation):
        scale = 1.0
    elif isinstance(statistic, Std):
        scale = before.at
        unit = np.minimum(unit, np.sqrt(before.at) if statistic.kind == "variance" else before.at)
    else:
        scale = unit[0]
    moments = np.abs([after.means - before.means, after.stds - before.stds]) / unit
    return max(moments.max(), abs(after.at - before.at) / scale, abs(after.tie - before.tie) / 10)


def _at_quantile(statistic: Quantile, tangent: Tangent, column: Array, weights: Array) -> Tangent:
    """Measure the density at a quantile, and place it within an atom if it is on one.

    `weights` are those without this statistic's own term, which rescales the two sides and so makes
    the density jump. Its logarithmic mean over the jump makes λ the derivative of the divergence.
    """
    level = statistic.level
    tied = column == tangent.at
    below = weights @ (column < tangent.at)
    atom = weights @ tied
    tangent = tangent._replace(spacing=float(tangent.stds[0] or 1), tie=0.5)
    if np.count_nonzero(tied) > 1 and atom:
        tie = np.clip((level - below) / atom, _INSIDE_ATOM, 1 - _INSIDE_ATOM)
        return tangent._replace(tie=float(tie))
    window = _WINDOW * min(below, 1 - below)
    if window < 1e-12:
        return tangent
    width = np.ptp(weighted_quantiles(column, weights, below + np.array([-window, window])))
    jump = np.log(level / below * (1 - below) / (1 - level))
    gain = (1 - level) / (1 - below) * (np.expm1(jump) / jump if jump else 1)
    spacing = float(width / (2 * window * gain))
    return tangent._replace(spacing=spacing) if spacing else tangent


def _response(joint: Array, deviations: Array) -> Array:
    """Return the covariance of two sets of columns that is left once the constraints are held.

    `joint` is the covariance of the first set, the second, which is as large, and the constraints.
    """
    count = (len(joint) - len(deviations)) // 2
    first = slice(count)
    second = slice(count, 2 * count)
    held = slice(2 * count, None)
    hessian = joint[held, held] + np.diag(deviations**2)
    units = np.sqrt(np.where(hessian.diagonal() > 0, hessian.diagonal(), np.inf))
    inverse = np.linalg.pinv(hessian / units / units[:, None], 1e-13, hermitian=True)
    explained = (joint[first, held] / units) @ inverse @ (joint[second, held] / units).T
    return joint[first, second] - explained
