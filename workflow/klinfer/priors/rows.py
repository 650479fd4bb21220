"""The training rows behind a sample, and how many of them an answer rests on."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from klinfer.arrays import Array
from klinfer.learning.dual.dual import Dual
from klinfer.learning.weights import effective_size

_SLACK = 0.05  # standard deviations by which the rows' mean may differ from the sample's
_MOST_MATCHED = 0.2  # dimensions for each row: with more, matching means would fit noise


@dataclass(frozen=True, eq=False)
class Rows:
    """The training points `eta` (N_d, ν), and the row (n,) whose kernel gave each of the `points`.

    A row is `worth` one solve, or less if the table was itself drawn from a posterior.
    """

    eta: Array
    points: Array
    worth: float = 1.0

    def at(self, chosen: Array) -> Self:
        """Return the rows behind some of the points."""
        return replace(self, points=self.points[chosen])

    def masses(self, weights: Array) -> Array:
        """Return each row's share (N_d,) of the points' `weights` (n,)."""
        return np.bincount(self.points, weights, len(self.eta))

    def effective(self, weights: Array) -> float:
        """Return 1 / Σ mass², less the part of that sum which the noise of sampling adds."""
        masses = self.masses(weights)
        noise = weights @ weights
        squares = (masses @ masses - noise) / max(1 - noise, 1e-12)
        return self.worth / float(np.clip(squares, 1 / len(self.eta), 1))

    def beyond(self, column: Array, weights: Array, values: Array) -> Array:
        """Return the effective number of rows on the thinner side of each of `values`.

        A row stands where its kernel's points are on average. So this serves for a derived
        quantity and for a conditional sample too, at which no training row has a value.
        """
        masses = self.masses(weights)
        live = masses > 0
        masses = masses[live]
        places = self.masses(weights * column)[live] / masses

        def count(side: Array) -> float:
            return effective_size(masses[side]) if side.any() else 0

        thinner = [min(count(places < value), count(places > value)) for value in values]
        return self.worth * np.array(thinner)

    def explained_share(self, column: Array, weights: Array) -> float:
        """Return the share of a variable's variance that lies between the rows' kernels."""
        offsets = column - weights @ column
        between = self.masses(weights * offsets) ** 2 / self.masses(weights).clip(1e-300)
        return float(between.sum() / max(weights @ offsets**2, 1e-300))

    def reweighted(self, eta: Array, weights: Array) -> Array:
        """Return weights (N_d,) with which the rows themselves stand for the sample at `eta`.

        The targets also move the points within each kernel, which the masses alone leave out.
        """
        masses = self.masses(weights)
        live = masses > 1e-12
        if self.eta.shape[1] <= _MOST_MATCHED * live.sum():
            dual = Dual(self.eta[live], np.log(masses[live]), np.full(eta.shape[1], _SLACK))
            position = dual.minimize(weights @ eta)
            if position is not None:
                masses[live] = dual.weights(position)
        return masses / masses.sum()
