"""The law of a model's inputs: stated for some, and learned from the table for the others.

Its coordinates are the η of the learned inputs, and then a standard normal for each stated one.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, Self

import numpy as np
from scipy.special import ndtr, ndtri

from klinfer.arrays import Array
from klinfer.emulation.laws import Law
from klinfer.errors import InputError
from klinfer.inference.options import Options
from klinfer.learning.kde import Kde
from klinfer.learning.priors.mixture import Mixture, times
from klinfer.learning.weights import column_norms
from klinfer.priors.prior import Prior
from klinfer.priors.space import Space
from klinfer.tables.table import Table


def read_laws(table: Table, given: Any) -> tuple[Table, dict[int, Law | None]]:
    """Return the law of each input by its position, or None where it is to be learned.

    The table comes back with its text levels coded as their stated laws code them.
    """
    given = [given] if isinstance(given, str | Integral) else given
    if not np.iterable(given) or not len(
        given := given if isinstance(given, Mapping) else list(given)
    ):
        raise InputError(
            f"inputs: is {given!r:.60}. Give the names of the input columns, or a dict with a "
            "SciPy law for each, as in {'load': scipy.stats.norm(2.8, 0.5), 'depth': None}."
        )
    laws: dict[int, Law | None] = {}
    for name, stated in given.items() if isinstance(given, Mapping) else ((n, None) for n in given):
        column = table.position(name, "inputs")
        if column in laws:
            raise InputError(f"inputs: {table.label(column)} is named twice. Keep one.")
        laws[column] = law = None if stated is None else Law.of(stated, str(name))
        if law is not None:
            table = _recoded(table, column, law)
            _check_rows(table, column, law)
            if law.kind == "discrete":
                table = replace(table, discrete=sorted({*table.discrete, column}))
            laws[column] = _within(law, *table.bounds[column]) if column in table.bounds else law
    return table, dict(sorted(laws.items()))


def _recoded(table: Table, column: int, law: Law) -> Table:
    texts = table.labels.get(column, ())
    if unknown := [text for text in texts if text not in law.labels]:
        raise InputError(
            f"inputs: the law of {table.label(column)} does not take its level {unknown[0]!r}. "
            "Give a choice that lists every level, or None to learn their shares from the table."
        )
    if law.labels and not texts:
        raise InputError(
            f"inputs: the law of {table.label(column)} is a choice among texts, and the column "
            "holds numbers. List those numbers."
        )
    if not texts:
        return table
    values = table.values.astype(float)
    values[:, column] = np.array([*map(law.labels.index, texts)])[values[:, column].astype(int)]
    return replace(table, values=values, labels={**table.labels, column: law.labels})


def _check_rows(table: Table, column: int, law: Law) -> None:
    if column in table.discrete and law.kind == "continuous":
        raise InputError(
            f"inputs: {table.label(column)} has a continuous law, and is named in `discrete`. "
            "Leave it out there: the law may cover the values between the table's levels."
        )
    values = table.values[:, column].astype(float)
    if len(outside := np.flatnonzero(~law.allows(values))):
        kind = "values" if law.kind == "continuous" else "only certain values,"
        raise InputError(
            f"{table.rows(outside)}: {table.label(column)} is {values[outside[0]]:.10g}, and its "
            f"law takes {kind} from {law.support[0]:g} to {law.support[1]:g}. Check the law's "
            "parameters and units, or leave those rows out. SciPy's uniform takes its low end and "
            "its width."
        )


def _within(law: Law, low: float, high: float) -> Law:
    """Return the law, given that it lies within bounds."""
    if law.kind != "discrete":
        first, last = ndtr(law.to_normal(np.array([low, high])))
        cut = _Cut(law, first, last, (max(low, law.support[0]), min(high, law.support[1])))
        return replace(Law.of(cut, "with its bounds"), kind=law.kind)
    shares = np.diff(ndtr(np.r_[-np.inf, law.scores, np.inf]))
    return Law.choice(law.values, shares * (low <= law.values) * (law.values <= high), law.labels)


@dataclass(frozen=True)
class _Cut:
    """The part of a `law` between two probabilities, with the methods of SciPy's laws."""

    law: Law
    first: float
    last: float
    ends: tuple[float, float]

    def ppf(self, shares: Any) -> Array:
        scores = ndtri(self.first + np.asarray(shares) * (self.last - self.first))
        return np.clip(self.law.from_normal(scores), *self.ends)

    def isf(self, shares: Any) -> Array:
        return self.ppf(1 - shares)

    def support(self) -> tuple[float, float]:
        return self.ends


@dataclass(frozen=True, eq=False)
class Inputs:
    """The `laws` of the inputs by their columns. Those with None have the `kernels` in `space`."""

    laws: Mapping[int, Law | None]
    space: Space | None
    kernels: Mixture

    @classmethod
    def fit(
        cls, table: Table, laws: Mapping[int, Law | None], options: Options
    ) -> tuple[Self, Prior | None]:
        """Return the law, and the prior of the learned inputs if there are any."""
        learned = [column for column, law in laws.items() if law is None]
        if not learned:
            return cls(laws, None, Mixture(np.ones(1), np.zeros((1, 0)), np.zeros((1, 0, 0)))), None
        own = replace(
            table,
            values=table.values[:, learned],
            bounds={i: table.bounds[c] for i, c in enumerate(learned) if c in table.bounds},
            discrete=[i for i, column in enumerate(learned) if column in table.discrete],
        )
        if not np.ptp(own.values, axis=0).any():
            raise InputError(
                f"inputs: {table.label(learned[0])} has the same value in every row, so there is "
                "no law to learn. Leave it out of `inputs`."
            )
        prior = Prior.fit(own, options)
        if isinstance(kernels := prior.kernels, Kde):
            round_one = kernels.bandwidth * np.eye(prior.eta.shape[1])[None]
            kernels = Mixture(prior.shares, kernels.centres, round_one)
        return cls(laws, prior.space, kernels), prior

    @property
    def width(self) -> int:
        """The number of inputs."""
        return len(self.laws)

    @property
    def learned(self) -> list[int]:
        """The columns whose law comes from the table."""
        return [column for column, law in self.laws.items() if law is None]

    @property
    def stated(self) -> dict[int, tuple[int, Law]]:
        """The coordinate and the law of each other column."""
        laws = [(column, law) for column, law in self.laws.items() if law is not None]
        first = self.kernels.centres.shape[1]
        return {column: (place, law) for place, (column, law) in enumerate(laws, first)}

    @property
    def dimension(self) -> int:
        """The number of coordinates."""
        return self.kernels.centres.shape[1] + len(self.stated)

    def mixture(self, further: int) -> Mixture:
        """Return the law of the coordinates, and of `further` standard normal ones."""
        count, own = self.kernels.centres.shape
        more = len(self.stated) + further
        factors = np.pad(self.kernels.factors, ((0, 0), (0, more), (0, more)))
        factors[:, own:, own:] = np.eye(more)
        centres = np.hstack([self.kernels.centres, np.zeros((count, more))])
        return Mixture(self.kernels.shares, centres, factors)

    def points(self, eta: Array, columns: Any = None) -> Array:
        """Return the inputs (n, d), or some `columns`, from the first columns of `eta`."""
        columns = np.array(list(self.laws) if columns is None else columns, int)
        points, stated = np.empty((len(eta), len(columns))), self.stated
        for place, column in enumerate(columns.tolist()):
            if column in stated:
                points[:, place] = stated[column][1].from_normal(eta[:, stated[column][0]])
        if self.space and (learned := np.isin(columns, self.learned)).any():
            own = eta[:, : self.kernels.centres.shape[1]]
            points[:, learned] = self.space.points(
                own, np.searchsorted(self.learned, columns[learned])
            )
        return points

    def can_take(self, column: int, value: float) -> bool:
        """Tell whether `fixed` can give an input this value."""
        if column in self.stated:
            law = self.stated[column][1]
            return bool(law.allows(np.array([value]))[0]) and law.cut[0] <= value <= law.cut[1]
        own, transform = self.learned.index(column), self.space and self.space.transform
        if transform and own in transform.bounded:
            shape = transform.bounded[own]
            return shape.low < value < shape.high
        return not (transform and own in transform.levels)

    def fixed(self, eta: Array, rows: Array, values: Mapping[int, float]) -> tuple[Array, Array]:
        """Turn points of the law into points of the law given some inputs' `values`.

        Return their coordinates, and the logarithm (n,) of the factor on their weights. `rows`
        says which kernel each came from. A kernel is Gaussian, and so is its conditional law.
        """
        eta, gains = eta[:, : self.dimension].copy(), np.zeros(len(eta))
        for column in values.keys() & self.stated.keys():
            place, law = self.stated[column]
            eta[:, place] = law.to_normal(np.array([values[column]]))[0]
        learned = [column for column in values if column in self.learned]
        if not learned or self.space is None:
            return eta, gains
        space, own = self.space, np.searchsorted(self.learned, learned)
        wanted, coordinates = np.array([values[c] for c in learned]), eta[:, : len(space.loadings)]
        for place, column in enumerate(own.tolist()):
            if shape := space.transform and space.transform.bounded.get(column):
                wanted[place] = shape.encode(wanted[place])
                for _, mark in shape.marks:  # a point on a bound has no other value
                    gains[space.smoothed(coordinates, np.array([mark]))[:, 0] > 0.5] = -np.inf
        unit = column_norms(space.loadings[:, own])
        unit = np.where(unit > 0, unit, np.abs(space.mean[own]) + np.abs(wanted) + 1e-300)
        factors = self.kernels.factors
        reach = (space.loadings[:, own] / unit).T @ factors
        covariances = reach @ reach.mT  # singular if the inputs keep a linear relation
        precisions = np.linalg.pinv(covariances, 1e-12, hermitian=True)
        gaps = (wanted - space.smoothed(self.kernels.centres, own)) / unit
        squares = np.einsum("ja,ja->j", gaps, (precisions @ gaps[..., None])[..., 0])
        gains -= (squares + np.linalg.slogdet(covariances + 1e-12 * np.eye(len(own)))[1])[rows] / 2
        offsets = (wanted - space.smoothed(coordinates, own)) / unit
        coordinates += times(factors @ reach.mT @ precisions, rows, offsets)
        # Values that break a relation which every row keeps are out of every kernel's reach.
        gains[
            (np.abs(wanted - space.smoothed(coordinates, own)) > 1e-4 * unit).any(axis=1)
        ] = -np.inf
        return eta, gains
