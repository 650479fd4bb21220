"""The factor exp(−λ·h) of a posterior, at points that its run has not seen."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from klinfer.arrays import Array
from klinfer.learning.dual.dual import Problem
from klinfer.learning.solving.solver import Parameters
from klinfer.targets.statistics import Statistic, Variable
from klinfer.targets.tangents import Tangents


@dataclass(frozen=True, eq=False)
class Tilt:
    """The `statistics` behind h, linearized as in `parameters`, and their `multipliers` λ."""

    statistics: Sequence[Statistic]
    parameters: Parameters
    multipliers: Array

    def exponent(self, column: Callable[[Variable], Array]) -> Array | float:
        """Return −λ·h (n,), from a function that gives each variable's values (n,)."""
        names = list(dict.fromkeys(name for each in self.statistics for name in each.variables))
        if not names:
            return 0.0
        places = [[names.index(name) for name in each.variables] for each in self.statistics]
        problem = problem_of(self.statistics)
        tangents = Tangents(self.statistics, places, problem, self.parameters)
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
    """Return the problem whose targets have the `limits` (n_c, 2)."""
    low, high = limits.T
    targets = np.where(np.isfinite(high), high, low)
    return Problem(targets, deviations, names, limits if (low < high).any() else None)
