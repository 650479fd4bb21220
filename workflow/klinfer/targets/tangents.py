"""Where to linearize the statistics that are no expectations: at the posterior, which needs them.

That fixed point is sought by reweighting points whose quantities are known already, so it costs no
evaluation.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from klinfer.arrays import Array
from klinfer.learning.dual import inequalities
from klinfer.learning.dual.dual import Problem
from klinfer.learning.dual.staging import Fit
from klinfer.learning.dual.warm import ROUGH_POINTS
from klinfer.learning.solving.solver import Parameters
from klinfer.learning.weights import effective_size, thinned
from klinfer.targets import tangent_steps
from klinfer.targets.base import Statistic, Tangent
from klinfer.targets.statistics import Mean, Quantile, Std

_MANY = 16  # free tangents, from which on each fit starts at the last λ, and h is stored by column
_STEPS = 25
_STAGED_STEPS = 3  # while the targets are out of the sample's reach, a rough tangent will do
_SETTLED = 0.2  # standard errors of a mean


class Tangents:
    """The constraints h of some statistics, each linearized at its tangent.

    Args:
        statistics: The n_c targets.
        columns: For each, the positions of its variables among the quantities.
        problem: The same targets, as the solver takes them.
        parameters: The `parameters` of an earlier one, or an empty mapping.

    Attributes:
        free: The positions of the statistics whose tangents depend on the posterior.
    """

    def __init__(
        self,
        statistics: Sequence[Statistic],
        columns: Sequence[list[int]],
        problem: Problem,
        parameters: Parameters,
    ) -> None:
        self._statistics = statistics
        self._columns = columns
        self._problem = problem
        self._known_means = {
            positions[0]: statistic.limits[0]
            for statistic, positions in zip(statistics, columns, strict=True)
            if isinstance(statistic, Mean) and _is_exact(statistic)
        }
        self._tangents = [self._dictated(index) for index in range(len(statistics))]
        self.free = [index for index, tangent in enumerate(self._tangents) if tangent is None]
        rows = parameters.get("tangents", np.zeros(0))
        if len(rows):
            for index, row in zip(self.free, rows, strict=True):
                self._tangents[index] = _from_row(row, len(columns[index]))
        self._guess: Array | None = None
        if len(self.free) >= _MANY:
            self._guess = parameters.get("multipliers", np.zeros(len(statistics)))

    @property
    def parameters(self) -> Parameters:
        """The free tangents, once placed, and the last λ if they are many, for the constructor."""
        tangents = [self._tangents[index] for index in self.free]
        rows = [_to_row(tangent) for tangent in tangents if tangent is not None]
        parameters = {}
        if rows:
            parameters["tangents"] = np.array(rows)
        if self._guess is not None:
            parameters["multipliers"] = self._guess
        return parameters

    def known_mean(self, index: int) -> float | None:
        """Return the exact target on the mean of a statistic's variable, if there is one."""
        return self._known_means.get(self._columns[index][0])

    def constraints(self, quantities: Array) -> Array:
        """Compute h. Until a statistic has a tangent, its h is just its target.

        Args:
            quantities: (n, k).

        Returns:
            h, (n, n_c).
        """
        shape = (len(quantities), len(self._tangents))
        if self._guess is None:
            values = np.empty(shape)
        else:
            values = np.empty(shape, order="F")
            quantities = np.asfortranarray(quantities)
        for index, tangent in enumerate(self._tangents):
            if tangent is None:
                values[:, index] = self._problem.targets[index]
            else:
                columns = quantities[:, self._columns[index]]
                values[:, index] = self._statistics[index].constraint(columns, tangent)
        if self._columns:
            values[np.isnan(quantities[:, self._columns[0][0]])] = np.nan  # a chain that diverged
        return values

    def settle(self, quantities: Array, log_base: Array, sizes: list[int]) -> bool:
        """Move the free tangents to the posterior that they give.

        Args:
            quantities: Of all rounds, (n, k).
            log_base: The log-weights (n,) that make the points stand for the prior.
            sizes: The number of points in each round.

        Returns:
            Whether they have arrived.
        """
        quantities = np.asfortranarray(quantities)
        patience = _STAGED_STEPS if self._guess is None else 1
        staged = 0
        for step in range(_STEPS):
            values = self.constraints(quantities)
            problem = replace(self._problem, guess=self._guess)
            fit = inequalities.fit(values, log_base, sizes, problem)
            if self._guess is not None:
                self._guess = fit.multipliers
            if self._tangents[self.free[0]] is None:
                if fit.stage < 1:  # the other targets say where the means will be
                    return False
                self._place(quantities, fit.weights)
                continue

            before = {index: self._tangent(index) for index in self.free}
            self._move_moments(quantities, values, fit)
            self._move_values(quantities, values, fit, damping=1 if step < _STEPS // 3 else 0.5)
            longest = max(
                tangent_steps.step_length(self._statistics[index], tangent, self._tangent(index))
                for index, tangent in before.items()
            )
            if fit.stage < 1:
                staged += 1
            if longest < _SETTLED / np.sqrt(effective_size(fit.weights)) or staged == patience:
                return fit.stage == 1
            del values, fit  # each holds as much as h
        return False

    def adrift(self, index: int, quantities: Array, weights: Array, goal: float | None) -> float:
        """Measure the error that a statistic's tangent leaves.

        Args:
            index: The statistic's position.
            quantities: (n, k).
            weights: The posterior's, (n,).
            goal: The value to which the solver takes its E{h}. None if its bound does not bind.

        Returns:
            How far the statistic is from its E{h}, in its unit. Infinite without a tangent.
        """
        statistic = self._statistics[index]
        tangent = self._tangents[index]
        if tangent is None:
            return np.inf
        if isinstance(statistic, Quantile):
            return 0 if goal is None else abs(goal - tangent.at) / 2  # h follows most of that
        if not tangent.stds.all():  # the statistic of a constant is what it is
            return 0
        columns = quantities[:, self._columns[index]]
        expectation = float(weights @ statistic.constraint(columns, tangent))
        return abs(statistic.of(columns, weights) - expectation)

    def _dictated(self, index: int) -> Tangent | None:
        """Return the tangent if the targets alone settle it."""
        statistic = self._statistics[index]
        mean = self.known_mean(index)
        if statistic.linear:
            return Tangent(at=0, means=np.zeros(1), stds=np.ones(1))
        if isinstance(statistic, Std) and _is_exact(statistic) and mean is not None:
            return Tangent(at=statistic.limits[0], means=np.array([mean]), stds=np.ones(1))
        return None

    def _tangent(self, index: int) -> Tangent:
        tangent = self._tangents[index]
        assert tangent is not None
        return tangent

    def _place(self, quantities: Array, weights: Array) -> None:
        for index in self.free:
            self._tangents[index] = tangent_steps.first_tangent(
                self._statistics[index], quantities[:, self._columns[index]], weights
            )

    def _move_values(self, quantities: Array, values: Array, fit: Fit, damping: float) -> None:
        for index in self.free:
            self._tangents[index] = tangent_steps.with_new_value(
                self._statistics[index],
                self._tangent(index),
                columns=quantities[:, self._columns[index]],
                values=values[:, index],
                weights=fit.weights,
                multiplier=fit.multipliers[index],
                damping=damping,
            )

    def _move_moments(self, quantities: Array, values: Array, fit: Fit) -> None:
        """Take Newton's step towards the means and stds that the posterior then has too."""
        if self._guess is None:
            rows = np.arange(len(values))
            shares = fit.weights
        else:
            rows, shares = thinned(fit.weights, ROUGH_POINTS * values.shape[1])
        values = values[rows]
        owners = []
        moments = []
        for index in self.free:
            statistic = self._statistics[index]
            tangent = self._tangent(index)
            if isinstance(statistic, Quantile) or not tangent.stds.all():
                continue
            for moment in tangent_steps.moments_of(
                statistic,
                tangent,
                columns=quantities[:, self._columns[index]],
                weights=fit.weights,
                rows=rows,
                values=values[:, index],
                multiplier=fit.multipliers[index],
            ):
                owners.append(index)
                moments.append(moment)
        if not moments:
            return
        held = ~self._problem.bounded | (fit.multipliers != 0)
        deviations = self._problem.deviations[held]
        steps = tangent_steps.newton_steps(moments, values.T[held], deviations, shares)
        for index, moment, step in zip(owners, moments, steps, strict=True):
            self._tangents[index] = tangent_steps.moved(
                self._tangent(index), moment.field, moment.position, step * moment.unit
            )


def _is_exact(statistic: Statistic) -> bool:
    low, high = statistic.limits
    return not statistic.deviation and low == high


def _to_row(tangent: Tangent) -> list[float]:
    """Return a tangent as seven numbers. A lone variable's mean and std stand twice."""
    means = np.resize(tangent.means, 2)
    stds = np.resize(tangent.stds, 2)
    return [tangent.at, tangent.spacing, tangent.tie, *means, *stds]


def _from_row(row: Array, n_variables: int) -> Tangent:
    at, spacing, tie, *moments = row
    means, stds = np.reshape(moments, (2, 2))[:, :n_variables]
    return Tangent(at, means, stds, spacing, tie)
