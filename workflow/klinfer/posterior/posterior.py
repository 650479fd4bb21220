"""The result of `fit` and `infer`: weighted points, the multipliers, and the verdict."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from klinfer.arrays import Array
from klinfer.calls.derived import Derived
from klinfer.errors import InputError
from klinfer.posterior import summary
from klinfer.posterior.record import RunRecord
from klinfer.posterior.sample import Sample, warn
from klinfer.posterior.samples.answers import SAMPLING_ONLY
from klinfer.posterior.samples.weighted import Derive, WeightedSample
from klinfer.posterior.summary import TargetRow
from klinfer.tables.table import Table
from klinfer.targets.statistics import Quantile, Variable

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Posterior(Sample, RunRecord):
    """The distribution p ∝ ζ exp(−λ·h) that is closest to the prior ζ and meets the targets.

    It is a sample of weighted points. Check `converged` before you use it.

    Attributes:
        weights: The points' weights (n,), which sum to 1.
        variables: The names of the training columns, or None.
        messages: What is amiss. They come as a `ConvergenceWarning` too.
        notes: What is worth knowing but fails nothing, such as samples that may be impossible.
        names: The targets' names. The arrays below have an entry for each. A `Distribution` has
            one for each of its parts here, and a single row in `summary`.
        targets: Their values. For an inequality, it is the limit that is nearer to the posterior.
        limits: With any inequality, the least and the greatest value allowed (n_c, 2). Else None.
        uncertainty: The targets' standard deviations σ.
        met: Whether each target is met.
        moments: Each statistic, or E{h}, in a last round that no fit has seen.
        moment_errors: The standard errors with which to compare those with the targets.
        prior_moments: The same under the prior.
        multipliers: λ, per unit of the target. A positive one holds its statistic down.
        multiplier_errors: Their standard errors, or None for the method "isde".
        extrapolation: How far it has moved into the tails of the prior's kernels, in kernel
            widths. Above 2 there is a message.
        pareto_k: The shape of the weights' tail, or None for "isde". Above 0.7 it is heavy.
        values: h (n, n_c) at the points.
        history: The `Progress` at the end of each round.
        solves: After `calibrate`, a DataFrame of the real solves: their inputs and outputs, their
            `status`, the `cause` of a failure, their `batch`, whether they are a `check`, their
            `folder`, and for the checks `<output>_predicted` and `<output>_predicted_error`.
    """

    _DOCUMENTED: ClassVar[tuple[str, ...]] = (
        *Sample._DOCUMENTED,
        *("notes", "names", "targets", "limits", "uncertainty", "met", "moments", "moment_errors"),
        *("prior_moments", "multipliers", "multiplier_errors", "extrapolation", "pareto_k"),
        *("values", "history", "solves", "converged", "evaluations", "prior_samples"),
        *("summary", "emulation", "predict", "suggest", "plot", "to_xarray", "save", "load"),
    )

    @classmethod
    def joining(cls, sample: WeightedSample, record: RunRecord) -> Self:
        """Return the posterior that is a weighted sample and the record of its run."""
        of_record = {field.name: getattr(record, field.name) for field in fields(RunRecord)}
        return cls(**vars(Sample.of(sample)), **of_record)

    @property
    def method(self) -> str:
        """The solver: "importance" or "isde"."""
        return self.settings["method"]

    @cached_property
    def prior_samples(self) -> Array:
        """The first round (n_samples, n_x), an equally weighted sample of the prior."""
        return self.prior.points(self.prior_eta)

    @property
    def training_eta(self) -> Array | None:
        """The training points (N_d, ν), if the file holds them and they are points in η."""
        training = self.prior.training_eta
        if training is None or training.shape[1] != self.eta.shape[1]:
            return None
        return training

    def stated_quantiles(self, position: int) -> dict[float, float]:
        quantiles = {}
        for index, target in self.statistics.items():
            if not isinstance(target, Quantile) or self.position(target.variable) != position:
                continue
            if self.met[index] and self.multipliers[index] and not target.deviation:
                quantiles[target.level] = float(self.targets[index])
        return quantiles

    def column(self, variable: Variable, *, prior: bool = False) -> Array:
        """Return one column of `samples`, or of `prior_samples`, or a derived quantity."""
        if prior:
            return self._first_round().column(variable)
        return super().column(variable)

    def _first_round(self) -> Sample:
        count = len(self.prior_eta)  # which is 0 in a study's file of isde
        return self.with_points(self.prior_eta, np.ones(count) / count, self.prior_derived, None)

    def target_rows(self) -> list[TargetRow]:
        """Return what `summary`, `table` and `plot` show of each target."""
        return summary.target_rows(self, self, self._first_round())

    def summary(self) -> "pd.DataFrame":
        """Return a row for each target: the prior's value, the posterior's, and the verdict.

        With any inequality among the targets, the columns `at_least` and `at_most` give the limits,
        and `binds` says whether the target had to act.

        Examples:
            >>> list(posterior.summary())
            ['prior', 'posterior', 'std_error', 'target', 'uncertainty', 'multiplier', 'met']
        """
        return summary.as_frame(self.target_rows(), self.check_caveat)

    def emulation(self) -> "pd.DataFrame":
        """Return a row for each output: the emulator's error on solves that were left out.

        `error` is the root mean square, in the output's unit. `noise` is the part of it that is the
        model's own scatter. `relative_error` is the rest over `std`, the output's spread in the
        table, and above 0.3 the emulator is `poor`. `cheap_error` is that of a cheap model alone.

        Examples:
            >>> emulated = klinfer.fit(beams, [], inputs=["stiffness", "mass"])
            >>> list(emulated.emulation().index)
            ['strength']
        """
        from klinfer.posterior.emulation import left_out_errors

        return left_out_errors(self)

    def predict(self, points: Any) -> "pd.DataFrame":
        """Return each output at some inputs, and in `<output>_error` its standard error.

        The value is the median of a new solve, and the error includes the model's own noise. Points
        far from every solve come with a `ConvergenceWarning`.

        Args:
            points: A table with a column for each input, or a dict of one point.

        Examples:
            >>> emulated = klinfer.fit(beams, [], inputs=["stiffness", "mass"])
            >>> list(emulated.predict({"stiffness": 11, "mass": 25}))
            ['strength', 'strength_error']
        """
        from klinfer.posterior.emulation import predicted

        table, messages = predicted(self, points)
        warn(messages)
        return table

    def suggest(self, n: int) -> "pd.DataFrame":
        """Return the inputs of the `n` solves that would most improve this posterior, best first.

        Examples:
            >>> klinfer.fit(beams, [], inputs=["stiffness", "mass"]).suggest(10).shape
            (10, 2)
        """
        from klinfer.posterior.emulation import suggested

        return suggested(self, self.prior_eta, n)

    def plot(
        self, variables: Variable | Sequence[Variable] | None = None, *, pairs: bool | None = None
    ) -> "Figure":
        """Draw the prior, the posterior, the training points and the targets.

        Args:
            variables: One variable, or a list. By default the first few, starting with those that
                have targets.
            pairs: Whether each pair of variables gets a panel too. By default, up to four do.

        Returns:
            A Matplotlib figure. A notebook shows it, and `savefig` writes it to a file.

        Examples:
            >>> figure = posterior.plot(["stiffness", "strength"])
            >>> len(figure.axes)
            3
        """
        from klinfer.posterior.plotting import draw

        if variables is None:
            chosen = None
        elif isinstance(variables, Iterable) and not isinstance(variables, str):
            chosen = list(variables)
        else:
            chosen = [variables]
        return draw(self, self._first_round(), self.target_rows(), chosen, pairs)

    def to_xarray(self, *, samples: bool = True) -> "xr.Dataset":
        """Return everything with named dimensions. `samples=False` leaves out the wide array."""
        from klinfer.posterior.writing import to_dataset

        return to_dataset(self, self, with_samples=samples)

    def save(self, path: str | Path) -> None:
        """Write `to_xarray` as NetCDF, atomically. `samples` is left out where it exceeds 64 MB.

        Args:
            path: The file, usually with the suffix `.nc`.

        Examples:
            >>> posterior.save("beams.nc")
            >>> klinfer.Posterior.load("beams.nc").converged
            True
        """
        from klinfer.posterior.writing import save

        save(self, self, path)

    @classmethod
    def load(
        cls,
        path: str | Path,
        *,
        derived: Callable[[Any], Any] | None = None,
        cheap: Callable[[Any], Any] | None = None,
    ) -> Self:
        """Read a file of `save`, of `klinfer fit` or of the study. No function is needed.

        The variables of a study's posterior are `bulk`, `shear`, `delta`, `residual` and the
        entries `c11` to `c66` of the effective matrix. Moduli are in Pa.

        Args:
            path: The file.
            derived: The function that `fit` had. With it, `given` can evaluate the derived
                quantities at the points that it moves.
            cheap: Likewise its cheap model, which `predict` needs too.
        """
        from klinfer.posterior.loading import load

        sample, record = load(path)
        if cheap is not None:
            from klinfer.posterior.emulation import checked_cheap_model

            sample = replace(sample, cheap=checked_cheap_model(sample, cheap))
        if derived is not None:
            sample = replace(sample, derive=_checked_derived(sample, derived, path))
        return cls.joining(sample, record)

    def table(self) -> list[list[str]]:
        """Return the summary as rows of text, the first of which is the header."""
        return summary.as_text(self.target_rows())

    @property
    def check_caveat(self) -> str:
        """What the errors of `summary` and `table` leave out, which `refits` do not change."""
        caveat = self.caveat or f"{SAMPLING_ONLY} Those of `describe` cover all three."
        return f"{summary.DISTANCES} {caveat}" if self.distributions else caveat

    def _remarks(self) -> list[str]:
        return [*self.messages, *(f"Note: {note}" for note in self.notes)]

    def _headline(self) -> str:
        return (
            f"Posterior by {self.method}, {'converged' if self.converged else 'NOT CONVERGED'}: "
            f"{self._sizes()}, {self.evaluations:,} evaluations"
        )

    def __repr__(self) -> str:
        return "\n".join([f"<{self._headline()}>", *self._remarks()])

    def _repr_html_(self) -> str:
        def row(cells: list[str], tag: str) -> str:
            return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

        header, *rows = self.table()
        remarks = [*self._remarks(), self.check_caveat]
        # The classes keep a notebook from reading dollar signs in names as formulas.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(self._headline())}</b></p>'
            f"<table><thead>{row(header, 'th')}</thead>"
            f"<tbody>{''.join(row(cells, 'td') for cells in rows)}</tbody></table>"
            f"{''.join(f'<p>{escape(line)}</p>' for line in remarks)}</div>"
        )


def _checked_derived(
    sample: WeightedSample, function: Callable[[Any], Any], path: str | Path
) -> Derive:
    """Return the function `derived` for a loaded sample, unless it is another than the fit had."""
    points = sample.prior.points(sample.eta[:3])
    table = Table(points, sample.variables, labels=sample.labels)
    derive = Derived(function, table, executor=None).at
    again = derive(points)
    for name, stored in sample.derived.items():
        tolerance = 1e-6 * np.abs(stored).max()
        if not np.allclose(again.get(name, np.nan), stored[:3], rtol=0, atol=tolerance):
            cause = f"does not give the values of {name!r} that {path} holds."
            raise InputError(cause, "Give the function that the fit had.", key="derived")
    return derive
