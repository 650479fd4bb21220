"""The result of `fit` and `infer`: weighted points, the multipliers, and the verdict."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from klinfer.arrays import Array
from klinfer.calls.derived import Derived
from klinfer.checks import Names
from klinfer.errors import InputError
from klinfer.inference.constraints.distributions import DISTANCES, as_stated
from klinfer.learning.dual.dual import Problem
from klinfer.posterior.progress import Progress
from klinfer.posterior.sample import Sample, warn
from klinfer.posterior.samples.answers import SAMPLING_ONLY
from klinfer.priors.space import Space
from klinfer.tables.table import Table
from klinfer.targets.distribution import Distribution
from klinfer.targets.statistics import Quantile, Statistic, Variable

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.figure import Figure

_SAVED_ENTRIES = 2**23  # 64 MB: larger samples are rebuilt from η, and not written


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Posterior(Sample):
    """The law p ∝ ζ exp(−λ·h) that is closest to the prior ζ and meets the targets.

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
        extrapolation: How far the law has moved into the tails of the prior's kernels, in kernel
            widths. Above 2 there is a message.
        pareto_k: The shape of the weights' tail, or None for "isde". Above 0.7 it is heavy.
        values: h (n, n_c) at the points.
        history: The `Progress` at the end of each round.
        solves: After `calibrate`, a DataFrame of the real solves: their inputs and outputs, their
            `status`, the `cause` of a failure, their `batch`, whether they are a `check`, their
            `folder`, and for the checks `<output>_predicted` and `<output>_predicted_error`.
    """

    values: Array
    names: Names
    targets: Array
    uncertainty: Array
    multipliers: Array
    multiplier_errors: Array | None = None
    prior_moments: Array
    moments: Array
    moment_errors: Array
    met: Array
    pareto_k: float | None = None
    prior_eta: Array
    history: tuple[Progress, ...]
    notes: tuple[str, ...] = ()
    limits: Array | None = None
    extrapolation: float | None = None
    statistics: Mapping[int, Statistic] = field(default_factory=dict)  # by the target's position
    distributions: tuple[Distribution, ...] = ()  # whose parts are among the `statistics`
    prior_derived: Mapping[str, Array] = field(default_factory=dict)
    solves: "pd.DataFrame | None" = None

    @property
    def method(self) -> str:
        """The solver: "importance" or "isde"."""
        return self.settings["method"]

    @property
    def converged(self) -> bool:
        """Whether every target is met."""
        return bool(self.met.all())

    @property
    def evaluations(self) -> int:
        """The number of points that were drawn and evaluated."""
        return self.history[-1].evaluations

    @cached_property
    def prior_samples(self) -> Array:
        """The first round (n_samples, n_x), an equally weighted sample of the prior."""
        return self.space.points(self.prior_eta)

    @property
    def training_eta(self) -> Array | None:
        """The training points (N_d, ν) in the coordinates η, if the file holds them."""
        return self.rows.eta if self.rows and isinstance(self.space, Space) else None

    def stated_quantiles(self, position: int) -> dict[float, float]:
        return {
            target.level: float(self.targets[index])
            for index, target in self.statistics.items()
            if isinstance(target, Quantile)
            and (self.met[index] and self.multipliers[index] and not target.deviation)
            and self.position(target.variable) == position
        }

    @property
    def problem(self) -> Problem:
        """The targets, as the solver had them."""
        return Problem(self.targets, self.uncertainty, self.names, self.limits)

    def column(self, variable: Variable, *, prior: bool = False) -> Array:
        """Return one column of `samples`, or of `prior_samples`, or a derived quantity."""
        if prior:
            return self._column(variable, self.prior_eta, self.prior_derived)
        return super().column(variable)

    def summary(self) -> "pd.DataFrame":
        """Return a row for each target: the prior's value, the posterior's, and the verdict.

        With any inequality among the targets, the columns `at_least` and `at_most` give the limits,
        and `binds` says whether the target had to act.

        Examples:
            >>> list(posterior.summary())
            ['prior', 'posterior', 'std_error', 'target', 'uncertainty', 'multiplier', 'met']
        """
        from klinfer.posterior.samples.frames import RemarkedFrame

        if self.distributions:
            return as_stated(self).summary()
        columns = {
            "prior": self.prior_moments,
            "posterior": self.moments,
            "std_error": self.moment_errors,
            "target": self.targets,
            "uncertainty": self.uncertainty,
            "multiplier": self.multipliers,
            "met": self.met,
        }
        if self.limits is not None:
            columns |= {"at_least": self.limits[:, 0], "at_most": self.limits[:, 1]}
            columns["binds"] = ~self.problem.bounded | (self.multipliers != 0)
        frame = RemarkedFrame(columns, index=list(self.names)).rename_axis("constraint")
        frame.attrs["errors"] = self.check_caveat
        return frame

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

        return suggested(self, n)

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

        chosen = [variables] if np.isscalar(variables) else variables
        listed: Any = None if chosen is None else list(chosen)  # type: ignore[arg-type]
        return draw(as_stated(self), listed, pairs)

    def to_xarray(self, *, samples: bool = True) -> "xr.Dataset":
        """Return everything with named dimensions. `samples=False` leaves out the wide array."""
        from klinfer.posterior.files import to_dataset

        return to_dataset(vars(self), self.samples if samples else None)

    def save(self, path: str | Path) -> None:
        """Write `to_xarray` as NetCDF, atomically. `samples` is left out where it exceeds 64 MB.

        Args:
            path: The file, usually with the suffix `.nc`.

        Examples:
            >>> posterior.save("beams.nc")
            >>> klinfer.Posterior.load("beams.nc").converged
            True
        """
        from klinfer.posterior.files import write

        small = len(self.eta) * self.space.width <= _SAVED_ENTRIES
        write(self.to_xarray(samples=small), path, self.settings)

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
        from klinfer.posterior.files import read_fields

        found = cls(**read_fields(path))
        if cheap is not None:
            from klinfer.posterior.emulation import cheap_again

            found = replace(found, cheap=cheap_again(found, cheap))
        if derived is None:
            return found
        some = found.space.points(found.eta[:3])
        derive = Derived(derived, Table(some, found.variables, labels=found.labels), None).at
        again = derive(some)
        for name, values in found.derived.items():
            if not np.allclose(again.get(name, np.nan), values[:3], 0, 1e-6 * np.abs(values).max()):
                raise InputError(
                    f"derived: does not give the values of {name!r} that {path} holds. Give the "
                    "function that the fit had."
                )
        return replace(found, derive=derive)

    def table(self) -> list[list[str]]:
        """Return the summary as rows of text, the first of which is the header."""
        if self.distributions:
            return as_stated(self).table()
        rows, problem = [["", "prior", "posterior", "target", "multiplier", ""]], self.problem
        for index, name in enumerate(self.names):
            verdict = "met" if self.met[index] else "NOT MET"
            if problem.bounded[index]:
                verdict += ", binds" if self.multipliers[index] else ", does not bind"
            reached = f"{self.moments[index]:.5g} ± {self.moment_errors[index]:.2g}"
            numbers = f"{self.prior_moments[index]:.5g}", reached, problem.wanted(index)
            rows.append([name, *numbers, f"{self.multipliers[index]:.4g}", verdict])
        return rows

    @property
    def check_caveat(self) -> str:
        """What the errors of `summary` and `table` leave out, which `refits` do not change."""
        caveat = self.caveat or f"{SAMPLING_ONLY} Those of `describe` cover all three."
        targets = (*self.distributions, *self.statistics.values())
        has_law = any(isinstance(target, Distribution) for target in targets)
        return f"{DISTANCES} {caveat}" if has_law else caveat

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

        (header, *rows), remarks = self.table(), [*self._remarks(), self.check_caveat]
        # The classes keep a notebook from reading dollar signs in names as formulas.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(self._headline())}</b></p>'
            f"<table><thead>{row(header, 'th')}</thead>"
            f"<tbody>{''.join(row(cells, 'td') for cells in rows)}</tbody></table>"
            f"{''.join(f'<p>{escape(line)}</p>' for line in remarks)}</div>"
        )
