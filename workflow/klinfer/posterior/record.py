"""What a run found out beside its sample: the multipliers, the verdict and the history."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from klinfer.arrays import Array
from klinfer.checks import Names
from klinfer.learning.dual.dual import Problem
from klinfer.posterior.progress import Progress
from klinfer.targets.distribution import Distribution
from klinfer.targets.statistics import Statistic

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RunRecord:
    """The fields that a `Posterior` has beyond a sample. Its docstring describes most of them.

    Attributes:
        statistics: The statistic behind each constraint that has one, by position.
        distributions: The targets on whole distributions, whose parts are among the `statistics`.
        prior_eta: The first round (n_samples, ν), which is a sample of the prior.
        prior_derived: The derived quantities at those points.
    """

    names: Names
    targets: Array
    uncertainty: Array
    limits: Array | None = None
    statistics: Mapping[int, Statistic] = field(default_factory=dict)
    distributions: tuple[Distribution, ...] = ()

    met: Array
    moments: Array
    moment_errors: Array
    prior_moments: Array
    multipliers: Array
    multiplier_errors: Array | None = None

    values: Array
    prior_eta: Array
    prior_derived: Mapping[str, Array] = field(default_factory=dict)
    history: tuple[Progress, ...]
    pareto_k: float | None = None
    extrapolation: float | None = None
    notes: tuple[str, ...] = ()
    solves: "pd.DataFrame | None" = None

    @property
    def converged(self) -> bool:
        """Whether every target is met."""
        return bool(self.met.all())

    @property
    def evaluations(self) -> int:
        """The number of points that were drawn and evaluated."""
        return self.history[-1].evaluations

    @property
    def problem(self) -> Problem:
        """The targets, as the solver had them."""
        return Problem(self.targets, self.uncertainty, self.names, self.limits)
