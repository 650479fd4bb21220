"""`Sample`: the questions that a user can put to a weighted sample."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from klinfer.arrays import Array
from klinfer.checks import numbers
from klinfer.errors import ConvergenceWarning, InputError
from klinfer.messages import in_python, worded
from klinfer.posterior.samples import answers, describing
from klinfer.posterior.samples.conditioning import conditional
from klinfer.posterior.samples.weighted import WeightedSample
from klinfer.priors.prior import Prior
from klinfer.priors.rows import Rows
from klinfer.tables.table import EFFECTIVE_ROWS
from klinfer.targets.statistics import Variable

if TYPE_CHECKING:
    import pandas as pd

_LEVELS = (0.05, 0.5, 0.95)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sample(WeightedSample):
    """A distribution, as weighted points. A `Posterior` is one, and so is what `given` returns.

    Attributes:
        weights: The points' weights (n,), which sum to 1.
        variables: The names of the training columns, or None.
        derived: The further quantities (n,) of `fit`, by name.
        refits: The same distribution from resampled training sets, if `refits` were asked for.
        messages: What is amiss. They come as a `ConvergenceWarning` too.
        labels: For each column of text, by position, its levels. In arrays, such as `samples`
            and `mean`, that column holds their codes 0, 1, ….
        eta: The points (n, ν) in the normalized coordinates η.
        settings: The options of the run.
    """

    refits: tuple["Sample", ...] = ()

    # What `dir` and an editor's completion show. The other members serve the package itself.
    _DOCUMENTED: ClassVar[tuple[str, ...]] = (
        *("weights", "variables", "derived", "refits", "messages", "labels", "eta", "settings"),
        *("ess", "effective_rows", "samples", "mean", "std", "column"),
        *("quantile", "describe", "given", "resample", "to_dataframe"),
    )

    def __dir__(self) -> list[str]:
        return [name for name in super().__dir__() if name[0] == "_" or name in self._DOCUMENTED]

    @staticmethod
    def of(sample: WeightedSample) -> "Sample":
        """Return a weighted sample, and its refits, with the methods of this class."""
        values = {field.name: getattr(sample, field.name) for field in fields(WeightedSample)}
        values["refits"] = tuple(Sample.of(refit) for refit in sample.refits)
        return Sample(**values)

    def with_points(
        self, eta: Array, weights: Array, derived: Mapping[str, Array], rows: Rows | None
    ) -> "Sample":
        return Sample.of(super().with_points(eta, weights, derived, rows))

    @property
    def space(self) -> Prior:
        """The name that `prior` has in klinfer 0.2.0."""
        return self.prior

    def quantile(self, variable: Variable, level: ArrayLike) -> Any:
        """Return the value below which a share of the distribution lies.

        One that rests on few training rows comes with a `ConvergenceWarning`.

        Args:
            variable: The name of a column or of a derived quantity, or a column's position.
            level: The share, from 0 to 1, or a list of shares.

        Returns:
            A number, or an array with one for each level.

        Examples:
            >>> low, high = posterior.quantile("mass", [0.05, 0.95])
        """
        levels = _checked_levels(level)
        position = self.position(variable)
        if position in self.labels:
            remedy = "`describe` gives its shares."
            raise InputError(f"{variable!r} holds text.", remedy, place="quantile")
        found = describing.answers_of(self, position, self.column(variable), levels.ravel())
        doubts = [doubt for doubt in found.doubts if doubt.statistic not in ("mean", "std")]
        warn(answers.in_words(doubts))
        quantiles = found.values[answers.QUANTILES]
        return quantiles.reshape(levels.shape) if levels.ndim else float(quantiles[0])

    def describe(self, levels: ArrayLike = _LEVELS) -> "pd.DataFrame":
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
        table, messages = describing.description(self, np.atleast_1d(_checked_levels(levels)))
        warn(messages)
        return table

    def given(self, conditions: Mapping[Variable, Any]) -> "Sample":
        """Return the conditional distribution: what the other variables do if these are known.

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
            A `Sample`, which has `describe`, `quantile`, `mean`, `std`, `resample` and the rest.

        Examples:
            >>> heavy = posterior.given({"mass": (26, None), "stiffness": 12.0})
            >>> bool(heavy.quantile("strength", 0.05) > 25 and heavy.ess > 50)
            True
        """
        if not hasattr(conditions, "items") or not len(conditions):
            remedy = "Give a dict, as in {'load': 3.0}."
            raise InputError(f"got {conditions!r}.", remedy, place="given")
        sample = conditional(self, conditions)
        if self.prior.emulated:
            from klinfer.posterior.emulation import coverage_doubts

            doubts = [worded(doubt, in_python) for doubt in coverage_doubts(sample)]
            sample = replace(sample, messages=(*sample.messages, *doubts))
        warn(sample.messages)
        return Sample.of(sample)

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
        return self.prior.points(self.eta[self.resampled_rows(n, seed)])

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
        frame = pd.DataFrame(self.prior.points(self.eta[rows]), columns=self.column_names)
        for position, texts in self.labels.items():
            codes = frame.iloc[:, position].astype(int)
            frame.isetitem(position, np.array(texts, object)[codes])
        if derived:
            for name, values in self.derived.items():
                frame[name] = values[rows]
        if self.effective_rows is not None:  # lest a further fit take each row for a solve
            frame.attrs[EFFECTIVE_ROWS] = self.effective_rows
        return frame

    def _sizes(self) -> str:
        text = f"{len(self.eta):,} points of {self.prior.width:,} columns, ESS {self.ess:,.0f}"
        if self.effective_rows is not None:
            text += f", {self.effective_rows:,.0f} effective rows"
        return text

    def __repr__(self) -> str:
        return "\n".join([f"<Conditional law: {self._sizes()}>", *self.messages])


def warn(messages: Sequence[str]) -> None:
    """Warn the user of a public method, if there is anything to say."""
    if messages:
        warnings.warn("\n".join(messages), ConvergenceWarning, stacklevel=3)


def _checked_levels(level: ArrayLike) -> Array:
    levels = numbers(level, "level").astype(float)
    impossible = levels[~((levels >= 0) & (levels <= 1))]
    if len(impossible):
        remedy = "Give it from 0 to 1, not in per cent."
        raise InputError(f"{impossible[0]:g} is impossible.", remedy, key="level")
    return levels
