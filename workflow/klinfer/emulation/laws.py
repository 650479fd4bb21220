"""The law of one input, as a quick map from a standard normal coordinate and back."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import stats
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtr, ndtri

from klinfer.arrays import Array
from klinfer.errors import InputError

CUT = 1e-6  # of each unbounded tail, without which exp(λx) may have no integral
_BOUNDED_CUT = 1e-9  # where the table of a bounded tail ends
_FARTHEST = 8.0  # the normal coordinate of a value at or beyond the cut
_TOLERANCE = 2e-5  # of the table, in normal scores about the median
_MOST_NODES = 2000
_MOST_LEVELS = 100_000  # a discrete law with more is tabulated as a continuous one, and rounded
_EXAMPLE = "as in scipy.stats.norm(2.8, 0.5)"


@dataclass(frozen=True)
class Seed:
    """An input that is a whole number, from 1 to 2³¹ − 2, which seeds randomness in the model."""


@dataclass(frozen=True, eq=False)
class Law:
    """A checked law, as a table of its quantiles.

    Attributes:
        kind: "continuous", "discrete", "whole" (discrete with too many values to list) or "seed".
        scores: Φ⁻¹ of the probability up to each of `values`. A discrete law lacks the last.
        values: Rising. For a discrete law, all that it takes.
        support: The least and the greatest value before the cut, which may be infinite.
        labels: For a choice among texts, those that the values 0, 1, … stand for.
        recipe: SciPy's name and parameters, where they rebuild the law.
    """

    kind: str
    scores: Array
    values: Array
    support: tuple[float, float]
    labels: tuple[str, ...] = ()
    recipe: Mapping[str, Any] | None = None

    @classmethod
    def of(cls, law: Any, name: str) -> Self:
        """Check and tabulate the SciPy law or the `Seed` that the input `name` was given."""
        if isinstance(law, cls):
            return law
        if isinstance(law, Seed):
            return replace(cls.of(stats.randint(1, 2**31 - 1), name), kind="seed", recipe=None)
        try:
            with np.errstate(all="ignore"):
                return cls._tabulated(_frozen(law))
        except (ArithmeticError, RuntimeError, TypeError, ValueError) as error:
            cause = (
                error if isinstance(error, InputError) else f"SciPy cannot evaluate it ({error})"
            )
            remedy = "" if cause is error else f". Check its parameters, {_EXAMPLE}."
            raise InputError(f"The law of input {name!r} is unusable: {cause}{remedy}") from None

    @classmethod
    def choice(cls, values: Array, shares: Array, labels: Sequence[str] = ()) -> Self:
        """Return the law that takes rising `values` in proportion to `shares`."""
        values, shares = np.asarray(values, float)[shares > 0], shares[shares > 0] / shares.sum()
        scores = ndtri(np.minimum(shares.cumsum()[:-1], 1 - 1e-16))
        return cls("discrete", scores, values, (values[0], values[-1]), tuple(labels))

    @classmethod
    def _tabulated(cls, law: Any) -> Self:
        lower, upper = (law.ppf, law.isf) if hasattr(law, "ppf") else (law.icdf, law.iccdf)
        median, ends = lower(0.5), np.array(law.support(), float)
        if np.ndim(median):
            raise InputError(f"its parameters are arrays. Give each input one law, {_EXAMPLE}.")
        if np.isnan(ends).any() or not np.isfinite(median):
            raise InputError(
                "its parameters are out of range, as a scale that is not positive would be. "
                f"Check them, {_EXAMPLE}."
            )
        support, cuts = (ends[0], ends[1]), np.where(np.isinf(ends), CUT, _BOUNDED_CUT)
        family = getattr(law, "dist", None)
        if family is not None and hasattr(family, "xk"):
            return cls.choice(family.xk + (ends[0] - family.xk[0]), family.pk)
        discrete = hasattr(family or law, "pmf") and law.pmf(median) > 0
        first, last = lower(cuts[0]), upper(cuts[1])
        if discrete and last - first < _MOST_LEVELS:
            values = first + np.arange(round(last - first) + 1)
            return replace(
                cls.choice(values, law.pmf(values)), support=support, recipe=_recipe(law)
            )

        def quantiles(scores: Array) -> Array:
            tails = ndtr(-np.abs(scores))
            return np.r_[lower(tails[scores < 0]), upper(tails[scores >= 0])]

        scores, values = _table(quantiles, ndtri(cuts[0]), -ndtri(cuts[1]), 2 if discrete else 0)
        return cls("whole" if discrete else "continuous", scores, values, support, (), _recipe(law))

    @property
    def is_seed(self) -> bool:
        """Whether the input is a `Seed`, which no emulator should be given."""
        return self.kind == "seed"

    @property
    def cut(self) -> tuple[float, float]:
        """The least and the greatest value that `from_normal` gives."""
        low, high = self.from_normal(np.array([-np.inf, np.inf]))
        return float(low), float(high)

    def from_normal(self, normal: Array) -> Array:
        """Return the values whose probabilities are those of standard `normal` coordinates."""
        if self.kind == "discrete":
            return self.values[self.scores.searchsorted(normal)]
        below, above = ndtr(self.scores[0]), ndtr(-self.scores[-1])
        tail = np.where(normal < 0, below, above) + ndtr(-np.abs(normal)) * (1 - below - above)
        values = np.interp(np.where(normal < 0, 1, -1) * ndtri(tail), *self._fine)
        if self.kind == "continuous":
            return values
        return self.values[0] + np.round(values - self.values[0])

    def to_normal(self, values: Array) -> Array:
        """Invert `from_normal`, always finitely. A discrete value gets the middle of its share."""
        if self.kind == "discrete":
            edges = ndtr(np.r_[-np.inf, self.scores, np.inf])
            nearest = (self.values[1:] / 2 + self.values[:-1] / 2).searchsorted(values)
            return np.clip(ndtri((edges[:-1] + edges[1:]) / 2), -_FARTHEST, _FARTHEST)[nearest]
        below, above = ndtr(self.scores[0]), ndtr(-self.scores[-1])
        scores = np.interp(values, *self._fine[::-1])
        tail = (ndtr(-np.abs(scores)) - np.where(scores < 0, below, above)) / (1 - below - above)
        return np.where(scores < 0, 1, -1) * ndtri(np.maximum(tail, ndtr(-_FARTHEST)))

    def allows(self, values: Array) -> Array:
        """Flag the `values` that the law can take before its cut, give or take rounding."""
        slack = 1e-9 * np.abs(self.from_normal(np.array([-1.0, 1.0]))).max()
        inside = (values >= self.support[0] - slack) & (values <= self.support[1] + slack)
        if self.kind == "continuous":
            return inside
        whole = np.abs((values - self.values[0] + 0.5) % 1 - 0.5) < 1e-6
        if self.kind != "discrete":
            return whole & (inside | self.is_seed)  # the user's own solves may have had any seed
        listed = np.abs(self.from_normal(self.to_normal(values)) - values) <= slack
        return listed | (inside & whole & ((values < self.values[0]) | (values > self.values[-1])))

    def to_json(self) -> dict[str, Any]:
        """Return what `from_json` needs, in plain lists, texts and finite numbers."""
        if self.is_seed:
            return {"kind": "seed"}
        if self.recipe is not None:
            return {"kind": "scipy", **self.recipe}
        return {
            "kind": self.kind,
            "scores": self.scores.tolist(),
            "values": self.values.tolist(),
            "support": [float(end) if np.isfinite(end) else None for end in self.support],
            "labels": list(self.labels),
        }

    @classmethod
    def from_json(cls, form: Mapping[str, Any], name: str) -> Self:
        """Rebuild the law of the input `name` from `to_json`."""
        if form["kind"] == "seed":
            return cls.of(Seed(), name)
        if form["kind"] == "scipy":
            family = getattr(stats, form["name"], None)
            if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
                raise InputError(
                    f"Input {name!r} has the law {form['name']!r}, which this SciPy lacks. "
                    "Use the SciPy that stored it."
                )
            return cls.of(family(*form["args"], **form["keywords"]), name)
        low, high = form["support"]
        support = (-np.inf if low is None else low, np.inf if high is None else high)
        scores, values = np.array(form["scores"], float), np.array(form["values"], float)
        return cls(form["kind"], scores, values, support, tuple(form["labels"]))

    @cached_property
    def _fine(self) -> tuple[Array, Array]:
        """The table, refined until straight lines serve, which invert exactly."""
        count = len(self.scores)
        scores = np.interp(np.arange(32 * count - 31) / 32, np.arange(count), self.scores)
        values = np.maximum.accumulate(_curve(self.scores, self.values, scores))
        return scores, np.clip(values, self.values[0], self.values[-1])


def latin_hypercube(count: int, dimension: int, seed: int | Sequence[int]) -> Array:
    """Return standard normal points (count, dimension), one in each of `count` equal shares."""
    if not count * dimension:
        return np.empty((count, dimension))
    design = stats.qmc.LatinHypercube(dimension, rng=np.random.default_rng(seed))
    return np.clip(ndtri(design.random(count)), -_FARTHEST, _FARTHEST)


def _frozen(law: Any) -> Any:
    """Return `law` with all its parameters, or say why it is no law."""
    if isinstance(law, stats.rv_continuous | stats.rv_discrete):
        if law.numargs or law is getattr(stats, str(law.name), None):
            raise InputError(f"it is a family of laws. Call it with its parameters, {_EXAMPLE}.")
        return law()
    if isinstance(law, type):
        raise InputError(f"it is a class. Call it, as in {law.__name__}(…).")
    if not (hasattr(law, "support") and (hasattr(law, "ppf") or hasattr(law, "icdf"))):
        raise InputError(
            f"it is of type {type(law).__name__}, and no law of one variable. Give a SciPy law, "
            f"{_EXAMPLE}, or klinfer.Seed(). Keep a value that never varies inside the model."
        )
    return law


def _recipe(law: Any) -> dict[str, Any] | None:
    """Return the name and the parameters of a law of SciPy's own catalogue."""
    family: Any = getattr(law, "dist", law)
    name = str(getattr(family, "name", ""))
    if type(getattr(stats, name, None)) is not type(family):
        return None
    if not all(np.isfinite(value).all() for value in (*law.args, *law.kwds.values())):
        return None  # JSON has no infinity
    keywords = {key: np.asarray(value).tolist() for key, value in law.kwds.items()}
    args = [np.asarray(value).tolist() for value in law.args]
    return {"name": name, "args": args, "keywords": keywords}


def _curve(scores: Array, values: Array, wanted: Array) -> Array:
    """Interpolate without overshoot, in a unit in which no slope overflows."""
    unit = np.abs(values).max() or 1
    with np.errstate(over="ignore"):
        return unit * PchipInterpolator(scores, values / unit)(wanted)


def _table(
    quantiles: Callable[[Array], Array], first: float, last: float, step: float
) -> tuple[Array, Array]:
    """Tabulate `quantiles` to within `step` or better, cutting doubtful intervals in three."""
    scores = np.linspace(first, last, 3 * 24 + 1)  # every third is a node, and the rest check them
    values = quantiles(scores)
    while np.isfinite(values).all():
        nodes = scores[::3], np.maximum.accumulate(values[::3])
        slopes = np.repeat(np.diff(nodes[1]) / np.diff(nodes[0]), 3)
        starts, widths = scores[:-1], np.diff(scores)
        allowed = _TOLERANCE * np.exp(starts**2 / 4) * slopes + 1e-12 * np.abs(values[:-1]) + step
        missed = (np.abs(values[:-1] - _curve(*nodes, starts)) > allowed) & (
            widths > _TOLERANCE / 9
        )
        split = np.repeat(np.flatnonzero(np.repeat(missed.reshape(-1, 3).any(axis=1), 3)), 2)
        if not len(split) or len(nodes[0]) > _MOST_NODES:
            return nodes
        added = starts[split] + widths[split] * np.resize([1 / 3, 2 / 3], len(split))
        scores = np.insert(scores, split + 1, added)
        values = np.insert(values, split + 1, quantiles(added))
    raise InputError("some of its quantiles are not finite. Give a law with lighter tails.")
