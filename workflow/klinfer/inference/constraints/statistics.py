"""The goals of `fit`: statistics of columns and of derived quantities."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np

from klinfer.arrays import Array
from klinfer.calls.caller import Mapped
from klinfer.calls.derived import Derived
from klinfer.errors import InputError
from klinfer.inference.constraints import distributions as laws
from klinfer.inference.constraints import reach
from klinfer.inference.constraints.base import Outcome, Review, UserConstraints
from klinfer.inference.constraints.shares import on_levels
from klinfer.learning.dual.dual import Dual
from klinfer.learning.solving.solver import Parameters
from klinfer.learning.solving.verdict import Verdict
from klinfer.tables.table import Table
from klinfer.targets.distribution import Distribution
from klinfer.targets.parts import Expansion, LawPart, expand
from klinfer.targets.statistics import Correlation, Probability, Quantile, Statistic
from klinfer.targets.tangents import Tangents
from klinfer.targets.tilt import Tilt, problem_of

_NEGLIGIBLE = 0.5  # standard errors by which a tangent may be off
_UNSEEN = 3  # an event that n points miss has a probability under 3 / n, 19 times in 20
_ADRIFT = (
    "is not confirmed: the solver has not settled on the moments about which it is taken. See to "
    "any other target that is missed, check that its variables vary, or allow more rounds."
)


class StatisticConstraints(UserConstraints):
    """The quantities are the outputs of `derived`, and then the columns that the targets name.

    `statistics` are in the solver's order, with each `Distribution` replaced by its parts.
    """

    def __init__(
        self, targets: Sequence[Statistic | Distribution], table: Table, derived: Derived | None
    ) -> None:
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
        if derived:
            derived.required = [position - width for position in named if position >= width]
        spelled = [*(table.names or range(width)), *self._derived]
        targets = [
            replace(
                target,
                **dict(zip(("variable", "other"), map(spelled.__getitem__, own), strict=False)),
            )
            for target, own in zip(targets, found, strict=True)
        ]
        targets = [on_levels(*pair, table) for pair in zip(targets, found, strict=True)]
        _refuse_repeats(targets)
        laws.refuse_overruled(targets)
        self._stated = [
            (target, own[0], [places.index(position) for position in own])
            for target, own in zip(targets, found, strict=True)
        ]
        self._laws: dict[Distribution, tuple[int, Expansion]] = {}  # with the first part's position
        self._arrange(None)

    def inspect(self, space: Any, eta: Array, quantities: Array) -> None:
        has_law = any(isinstance(target, Distribution) for target, *_ in self._stated)
        if has_law and not self._laws:  # A refit keeps the parts of the fit.
            self._arrange(quantities)

    def _arrange(self, prior: Array | None) -> None:
        """List what the solver meets. A law's parts wait for the quantities of the `prior`."""
        self.statistics: list[Statistic] = []
        self._places: list[list[int]] = []
        for target, position, own in self._stated:
            parts: Sequence[Statistic] = [target] if isinstance(target, Statistic) else []
            if isinstance(target, Distribution) and prior is not None:
                parts = self._expanded(target, position, prior[:, own[0]])
            self.statistics += parts
            self._places += [own] * len(parts)
        self.unbounded = np.array([not isinstance(each, LawPart) for each in self.statistics], bool)
        self.problem = problem_of(self.statistics)
        self.movable = bool(self._tangents({}).free)

    def _expanded(self, law: Distribution, position: int, prior: Array) -> Sequence[Statistic]:
        table = self._table
        discrete = position in table.discrete
        levels = np.unique(table.values[:, position]).astype(float) if discrete else None
        expansion = expand(law, prior, levels, table.bounds.get(position, (-np.inf, np.inf)))
        self._laws[law] = len(self.statistics), expansion
        return expansion.parts

    def redrawn(self, normals: Array) -> Self:
        other = copy(self)
        other.statistics = list(map(Statistic.redrawn, self.statistics, normals))
        for first, expansion in self._laws.values():
            own = slice(first, first + len(expansion.parts))
            other.statistics[own] = expansion.redrawn(normals[own])
        other.problem = problem_of(other.statistics)
        return other

    def _tangents(self, parameters: Parameters) -> Tangents:
        return Tangents(self.statistics, self._places, self.problem, parameters)

    def quantities(self, space: Mapped, eta: Array, outputs: Array) -> Array:
        return np.hstack([outputs, space.points(eta, np.array(self._columns, int))])

    def derived(self, quantities: Array) -> dict[str, Array]:
        return dict(zip(self._derived, quantities.T, strict=False))

    def values(self, parameters: Parameters, quantities: Array) -> Array:
        return self._tangents(parameters).constraints(quantities)

    def settle(
        self, parameters: Parameters, quantities: Array, log_base: Array, sizes: list[int]
    ) -> tuple[Parameters, bool]:
        tangents = self._tangents(parameters)
        ready = tangents.settle(quantities, log_base, sizes)
        return tangents.parameters, ready

    def review(self, outcome: Outcome, extrapolate: bool) -> Review:
        result, parameters, pooled, first, *_ = outcome
        tangents = self._tangents(parameters)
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
                notes.append(reach.tail_note(statistic.label, column))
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
        if self._laws:
            verdict = self._with_laws(verdict, outcome, extrapolate, notes)
        derived, prior_derived = {}, {}
        for index, name in enumerate(self._derived):
            values = pooled.quantities[:, index], first.quantities[:, index]
            if all(np.isfinite(part).all() for part in values):
                derived[name], prior_derived[name] = values
            else:
                notes.append(f"The quantity {name!r} is not finite everywhere, and is left out.")
        fields: dict[str, Any] = {"derived": derived, "prior_derived": prior_derived}
        fields["weights"] = self._on_the_quantiles(outcome, goals, verdict.met)
        fields["tilt"] = Tilt(self.statistics, parameters, result.multipliers)
        fields["distributions"] = tuple(self._laws)
        fields["derive"] = self._function and self._function.at
        return Review(verdict, notes, {"statistics": dict(enumerate(self.statistics)), **fields})

    def _with_laws(
        self, verdict: Verdict, outcome: Outcome, extrapolate: bool, notes: list[str]
    ) -> Verdict:
        """Return the verdict with one judgement for each law, and add to the `notes`."""
        columns, ruled_out = {}, {}
        for law, (first, _) in self._laws.items():
            (place,) = self._places[first]
            columns[law] = outcome.pooled.quantities[:, place]
            if place < self.outputs or extrapolate:
                continue
            column = self._table.values[:, self._columns[place - self.outputs]].astype(float)
            where = reach.reach_of_law(law, column)
            if where is reach.Reach.RULED_OUT:
                ruled_out[law] = reach.cause(law.variable, column)
            elif where is reach.Reach.RARE:
                notes.append(reach.tail_note(f"Part of {law.label}", column))
        statistics = dict(enumerate(self.statistics))
        return laws.judged(verdict, statistics, columns, outcome.result.weights, ruled_out)

    def _on_the_quantiles(self, outcome: Outcome, goals: Array, met: Array) -> Array:
        """Return the pooled weights, with the noise taken out of the share below each quantile.

        The density jumps there, so the least error in that share moves the quantile far.
        """
        result, parameters, pooled, *_ = outcome
        held = np.array([isinstance(each, Quantile) for each in self.statistics], bool)
        held &= met & (result.multipliers != 0)
        if not held.any():
            return result.weights
        values = self.values(parameters, pooled.quantities)[:, held]
        dual = Dual(values, np.log(np.maximum(result.weights, 1e-300)), np.zeros(held.sum()))
        position = dual.minimize(goals[held])
        return result.weights if position is None else dual.weights(position)

    def _measure(self, quantities: Array, weights: Array) -> Array:
        pairs = zip(self.statistics, self._places, strict=True)
        return np.array([statistic.of(quantities[:, own], weights) for statistic, own in pairs])


def _refuse_repeats(statistics: Sequence[Statistic | Distribution]) -> None:
    seen: dict[object, Statistic | Distribution] = {}
    for statistic in statistics:
        is_pair = isinstance(statistic, Correlation)
        identity = frozenset(statistic.variables) if is_pair else statistic.label
        if identity in seen:
            earlier = f" ({seen[identity].place})" if seen[identity].place else ""
            raise InputError(
                f"{statistic.place or 'targets'}: {statistic.label} has a target already{earlier}. "
                "Keep one of them. Two inequalities make one range."
            )
        seen[identity] = statistic
