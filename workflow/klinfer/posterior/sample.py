"""A weighted sample, and the questions that it answers."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from klinfer.arrays import Array
from klinfer.checks import Names, column_index, numbers, whole
from klinfer.errors import ConvergenceWarning, InputError
from klinfer.learning.blocks import Stream, generator
from klinfer.learning.weights import effective_size, systematic
from klinfer.posterior.samples import answers, conditioning, describing
from klinfer.posterior.samples.nearby import Nearby
from klinfer.posterior.samples.rederived import Derive
from klinfer.priors.rows import Rows
from klinfer.priors.space import Space
from klinfer.tables.table import EFFECTIVE_ROWS
from klinfer.targets.statistics import Variable
from klinfer.targets.tilt import Tilt

if TYPE_CHECKING:
    import pandas as pd

    from klinfer.priors.emulated import EmulatedSpace

_LEVELS = (0.05, 0.5, 0.95)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sample:
    """A law, as weighted points. A `Posterior` is one, and so is what its `given` returns.

    Attributes:
        weights: The points' weights (n,), which sum to 1.
        variables: The names of the training columns, or None.
        derived: The further quantities (n,) of `fit`, by name.
        refits: The same law from resampled training sets, if `refits` were asked for.
        messages: What is amiss. They come as a `ConvergenceWarning` too.
        labels: For each column of text, by position, its levels. In arrays, such as `samples`
            and `mean`, that column holds their codes 0, 1, ….
        eta: The points (n, ν) in the normalized coordinates η.
        settings: The options of the run.
    """

    eta: Array
    weights: Array
    space: "Space | EmulatedSpace"
    variables: Names | None
    settings: dict[str, Any]
    derived: Mapping[str, Array] = field(default_factory=dict)
    refits: tuple["Sample", ...] = ()
    messages: tuple[str, ...] = ()
    labels: Mapping[int, tuple[str, ...]] = field(default_factory=dict)  # as in `Table`
    rows: Rows | None = None
    derive: Derive | None = None  # the function behind `derived`, while it is at hand
    cheap: Callable[[Array], Array] | None = None  # likewise the cheap model
    tilt: Tilt | None = None  # with `inputs`, exp(−λ·h) at any point
    caveat: str = answers.USE_REFITS  # what the errors leave out
    held: frozenset[int] = frozenset()  # the positions that conditions give a value
    nearby: Nearby | None = None  # what the rows near a condition say

    def __getstate__(self) -> dict[str, Any]:  # the user's function may be one that cannot be sent
        return vars(self) | {"derive": None, "cheap": None}

    def with_points(
        self,
        eta: Array,
        weights: Array,
        derived: Mapping[str, Array],
        rows: Rows | None,
        **changes: Any,
    ) -> "Sample":
        """Return another law of the same variables."""
        shared = ("space", "variables", "labels", "settings", "derive", "cheap", "caveat")
        kept = {name: getattr(self, name) for name in shared} | changes
        return Sample(eta=eta, weights=weights, derived=derived, rows=rows, **kept)

    @property
    def ess(self) -> float:
        """The effective sample size, (Σ w)² / Σ w²: how many independent points these are worth."""
        return effective_size(self.weights)

    @property
    def effective_rows(self) -> float | None:
        """How many training rows carry the law. Unlike `ess`, more samples do not raise it.

        It is None for a file that does not hold the training rows, such as one of the study.
        """
        return self.rows.effective(self.weights) if self.rows else None

    @cached_property
    def samples(self) -> Array:
        """The points (n, n_x). Always use them with `weights`. They are built on first use."""
        return self.space.points(self.eta)

    @property
    def mean(self) -> Array:
        """The mean of each training column, (n_x,)."""
        return self.space.moments(self.eta, self.weights)[0]

    @property
    def std(self) -> Array:
        """The standard deviation of each training column, (n_x,)."""
        return self.space.moments(self.eta, self.weights)[1]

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

        One that rests on few training rows comes with a `ConvergenceWarning`.

        Args:
            variable: The name of a column or of a derived quantity, or a column's position.
            level: The share, from 0 to 1, or a list of shares.

        Returns:
            A number, or an array with one for each level.

        Examples:
            >>> low, high = posterior.quantile("mass", [0.05, 0.95])
        """
        levels, position = _levels(level), self.position(variable)
        if position in self.labels:
            raise InputError(f"quantile: {variable!r} holds text. `describe` gives its shares.")
        values, _, flagged = describing.answered(
            self, position, self.column(variable), levels.ravel()
        )
        warn(answers.in_words({k: v for k, v in flagged.items() if k[1].endswith("%")}))
        return values[2:].reshape(levels.shape) if levels.ndim else float(values[2])

    def describe(self, levels: Any = _LEVELS) -> "pd.DataFrame":
        """Return a row for each variable: its mean, standard deviation and quantiles.

        Each has a standard error, in a column that ends in `_error`. It covers the noise of
        sampling. After a run with `refits`, it also covers the luck of the training table and the
        uncertainty of the targets. A column of text has a row for each level, such as
        "grade = B", whose mean is that level's share.

        Answers that rest on few training rows or on the far tail come with a `ConvergenceWarning`.
        The table's `attrs["flagged"]` lists each as (variable, column, reason).

        Args:
            levels: The levels of the quantiles. 0.05 gives the columns `5%` and `5%_error`.

        Examples:
            >>> posterior.describe().loc["mass", ["mean", "mean_error", "95%"]].shape
            (3,)
        """
        table, messages = describing.table(self, np.atleast_1d(_levels(levels)))
        warn(messages)
        return table

    def stated_quantiles(self, position: int) -> dict[float, float]:
        """Return the quantiles of a variable that targets fix, by level."""
        return {}

    def given(self, conditions: Mapping[Variable, Any]) -> "Sample":
        """Return the conditional law: what the other variables do if these are known.

        With `inputs`, the value of an input is exact: every point gets it, and is emulated anew.
        Otherwise:

        A range keeps the points within it, and so does the value of a discrete variable. A level of
        a grid keeps the training rows at that level. For the value of a continuous variable, the
        points near it are kept, and moved onto it along their local trend. The result's `ess` says
        how many that leaves. Under 50, it is refused.

        A `ConvergenceWarning` says so if the condition is beyond the training data, or if the
        training rows near it contradict the result.

        Args:
            conditions: For each variable a value, a range `(low, high)` with None for an open
                side, or an inequality such as `AtLeast(3)`. For a column of text, one level.

        Returns:
            A law with `describe`, `quantile`, `mean`, `std`, `resample`, `to_dataframe` and `ess`.

        Examples:
            >>> heavy = posterior.given({"mass": (26, None), "stiffness": 12.0})
            >>> bool(heavy.quantile("strength", 0.05) > 25 and heavy.ess > 50)
            True
        """
        if not hasattr(conditions, "items") or not len(conditions):
            raise InputError(f"given: got {conditions!r}. Give a dict, as in {{'load': 3.0}}.")
        law: Sample = conditioning.conditional(self, conditions)
        if not isinstance(self.space, Space):
            from klinfer.posterior.emulation import outside

            law = replace(law, messages=(*law.messages, *outside(law)))
        warn(law.messages)
        return law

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
        frame = pd.DataFrame(self.space.points(self.eta[rows]), columns=describing.names(self))
        for position, texts in self.labels.items():
            frame.isetitem(position, np.array(texts, object)[frame.iloc[:, position].astype(int)])
        for name, values in self.derived.items() if derived else ():
            frame[name] = values[rows]
        if self.effective_rows is not None:  # lest a further fit take each row for a solve
            frame.attrs[EFFECTIVE_ROWS] = self.effective_rows
        return frame

    def resampled_rows(self, n: int, seed: int | None) -> Array:
        """Return the positions (n,) of the points that `resample` takes."""
        n = whole(n, "n", 1)
        seed = whole(self.settings["seed"] if seed is None else seed, "seed", 0)
        return systematic(self.weights, n, generator(seed, Stream.RESAMPLE))

    def _sizes(self) -> str:
        rows = "" if self.effective_rows is None else f", {self.effective_rows:,.0f} effective rows"
        return (
            f"{len(self.eta):,} points of {self.space.width:,} columns, ESS {self.ess:,.0f}{rows}"
        )

    def __repr__(self) -> str:
        return "\n".join([f"<Conditional law: {self._sizes()}>", *self.messages])


def warn(messages: Sequence[str]) -> None:
    """Warn the user of a public method, if there is anything to say."""
    if messages:
        warnings.warn("\n".join(messages), ConvergenceWarning, stacklevel=3)


def _levels(given: Any) -> Array:
    levels = numbers(given, "level").astype(float)
    for level in levels[~((levels >= 0) & (levels <= 1))]:
        raise InputError(f"level: {level:g} is impossible. Give it from 0 to 1, not in per cent.")
    return levels
