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
from klinfer.learning.weights import (
    covariance,
    effective_size,
    mean_and_std,
    normalized,
    standardized,
    thinned,
    weighted_quantiles,
)
from klinfer.targets.statistics import (
    Correlation,
    Mean,
    Quantile,
    Statistic,
    Std,
    Tangent,
)

_MANY = 16  # free tangents, from which on each fit starts at the last λ, and h is stored by column
_STEPS = 25
_STAGED_STEPS = 3  # while the targets are out of the sample's reach, a rough tangent will do
_SETTLED = 0.2  # standard errors of a mean
_LEAST_CONTRACTION = 0.02
_NUDGE = 1e-5  # standard deviations, for a derivative
_WINDOW = 0.25  # of the mass on a quantile's thinner side, over which its density is taken
_INSIDE_ATOM = 0.05  # a quantile on an atom stays this share of it from either end, clear of noise


class Tangents:
    """h for `statistics`, whose variables are at the positions `columns` among the quantities."""

    def __init__(
        self,
        statistics: Sequence[Statistic],
        columns: Sequence[list[int]],
        problem: Problem,
        parameters: Parameters,
    ) -> None:
        self._statistics, self._columns, self._problem = statistics, columns, problem
        self._known_means = {
            own[0]: statistic.limits[0]
            for statistic, own in zip(statistics, columns, strict=True)
            if isinstance(statistic, Mean) and _is_exact(statistic)
        }
        self._tangents = [self._dictated(index) for index in range(len(statistics))]
        self.free = [index for index, tangent in enumerate(self._tangents) if tangent is None]
        placed = parameters.get("tangents", np.zeros(0))
        for index, row in zip(self.free, placed, strict=True) if len(placed) else ():
            at, spacing, tie, *moments = row
            means, stds = np.reshape(moments, (2, 2))[:, : len(columns[index])]
            self._tangents[index] = Tangent(at, means, stds, spacing, tie)
        many = len(self.free) >= _MANY
        self._guess = parameters.get("multipliers", np.zeros(len(statistics))) if many else None

    @property
    def parameters(self) -> Parameters:
        """The free tangents, once placed, and the last λ if they are many, for the constructor."""
        rows = [
            [each.at, each.spacing, each.tie, *np.resize(each.means, 2), *np.resize(each.stds, 2)]
            for each in map(self._tangents.__getitem__, self.free)
            if each is not None
        ]
        parameters = {"tangents": np.array(rows)} if rows else {}
        return parameters if self._guess is None else parameters | {"multipliers": self._guess}

    def _dictated(self, index: int) -> Tangent | None:
        """Return the tangent if the targets alone settle it."""
        statistic, mean = self._statistics[index], self.known_mean(index)
        if statistic.linear:
            return Tangent(0, np.zeros(1), np.ones(1))
        if isinstance(statistic, Std) and _is_exact(statistic) and mean is not None:
            return Tangent(statistic.limits[0], np.array([mean]), np.ones(1))
        return None

    def known_mean(self, index: int) -> float | None:
        """Return the exact target on the mean of a statistic's variable, if there is one."""
        return self._known_means.get(self._columns[index][0])

    def constraints(self, quantities: Array) -> Array:
        """Return h (n, n_c). Until a statistic has a tangent, its h is just its target."""
        shape = len(quantities), len(self._tangents)
        values = np.empty(shape, order="C" if self._guess is None else "F")
        quantities = quantities if self._guess is None else np.asfortranarray(quantities)
        for index, tangent in enumerate(self._tangents):
            if tangent is None:
                values[:, index] = self._problem.targets[index]
            else:
                own = quantities[:, self._columns[index]]
                values[:, index] = self._statistics[index].constraint(own, tangent)
        if self._columns:
            values[np.isnan(quantities[:, self._columns[0][0]])] = np.nan  # a chain that diverged
        return values

    def settle(self, quantities: Array, log_base: Array, sizes: list[int]) -> bool:
        """Move the tangents to the law that they give, and return whether they have arrived."""
        staged, quantities = 0, np.asfortranarray(quantities)
        patience = _STAGED_STEPS if self._guess is None else 1
        for step in range(_STEPS):
            values = self.constraints(quantities)
            fit = inequalities.fit(
                values, log_base, sizes, replace(self._problem, guess=self._guess)
            )
            self._guess = None if self._guess is None else fit.multipliers
            if self._tangents[self.free[0]] is None:
                if fit.stage < 1:  # the other targets say where the means will be
                    return False
                for index in self.free:
                    self._tangents[index] = self._first(index, quantities, fit.weights)
                continue
            before = [self._tangent(index) for index in self.free]
            self._move_moments(quantities, values, fit)
            for index in self.free:
                damping = 1 if step < _STEPS // 3 else 0.5
                self._move_value(index, quantities, values, fit, damping)
            staged += fit.stage < 1
            moved = max(map(self._distance, self.free, before))
            if moved < _SETTLED / np.sqrt(effective_size(fit.weights)) or staged == patience:
                return fit.stage == 1
            del values, fit  # each holds as much as h
        return False

    def adrift(self, index: int, quantities: Array, weights: Array, goal: float | None) -> float:
        """Return how far a statistic is from its E{h}, which the solver takes to `goal`, if any."""
        statistic, tangent = self._statistics[index], self._tangents[index]
        if tangent is None:
            return np.inf
        if isinstance(statistic, Quantile):
            return 0 if goal is None else abs(goal - tangent.at) / 2  # h follows most of that
        if not tangent.stds.all():  # the statistic of a constant is what it is
            return 0
        own = quantities[:, self._columns[index]]
        return abs(statistic.of(own, weights) - float(weights @ statistic.constraint(own, tangent)))

    def _tangent(self, index: int) -> Tangent:
        tangent = self._tangents[index]
        assert tangent is not None
        return tangent

    def _first(self, index: int, quantities: Array, weights: Array) -> Tangent:
        statistic, own = self._statistics[index], quantities[:, self._columns[index]]
        at = float(np.clip(statistic.of(own, weights), *statistic.limits))
        tangent = Tangent(at, *mean_and_std(own, weights))
        if isinstance(statistic, Quantile):
            return _at_quantile(statistic, tangent, own[:, 0], weights)
        return tangent._replace(at=at or 1e-300) if isinstance(statistic, Std) else tangent

    def _move_value(
        self, index: int, quantities: Array, values: Array, fit: Fit, damping: float
    ) -> None:
        statistic, tangent = self._statistics[index], self._tangent(index)
        own, multiplier = quantities[:, self._columns[index]], fit.multipliers[index]
        at = statistic.of(own, fit.weights)
        if not multiplier:
            at = float(np.clip(at, *statistic.limits))
        elif isinstance(statistic, Quantile) or not statistic.deviation:
            at = statistic.limits[int(multiplier > 0)] + statistic.deviation**2 * multiplier
        if statistic.deviation:
            at = tangent.at + damping * (at - tangent.at)
        if isinstance(statistic, Std):
            at = max(at, tangent.at / 2 if statistic.deviation else 1e-300)
        tangent = tangent._replace(at=at)
        if isinstance(statistic, Quantile):
            logs = np.log(np.maximum(fit.weights, 1e-300)) + multiplier * values[:, index]
            tangent = _at_quantile(statistic, tangent, own[:, 0], normalized(logs))
        self._tangents[index] = tangent

    def _move_moments(self, quantities: Array, values: Array, fit: Fit) -> None:
        """Take Newton's step towards the means and stds at which the law has those same ones."""
        slots, influences, pulls, gaps = [], [], [], []
        rows, shares = np.arange(len(values)), fit.weights
        if self._guess is not None:
            rows, shares = thinned(shares, ROUGH_POINTS * values.shape[1])
        values = values[rows]
        for index in self.free:
            statistic, tangent = self._statistics[index], self._tangent(index)
            if isinstance(statistic, Quantile) or not tangent.stds.all():
                continue
            own = quantities[:, self._columns[index]]
            means, stds = mean_and_std(own, fit.weights)
            own = own[rows]
            scores = standardized(own, tangent.means, tangent.stds)
            found = {"means": (means, scores)}
            if isinstance(statistic, Correlation):
                found["stds"] = stds, scores**2 / 2
            for name in found:
                for k, unit in enumerate(tangent.stds):
                    nudged = statistic.constraint(own, _moved(tangent, name, k, _NUDGE * unit))
                    slots.append((index, name, k, unit))
                    influences.append(found[name][1][:, k])
                    pulls.append(fit.multipliers[index] * (nudged - values[:, index]) / _NUDGE)
                    gaps.append((found[name][0][k] - getattr(tangent, name)[k]) / unit)
        if not slots:
            return
        held = ~self._problem.bounded | (fit.multipliers != 0)
        joint = covariance(np.vstack([*influences, *pulls, values.T[held]]).T, shares)
        slopes = -_response(joint, self._problem.deviations[held])
        # Where the mean runs away from its tangent, as between two modes, Newton's step would lead
        # to the farthest law and not the closest. So it is shifted to follow the mean.
        shift = max(1.0, np.linalg.eigvals(slopes).real.max() + _LEAST_CONTRACTION)
        steps = np.linalg.solve(shift * np.eye(len(slots)) - slopes, gaps)
        steps /= max(1.0, 2 * np.abs(steps).max())
        for (index, name, k, unit), step in zip(slots, steps, strict=True):
            self._tangents[index] = _moved(self._tangent(index), name, k, step * unit)

    def _distance(self, index: int, before: Tangent) -> float:
        statistic, after = self._statistics[index], self._tangent(index)
        unit = np.where(before.stds > 0, before.stds, 1)
        scale = 1 if isinstance(statistic, Correlation) else unit[0]
        if isinstance(statistic, Std):
            scale = before.at
            unit = np.minimum(unit, np.sqrt(before.at) if statistic.kind == "variance" else scale)
        moments = np.abs([after.means - before.means, after.stds - before.stds]) / unit
        return max(
            moments.max(), abs(after.at - before.at) / scale, abs(after.tie - before.tie) / 10
        )


def _is_exact(statistic: Statistic) -> bool:
    return not statistic.deviation and statistic.limits[0] == statistic.limits[1]


def _moved(tangent: Tangent, name: str, position: int, change: float) -> Tangent:
    moments = getattr(tangent, name).copy()
    moments[position] += change
    return tangent._replace(**{name: moments})


def _at_quantile(statistic: Quantile, tangent: Tangent, column: Array, weights: Array) -> Tangent:
    """Measure the density at a quantile, and place it within an atom if it is on one.

    `weights` are those without this statistic's own term, which rescales the two sides and so makes
    the density jump. Its logarithmic mean over the jump makes λ the derivative of the divergence.
    """
    level, on = statistic.level, column == tangent.at
    below, atom = weights @ (column < tangent.at), weights @ on
    tangent = tangent._replace(spacing=float(tangent.stds[0] or 1), tie=0.5)
    if np.count_nonzero(on) > 1 and atom:
        tie = np.clip((level - below) / atom, _INSIDE_ATOM, 1 - _INSIDE_ATOM)
        return tangent._replace(tie=float(tie))
    window = _WINDOW * min(below, 1 - below)
    if window < 1e-12:
        return tangent
    width = np.ptp(weighted_quantiles(column, weights, below + np.array([-window, window])))
    jump = np.log(level / below * (1 - below) / (1 - level))
    gain = (1 - level) / (1 - below) * (np.expm1(jump) / jump if jump else 1)
    return tangent._replace(spacing=float(width / (2 * window * gain) or tangent.spacing))


def _response(joint: Array, deviations: Array) -> Array:
    """Return the covariance of two sets of columns that is left once the constraints are held.

    `joint` is the covariance of the first set, the second, which is as large, and the constraints.
    """
    count = (len(joint) - len(deviations)) // 2
    first, second, own = slice(count), slice(count, 2 * count), slice(2 * count, None)
    hessian = joint[own, own] + np.diag(deviations**2)
    units = np.sqrt(np.where(hessian.diagonal() > 0, hessian.diagonal(), np.inf))
    inverse = np.linalg.pinv(hessian / units / units[:, None], 1e-13, hermitian=True)
    explained = (joint[first, own] / units) @ inverse @ (joint[second, own] / units).T
    return joint[first, second] - explained
