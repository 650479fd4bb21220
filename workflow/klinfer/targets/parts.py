"""A `Distribution` as the solver sees it: the means of a few splines of its variable.

The closest law with a given marginal is the prior times a function of that variable. Here the
function's logarithm is a quadratic spline, or has a step for each level of a discrete variable.
The splines are combined so as to be uncorrelated under the wanted law, with variance 1. So the mean
of each over n measured values has the uncertainty 1 / √n, apart from all the others.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from klinfer.arrays import Array
from klinfer.learning.weights import weighted_quantiles
from klinfer.targets.distribution import Distribution
from klinfer.targets.intervals import Value
from klinfer.targets.statistics import Statistic, Tangent

_MOST_PIECES = 16
_MOST_STEPS = 40  # a variable with more levels gets a spline too
_LEAST_MASS = 1e-3  # a stated law's rarer levels are ruled out, since a round may not hold them
_OUTER_KNOTS = np.array([0.002, 0.01, 0.99, 0.998])  # the levels of a stated law's outermost knots
_MARGIN = 2  # standard deviations beyond the measured values, where their law is cut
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
        """Return the parts as other measurements might give them. `normals` are the seed.

        All parts come from one reweighting of the values, so together they are still a law. That is
        Rubin's Bayesian bootstrap, widened until a mean has the variance s² / n.
        """
        if self.means is None:
            return self.parts
        count, random = len(self.means), np.random.default_rng(normals.view(np.uint64))
        values = random.dirichlet(np.full(count, 1 - 2 / count)) @ self.means
        return [replace(p, value=v) for p, v in zip(self.parts, values.tolist(), strict=True)]


def expand(
    target: Distribution, prior: Array, levels: Array | None, bounds: tuple[float, float]
) -> Expansion:
    """Return the parts, from the variable's `prior` sample, its `bounds` and any `levels`."""
    from scipy.fft import dct

    values, masses = target.atoms
    if levels is None and not target.measured and target.law.kind == "discrete":
        levels = np.r_[values[0] - 1, values[masses >= _LEAST_MASS / 10], values[-1] + 1]
    stepped = levels is not None and len(levels) <= _MOST_STEPS
    points, shares = values[:, None], np.ones(1)
    if levels is not None and stepped:
        knots = np.r_[levels[0] - 1, levels[:-1] / 2 + levels[1:] / 2, levels[-1] + 1]
        basis, anywhere = np.eye(len(levels)), levels
        allowed = (masses @ _spline(knots, basis, values) >= _LEAST_MASS) | target.measured
        basis, fence = basis[:, allowed], (knots, 1.0 * ~allowed)
    else:
        cuts = values[[0, -1]] + target.measured * _MARGIN * values.std() * np.array([-1, 1])
        knots = _knots(target, cuts, np.sort(prior)[[_BEYOND_REACH, -1 - _BEYOND_REACH]])
        basis, anywhere = np.eye(len(knots) - 3), np.linspace(values[0], values[-1], 200)
        low, high = cuts
        slack = 1e-7 * (high - low)
        ends = np.array([2 * low - high, low - slack, high + slack, 2 * high - low])
        fence = ends, np.array([1.0, 0.0, 1.0])
        if target.measured:
            points, shares = _blurred(values, *bounds)
    features = _spline(knots, basis, points)
    means = np.einsum("vsf,s->vf", features, shares)
    masses = masses * means.sum(axis=1) / (masses @ means.sum(axis=1) or 1)
    centre = masses @ means
    covariance = _scatter(features - centre, np.outer(masses, shares))
    if target.measured:  # One more value might lie anywhere, so that no part counts as known.
        further = _spline(knots, basis, anywhere) - centre
        covariance += _scatter(further, np.full(len(further), target.noise**2 / len(further)))
    variances, axes = np.linalg.eigh(covariance)
    kept = variances > 1e-9
    whitening = axes[:, kept] / np.sqrt(variances[kept])
    if kept.any():  # Mixed, no part hangs on a tail alone, where few samples would confirm it.
        whitening = dct(whitening, type=4, norm="ortho")
    splines = [(knots, own, target.noise) for own in ((basis - centre) @ whitening).T]
    parts = [
        LawPart(target.variable, number, tuple(at.tolist()), tuple(own.tolist()), 0.0, noise)
        for number, (at, own, noise) in enumerate([(*fence, 0.0), *splines])
    ]
    each = np.column_stack([np.zeros(len(means)), (means - centre) @ whitening])
    return Expansion(parts, each if target.measured else None)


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
    ends early, and that tail of the law gets its share with the prior's shape.
    """
    values, masses = target.atoms
    if target.measured:
        pieces = min(round(2 * len(values) ** (1 / 3)), len(set(values)) // 2, _MOST_PIECES)
        first, last = values[[0, -1]]
        outer = np.clip(reach, [cuts[0], last], [first, cuts[1]])
    else:
        pieces, outer = _MOST_PIECES, weighted_quantiles(values, masses, _OUTER_KNOTS)
        (first, last), outer = outer[1:3], np.r_[outer, cuts]
        outer = outer[(min(reach[0], first) <= outer) & (outer <= max(reach[1], last))]
    inside = (first <= values) & (values <= last)
    way = (masses.cumsum() - masses / 2)[inside] + (values[inside] - first) / (last - first or 1)
    steps = way[0] + np.arange(1, pieces) / pieces * np.ptp(way)
    return np.pad(np.union1d(np.interp(steps, way, values[inside]), outer), 2, "edge")


def _blurred(values: Array, low: float, high: float) -> tuple[Array, Array]:
    """Spread each value as far as its neighbours, lest the law have a spike there.

    The limit s / √n gives the law the variance s².
    """
    spacing = np.median(np.diff(np.unique(values)))
    width = min(2 * spacing, values.std(ddof=1) / np.sqrt(len(values)))
    widths = (np.minimum(values - low, high - values) / _BLUR[-1]).clip(0, width)
    shares = np.exp(-(_BLUR**2) / 2)
    return values[:, None] + widths[:, None] * _BLUR, shares / shares.sum()
