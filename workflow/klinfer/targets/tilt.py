"""The factor exp(−λ·h) of a posterior, at points that its run has not seen."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from klinfer.arrays import Array
from klinfer.learning.dual.dual import Problem
from klinfer.learning.solving.solver import Parameters
from klinfer.targets.base import Statistic, Variable
from klinfer.targets.tangents import Tangents


@dataclass(frozen=True, eq=False)
class Tilt:
    """The factor that turns the prior into the posterior.

    Attributes:
        statistics: The n_c targets behind h.
        parameters: Where they are linearized, as `Tangents.parameters` gives it.
        multipliers: λ, (n_c,).
    """

    statistics: Sequence[Statistic]
    parameters: Parameters
    multipliers: Array

    def exponent(self, column: Callable[[Variable], Array]) -> Array | float:
        """Evaluate the factor's logarithm at some points.

        Args:
            column: Gives a variable's values (n,) at those points.

        Returns:
            −λ·h (n,), up to a constant. Without any target, just 0.
        """
        variables = [statistic.variables for statistic in self.statistics]
        names = list(dict.fromkeys(chain.from_iterable(variables)))
        if not names:
            return 0.0
        columns = [[names.index(name) for name in group] for group in variables]
        problem = problem_of(self.statistics)
        tangents = Tangents(self.statistics, columns, problem, self.parameters)
        values = tangents.constraints(np.column_stack([column(name) for name in names]))
        return (problem.targets - values) @ self.multipliers


def problem_of(statistics: Sequence[Statistic]) -> Problem:
    """Return the targets of some statistics, as the solver takes them."""
    return problem_within(
        np.array([target.limits for target in statistics]).reshape(-1, 2),
        np.array([target.deviation for target in statistics]),
        tuple(target.label for target in statistics),
    )


def problem_within(limits: Array, deviations: Array, names: tuple[str, ...] | None) -> Problem:
    """Make the problem whose targets are ranges, which may be single values.

    Args:
        limits: The least and the greatest value of each target, (n_c, 2). One may be infinite.
        deviations: Their uncertainties σ, (n_c,).
        names: Their names in messages, if any.

    Returns:
        The targets, as the solver takes them.
    """
    low, high = limits.T
    targets = np.where(np.isfinite(high), high, low)
    return Problem(targets, deviations, names, limits if (low < high).any() else None)
