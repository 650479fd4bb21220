"""Weighted points with the names of their columns: what every statistic is taken from."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np

from klinfer.arrays import Array
from klinfer.checks import Names, column_index, whole
from klinfer.errors import InputError
from klinfer.learning.blocks import Stream, generator
from klinfer.learning.weights import effective_size, systematic
from klinfer.posterior.samples.answers import USE_REFITS
from klinfer.posterior.samples.nearby import Nearby
from klinfer.priors.prior import CheapFunction, Prior
from klinfer.priors.rows import Rows
from klinfer.tables.codes import Labels
from klinfer.targets.statistics import Variable
from klinfer.targets.tilt import Tilt

Derive = Callable[[Array], Mapping[str, Array]]  # from points (n, n_x) to quantities (n,)

_SHARED = 6000  # points, at least, that refits have in common with their posterior


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class WeightedSample:
    """n weighted points. A variable is a training column, or a derived quantity after them.

    Attributes:
        eta: The points (n, ν) in the coordinates of `prior`, which decodes them.
        weights: Their weights (n,), which sum to 1.
        variables: The names of the training columns, or None.
        labels: For each column of text, by position, its levels.
        derived: The further quantities (n,), by name.
        settings: The options of the run.
        rows: The training rows that the points rest on, if they are known.
        refits: The same sample from other training data and other measurements.
        messages: What is amiss.
        caveat: What the errors of its statistics leave out.
        tilt: The factor exp(−λ·h) at any point, if its prior can use that to reweight.
        derive: The function behind `derived`, while it is at hand.
        cheap: Likewise the cheap model.
        held: The positions of the variables to which conditions give a value.
        nearby: What the training rows near those conditions say.
    """

    eta: Array
    weights: Array
    prior: Prior
    variables: Names | None
    settings: dict[str, Any]
    labels: Labels = field(default_factory=dict)
    derived: Mapping[str, Array] = field(default_factory=dict)
    rows: Rows | None = None
    refits: tuple["WeightedSample", ...] = ()
    messages: tuple[str, ...] = ()
    caveat: str = USE_REFITS
    tilt: Tilt | None = None
    derive: Derive | None = None
    cheap: CheapFunction | None = None
    held: frozenset[int] = frozenset()
    nearby: Nearby | None = None

    def __getstate__(self) -> dict[str, Any]:  # the user's function may be one that cannot be sent
        return vars(self) | {"derive": None, "cheap": None}

    @property
    def ess(self) -> float:
        """The effective sample size, (Σ w)² / Σ w²: how many independent points these are worth."""
        return effective_size(self.weights)

    @property
    def effective_rows(self) -> float | None:
        """How many training rows carry the sample. Unlike `ess`, more points do not raise it.

        It is None for a file that does not hold the training rows, such as one of the study.
        """
        return self.rows.effective(self.weights) if self.rows else None

    @cached_property
    def samples(self) -> Array:
        """The points (n, n_x). Always use them with `weights`. They are built on first use."""
        return self.prior.points(self.eta)

    @property
    def mean(self) -> Array:
        """The mean of each training column, (n_x,)."""
        return self.prior.moments(self.eta, self.weights)[0]

    @property
    def std(self) -> Array:
        """The standard deviation of each training column, (n_x,)."""
        return self.prior.moments(self.eta, self.weights)[1]

    @property
    def column_names(self) -> Sequence[Variable]:
        """The names of the training columns, or else their positions."""
        return self.variables or range(self.prior.width)

    @property
    def lacks_cheap_model(self) -> bool:
        """Whether its emulator needs a cheap model that is not at hand, as after loading."""
        emulated = self.prior.emulated
        return emulated is not None and emulated.has_cheap_model and self.cheap is None

    def position(self, variable: Variable) -> int:
        """Return the position of a variable among the training columns and then `derived`."""
        width = self.prior.width
        if variable in self.derived:
            return width + list(self.derived).index(str(variable))
        if isinstance(variable, str):
            return column_index(variable, self.variables, list(self.derived))
        if not isinstance(variable, Integral) or not -width <= int(variable) < width:
            remedy = "Give a column's name, or its position counted from 0."
            raise InputError(f"There is no column {variable!r} among {width}.", remedy)
        return int(variable) % width

    def column(self, variable: Variable) -> Array:
        """Return one variable (n,) at the points that go with `weights`, and build no other."""
        if variable in self.derived:
            return self.derived[str(variable)].copy()
        return self.prior.points(self.eta, np.array([self.position(variable)]))[:, 0]

    def training_column(self, position: int) -> Array | None:
        """Return the training values (N_d,) of a variable, if they are known."""
        if position >= self.prior.width:
            return None
        return self.prior.training_column(position)

    def stated_quantiles(self, position: int) -> dict[float, float]:
        """Return the quantiles of a variable that targets fix, by level."""
        return {}

    def resampled_rows(self, n: int, seed: int | None) -> Array:
        """Return the positions (n,) of equally weighted points. The run's seed is the default."""
        n = whole(n, "n", 1)
        seed = whole(self.settings["seed"] if seed is None else seed, "seed", 0)
        return systematic(self.weights, n, generator(seed, Stream.RESAMPLE))

    def with_points(
        self, eta: Array, weights: Array, derived: Mapping[str, Array], rows: Rows | None
    ) -> "WeightedSample":
        """Return another sample of the same variables, with no refits and no messages."""
        return WeightedSample(
            eta=eta,
            weights=weights,
            derived=derived,
            rows=rows,
            prior=self.prior,
            variables=self.variables,
            labels=self.labels,
            settings=self.settings,
            caveat=self.caveat,
            derive=self.derive,
            cheap=self.cheap,
        )


def shared_points(count: int) -> Array:
    """Return the positions, among a posterior's `count` points, of those that refits reweight."""
    return np.arange(0, count, max(1, count // _SHARED))
