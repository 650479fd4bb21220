"""The distribution of a model's inputs: stated for some, and learned from the table for the others.

Its coordinates are the η of the learned inputs, and then the normal score of each stated one
that is no constant. Those scores are standard normal, and correlated as the inputs' copula says.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from klinfer.arrays import Array
from klinfer.emulation.laws import Law
from klinfer.emulation.laws.copula import Copula
from klinfer.errors import InputError
from klinfer.learning.kde import Kde
from klinfer.learning.priors.mixture import Mixture, times
from klinfer.learning.weights import column_norms
from klinfer.priors.space import Space
from klinfer.priors.table import TablePrior
from klinfer.tables.table import Table

if TYPE_CHECKING:
    from klinfer.storage import Arrays, Variables


@dataclass(frozen=True, eq=False)
class Inputs:
    """The d inputs of a model.

    Attributes:
        laws: The law of each input by its column, or None where it is learned.
        space: The map from coordinates to the learned inputs, if there are any.
        kernels: The distribution of those coordinates.
        training_eta: Their values (N_d, at most d) at the solves.
        notes: What the user should know of how they were learned.
        copula: The correlations between stated inputs, by their columns.
    """

    laws: Mapping[int, Law | None]
    space: Space | None
    kernels: Mixture
    training_eta: Array
    notes: tuple[str, ...] = ()
    copula: Copula[int] = field(default_factory=Copula)

    @classmethod
    def fit(
        cls, table: Table, laws: Mapping[int, Law | None], copula: Copula[int], *, local: bool
    ) -> Self:
        """Learn the inputs that have no law, as the prior of a table of those columns alone."""
        learned = [column for column, law in laws.items() if law is None]
        if not learned:
            nothing = Mixture(np.ones(1), np.zeros((1, 0)), np.zeros((1, 0, 0)))
            return cls(laws, None, nothing, np.zeros((len(table.values), 0)), copula=copula)
        prior = TablePrior.fit(_columns_of(table, learned), local=local)
        assert prior.training_eta is not None
        kernels = prior.kernels
        if isinstance(kernels, Kde):
            factor = kernels.bandwidth * np.eye(prior.training_eta.shape[1])
            kernels = Mixture(table.shares, kernels.centres, factor[None])
        return cls(laws, prior.space, kernels, prior.training_eta, prior.notes, copula)

    @property
    def width(self) -> int:
        """d, the number of inputs."""
        return len(self.laws)

    @property
    def learned(self) -> list[int]:
        """The columns whose distribution comes from the table."""
        return [column for column, law in self.laws.items() if law is None]

    @property
    def stated(self) -> dict[int, tuple[int, Law]]:
        """The coordinate and the law of each other column, but for the constants."""
        stated: dict[int, tuple[int, Law]] = {}
        for column, law in self.laws.items():
            if law is not None and law.is_drawn:
                stated[column] = (self._learned_dimension + len(stated), law)
        return stated

    @property
    def constants(self) -> dict[int, float]:
        """The value of each constant, or the code of its text."""
        return {
            column: law.values[0]
            for column, law in self.laws.items()
            if law is not None and not law.is_drawn
        }

    @property
    def file_format(self) -> int:
        """Readers of format 3 know no correlations, no constants and only one range of seeds."""
        seeds = [law.to_json() for _, law in self.stated.values() if law.is_seed]
        has_own_seeds = any(form != {"kind": "seed"} for form in seeds)
        return 4 if self.copula.pairs or self.constants or has_own_seeds else 3

    @property
    def dimension(self) -> int:
        """The number of coordinates."""
        return self._learned_dimension + len(self.stated)

    @property
    def _learned_dimension(self) -> int:
        return self.kernels.centres.shape[1]

    def mixture(self, further: int) -> Mixture:
        """Return the distribution of the coordinates, and of `further` standard normal ones."""
        count, learned = self.kernels.centres.shape
        normal = len(self.stated) + further
        factors = np.pad(self.kernels.factors, ((0, 0), (0, normal), (0, normal)))
        factors[:, learned:, learned:] = np.eye(normal)
        scores = slice(learned, self.dimension)
        factors[:, scores, scores] = self.copula.factor(list(self.stated))
        centres = np.hstack([self.kernels.centres, np.zeros((count, normal))])
        return Mixture(self.kernels.shares, centres, factors)

    def points(self, eta: Array, columns: Array | slice = slice(None)) -> Array:
        """Return the inputs (n, d), or some of the table's `columns`, from the start of `eta`."""
        if isinstance(columns, slice):
            columns = np.array(list(self.laws), int)[columns]
        points = np.empty((len(eta), len(columns)))
        stated = self.stated
        constants = self.constants
        for position, column in enumerate(columns.tolist()):
            if column in stated:
                coordinate, law = stated[column]
                points[:, position] = law.from_normal(eta[:, coordinate])
            elif column in constants:
                points[:, position] = constants[column]
        is_learned = np.isin(columns, self.learned)
        if self.space and is_learned.any():
            among_learned = np.searchsorted(self.learned, columns[is_learned])
            coordinates = eta[:, : self._learned_dimension]
            points[:, is_learned] = self.space.points(coordinates, among_learned)
        return points

    def can_take(self, column: int, value: float) -> bool:
        """Tell whether `fixed` can give an input this value."""
        law = self.laws[column]
        if law is not None:
            low, high = law.cut
            return bool(law.allows(np.array([value]))[0]) and low <= value <= high
        assert self.space is not None
        among_learned = self.learned.index(column)
        bounded = self.space.bounded(among_learned)
        if bounded is not None:
            return bounded.low < value < bounded.high
        return not self.space.is_discrete(among_learned)

    def fixed(self, eta: Array, rows: Array, values: Mapping[int, float]) -> tuple[Array, Array]:
        """Do as `Prior.fixed`, for the inputs' coordinates alone."""
        eta = eta[:, : self.dimension].copy()
        log_gains = self._fix_stated(eta, values)
        learned = [column for column in values if column in self.learned]
        if learned:
            log_gains += self._fix_learned(
                eta[:, : self._learned_dimension],
                rows,
                np.searchsorted(self.learned, learned),
                np.array([values[column] for column in learned]),
            )
        return eta, log_gains

    def _fix_stated(self, eta: Array, values: Mapping[int, float]) -> Array:
        """Move `eta` in place, and return the logarithm of the factor on each point's weight."""
        stated = self.stated
        correlated = self.copula.inputs
        ranges = {}
        for column in values.keys() & stated.keys():
            coordinate, law = stated[column]
            if column in correlated:
                ranges[column] = law.scores_of(values[column])
            else:
                eta[:, coordinate] = law.to_normal(np.array([values[column]]))[0]
        if not ranges:
            return np.zeros(len(eta))
        coordinates = [stated[column][0] for column in correlated]
        eta[:, coordinates], log_gains = self.copula.given(eta[:, coordinates], ranges)
        return log_gains

    def _fix_learned(self, eta: Array, rows: Array, columns: Array, wanted: Array) -> Array:
        """Move `eta` in place, and return the logarithm of the factor on each point's weight.

        A kernel is Gaussian, and so is its conditional distribution. The factor is the kernel's
        density at the `wanted` values.
        """
        space = self.space
        assert space is not None
        log_gains = np.zeros(len(eta))
        for position, column in enumerate(columns.tolist()):
            bounded = space.bounded(column)
            if bounded is None:
                continue
            wanted[position] = bounded.encode(wanted[position])
            for _, mark in bounded.marks:  # a point on a bound has no other value
                on_bound = space.smoothed(eta, np.array([mark]))[:, 0] > 0.5
                log_gains[on_bound] = -np.inf

        unit = column_norms(space.loadings[:, columns])
        unit = np.where(unit > 0, unit, np.abs(space.mean[columns]) + np.abs(wanted) + 1e-300)
        factors = self.kernels.factors
        slopes = (space.loadings[:, columns] / unit).T @ factors
        covariances = slopes @ slopes.mT  # singular if the inputs keep a linear relation
        precisions = np.linalg.pinv(covariances, 1e-12, hermitian=True)

        gaps = (wanted - space.smoothed(self.kernels.centres, columns)) / unit
        squares = np.einsum("ja,ja->j", gaps, (precisions @ gaps[..., None])[..., 0])
        _, log_determinants = np.linalg.slogdet(covariances + 1e-12 * np.eye(len(columns)))
        log_gains -= (squares + log_determinants)[rows] / 2

        offsets = (wanted - space.smoothed(eta, columns)) / unit
        eta += times(factors @ slopes.mT @ precisions, rows, offsets)
        # Values that break a relation which every row keeps are out of every kernel's reach.
        missed = np.abs(wanted - space.smoothed(eta, columns)) > 1e-4 * unit
        log_gains[missed.any(axis=1)] = -np.inf
        return log_gains

    def to_arrays(self) -> tuple["Variables", dict[str, str]]:
        """Return its variables and its attributes, for a posterior's file."""
        variables: Variables = {
            "training_eta": (("training_point", "learned_mode"), self.training_eta),
            "kernel_shares": (("kernel",), self.kernels.shares),
            "kernel_centres": (("kernel", "learned_mode"), self.kernels.centres),
            "kernel_factors": (
                ("kernel_shape", "learned_mode", "learned_axis"),
                self.kernels.factors,
            ),
        }
        laws = {column: None if law is None else law.to_json() for column, law in self.laws.items()}
        attributes = {"laws": json.dumps(laws)}
        if self.copula.pairs:
            attributes["correlations"] = json.dumps(self.copula.to_json())
        if self.space:
            more_variables, more_attributes = self.space.to_arrays("learned_mode", "learned_input")
            variables |= more_variables
            attributes |= more_attributes
        return variables, attributes

    @classmethod
    def from_arrays(cls, stored: "Arrays") -> Self:
        """Return the inputs that `to_arrays` gave."""
        laws = {
            int(column): None if form is None else Law.from_json(form, column)
            for column, form in json.loads(stored.attrs["laws"]).items()
        }
        space = Space.from_arrays(stored) if "loadings" in stored else None
        kernels = Mixture(
            stored["kernel_shares"], stored["kernel_centres"], stored["kernel_factors"]
        )
        copula = Copula[int].from_json(json.loads(stored.attrs.get("correlations", "[]")))
        return cls(laws, space, kernels, stored["training_eta"], copula=copula)


def _columns_of(table: Table, columns: list[int]) -> Table:
    """Return the table of some input `columns`, of which at least one must vary."""
    values = table.values[:, columns]
    if not np.ptp(values, axis=0).any():
        raise InputError(
            f"{table.label(columns[0])} has the same value in every row, so there is no law to "
            "learn.",
            "Leave it out.",
            key="inputs",
        )
    bounds = {new: table.bounds[old] for new, old in enumerate(columns) if old in table.bounds}
    discrete = [new for new, old in enumerate(columns) if old in table.discrete]
    return replace(table, values=values, bounds=bounds, discrete=discrete)
