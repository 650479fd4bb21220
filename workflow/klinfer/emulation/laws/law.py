"""The law of one input, as a quick map from a standard normal coordinate and back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from scipy import stats
from scipy.special import ndtr, ndtri

from klinfer.arrays import Array
from klinfer.emulation.laws import scipy_laws
from klinfer.emulation.laws.quantiles import refine, tabulate
from klinfer.errors import InputError

CUT = 1e-6  # of each unbounded tail, without which exp(λx) may have no integral
_BOUNDED_CUT = 1e-9  # where the table of a bounded tail ends
FARTHEST = 8.0  # the normal coordinate of a value at or beyond the cut
_MOST_LEVELS = 100_000  # a discrete law with more is tabulated as a continuous one, and rounded
_LARGEST_WHOLE = 2**53  # beyond it, a float no longer holds every whole number
HIGHEST_SEED = 900_000_000  # unless the law says otherwise. LAMMPS refuses any above it.
_WIDE_SEEDS = 2**31 - 2  # the greatest seed in a file that names none


@dataclass(frozen=True)
class Seed:
    """An input that is a whole number, which seeds randomness in the model.

    Args:
        high: The greatest seed, by default 900,000,000, the most that LAMMPS takes. The least is 1.
    """

    high: int = HIGHEST_SEED


@dataclass(frozen=True, eq=False)
class Law:
    """A checked law, as a table of its quantiles.

    Attributes:
        kind: "continuous", "discrete", "whole" (discrete with too many values to list), "seed" or
            "constant".
        scores: Φ⁻¹ of the probability up to each of `values`. A listed law lacks the last.
        values: Rising. For a listed law, all that it takes.
        support: The least and the greatest value before the cut, which may be infinite.
        labels: For a choice among texts, those that the values 0, 1, … stand for.
        recipe: SciPy's name and parameters where they rebuild the law, or a constant's `value`.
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
            law: A frozen SciPy law of one variable, a `Seed`, a number or a text for a constant,
                or a `Law`, which stays as it is.
            name: The variable that has it.

        Returns:
            The law as a table.

        Raises:
            InputError: With the key ("inputs", name), which its cause and remedy do not repeat.
        """
        if isinstance(law, cls):
            return law
        try:
            if isinstance(law, Seed):
                return cls.seeds(1, law.high)
            if isinstance(law, Real | str):
                return cls._constant(law)
            with np.errstate(all="ignore"):
                return cls._tabulated(scipy_laws.frozen(law))
        except InputError as error:
            raise error.at(key=("inputs", name)) from None
        except (ArithmeticError, RuntimeError, TypeError, ValueError) as error:
            raise InputError(
                f"The law is unusable: SciPy cannot evaluate it ({error}).",
                f"Check its parameters, {scipy_laws.EXAMPLE}.",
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
    def seeds(cls, low: float, high: float) -> Self:
        """Make the law of a seed that takes every whole number from `low` to `high`."""
        are_whole = all(isinstance(end, Real) and end % 1 == 0 for end in (low, high))
        if not are_whole or not 0 <= low < high < _LARGEST_WHOLE:
            raise InputError(
                f"Seeds cannot go from {low!r} to {high!r}.",
                "Give whole numbers from 0 to 9e15, the greater one as `high`.",
            )
        with np.errstate(all="ignore"):
            return replace(cls._tabulated(stats.randint(int(low), int(high) + 1)), kind="seed")

    @classmethod
    def _constant(cls, value: Real | str) -> Self:
        if isinstance(value, bool) or value == "":
            remedy = "Give a law, or for a constant a number or a text in quotes."
            raise InputError(f"is {value!r}.", remedy)
        if isinstance(value, str):
            only = cls.choice(np.zeros(1), np.ones(1), [str(value)])
            return replace(only, kind="constant", recipe={"value": str(value)})
        number = int(value) if isinstance(value, Integral) else float(value)
        if not abs(number) < (_LARGEST_WHOLE if isinstance(number, int) else np.inf):
            remedy = "Put it in quotes, and the model gets it as a text."
            raise InputError(f"The constant {number} cannot be held as a number.", remedy)
        only = cls.choice(np.array([number]), np.ones(1))
        return replace(only, kind="constant", recipe={"value": number})

    @classmethod
    def _tabulated(cls, law: Any) -> Self:
        # SciPy's older and newer classes name these differently.
        from_below = law.ppf if hasattr(law, "ppf") else law.icdf
        from_above = law.isf if hasattr(law, "ppf") else law.iccdf
        median = from_below(0.5)
        ends = np.array(law.support(), float)
        scipy_laws.check_parameters(median, ends)

        family = getattr(law, "dist", None)
        if family is not None and hasattr(family, "xk"):  # given as values and probabilities
            return cls.choice(family.xk + (ends[0] - family.xk[0]), family.pk)

        support = (ends[0], ends[1])
        low_cut, high_cut = np.where(np.isinf(ends), CUT, _BOUNDED_CUT)
        discrete = scipy_laws.is_discrete(law, median)
        first = from_below(low_cut)
        last = from_above(high_cut)
        if discrete and last - first < _MOST_LEVELS:
            values = first + np.arange(round(last - first) + 1)
            listed = cls.choice(values, law.pmf(values))
            return replace(listed, support=support, recipe=scipy_laws.recipe(law))

        def quantiles(scores: Array) -> Array:
            tails = ndtr(-np.abs(scores))
            return np.r_[from_below(tails[scores < 0]), from_above(tails[scores >= 0])]

        scores, values = tabulate(
            quantiles, ndtri(low_cut), -ndtri(high_cut), slack=2 if discrete else 0
        )
        kind = "whole" if discrete else "continuous"
        return cls(kind, scores, values, support, recipe=scipy_laws.recipe(law))

    @property
    def is_seed(self) -> bool:
        """Whether the input is a `Seed`, which no emulator should be given."""
        return self.kind == "seed"

    @property
    def is_constant(self) -> bool:
        """Whether the input has only one value."""
        return len(self.values) == 1

    @property
    def is_drawn(self) -> bool:
        """Whether it takes a coordinate of a design and of a prior.

        A choice of one value does, unlike a stated constant: stored designs and files count on it.
        """
        return self.kind != "constant"

    @property
    def is_listed(self) -> bool:
        """Whether `values` are all that it takes."""
        return len(self.scores) < len(self.values)

    @property
    def is_whole(self) -> bool:
        """Whether a model gets its values as whole numbers."""
        if self.kind == "constant":
            return isinstance(self.to_json()["value"], int)
        if self.kind == "discrete":
            return bool((self.values % 1 == 0).all())
        return self.kind != "continuous"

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
        if self.is_listed:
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
        if self.is_listed:
            edges = ndtr(np.r_[-np.inf, self.scores, np.inf])
            nearest = (self.values[1:] / 2 + self.values[:-1] / 2).searchsorted(values)
            return np.clip(ndtri((edges[:-1] + edges[1:]) / 2), -FARTHEST, FARTHEST)[nearest]
        below, above = self._cut_probabilities()
        fine_scores, fine_values = self._fine_table
        scores = np.interp(values, fine_values, fine_scores)
        tail = (ndtr(-np.abs(scores)) - np.where(scores < 0, below, above)) / (1 - below - above)
        return np.where(scores < 0, 1, -1) * ndtri(np.maximum(tail, ndtr(-FARTHEST)))

    def scores_of(self, value: float) -> tuple[float, float]:
        """Return the least and the greatest normal coordinate at which it takes one `value`."""
        score = float(self.to_normal(np.array([value]))[0])
        if not self.is_listed:
            return score, score
        edges = np.r_[-np.inf, self.scores, np.inf]
        level = self.scores.searchsorted(score)
        return edges[level], edges[level + 1]

    def allows(self, values: Array) -> Array:
        """Tell which values the law can take before its cut, give or take rounding.

        Args:
            values: (n,).

        Returns:
            A flag for each, (n,).
        """
        slack = 1e-9 * np.abs(self.from_normal(np.array([-1.0, 1.0]))).max()
        inside = (values >= self.support[0] - slack) & (values <= self.support[1] + slack)
        if self.kind in ("continuous", "constant"):
            return inside
        whole = np.abs((values - self.values[0] + 0.5) % 1 - 0.5) < 1e-6
        if self.kind != "discrete":
            return whole & (inside | self.is_seed)  # the user's own solves may have had any seed
        listed = np.abs(self.from_normal(self.to_normal(values)) - values) <= slack
        beyond_cut = (values < self.values[0]) | (values > self.values[-1])
        return listed | (inside & whole & beyond_cut)

    def to_json(self) -> dict[str, Any]:
        """Return what `from_json` needs, in plain lists, texts and finite numbers."""
        if self.is_seed and self.support == (1, _WIDE_SEEDS):
            return {"kind": "seed"}
        if self.recipe is not None:
            kind = self.kind if self.kind in ("seed", "constant") else "scipy"
            return {"kind": kind, **self.recipe}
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
        if form == {"kind": "seed"}:
            return cls.seeds(1, _WIDE_SEEDS)
        if form["kind"] == "constant":
            return cls.of(form["value"], name)
        if "name" in form:
            family = getattr(stats, form["name"], None)
            if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
                raise InputError(
                    f"has the law {form['name']!r}, which this SciPy lacks.",
                    "Use the SciPy that stored it.",
                    key=("inputs", name),
                )
            law = cls.of(family(*form["args"], **form["keywords"]), name)
            return replace(law, kind="seed") if form["kind"] == "seed" else law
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
