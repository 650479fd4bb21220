"""The affine map from the normalized coordinates η to the user's columns."""

import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from klinfer.arrays import Array
from klinfer.checks import require_memory
from klinfer.errors import InputError
from klinfer.learning.priors.reduction import from_singular_vectors, normalize
from klinfer.learning.weights import column_norms, mean_and_std
from klinfer.priors.transform import Bounded, Transform

if TYPE_CHECKING:
    from klinfer.storage import Arrays, Variables

VARIABLE_UNITS = {"units": "those of the variable"}
_BLOCK = 2**20  # entries of the training set that are scaled at a time
_ROUNDING = 1e-15  # a column that varies by less, relative to its size, is constant
_RANK_TOLERANCE = 1e-6  # of the largest singular value, as in `normalize`
_DIGITS = 12  # that survive the way through η


@dataclass(frozen=True, eq=False)
class Space:
    """x = `mean` (n_x,) + η `loadings` (ν, n_x). The loadings are the paper's (Φ κ^½)ᵀ.

    With a `transform`, that gives the values which are smoothed, hidden columns included.
    """

    mean: Array
    loadings: Array
    transform: Transform | None = None

    @classmethod
    def identity(cls, width: int) -> Self:
        """Return the space whose coordinates are the columns themselves."""
        return cls(np.zeros(width), np.eye(width))

    @classmethod
    def fit(cls, training: Array) -> tuple[Self, Array]:
        """Return the map of `training` (N_d, n_x), and the training points' η (N_d, ν).

        Columns are brought to the same range first, so that the rank ν does not depend on their
        units. A constant column keeps its value exactly.
        """
        count, width = training.shape
        eta = _principal_coordinates(training)
        mean = training[0].astype(float)
        loadings = np.empty((eta.shape[1], width))
        for block in _blocks(training):
            middle = block.offsets.mean(axis=0)
            mean[block.columns] += middle
            loadings[:, block.columns] = eta.T @ (block.offsets - middle) / (count - 1)
        return cls(mean, loadings), eta

    @property
    def width(self) -> int:
        """n_x, the number of the user's columns."""
        hidden = self.transform.hidden if self.transform else []
        return len(self.mean) - len(hidden)

    @property
    def _transformed(self) -> list[int]:
        """The positions of the bounded and the discrete columns."""
        if self.transform is None:
            return []
        return [*self.transform.bounded, *self.transform.levels]

    def bounded(self, column: int) -> Bounded | None:
        """Return the map of a column that has bounds."""
        return self.transform.bounded.get(column) if self.transform else None

    def is_discrete(self, column: int) -> bool:
        """Tell whether a column takes only certain values."""
        return self.transform is not None and column in self.transform.levels

    def smoothed(self, eta: Array, columns: Array | slice) -> Array:
        """Do as `points`, without the transform."""
        mean = self.mean[columns]
        require_memory_for_points(len(eta), len(mean))
        points = eta @ self.loadings[:, columns]
        points += mean
        return points

    def points(self, eta: Array, columns: Array | slice = slice(None)) -> Array:
        """Return a new array (n, columns) of the points at `eta` (n, ν)."""
        if self.transform is None:
            return self.smoothed(eta, columns)
        columns = np.arange(self.width)[columns]
        points = self.smoothed(eta, columns)
        hidden = self.transform.hidden
        marks = dict(zip(hidden, self.smoothed(eta, np.array(hidden, int)).T, strict=True))
        for index in np.flatnonzero(np.isin(columns, self._transformed)):
            points[:, index] = self.transform.decode(columns[index], points[:, index], marks)
        return points

    def moments(self, eta: Array, weights: Array) -> tuple[Array, Array]:
        """Return each column's mean and standard deviation. Only transformed ones are built."""
        visible = slice(self.width)
        centre = weights @ eta
        means = self.smoothed(centre[None], visible)[0]
        covariance_root = np.linalg.qr((eta - centre) * np.sqrt(weights)[:, None], mode="r")
        stds = column_norms(covariance_root @ self.loadings[:, visible])
        for column in self._transformed:
            mean, std = mean_and_std(self.points(eta, np.array([column])), weights)
            means[column] = mean[0]
            stds[column] = std[0]
        return means, stds

    def to_arrays(self, mode: str, column: str) -> tuple["Variables", dict[str, str]]:
        """Return its variables, with the dimensions `mode` and `column`, and its attributes."""
        visible = slice(self.width)
        hidden = slice(self.width, None)
        variables: Variables = {
            "training_mean": (column, self.mean[visible], VARIABLE_UNITS),
            "loadings": ((mode, column), self.loadings[:, visible], VARIABLE_UNITS),
        }
        if self.transform is None:
            return variables, {}
        if self.transform.hidden:
            variables["mark_mean"] = ("mark", self.mean[hidden])
            variables["mark_loadings"] = ((mode, "mark"), self.loadings[:, hidden])
        form = json.dumps(asdict(self.transform), default=np.ndarray.tolist)
        return variables, {"transform": form}

    @classmethod
    def from_arrays(cls, stored: "Arrays") -> Self:
        """Return the space that `to_arrays` gave."""
        mean = stored["training_mean"]
        loadings = stored["loadings"]
        if "transform" not in stored.attrs:
            return cls(mean, loadings)
        transform = Transform.from_json(json.loads(stored.attrs["transform"]))
        if transform.hidden:
            mean = np.concatenate([mean, stored["mark_mean"]])
            loadings = np.hstack([loadings, stored["mark_loadings"]])
        return cls(mean, loadings, transform)


def rounded(points: Array) -> Array:
    """Round off what the way through η adds, so that 3.5 is not above a threshold of 3.5."""
    sizes = np.abs(points).max(axis=0)
    digits = _DIGITS - np.ceil(np.log10(np.clip(sizes, 1e-280, None)))
    # Two factors, since only positive powers of ten are exact, up to 10²².
    up = 10 ** np.maximum(digits, 0)
    down = 10 ** np.maximum(-digits, 0)
    return np.round(points * up / down) * down / up


def require_memory_for_points(count: int, width: int, *, copies: int = 1) -> None:
    """Refuse to decode more points than the machine can hold."""
    require_memory(
        copies * count * width,
        f"{count:,} points of {width:,} columns",
        "Ask for fewer rows with resample(n), or for fewer columns with column(name).",
    )


def _principal_coordinates(training: Array) -> Array:
    """Return η (N_d, ν) of the training points."""
    count, width = training.shape
    scaled_blocks = (block.offsets / block.ranges for block in _blocks(training))
    if width > count:
        return normalize(scaled_blocks).eta
    scaled = np.hstack(list(scaled_blocks))
    vectors, values, _ = np.linalg.svd(scaled - scaled.mean(axis=0), full_matrices=False)
    significant = values > _RANK_TOLERANCE * values[0]
    if not significant.any():
        raise InputError("The training points are all equal.", "Give at least two that differ.")
    return from_singular_vectors(vectors[:, significant], values[significant] ** 2).eta


class _Block(NamedTuple):
    """Some `columns` of the training set: their `offsets` from the first row, and their ranges."""

    columns: slice
    offsets: Array
    ranges: Array


def _blocks(training: Array) -> Iterator[_Block]:
    step = max(1, _BLOCK // len(training))
    for first in range(0, training.shape[1], step):
        columns = slice(first, first + step)
        offsets = np.subtract(training[:, columns], training[0, columns], dtype=float)
        ranges = np.ptp(offsets, axis=0)
        constant = ranges <= _ROUNDING * np.abs(training[0, columns], dtype=float)
        offsets[:, constant] = 0
        yield _Block(columns, offsets, np.where(constant, 1, ranges))
