"""The choice of the next solves: those that most lower the emulator's variance where it counts."""

import numpy as np
from scipy.spatial.distance import cdist

from klinfer.arrays import Array
from klinfer.emulation.emulator import Cheap, Emulator
from klinfer.emulation.kriging import JITTER, Kriging
from klinfer.emulation.scales import features_of
from klinfer.errors import InputError

_MOST_PROCESSES = 8  # the least certain ones, which bounds the time for a field
_DOUBT = 0.1  # the variance of a function that the emulator has overlooked, beside its own
_EXACT = 1e-10  # of the outputs' variance: below it, solves only fill the gaps
_ROUNDING = 1e-6  # of the largest variance: a point with less has nothing to tell


def place(
    emulator: Emulator,
    candidates: Array,
    weights: Array,
    count: int,
    failed: Array | None = None,
    cheap: Cheap = None,
) -> Array:
    """Return the positions (count,) of the `candidates` (c, d) to solve next, the best first.

    Each lowers most the candidates' variance, summed with `weights` (c,) and over the outputs,
    given the earlier ones. The inputs `failed` (f, d) count as solved, so that they are not tried
    again. Time and memory grow as c²: about a thousand candidates serve.
    """
    size = len(candidates)
    if count > size:
        raise InputError(f"{count} solves cannot be chosen from {size} points. Ask for fewer.")
    points = candidates if failed is None else np.vstack([candidates, failed])
    weights = np.r_[weights / weights.sum(), np.zeros(len(points) - size)]
    table = emulator.processes[0].table[:, :-1]
    no_logs = np.zeros(table.shape[1], bool)
    solves, spots = (features_of(x, table, no_logs) for x in (table, emulator.regressors(points)))
    # A failed point may have no cheap value, and borrows that of the nearest candidate.
    rows = np.r_[np.arange(size), cdist(spots[size:], spots[:size]).argmin(axis=1)]
    cheap = {column: values[rows] for column, values in (cheap or {}).items()}
    fields = _fields(emulator, points, weights, cheap)
    total = sum(weights @ np.diag(covariance) for covariance, _ in fields)
    # Without this, an exact or a noisy emulator would ask for the same extremes again and again.
    overlooked = _overlooked(solves, spots, count)
    overlooked *= (_DOUBT * total + _EXACT) / max(weights @ np.diag(overlooked), 1e-12)
    fields.append((overlooked, np.zeros(len(points))))
    covariances = np.array([covariance for covariance, _ in fields])
    noises = (
        np.array([noise + _ROUNDING * np.diag(field).max() for field, noise in fields]) + 1e-300
    )

    fresh, unused = cdist(spots, solves).min(axis=1) > 0, np.arange(len(points)) < size

    def visit(index: int) -> None:
        for covariance, noise in zip(covariances, noises[:, index], strict=True):
            spreads = np.sqrt(np.maximum(np.diag(covariance), 0))
            column = covariance[index] / np.sqrt(spreads[index] ** 2 + noise)
            column = np.clip(
                column, -spreads, spreads
            )  # or rounding errors would feed on themselves
            covariance -= np.outer(column, column)
        fresh[(spots == spots[index]).all(axis=1)] = unused[index] = False

    for index in range(size, len(points)):
        visit(index)
    chosen = []
    for _ in range(count):
        variances = np.maximum(np.einsum("kii->ki", covariances), 0) + noises
        gains = (np.einsum("kij,kij,j->ki", covariances, covariances, weights) / variances).sum(0)
        allowed = unused & fresh if (unused & fresh).any() else unused
        chosen.append(int(np.where(allowed, gains, -1).argmax()))
        visit(chosen[-1])
    return np.array(chosen, int)


def _fields(
    emulator: Emulator, points: Array, weights: Array, cheap: Cheap
) -> list[tuple[Array, Array]]:
    """Return the covariance and the noise's variance at `points`, for the processes that count."""
    shares = (emulator.loadings**2).sum(axis=1)
    found = [
        (shares[index] * process.variance, process, features)
        for index, process, features in emulator.features(points, cheap)
    ]
    found.sort(key=lambda entry: -entry[0] * (weights @ entry[1].uncertainty(entry[2])))
    return [
        (
            scale * process.kriging().covariance(features),
            scale * (process.noise_size(features) ** 2 / process.variance + JITTER),
        )
        for scale, process, features in found[:_MOST_PROCESSES]
    ]


def _overlooked(solves: Array, spots: Array, count: int) -> Array:
    """Return the covariance at `spots` of a function that varies from one solve to the next."""
    size = solves.shape[1]
    length = 4 * (len(solves) + count) ** (-1 / max(size, 1))
    settings = np.r_[np.full(size, np.log(length)), 10, -15, np.zeros(2 * size)]
    return Kriging(solves, settings).covariance(spots)
