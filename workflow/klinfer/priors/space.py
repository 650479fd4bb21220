"""The affine map from the normalized coordinates η to the user's columns."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from klinfer.arrays import Array
from klinfer.checks import require_memory
from klinfer.errors import InputError
from klinfer.learning.priors.reduction import from_singular_vectors, normalize
from klinfer.learning.weights import column_norms, mean_and_std
from klinfer.priors.transform import Transform

_BLOCK = 2**20  # entries of the training set that are scaled at a time
_ROUNDING = 1e-15  # a column that varies by less, relative to its size, is constant
_RANK_TOLERANCE = 1e-6  # of the largest singular value, as in `normalize`


@dataclass(frozen=True, eq=False)
class Space:
    """x = `mean` (n_x,) + η `loadings` (ν, n_x). The loadings are the paper's (Φ κ^½)ᵀ.

    With a `transform`, that gives the values which are smoothed, hidden columns included.
    """

    mean: Array
    loadings: Array
    transform: Transform | None = None

    @property
    def width(self) -> int:
        """n_x, the number of the user's columns."""
        return len(self.mean) - (len(self.transform.hidden) if self.transform else 0)

    @property
    def transformed(self) -> list[int]:
        """The positions of the bounded and the discrete columns."""
        return [*self.transform.bounded, *self.transform.levels] if self.transform else []

    @classmethod
    def fit(cls, training: Array) -> tuple[Self, Array]:
        """Return the map of `training` (N_d, n_x), and the training points' η (N_d, ν).

        Columns are brought to the same range first, so that the rank ν does not depend on their
        units. A constant column keeps its value exactly.
        """
        count, width = training.shape
        if width > count:
            eta = normalize(offsets / ranges for _, offsets, ranges in _blocks(training)).eta
        else:
            scaled = np.hstack([offsets / ranges for _, offsets, ranges in _blocks(training)])
            vectors, values, _ = np.linalg.svd(scaled - scaled.mean(axis=0), full_matrices=False)
            kept = values > _RANK_TOLERANCE * values[0]
            if not kept.any():
                raise InputError(
                    "The training points are all equal. Give at least two that differ."
                )
            eta = from_singular_vectors(vectors[:, kept], values[kept] ** 2).eta
        mean, loadings = training[0].astype(float), np.empty((eta.shape[1], width))
        for columns, offsets, _ in _blocks(training):
            middle = offsets.mean(axis=0)
            mean[columns] += middle
            loadings[:, columns] = eta.T @ (offsets - middle) / (count - 1)
        return cls(mean, loadings), eta

    def points(self, eta: Array, columns: Array | slice = slice(None)) -> Array:
        """Return a new array (n, columns) of the points at `eta` (n, ν)."""
        if self.transform is None:
            return self.smoothed(eta, columns)
        columns, hidden = np.arange(self.width)[columns], self.transform.hidden
        points = self.smoothed(eta, columns)
        marked = dict(zip(hidden, self.smoothed(eta, np.array(hidden, int)).T, strict=True))
        for place in np.flatnonzero(np.isin(columns, self.transformed)):
            points[:, place] = self.transform.decode(columns[place], points[:, place], marked)
        return points

    def moments(self, eta: Array, weights: Array) -> tuple[Array, Array]:
        """Return each column's mean and standard deviation. Only transformed ones are built."""
        centre, own = weights @ eta, slice(self.width)
        rooted = (eta - centre) * np.sqrt(weights)[:, None]
        means = self.smoothed(centre[None], own)[0]
        stds = column_norms(np.linalg.qr(rooted, mode="r") @ self.loadings[:, own])
        for column in self.transformed:
            values = self.points(eta, np.array([column]))
            (means[column],), (stds[column],) = mean_and_std(values, weights)
        return means, stds

    def is_discrete(self, column: int) -> bool:
        """Tell whether a column takes only certain values."""
        return self.transform is not None and column in self.transform.levels

    def moved(self, eta: Array, steps: Array) -> Array:
        """Return the points after `steps` (n, ν)."""
        return eta + steps

    def smoothed(self, eta: Array, columns: Array | slice) -> Array:
        """Do as `points`, without the transform."""
        mean = self.mean[columns]
        require_memory(
            len(eta) * len(mean),
            f"{len(eta):,} points of {len(mean):,} columns",
            "Ask for fewer rows with resample(n), or for fewer columns with column(name).",
        )
        points = eta @ self.loadings[:, columns]
        points += mean
        return points


def _blocks(training: Array) -> Iterator[tuple[slice, Array, Array]]:
    """Yield some columns at a time: which, their offsets from the first row, and their ranges."""
    step = max(1, _BLOCK // len(training))
    for first in range(0, training.shape[1], step):
        columns = slice(first, first + step)
        offsets = np.subtract(training[:, columns], training[0, columns], dtype=float)
        ranges = np.ptp(offsets, axis=0)
        constant = ranges <= _ROUNDING * np.abs(training[0, columns], dtype=float)
        offsets[:, constant] = 0
        yield columns, offsets, np.where(constant, 1, ranges)
