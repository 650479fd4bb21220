"""The law of one input, as a quick map from a standard normal coordinate and back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import stats
from scipy.special import ndtr, ndtri

from klinfer.arrays import Array
from klinfer.emulation.quantiles import refine, tabulate
from klinfer.errors import InputError

CUT = 1e-6  # of each unbounded tail, without which exp(λx) may have no integral
_BOUNDED_CUT = 1e-9  # where the table of a bounded tail ends
_FARTHEST = 8.0  # the normal coordinate of a value at or beyond the cut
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
        """Check and tabulate a stated law.

        Args:
            law: A frozen SciPy law of one variable, a `Seed`, or a `Law`, which stays as it is.
            name: The variable that has it.

        Returns:
            The law as a table.

        Raises:
            InputError: With the key ("inputs", name), which its cause and remedy do not repeat.
        """
        if isinstance(law, cls):
            return law
        if isinstance(law, Seed):
            return replace(cls.of(stats.randint(1, 2**31 - 1), name), kind="seed", recipe=None)
        try:
            with np.errstate(all="ignore"):
                return cls._tabulated(_frozen(law))
        except InputError as error:
            raise error.at(key=("inputs", name)) from None
        except (ArithmeticError, RuntimeError, TypeError, ValueError) as error:
            raise InputError(
                f"The law is unusable: SciPy cannot evaluate it ({error}).",
                f"Check its parameters, {_EXAMPLE}.",
                key=("inputs", name),
            ) from None

    @classmethod
    def choice(cls, values: Array, shares: Array, labels: Sequence[str] = ()) -> Self:
        """Make a discrete law.

        Args:
            values: What it takes, in rising order, (n,).
            shares: In proportion to their probabilities, (n,). A value with none is left out.
            labels: The texts that the values 0, 1, … stand for, if they do.

        Returns:
            The law.
        """
        possible = shares > 0
        values = np.asarray(values, float)[possible]
        probabilities = shares[possible] / shares.sum()
        scores = ndtri(np.minimum(probabilities.cumsum()[:-1], 1 - 1e-16))
        return cls("discrete", scores, values, (values[0], values[-1]), tuple(labels))

    @classmethod
    def _tabulated(cls, law: Any) -> Self:
        # SciPy's older and newer classes name these differently.
        from_below = law.ppf if hasattr(law, "ppf") else law.icdf
        from_above = law.isf if hasattr(law, "ppf") else law.iccdf
        median = from_below(0.5)
        ends = np.array(law.support(), float)
        _check_parameters(median, ends)

        family = getattr(law, "dist", None)
        if family is not None and hasattr(family, "xk"):  # given as values and probabilities
            return cls.choice(family.xk + (ends[0] - family.xk[0]), family.pk)

        support = (ends[0], ends[1])
        low_cut, high_cut = np.where(np.isinf(ends), CUT, _BOUNDED_CUT)
        discrete = hasattr(family or law, "pmf") and law.pmf(median) > 0
        first = from_below(low_cut)
        last = from_above(high_cut)
        if discrete and last - first < _MOST_LEVELS:
            values = first + np.arange(round(last - first) + 1)
            listed = cls.choice(values, law.pmf(values))
            return replace(listed, support=support, recipe=_recipe(law))

        def quantiles(scores: Array) -> Array:
            tails = ndtr(-np.abs(scores))
            return np.r_[from_below(tails[scores < 0]), from_above(tails[scores >= 0])]

        scores, values = tabulate(
            quantiles, ndtri(low_cut), -ndtri(high_cut), slack=2 if discrete else 0
        )
        kind = "whole" if discrete else "continuous"
        return cls(kind, scores, values, support, recipe=_recipe(law))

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
        """Map standard normal coordinates to the values that have the same probabilities.

        Args:
            normal: The coordinates, of any shape.

        Returns:
            The values, of the same shape.
        """
        if self.kind == "discrete":
            return self.values[self.scores.searchsorted(normal)]
        below, above = self._cut_probabilities()
        tail = np.where(normal < 0, below, above) + ndtr(-np.abs(normal)) * (1 - below - above)
        fine_scores, fine_values = self._fine_table
        values = np.interp(np.where(normal < 0, 1, -1) * ndtri(tail), fine_scores, fine_values)
        if self.kind == "continuous":
            return values
        return self.values[0] + np.round(values - self.values[0])

    def to_normal(self, values: Array) -> Array:
        """Invert `from_normal`. A discrete value gets the middle of its share.

        Args:
            values: Of any shape.

        Returns:
            Standard normal coordinates of the same shape, which are always finite.
        """
        if self.kind == "discrete":
            edges = ndtr(np.r_[-np.inf, self.scores, np.inf])
            nearest = (self.values[1:] / 2 + self.values[:-1] / 2).searchsorted(values)
            return np.clip(ndtri((edges[:-1] + edges[1:]) / 2), -_FARTHEST, _FARTHEST)[nearest]
        below, above = self._cut_probabilities()
        fine_scores, fine_values = self._fine_table
        scores = np.interp(values, fine_values, fine_scores)
        tail = (ndtr(-np.abs(scores)) - np.where(scores < 0, below, above)) / (1 - below - above)
        return np.where(scores < 0, 1, -1) * ndtri(np.maximum(tail, ndtr(-_FARTHEST)))

    def allows(self, values: Array) -> Array:
        """Tell which values the law can take before its cut, give or take rounding.

        Args:
            values: (n,).

        Returns:
            A flag for each, (n,).
        """
        slack = 1e-9 * np.abs(self.from_normal(np.array([-1.0, 1.0]))).max()
        inside = (values >= self.support[0] - slack) & (values <= self.support[1] + slack)
        if self.kind == "continuous":
            return inside
        whole = np.abs((values - self.values[0] + 0.5) % 1 - 0.5) < 1e-6
        if self.kind != "discrete":
            return whole & (inside | self.is_seed)  # the user's own solves may have had any seed
        listed = np.abs(self.from_normal(self.to_normal(values)) - values) <= slack
        beyond_cut = (values < self.values[0]) | (values > self.values[-1])
        return listed | (inside & whole & beyond_cut)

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
        """Rebuild a stored law.

        Args:
            form: What `to_json` returned.
            name: The variable that has it, for the key of an error.

        Returns:
            The law.
        """
        if form["kind"] == "seed":
            return cls.of(Seed(), name)
        if form["kind"] == "scipy":
            family = getattr(stats, form["name"], None)
            if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
                raise InputError(
                    f"has the law {form['name']!r}, which this SciPy lacks.",
                    "Use the SciPy that stored it.",
                    key=("inputs", name),
                )
            return cls.of(family(*form["args"], **form["keywords"]), name)
        low, high = form["support"]
        return cls(
            kind=form["kind"],
            scores=np.array(form["scores"], float),
            values=np.array(form["values"], float),
            support=(-np.inf if low is None else low, np.inf if high is None else high),
            labels=tuple(form["labels"]),
        )

    def _cut_probabilities(self) -> tuple[float, float]:
        """Return the probability below the table, and that above it."""
        return ndtr(self.scores[0]), ndtr(-self.scores[-1])

    @cached_property
    def _fine_table(self) -> tuple[Array, Array]:
        return refine(self.scores, self.values)


def latin_hypercube(count: int, dimension: int, seed: int | Sequence[int]) -> Array:
    """Draw standard normal points, with each coordinate once in each of `count` equal shares.

    Args:
        count: The number of points.
        dimension: The number of coordinates.
        seed: Of the random generator.

    Returns:
        The points, (count, dimension).
    """
    if count == 0 or dimension == 0:
        return np.empty((count, dimension))
    design = stats.qmc.LatinHypercube(dimension, rng=np.random.default_rng(seed))
    return np.clip(ndtri(design.random(count)), -_FARTHEST, _FARTHEST)


def _frozen(law: Any) -> Any:
    """Return `law` with all its parameters, or say why it is no law."""
    if isinstance(law, stats.rv_continuous | stats.rv_discrete):
        if law.numargs or law is getattr(stats, str(law.name), None):
            raise InputError(
                "The law is unusable: it is a family of laws.",
                f"Call it with its parameters, {_EXAMPLE}.",
            )
        return law()
    if isinstance(law, type):
        raise InputError(
            "The law is unusable: it is a class.", f"Call it, as in {law.__name__}(…)."
        )
    if not (hasattr(law, "support") and (hasattr(law, "ppf") or hasattr(law, "icdf"))):
        raise InputError(
            f"The law is unusable: it is of type {type(law).__name__}, and no law of one variable.",
            f"Give a SciPy law, {_EXAMPLE}. An input may also be klinfer.Seed(). Keep a value "
            "that never varies inside the model.",
        )
    return law


def _check_parameters(median: Array, ends: Array) -> None:
    if np.ndim(median):
        raise InputError(
            "The law is unusable: its parameters are arrays.",
            f"Give each variable one law, {_EXAMPLE}.",
        )
    if np.isnan(ends).any() or not np.isfinite(median):
        raise InputError(
            "The law is unusable: its parameters are out of range, as a scale that is not "
            "positive would be.",
            f"Check them, {_EXAMPLE}.",
        )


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
