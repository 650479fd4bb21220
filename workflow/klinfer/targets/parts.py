"""A `Distribution` as the solver sees it: the means of a few splines of its variable.

The closest distribution with a given marginal is the prior times a function of that variable. Here
the function's logarithm is a quadratic spline, or has a step for each level of a discrete variable.
The splines are combined so as to be uncorrelated under the target, with variance 1. So the mean of
each over n measured values has the uncertainty 1 / √n, apart from all the others.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from klinfer.arrays import Array
from klinfer.learning.weights import weighted_quantiles
from klinfer.targets.base import Statistic, Tangent
from klinfer.targets.distribution import Distribution
from klinfer.targets.intervals import Value

_MOST_PIECES = 16
_MOST_STEPS = 40  # a variable with more levels gets a spline too
_LEAST_MASS = 1e-3  # a stated law's rarer levels are ruled out, since a round may not hold them
_OUTER_KNOTS = np.array([0.002, 0.01, 0.99, 0.998])  # the levels of a stated law's outermost knots
_MARGIN = 2  # standard deviations beyond the measured values, where the target is cut
_BEYOND_REACH = 10  # samples of the prior's round, on each side
_BLUR = np.linspace(-3, 3, 13)


@dataclass(frozen=True)
class LawPart(Statistic):
    """A target on the mean of a B-spline, which is constant beyond its `knots`."""

    number: int
    knots: Sequence[float]
    coefficients: Sequence[float]
    value: Value
    uncertainty: float = 0.0
    linear = True

    @property
    def label(self) -> str:
        return f"distribution({self.variable})[{self.number}]"

    def of(self, columns: Array, weights: Array) -> float:
        return float(weights @ self.at(columns[:, 0]))

    def constraint(self, columns: Array, tangent: Tangent) -> Array:
        return self.at(columns[:, 0])

    def at(self, values: Array) -> Array:
        """Return the spline at `values`, of any shape."""
        return _spline(np.array(self.knots), np.array(self.coefficients), values)


@dataclass(frozen=True, eq=False)
class Expansion:
    """The `parts` of a target. `means` (values, parts) holds what each measured value gives."""

    parts: list[LawPart]
    means: Array | None

    def redrawn(self, normals: Array) -> list[LawPart]:
        """Return the parts as other measurements might give them.

        All parts come from one reweighting of the values, so they still describe a distribution.
        That is Rubin's Bayesian bootstrap, widened until a mean has the variance s² / n.

        Args:
            normals: Random numbers (any,), which serve as the seed.

        Returns:
            The parts with new values. Those of a stated law stay as they are.
        """
        if self.means is None:
            return self.parts
        count = len(self.means)
        random = np.random.default_rng(normals.view(np.uint64))
        values = random.dirichlet(np.full(count, 1 - 2 / count)) @ self.means
        return [
            replace(part, value=value)
            for part, value in zip(self.parts, values.tolist(), strict=True)
        ]


class _Basis(NamedTuple):
    """The splines of which the parts are combinations."""

    knots: Array
    coefficients: Array  # a column for each spline
    anywhere: Array  # values that cover the variable's range evenly
    # The step function that is 1 at the values that the target rules out, and else 0.
    excluded_knots: Array
    excluded_coefficients: Array


def expand(
    target: Distribution, prior: Array, levels: Array | None, bounds: tuple[float, float]
) -> Expansion:
    """Turn a target on a distribution into targets on means.

    Args:
        target: The distribution wanted.
        prior: The variable's values in a sample of the prior, (n,).
        levels: All its values in rising order, if it is discrete.
        bounds: Its least and greatest value, which may be infinite.

    Returns:
        The parts. The first rules out the values that the target never takes.
    """
    values, masses = target.atoms
    if levels is None and not target.measured and target.law.kind == "discrete":
        levels = np.r_[values[0] - 1, values[masses >= _LEAST_MASS / 10], values[-1] + 1]
    points = values[:, None]
    shares = np.ones(1)
    if levels is not None and len(levels) <= _MOST_STEPS:
        basis = _step_basis(target, levels)
    else:
        basis = _smooth_basis(target, prior)
        if target.measured:
            points, shares = _blurred(values, *bounds)

    features = _spline(basis.knots, basis.coefficients, points)
    means = np.einsum("vsf,s->vf", features, shares)
    masses = masses * means.sum(axis=1) / (masses @ means.sum(axis=1) or 1)
    centre = masses @ means
    covariance = _scatter(features - centre, np.outer(masses, shares))
    if target.measured:  # One more value might lie anywhere, so that no part counts as known.
        further = _spline(basis.knots, basis.coefficients, basis.anywhere) - centre
        covariance += _scatter(further, np.full(len(further), target.noise**2 / len(further)))
    whitening = _whitening(covariance)

    def part(number: int, knots: Array, coefficients: Array, uncertainty: float) -> LawPart:
        return LawPart(
            target.variable,
            number=number,
            knots=tuple(knots.tolist()),
            coefficients=tuple(coefficients.tolist()),
            value=0.0,
            uncertainty=uncertainty,
        )

    parts = [part(0, basis.excluded_knots, basis.excluded_coefficients, uncertainty=0.0)]
    for coefficients in ((basis.coefficients - centre) @ whitening).T:
        parts.append(part(len(parts), basis.knots, coefficients, uncertainty=target.noise))
    if not target.measured:
        return Expansion(parts, means=None)
    return Expansion(parts, np.column_stack([np.zeros(len(means)), (means - centre) @ whitening]))


def _step_basis(target: Distribution, levels: Array) -> _Basis:
    """Return a step for each of the `levels` that the target allows."""
    values, masses = target.atoms
    knots = np.r_[levels[0] - 1, levels[:-1] / 2 + levels[1:] / 2, levels[-1] + 1]
    steps = np.eye(len(levels))
    allowed = (masses @ _spline(knots, steps, values) >= _LEAST_MASS) | target.measured
    return _Basis(
        knots=knots,
        coefficients=steps[:, allowed],
        anywhere=levels,
        excluded_knots=knots,
        excluded_coefficients=np.where(allowed, 0.0, 1.0),
    )


def _smooth_basis(target: Distribution, prior: Array) -> _Basis:
    """Return quadratic B-splines over the target's range, and rule out what lies beyond it."""
    values, _ = target.atoms
    margin = _MARGIN * values.std() if target.measured else 0.0
    low = values[0] - margin
    high = values[-1] + margin
    reach = np.sort(prior)[[_BEYOND_REACH, -1 - _BEYOND_REACH]]
    knots = _knots(target, np.array([low, high]), reach)
    slack = 1e-7 * (high - low)
    return _Basis(
        knots=knots,
        coefficients=np.eye(len(knots) - 3),
        anywhere=np.linspace(values[0], values[-1], 200),
        excluded_knots=np.array([2 * low - high, low - slack, high + slack, 2 * high - low]),
        excluded_coefficients=np.array([1.0, 0.0, 1.0]),
    )


def _whitening(covariance: Array) -> Array:
    """Return the combinations (f, r) of f splines that are uncorrelated, with variance 1."""
    from scipy.fft import dct

    variances, axes = np.linalg.eigh(covariance)
    varying = variances > 1e-9
    whitening = axes[:, varying] / np.sqrt(variances[varying])
    if not varying.any():
        return whitening
    # Mixed, no part hangs on a tail alone, where few samples would confirm it.
    return dct(whitening, type=4, norm="ortho")


def _spline(knots: Array, coefficients: Array, values: Array) -> Array:
    from scipy.interpolate import BSpline

    degree = len(knots) - len(coefficients) - 1
    return BSpline(knots, coefficients, degree)(np.clip(values, knots[0], knots[-1]))


def _scatter(offsets: Array, masses: Array) -> Array:
    flat = offsets.reshape(masses.size, offsets.shape[-1])
    return (flat.T * masses.ravel()) @ flat


def _knots(target: Distribution, cuts: Array, reach: Array) -> Array:
    """Space the knots half by probability and half by length, so that a gap gets some too.

    A spline that went on beyond the prior's `reach` would be fitted to a few samples there. So it
    ends early, and that tail of the target gets its share with the prior's shape.
    """
    values, masses = target.atoms
    if target.measured:
        pieces = min(round(2 * len(values) ** (1 / 3)), len(set(values)) // 2, _MOST_PIECES)
        first, last = values[[0, -1]]
        outer = np.clip(reach, [cuts[0], last], [first, cuts[1]])
    else:
        pieces = _MOST_PIECES
        outer = weighted_quantiles(values, masses, _OUTER_KNOTS)
        first, last = outer[1:3]
        outer = np.r_[outer, cuts]
        outer = outer[(min(reach[0], first) <= outer) & (outer <= max(reach[1], last))]
    inside = (first <= values) & (values <= last)
    way = (masses.cumsum() - masses / 2)[inside] + (values[inside] - first) / (last - first or 1)
    steps = way[0] + np.arange(1, pieces) / pieces * np.ptp(way)
    return np.pad(np.union1d(np.interp(steps, way, values[inside]), outer), 2, "edge")


def _blurred(values: Array, low: float, high: float) -> tuple[Array, Array]:
    """Spread each value as far as its neighbours, lest the posterior have a spike there.

    Return the points (n, b) and their shares (b,). The limit s / √n gives them the variance s².
    """
    spacing = np.median(np.diff(np.unique(values)))
    width = min(2 * spacing, values.std(ddof=1) / np.sqrt(len(values)))
    widths = (np.minimum(values - low, high - values) / _BLUR[-1]).clip(0, width)
    shares = np.exp(-(_BLUR**2) / 2)
    return values[:, None] + widths[:, None] * _BLUR, shares / shares.sum()


def parts_of(target: Distribution, statistics: Mapping[int, Statistic]) -> list[int]:
    """Return the positions of a target's parts. The first rules out values that it never takes."""
    return [
        index
        for index, statistic in statistics.items()
        if isinstance(statistic, LawPart) and statistic.variable == target.variable
    ]
