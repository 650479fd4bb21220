"""The goals of `fit`: statistics of columns and of derived quantities."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.learning.dual.dual import Dual
from klinfer.learning.solving.solver import Frame
from klinfer.library.arguments.table import Table
from klinfer.library.calls.caller import Mapped
from klinfer.library.calls.derived import Derived
from klinfer.library.goals import reach
from klinfer.library.goals.goals import Outcome, Review, UserGoals
from klinfer.library.goals.tangents import Tangents
from klinfer.library.goals.tilt import Tilt, problem_of
from klinfer.targets.statistics import Correlation, Probability, Quantile, Statistic

_NEGLIGIBLE = 0.5  # standard errors by which a tangent may be off
_UNSEEN = 3  # an event that n points miss has a probability under 3 / n, 19 times in 20
_ADRIFT = (
    "is not confirmed: the solver has not settled on the moments about which it is taken. See to "
    "any other target that is missed, check that its variables vary, or allow more rounds"
)


class StatisticGoals(UserGoals):
    """The quantities are the outputs of `derived`, and then the columns that the targets name."""

    def __init__(self, targets: Sequence[Statistic], table: Table, derived: Derived | None) -> None:
        self._table, self._derived = table, derived.names if derived else []
        self.caller, self.outputs = derived.caller if derived else None, len(self._derived)
        self._function, width = derived, table.values.shape[1]
        found = [
            [table.position(name, target.where, self._derived) for name in target.variables]
            for target in targets
        ]
        named = sorted({position for positions in found for position in positions})
        self._columns = [position for position in named if position < width]
        places = [*range(width, width + self.outputs), *self._columns]
        self._places = [[places.index(position) for position in own] for own in found]
        if derived:
            derived.required = [position - width for position in named if position >= width]
        spelled = [*(table.names or range(width)), *self._derived]
        self.statistics = [
            replace(
                target,
                **dict(zip(("variable", "other"), map(spelled.__getitem__, own), strict=False)),
            )
            for target, own in zip(targets, found, strict=True)
        ]
        _refuse_repeats(self.statistics)
        self.problem = problem_of(self.statistics)
        self.movable = bool(self._tangents({}).free)

    def redrawn(self, normals: Array) -> Self:
        other = copy(self)
        other.statistics = list(map(Statistic.redrawn, self.statistics, normals))
        other.problem = problem_of(other.statistics)
        return other

    def _tangents(self, frame: Frame) -> Tangents:
        return Tangents(self.statistics, self._places, self.problem, frame)

    def quantities(self, space: Mapped, eta: Array, outputs: Array) -> Array:
        return np.hstack([outputs, space.points(eta, np.array(self._columns, int))])

    def derived(self, quantities: Array) -> dict[str, Array]:
        return dict(zip(self._derived, quantities.T, strict=False))

    def constraints(self, frame: Frame, quantities: Array) -> Array:
        return self._tangents(frame).constraints(quantities)

    def settle(
        self, frame: Frame, quantities: Array, log_base: Array, sizes: list[int]
    ) -> tuple[Frame, bool]:
        tangents = self._tangents(frame)
        ready = tangents.settle(quantities, log_base, sizes)
        return tangents.frame, ready

    def review(self, outcome: Outcome, extrapolate: bool) -> Review:
        result, frame, pooled, first, *_ = outcome
        tangents = self._tangents(frame)
        verdict, check = result.verdict, pooled.quantities[-len(result.check_weights) :]
        goals = self.problem.pinned(result.multipliers, result.moments).expected(result.multipliers)
        causes, unconfirmed, covered, notes = {**verdict.causes}, {**verdict.unconfirmed}, [], []
        for index, (statistic, own) in enumerate(zip(self.statistics, self._places, strict=True)):
            sampled, goal = pooled.quantities[:, own[0]], goals[index]
            span = f"{sampled.min():.6g} to {sampled.max():.6g}"
            covered.append(f"The samples of {statistic.variable} cover {span}")
            aim = goal if result.multipliers[index] else None
            adrift = tangents.adrift(index, pooled.quantities, result.weights, aim)
            allowed = _NEGLIGIBLE * verdict.errors[index]
            if verdict.met[index] and not statistic.linear and adrift > allowed:
                causes[index] = _ADRIFT
            unseen = isinstance(statistic, Probability) and not statistic.happens(sampled).any()
            if unseen and 0 < statistic.limits[1] < _UNSEEN / result.ess:
                unconfirmed[index] = int(np.ceil(_UNSEEN / statistic.limits[1]))
            if own[0] < self.outputs or extrapolate:
                continue
            column = self._table.values[:, self._columns[own[0] - self.outputs]].astype(float)
            where = reach.reach_of(statistic, goal, column, tangents.known_mean(index))
            if where is reach.Reach.RULED_OUT:
                causes[index] = reach.cause(statistic.variable, column)
            elif where is reach.Reach.RARE and result.multipliers[index]:
                notes.append(
                    f"{statistic.label} is about values beyond the training range, "
                    f"{column.min():.6g} to {column.max():.6g}. That tail is the prior's guess."
                )
        verdict = replace(
            verdict,
            causes=causes,
            covered=covered,
            unconfirmed=unconfirmed,
            moments=self._measure(check, result.check_weights),
            prior_moments=self._measure(
                first.quantities, np.ones(len(first.drawn)) / len(first.drawn)
            ),
        )
        derived, prior_derived = {}, {}
        for index, name in enumerate(self._derived):
            values = pooled.quantities[:, index], first.quantities[:, index]
            if all(np.isfinite(part).all() for part in values):
                derived[name], prior_derived[name] = values
            else:
                notes.append(f"The quantity {name!r} is not finite everywhere, and is left out.")
        fields: dict[str, Any] = {"derived": derived, "prior_derived": prior_derived}
        fields["weights"] = self._on_the_quantiles(outcome, goals, verdict.met)
        fields["tilt"] = Tilt(self.statistics, frame, result.multipliers)
        fields["derive"] = self._function and self._function.at
        return Review(verdict, notes, {"statistics": dict(enumerate(self.statistics)), **fields})

    def _on_the_quantiles(self, outcome: Outcome, goals: Array, met: Array) -> Array:
        """Return the pooled weights, with the noise taken out of the share below each quantile.

        The density jumps there, so the least error in that share moves the quantile far.
        """
        result, frame, pooled, *_ = outcome
        held = np.array([isinstance(each, Quantile) for each in self.statistics], bool)
        held &= met & (result.multipliers != 0)
        if not held.any():
            return result.weights
        values = self.constraints(frame, pooled.quantities)[:, held]
        dual = Dual(values, np.log(np.maximum(result.weights, 1e-300)), np.zeros(held.sum()))
        position = dual.minimize(goals[held])
        return result.weights if position is None else dual.weights(position)

    def _measure(self, quantities: Array, weights: Array) -> Array:
        pairs = zip(self.statistics, self._places, strict=True)
        return np.array([statistic.of(quantities[:, own], weights) for statistic, own in pairs])


def _refuse_repeats(statistics: Sequence[Statistic]) -> None:
    seen: dict[object, Statistic] = {}
    for statistic in statistics:
        is_pair = isinstance(statistic, Correlation)
        identity = frozenset(statistic.variables) if is_pair else statistic.label
        if identity in seen:
            earlier = f" ({seen[identity].place})" if seen[identity].place else ""
            raise InputError(
                f"{statistic.place or 'targets'}: {statistic.label} has a target already{earlier}. "
                "Keep one of them. Two bounds make one range."
            )
        seen[identity] = statistic
