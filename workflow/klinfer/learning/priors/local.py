"""Kernels that follow the data around them, with settings chosen by held-out likelihood.

Kernel j has the covariance a (C_j + f c_j I). C_j is the covariance of point j and its k nearest
neighbours, with weights that fall with their rank, and c_j its mean eigenvalue. The points are
whitened first, so that nothing depends on units.
"""

from collections import defaultdict
from itertools import product
from math import ceil
from typing import NamedTuple

import numpy as np

from klinfer.arrays import Array
from klinfer.learning.kde import silverman

_NEIGHBOURS = (1, 1.5, 2.5, 4, 7)  # k, in multiples of the dimension plus 2
_SIZES = (0.15, 0.25, 0.4, 0.6, 0.9)  # a
_FLOORS = (1e-4, 1e-2, 0.2)  # f
_POINTS_PER_DIMENSION = 6  # likewise in multiples of the dimension plus 2
_FOLDS = 10
_ENOUGH_HELD_OUT = 200
_OUTLIERS = 0.01  # the share of a broad Gaussian in the score, lest one lone point decide it
_TABLE = 2**20  # entries of a work array


class NoLocalKernels(Exception):
    """Round kernels do better. The text says why, as a clause."""


class _Setting(NamedTuple):
    neighbours: int  # k
    size: float  # a
    floor: float  # f


def local_covariances(points: Array, shares: Array, discrete: Array) -> Array:
    """Return the kernels' covariances (N_d, r, r), or raise `NoLocalKernels`.

    `points` (N_d, r) are whitened. Neighbours are sought first among the points with the same
    `discrete` values (N_d, k).
    """
    # A repeated row would predict itself, and make the smallest kernels look best.
    distinct, originals = _distinct_rows(np.hstack([points.round(7), discrete]))
    points = points[distinct]
    discrete = discrete[distinct]
    shares = np.bincount(originals, shares)

    count, dimension = points.shape
    least = _POINTS_PER_DIMENSION * (dimension + 2)
    if dimension == 0:
        raise NoLocalKernels("no continuous variable is left to smooth")
    if count < least:
        raise NoLocalKernels(
            f"{count} distinct training points are too few for {dimension} dimensions, "
            f"where local kernels need {least}"
        )
    counts = [int(factor * (dimension + 2)) for factor in _NEIGHBOURS]
    counts = [k for k in counts if k < count / 2]
    scores, round_score = _cross_validate(points, shares, discrete, counts)
    best = max(scores, key=lambda setting: scores[setting])
    if scores[best] <= round_score:
        raise NoLocalKernels("its round kernels predict held-out training points at least as well")
    values, axes = _shapes(points, _nearest(points, discrete, best.neighbours))
    return (axes * _variances(values, best.size, best.floor)[:, None] @ axes.mT)[originals]


def _distinct_rows(rows: Array) -> tuple[Array, Array]:
    """Return the rows that repeat no earlier one, and where among them each row is."""
    _, first, inverse = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return first[order], np.argsort(order)[inverse.ravel()]


def _folds(count: int) -> list[Array]:
    """Return the sets of rows that are held out in turn, which for many rows are only a few."""
    # Golden-ratio steps spread each fold evenly, whatever the order or the period of the rows.
    order = np.argsort(np.arange(count) * (5**0.5 - 1) / 2 % 1)
    needed = ceil(_ENOUGH_HELD_OUT * _FOLDS / count)
    return [fold[:_ENOUGH_HELD_OUT] for fold in np.array_split(order, _FOLDS)[:needed]]


def _cross_validate(
    points: Array, shares: Array, discrete: Array, counts: list[int]
) -> tuple[dict[_Setting, float], float]:
    """Return the log-likelihood of held-out points for each setting, and for round kernels."""
    count, dimension = points.shape
    sizes_and_floors = list(product(_SIZES, _FLOORS))
    scores: dict[_Setting, float] = defaultdict(float)
    round_score = 0.0
    for held_out in _folds(count):
        rest = np.delete(np.arange(count), held_out)
        centres = points[rest]
        masses = shares[rest] / shares[rest].sum()
        nearest = _nearest(centres, discrete[rest], max(counts))
        shapes = {k: _shapes(centres, nearest[:, : k + 1]) for k in counts}
        width = silverman(1 / (masses @ masses), dimension)
        shrink = (width**2 + 1 - masses @ masses) ** -0.5
        n_parts = min(len(held_out), ceil(len(held_out) * centres.size / _TABLE))
        for part in np.array_split(held_out, n_parts):
            trial = points[part]
            squares = (trial[None] - shrink * centres[:, None]) ** 2
            variances = np.full((1, *centres.shape), (shrink * width) ** 2)
            round_score += _score(squares, variances, masses, trial)[0] @ shares[part]
            for k, (values, axes) in shapes.items():
                variances = np.array([_variances(values, *pair) for pair in sizes_and_floors])
                squares = ((trial[None] - centres[:, None]) @ axes) ** 2
                totals = _score(squares, variances, masses, trial) @ shares[part]
                for (size, floor), total in zip(sizes_and_floors, totals, strict=True):
                    scores[_Setting(k, size, floor)] += total
    return scores, round_score


def _score(squares: Array, variances: Array, masses: Array, trial: Array) -> Array:
    """Return log-densities (s, t), from `squares` (N, t, r) and s settings' `variances`."""
    logs = squares @ (-0.5 / variances).transpose(1, 2, 0)
    logs += (np.log(masses) - np.log(variances).sum(axis=2) / 2).T[:, None]
    largest = logs.max(axis=0)
    terms = np.exp(np.maximum(logs - largest, -60).astype(np.float32))
    broad = np.log(_OUTLIERS) - (trial**2).sum(axis=1, keepdims=True) / 2
    return np.logaddexp(largest + np.log(terms.sum(axis=0)), broad).T


def _nearest(points: Array, discrete: Array, count: int) -> Array:
    """Return each point's index and those of its `count` nearest others, nearest first."""
    norms = (points**2).sum(axis=1)
    nearest = []
    step = max(1, _TABLE // len(points))
    for first in range(0, len(points), step):
        part = slice(first, first + step)
        # Rounded, so that the ties of a regular grid do not fall by the columns' units.
        distances = (norms[part, None] + norms - 2 * points[part] @ points.T).round(9)
        for levels in discrete.T:
            distances += 5 * norms.max() * (levels[part, None] != levels)
        near = np.argpartition(distances, count, axis=1)[:, : count + 1]
        ranks = np.argsort(np.take_along_axis(distances, near, 1), axis=1, kind="stable")
        nearest.append(np.take_along_axis(near, ranks, 1))
    return np.concatenate(nearest)


def _shapes(points: Array, nearest: Array) -> tuple[Array, Array]:
    """Return the eigenvalues (N, r) and the axes (N, r, r) of each C_j."""
    weights = np.arange(nearest.shape[1], 0, -1.0)
    weights /= weights.sum()
    covariances = []
    for part in np.array_split(nearest, ceil(nearest.size * points.shape[1] / _TABLE)):
        offsets = points[part]
        offsets -= (weights @ offsets)[:, None]
        covariances.append(offsets.mT * weights @ offsets / (1 - weights @ weights))
    values, axes = np.linalg.eigh(np.concatenate(covariances))
    return np.maximum(values, 1e-12), axes


def _variances(values: Array, size: float, floor: float) -> Array:
    return size * (values + floor * values.mean(axis=1, keepdims=True))
