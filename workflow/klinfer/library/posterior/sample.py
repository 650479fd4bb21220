"""A weighted sample, and the questions that it answers."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from klinfer.arrays import Array
from klinfer.errors import ConvergenceWarning, InputError
from klinfer.learning.blocks import Stream, generator
from klinfer.learning.weights import (
    column_norms,
    effective_size,
    mean_and_std,
    standardized,
    weighted_quantiles,
)
from klinfer.library.arguments.checks import Names, column_index, numbers, whole
from klinfer.library.posterior import conditioning
from klinfer.library.priors.space import Space
from klinfer.targets.statistics import Variable

if TYPE_CHECKING:
    import pandas as pd

_SUPPORTING = 0.8  # the share of the refits that must be able to answer a condition
_LEVELS = (0.05, 0.5, 0.95)
_BLOCK = 2**22  # entries of the samples that are built at a time


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sample:
    """A law, as weighted points. A `Posterior` is one, and so is what its `given` returns.

    Attributes:
        weights: The points' weights (n,), which sum to 1.
        variables: The names of the training columns, or None.
        derived: The further quantities (n,) of `fit`, by name.
        refits: The same law from resampled training sets, if `refits` were asked for.
        eta: The points (n, ν) in the normalized coordinates η.
        settings: The options of the run.
    """

    eta: Array
    weights: Array
    space: Space
    variables: Names | None
    settings: dict[str, Any]
    derived: Mapping[str, Array] = field(default_factory=dict)
    refits: tuple["Sample", ...] = ()

    @property
    def ess(self) -> float:
        """The effective sample size, (Σ w)² / Σ w²: how many independent points these are worth."""
        return effective_size(self.weights)

    @cached_property
    def samples(self) -> Array:
        """The points (n, n_x). Always use them with `weights`. They are built on first use."""
        return self.space.points(self.eta)

    @property
    def mean(self) -> Array:
        """The mean of each training column, (n_x,)."""
        return self._moments()[0]

    @property
    def std(self) -> Array:
        """The standard deviation of each training column, (n_x,)."""
        return self._moments()[1]

    def _moments(self) -> tuple[Array, Array]:
        """Work on η, so that only the transformed columns are built."""
        centre, own = self.weights @ self.eta, slice(self.space.width)
        rooted = (self.eta - centre) * np.sqrt(self.weights)[:, None]
        means = self.space.smoothed(centre[None], own)[0]
        stds = column_norms(np.linalg.qr(rooted, mode="r") @ self.space.loadings[:, own])
        for column in self.space.transformed:
            (means[column],), (stds[column],) = mean_and_std(
                self.space.points(self.eta, np.array([column])), self.weights
            )
        return means, stds

    def position(self, variable: Variable) -> int:
        """Return the position of a variable among the training columns and then `derived`."""
        width = self.space.width
        if variable in self.derived:
            return width + list(self.derived).index(str(variable))
        if isinstance(variable, str):
            return column_index(variable, self.variables, list(self.derived))
        if not isinstance(variable, Integral) or not -width <= int(variable) < width:
            raise InputError(f"There is no column {variable!r} among {width}.")
        return int(variable) % width

    def column(self, variable: Variable) -> Array:
        """Return one variable (n,) at the points that go with `weights`, and build no other."""
        return self._column(variable, self.eta, self.derived)

    def _column(self, variable: Variable, eta: Array, derived: Mapping[str, Array]) -> Array:
        if variable in derived:
            return derived[str(variable)].copy()
        return self.space.points(eta, np.array([self.position(variable)]))[:, 0]

    def quantile(self, variable: Variable, level: Any) -> Any:
        """Return the value below which a share of the law lies.

        Args:
            variable: The name of a column or of a derived quantity, or a column's position.
            level: The share, from 0 to 1, or a list of shares.

        Returns:
            A number, or an array with one for each level.

        Examples:
            >>> low, high = posterior.quantile("mass", [0.05, 0.95])
        """
        found = weighted_quantiles(self.column(variable), self.weights, _levels(level))
        return found if found.ndim else float(found)

    def describe(self, levels: Any = _LEVELS) -> "pd.DataFrame":
        """Return a row for each variable: its mean, standard deviation and quantiles.

        Each has a standard error, in a column that ends in `_error`. It covers the noise of
        sampling. After a run with `refits`, it also covers that of having few training points.

        Args:
            levels: The levels of the quantiles. 0.05 gives the columns `5%` and `5%_error`.

        Examples:
            >>> posterior.describe().loc["mass", ["mean", "mean_error", "95%"]].shape
            (3,)
        """
        import pandas as pd

        levels = np.atleast_1d(_levels(levels))
        rows = self._described(levels)
        if self.refits:
            values, errors = np.hsplit(rows, 2)
            others = [np.hsplit(refit._described(levels), 2)[0] for refit in self.refits]
            rows = np.hstack([values, np.fmax(errors, np.std(others, axis=0, ddof=1))])
        names = ["mean", "std", *(f"{100 * level:.12g}%" for level in levels)]
        return pd.DataFrame(
            rows,
            index=pd.Index([*self._labels(), *self.derived], name="variable"),
            columns=[*names, *(f"{name}_error" for name in names)],
        )

    def _described(self, levels: Array) -> Array:
        return np.array([_description(column, self.weights, levels) for column in self._columns()])

    def _labels(self) -> list[Variable]:
        return list(self.variables or range(self.space.width))

    def _columns(self) -> Iterator[Array]:
        step = max(1, _BLOCK // len(self.eta))
        for first in range(0, self.space.width, step):
            yield from self.space.points(self.eta, slice(first, first + step)).T
        yield from self.derived.values()

    def given(self, conditions: Mapping[Variable, Any]) -> "Sample":
        """Return the conditional law: what the other variables do if these are known.

        A range keeps the points within it, and so does the value of a discrete variable. For the
        value of a continuous one, the points near it are kept, and moved onto it along their
        local trend. The result's `ess` says how many that leaves. Under 50, it is refused.

        Args:
            conditions: For each variable a value, a range `(low, high)` with None for an open
                side, or an inequality such as `AtLeast(3)`.

        Returns:
            A law with `describe`, `quantile`, `mean`, `std`, `resample`, `to_dataframe` and `ess`.

        Examples:
            >>> heavy = posterior.given({"mass": (26, None), "stiffness": 12.0})
            >>> bool(heavy.quantile("strength", 0.05) > 25 and heavy.ess > 50)
            True
        """
        if not hasattr(conditions, "items") or not len(conditions):
            raise InputError(f"given: got {conditions!r}. Give a dict, as in {{'load': 3.0}}.")
        read = [
            conditioning.Condition.read(name, self.position(name), self.column(name), wanted)
            for name, wanted in conditions.items()
        ]
        eta, weights, derived = conditioning.condition(
            self.space, self.eta, self.weights, self.derived, read
        )
        refits = []
        for refit in self.refits:
            with suppress(InputError):
                refits.append(refit.given(conditions))
        if len(refits) < _SUPPORTING * len(self.refits):
            warnings.warn(
                f"given: only {len(refits)} of the {len(self.refits)} refits support it, "
                "so the errors of this law leave out the training set. Give a wider range.",
                ConvergenceWarning,
                stacklevel=2,
            )
            refits = []
        return Sample(
            refits=tuple(refits),
            eta=eta,
            weights=weights,
            derived=derived,
            space=self.space,
            variables=self.variables,
            settings=self.settings,
        )

    def resample(self, n: int, *, seed: int | None = None) -> Array:
        """Return equally weighted points, in random order.

        Systematic resampling repeats a point as little as its weight allows. The result is worth
        at most `ess` independent points.

        Args:
            n: The number of points.
            seed: Another seed gives other rows. Without one, every call gives the same.

        Returns:
            An array (n, n_x).

        Examples:
            >>> posterior.resample(1000).shape
            (1000, 3)
        """
        return self.space.points(self.eta[self.resampled_rows(n, seed)])

    def to_dataframe(
        self, n: int | None = None, *, seed: int | None = None, derived: bool = False
    ) -> "pd.DataFrame":
        """Return the points of `resample`, with the columns' names.

        Args:
            n: The number of rows. By default, the effective sample size.
            seed: As for `resample`.
            derived: Whether to add the derived quantities.

        Examples:
            >>> list(posterior.to_dataframe(1000))
            ['stiffness', 'strength', 'mass']
        """
        import pandas as pd

        rows = self.resampled_rows(round(self.ess) if n is None else n, seed)
        frame = pd.DataFrame(self.space.points(self.eta[rows]), columns=self._labels())
        for name, values in self.derived.items() if derived else ():
            frame[name] = values[rows]
        return frame

    def resampled_rows(self, n: int, seed: int | None) -> Array:
        """Return the positions (n,) of the points that `resample` takes."""
        n = whole(n, "n", 1)
        seed = whole(self.settings["seed"] if seed is None else seed, "seed", 0)
        random = generator(seed, Stream.RESAMPLE)
        cumulative = self.weights.cumsum()
        chosen = cumulative.searchsorted((np.arange(n) + 1 - random.random()) / n * cumulative[-1])
        return random.permutation(chosen)

    def __repr__(self) -> str:
        return (
            f"<Conditional law: {len(self.eta):,} points of {self.space.width:,} columns, "
            f"ESS {self.ess:,.0f}>"
        )


def _levels(given: Any) -> Array:
    levels = numbers(given, "level").astype(float)
    for level in levels[~((levels >= 0) & (levels <= 1))]:
        raise InputError(f"level: {level:g} is impossible. Give it from 0 to 1, not in per cent.")
    return levels


def _description(column: Array, weights: Array, levels: Array) -> list[float]:
    """Return the mean, the std and the quantiles, and then their standard errors."""
    (mean,), (std,) = mean_and_std(column[:, None], weights)
    scores = standardized(column, mean, std)
    errors = std * column_norms(weights[:, None] * np.column_stack([scores, (scores**2 - 1) / 2]))
    quantiles = weighted_quantiles(column, weights, levels)
    noise = 2 * np.sqrt(weights**2 @ ((column[:, None] <= quantiles) - levels) ** 2)
    lower, upper = weighted_quantiles(
        column, weights, np.clip([levels - noise, levels + noise], 0, 1)
    )
    return [mean, std, *quantiles, *errors, *(upper - lower) / 4]
