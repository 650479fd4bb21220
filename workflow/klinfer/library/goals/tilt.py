"""The factor exp(−λ·h) of a posterior, at points that its run has not seen."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from klinfer.arrays import Array
from klinfer.learning.dual.dual import Problem
from klinfer.learning.solving.solver import Frame
from klinfer.library.arguments.checks import problem_within
from klinfer.library.goals.tangents import Tangents
from klinfer.targets.statistics import Statistic, Variable


@dataclass(frozen=True, eq=False)
class Tilt:
    """The `statistics` behind h, linearized as in `frame`, and their `multipliers` λ."""

    statistics: Sequence[Statistic]
    frame: Frame
    multipliers: Array

    def exponent(self, column: Callable[[Variable], Array]) -> Array | float:
        """Return −λ·h (n,), from a function that gives each variable's values (n,)."""
        names = list(dict.fromkeys(name for each in self.statistics for name in each.variables))
        if not names:
            return 0.0
        places = [[names.index(name) for name in each.variables] for each in self.statistics]
        problem = problem_of(self.statistics)
        tangents = Tangents(self.statistics, places, problem, self.frame)
        values = tangents.constraints(np.column_stack([column(name) for name in names]))
        return (problem.targets - values) @ self.multipliers


def problem_of(statistics: Sequence[Statistic]) -> Problem:
    """Return the targets of some statistics, as the solver takes them."""
    return problem_within(
        np.array([target.limits for target in statistics]).reshape(-1, 2),
        np.array([target.deviation for target in statistics]),
        tuple(target.label for target in statistics),
    )
