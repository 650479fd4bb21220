"""The choice of the next solves: those that most lower the emulator's variance where it counts."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from klinfer.arrays import Array
from klinfer.emulation.emulator import Cheap, Emulator
from klinfer.emulation.kriging import JITTER, Kriging, settings_vector
from klinfer.emulation.scales import features_of
from klinfer.errors import InputError

_MOST_PROCESSES = 8  # the least certain ones, which bounds the time for a field
_DOUBT = 0.1  # the variance of a function that the emulator has overlooked, beside its own
_EXACT = 1e-10  # of the outputs' variance: below it, solves only fill the gaps
_ROUNDING = 1e-6  # of the largest variance: a point with less has nothing to tell


class _Uncertainty(NamedTuple):
    """What is not known of one function at c points."""

    covariance: Array  # (c, c)
    noise: Array  # (c,), the variance that a solve adds


def place(
    emulator: Emulator,
    candidates: Array,
    weights: Array,
    count: int,
    failed: Array | None = None,
    cheap: Cheap = None,
) -> Array:
    """Choose the candidates to solve next.

    Each lowers most the candidates' variance, summed with their weights and over the outputs,
    given the earlier ones. Time and memory grow as c²: about a thousand candidates serve.

    Args:
        emulator: Fitted to the solves so far.
        candidates: Inputs, (c, d).
        weights: How much each matters, (c,), with any sum.
        count: How many to choose.
        failed: Inputs (f, d) that count as solved, so that they are not tried again.
        cheap: The cheap values (c,) of the candidates, if the emulator was fitted with any.

    Returns:
        Positions (count,) among the candidates, the best first.
    """
    size = len(candidates)
    if count > size:
        raise InputError(f"{count} solves cannot be chosen from {size} points.", "Ask for fewer.")
    points = candidates if failed is None else np.vstack([candidates, failed])
    weights = np.r_[weights / weights.sum(), np.zeros(len(points) - size)]
    table = emulator.processes[0].table[:, :-1]
    no_logs = np.zeros(table.shape[1], bool)
    solves = features_of(table, table, no_logs)
    features = features_of(emulator.regressors(points), table, no_logs)
    # A failed point may have no cheap value, and borrows that of the nearest candidate.
    rows = np.r_[np.arange(size), cdist(features[size:], features[:size]).argmin(axis=1)]
    cheap = {column: values[rows] for column, values in (cheap or {}).items()}

    functions = _least_certain(emulator, points, weights, cheap)
    total = sum(weights @ np.diag(function.covariance) for function in functions)
    # Without this, an exact or a noisy emulator would ask for the same extremes again and again.
    overlooked = _overlooked(solves, features, count)
    overlooked *= (_DOUBT * total + _EXACT) / max(weights @ np.diag(overlooked), 1e-12)
    functions.append(_Uncertainty(overlooked, noise=np.zeros(len(points))))

    design = _GreedyDesign(functions, features, solves)
    for index in range(size, len(points)):
        design.add(index)
    chosen = []
    for _ in range(count):
        best = design.best(weights)
        design.add(best)
        chosen.append(best)
    return np.array(chosen, int)


class _GreedyDesign:
    """The uncertainty that is left at points with `features` (c, p), as more of them are solved."""

    def __init__(self, functions: list[_Uncertainty], features: Array, solves: Array) -> None:
        self._features = features
        self._covariances = np.array([function.covariance for function in functions])
        noises = [noise + _ROUNDING * np.diag(covariance).max() for covariance, noise in functions]
        self._noises = np.array(noises) + 1e-300
        self._unused = np.ones(len(features), bool)
        self._fresh = cdist(features, solves).min(axis=1) > 0  # equal to no solve

    def best(self, weights: Array) -> int:
        """Return the point that lowers the weighted variance most, and if possible a fresh one."""
        covariances = self._covariances
        variances = np.maximum(np.einsum("kii->ki", covariances), 0) + self._noises
        gains = (np.einsum("kij,kij,j->ki", covariances, covariances, weights) / variances).sum(0)
        allowed = self._unused & self._fresh
        if not allowed.any():
            allowed = self._unused
        return int(np.where(allowed, gains, -1).argmax())

    def add(self, index: int) -> None:
        """Condition on a solve at one point. The covariances do not depend on its outputs."""
        for covariance, noise in zip(self._covariances, self._noises[:, index], strict=True):
            spreads = np.sqrt(np.maximum(np.diag(covariance), 0))
            column = covariance[index] / np.sqrt(spreads[index] ** 2 + noise)
            # Unclipped, rounding errors would feed on themselves.
            column = np.clip(column, -spreads, spreads)
            covariance -= np.outer(column, column)
        self._fresh[(self._features == self._features[index]).all(axis=1)] = False
        self._unused[index] = False


def _least_certain(
    emulator: Emulator, points: Array, weights: Array, cheap: Cheap
) -> list[_Uncertainty]:
    """Return the uncertainty at `points` of the processes that have the most."""
    shares = (emulator.loadings**2).sum(axis=1)
    ranked = []
    for index, process, features in emulator.features(points, cheap):
        scale = shares[index] * process.variance
        mean_variance = scale * (weights @ process.uncertainty(features))
        ranked.append((mean_variance, scale, process, features))
    ranked.sort(key=lambda entry: -entry[0])
    return [
        _Uncertainty(
            covariance=scale * process.kriging().covariance(features),
            noise=scale * (process.noise_size(features) ** 2 / process.variance + JITTER),
        )
        for _, scale, process, features in ranked[:_MOST_PROCESSES]
    ]


def _overlooked(solves: Array, features: Array, count: int) -> Array:
    """Return the covariance at `features` of a function that varies from one solve to the next."""
    size = solves.shape[1]
    length = 4 * (len(solves) + count) ** (-1 / max(size, 1))
    settings = settings_vector(np.full(size, np.log(length)), ridge=10, nugget=-15)
    return Kriging(solves, settings).covariance(features)
