"""The constraints of `fit`: statistics of columns and of derived quantities."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from klinfer.arrays import Array
from klinfer.calls.derived import Derived
from klinfer.inference.constraints import distributions, reach
from klinfer.inference.constraints.base import Outcome, Review, UserConstraints
from klinfer.inference.constraints.lookup import Target, looked_up
from klinfer.learning.dual.dual import Dual
from klinfer.learning.solving.solver import Parameters
from klinfer.learning.solving.verdict import Verdict
from klinfer.priors.prior import Decoder
from klinfer.tables.curves import FEW, curves_among
from klinfer.tables.table import Table
from klinfer.targets.distribution import Distribution
from klinfer.targets.parts import Expansion, LawPart, expand
from klinfer.targets.statistics import Probability, Quantile, Statistic
from klinfer.targets.tangents import Tangents
from klinfer.targets.tilt import Tilt, problem_of

_NEGLIGIBLE = 0.5  # standard errors by which a tangent may be off
_ADRIFT = (
    "is not confirmed: the solver has not settled on the moments about which it is taken. See to "
    "any other target that is missed, check that its variables vary, or allow more rounds."
)


class _Expanded(NamedTuple):
    """The statistics that stand for a `Distribution`, and the position of the `first`."""

    first: int
    expansion: Expansion


class StatisticConstraints(UserConstraints):
    """The quantities are the outputs of `derived`, and then the columns that the targets name.

    Attributes:
        statistics: In the solver's order, with each `Distribution` replaced by its parts.
    """

    def __init__(self, targets: Sequence[Target], table: Table, derived: Derived | None) -> None:
        self._table = table
        self._function = derived
        self._derived_names = derived.names if derived else []
        self.caller = derived.caller if derived else None
        self.n_outputs = len(self._derived_names)

        # A variable's position counts the table's columns first, and then the derived quantities.
        width = table.values.shape[1]
        self._stated = looked_up(targets, table, self._derived_names)
        named = sorted({position for _, positions in self._stated for position in positions})
        self._columns = [position for position in named if position < width]
        self._quantity_positions = [*range(width, width + self.n_outputs), *self._columns]
        if derived:
            derived.required = [position - width for position in named if position >= width]
        self._expanded: dict[Distribution, _Expanded] = {}
        self._arrange(prior_quantities=None)

    def used_among(self, columns: list[int]) -> list[int]:
        used = set(self._columns)
        if self._function and self._function.required:
            unnamed = sorted(set(columns) - used)
            curves = curves_among(unnamed, self._table.names)
            for together in (*curves, sorted(set(unnamed).difference(*curves))):
                if len(together) <= FEW or self._function.reads(self._table.values, together):
                    used.update(together)
        return sorted(used.intersection(columns))

    def inspect(self, decoder: Decoder, eta: Array, quantities: Array) -> None:
        has_distribution = any(isinstance(target, Distribution) for target, _ in self._stated)
        if has_distribution and not self._expanded:  # A refit keeps the parts of the fit.
            self._arrange(quantities)

    def _arrange(self, prior_quantities: Array | None) -> None:
        """List what the solver meets. A distribution's parts wait for the prior's quantities."""
        self.statistics: list[Statistic] = []
        self._quantities_of: list[list[int]] = []  # for each statistic, where its variables are
        for target, positions in self._stated:
            indices = [self._quantity_positions.index(position) for position in positions]
            parts: Sequence[Statistic] = []
            if isinstance(target, Statistic):
                parts = [target]
            elif prior_quantities is not None:
                parts = self._expand(target, positions[0], prior_quantities[:, indices[0]])
            self.statistics += parts
            self._quantities_of += [indices] * len(parts)
        self.unbounded = np.array([not isinstance(one, LawPart) for one in self.statistics], bool)
        self.problem = problem_of(self.statistics)
        self.movable = bool(self._tangents({}).free)

    def _expand(self, target: Distribution, position: int, prior: Array) -> Sequence[Statistic]:
        table = self._table
        levels = None
        if position in table.discrete:
            levels = np.unique(table.values[:, position]).astype(float)
        expansion = expand(target, prior, levels, table.bounds.get(position, (-np.inf, np.inf)))
        self._expanded[target] = _Expanded(len(self.statistics), expansion)
        return expansion.parts

    def redrawn(self, normals: Array) -> Self:
        other = copy(self)
        other.statistics = list(map(Statistic.redrawn, self.statistics, normals))
        for first, expansion in self._expanded.values():
            parts = slice(first, first + len(expansion.parts))
            other.statistics[parts] = expansion.redrawn(normals[parts])
        other.problem = problem_of(other.statistics)
        return other

    def quantities(self, decoder: Decoder, eta: Array, outputs: Array) -> Array:
        return np.hstack([outputs, decoder.points(eta, np.array(self._columns, int))])

    def derived(self, quantities: Array) -> dict[str, Array]:
        return dict(zip(self._derived_names, quantities.T, strict=False))

    def values(self, parameters: Parameters, quantities: Array) -> Array:
        return self._tangents(parameters).constraints(quantities)

    def settle(
        self, parameters: Parameters, quantities: Array, log_base: Array, sizes: list[int]
    ) -> tuple[Parameters, bool]:
        tangents = self._tangents(parameters)
        ready = tangents.settle(quantities, log_base, sizes)
        return tangents.parameters, ready

    def _tangents(self, parameters: Parameters) -> Tangents:
        return Tangents(self.statistics, self._quantities_of, self.problem, parameters)

    def review(self, outcome: Outcome, extrapolate: bool) -> Review:
        result = outcome.result
        pinned = self.problem.pinned(result.multipliers, result.moments)
        expected = pinned.expected(result.multipliers)  # b + σ² λ
        verdict = self._in_own_terms(outcome, expected)
        notes: list[str] = []
        ruled_out: dict[Distribution, str] = {}
        if not extrapolate:
            causes, notes = self._statistics_beyond_the_data(outcome, expected)
            verdict = replace(verdict, causes={**verdict.causes, **causes})
            ruled_out, more_notes = self._distributions_beyond_the_data()
            notes += more_notes
        statistics = dict(enumerate(self.statistics))
        if self._expanded:
            columns = {
                target: outcome.pooled.quantities[:, self._quantities_of[first][0]]
                for target, (first, _) in self._expanded.items()
            }
            verdict = distributions.judged(verdict, statistics, columns, result.weights, ruled_out)

        derived = self.derived(outcome.pooled.quantities)
        prior_derived = self.derived(outcome.first.quantities)
        for name in self._derived_names:
            if not (np.isfinite(derived[name]).all() and np.isfinite(prior_derived[name]).all()):
                del derived[name], prior_derived[name]
                notes.append(f"The quantity {name!r} is not finite everywhere, and is left out.")
        return Review(
            verdict,
            weights=self._weights_on_the_quantiles(outcome, expected, verdict.met),
            statistics=statistics,
            distributions=tuple(self._expanded),
            notes=notes,
            derived=derived,
            prior_derived=prior_derived,
            derive=self._function.at if self._function else None,
            tilt=Tilt(self.statistics, outcome.parameters, result.multipliers),
        )

    def _in_own_terms(self, outcome: Outcome, expected: Array) -> Verdict:
        """Return the solver's verdict on E{h} as one on the statistics, which h only stands for."""
        result = outcome.result
        verdict = result.verdict
        quantities = outcome.pooled.quantities
        tangents = self._tangents(outcome.parameters)
        causes = dict(verdict.causes)
        unconfirmed = dict(verdict.unconfirmed)
        covered = []
        for index, statistic in enumerate(self.statistics):
            values = quantities[:, self._quantities_of[index][0]]
            span = f"{values.min():.6g} to {values.max():.6g}"
            covered.append(f"The samples of {statistic.variable} cover {span}")
            if verdict.met[index] and not statistic.linear:
                aim = expected[index] if result.multipliers[index] else None
                gap = tangents.adrift(index, quantities, result.weights, aim)
                if gap > _NEGLIGIBLE * verdict.errors[index]:
                    causes[index] = _ADRIFT
            is_unseen = isinstance(statistic, Probability) and not statistic.happens(values).any()
            if is_unseen and 0 < statistic.limits[1] < reach.UNSEEN / result.ess:
                unconfirmed[index] = int(np.ceil(reach.UNSEEN / statistic.limits[1]))

        check = quantities[-len(result.check_weights) :]
        first = outcome.first.quantities
        return replace(
            verdict,
            causes=causes,
            covered=covered,
            unconfirmed=unconfirmed,
            moments=self._measure(check, result.check_weights),
            prior_moments=self._measure(first, np.ones(len(first)) / len(first)),
        )

    def _measure(self, quantities: Array, weights: Array) -> Array:
        pairs = zip(self.statistics, self._quantities_of, strict=True)
        return np.array([one.of(quantities[:, indices], weights) for one, indices in pairs])

    def _statistics_beyond_the_data(
        self, outcome: Outcome, expected: Array
    ) -> tuple[dict[int, str], list[str]]:
        """Return the causes for those that the data rule out, and notes on those in a rare tail."""
        tangents = self._tangents(outcome.parameters)
        causes = {}
        notes = []
        for index, statistic in enumerate(self.statistics):
            training = self._training_values(index)
            if training is None:
                continue
            where = reach.reach_of(statistic, expected[index], training, tangents.known_mean(index))
            if where is reach.Reach.RULED_OUT:
                causes[index] = reach.cause(statistic.variable, training)
            elif where is reach.Reach.RARE and outcome.result.multipliers[index]:
                notes.append(reach.tail_note(statistic.label, training))
        return causes, notes

    def _distributions_beyond_the_data(self) -> tuple[dict[Distribution, str], list[str]]:
        """Do the same for the targets on whole distributions."""
        causes = {}
        notes = []
        for target, (first, _) in self._expanded.items():
            training = self._training_values(first)
            if training is None:
                continue
            where = reach.reach_of_distribution(target, training)
            if where is reach.Reach.RULED_OUT:
                causes[target] = reach.cause(target.variable, training)
            elif where is reach.Reach.RARE:
                notes.append(reach.tail_note(f"Part of {target.label}", training))
        return causes, notes

    def _training_values(self, index: int) -> Array | None:
        """Return the column (N_d,) that a statistic is about, or None for a derived quantity."""
        position = self._quantity_positions[self._quantities_of[index][0]]
        if position >= self._table.values.shape[1]:
            return None
        return self._table.values[:, position].astype(float)

    def _weights_on_the_quantiles(self, outcome: Outcome, expected: Array, met: Array) -> Array:
        """Return the pooled weights, with the noise taken out of the share below each quantile.

        The density jumps there, so the least error in that share moves the quantile far.
        """
        result = outcome.result
        is_quantile = np.array([isinstance(one, Quantile) for one in self.statistics], bool)
        held = is_quantile & met & (result.multipliers != 0)
        if not held.any():
            return result.weights
        values = self.values(outcome.parameters, outcome.pooled.quantities)[:, held]
        dual = Dual(values, np.log(np.maximum(result.weights, 1e-300)), np.zeros(held.sum()))
        position = dual.minimize(expected[held])
        return result.weights if position is None else dual.weights(position)
