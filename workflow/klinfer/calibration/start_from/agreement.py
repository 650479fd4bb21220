"""Whether earlier runs are still what the model gives: one set of solves predicts the other."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from klinfer.arrays import Array
from klinfer.calibration.start_from.coverage import distances
from klinfer.emulation.emulator import Emulator
from klinfer.emulation.laws import Law

_MOST_KNOWN = 80  # solves, the nearest ones: an emulator's time grows as their cube
_AMID = 1.0  # the remoteness up to which the known solves surround a point
_SURPRISE = 4  # times the error that the emulator states
_HARMLESS = 0.05  # of an output's standard deviation
_MOST = 0.75  # of the points: a kink or a peak surprises at a few, and another model at all
_OTHER_SCALE = 20


class Solved(NamedTuple):
    """The `inputs` (n, d) of good solves, and the `values` (n, m) of some outputs."""

    inputs: Array
    values: Array


class Miss(NamedTuple):
    """An `output`, by its position, with a typical `predicted` value and the `solved` one there."""

    output: int
    predicted: float
    solved: float


def other_scales(known: Solved, other: Solved) -> list[Miss]:
    """Return the outputs of which all `other` values are far smaller than most `known` ones.

    `misses` cannot see that where an emulator's errors are as large as the values.
    """
    usual = np.quantile(np.abs(known.values), 0.25, axis=0)
    largest = np.abs(other.values).max(axis=0)
    outputs = np.flatnonzero((largest > 0) & (_OTHER_SCALE * largest < usual)).tolist()
    middles = np.median(np.abs(known.values), axis=0)
    return [Miss(output, middles[output], largest[output]) for output in outputs]


def misses(laws: Mapping[str, Law], known: Solved, other: Solved) -> list[Miss] | None:
    """Predict the `other` solves from the `known` ones, where those surround them.

    Returns:
        The outputs that are missed nearly everywhere. None if no solve could be predicted.
    """
    gaps = distances(laws, known.inputs, other.inputs)
    ranks = gaps.argsort(axis=0).argsort(axis=0).min(axis=1)
    nearest = np.sort(ranks.argsort(kind="stable")[: max(_MOST_KNOWN, 4 * len(laws))])
    is_used = np.array([not law.is_seed and not law.is_constant for law in laws.values()])
    emulator = Emulator.fit(
        known.inputs[nearest][:, is_used],
        known.values[nearest],
        unordered=np.array([bool(law.labels) for law in laws.values()])[is_used],
        noisy=any(law.is_seed for law in laws.values()),
    )
    inputs = other.inputs[:, is_used]
    is_amid = emulator.remoteness(inputs) <= _AMID
    # An input that the known solves never vary can have any effect.
    is_fixed = np.ptp(known.inputs[nearest], axis=0) == 0
    is_amid &= (other.inputs == known.inputs[nearest[0]])[:, is_used & is_fixed].all(axis=1)
    if not is_amid.any():
        return None
    solved = other.values[is_amid]
    predicted, errors = emulator.predict(inputs[is_amid])
    spreads = np.minimum(emulator.spread, np.vstack([known.values, other.values]).std(axis=0))
    harmless = np.maximum(_HARMLESS * spreads, 1e-4 * np.abs(solved))  # or a file's rounding
    is_missed = np.abs(solved - predicted) > np.maximum(_SURPRISE * errors, harmless)
    found = []
    for output in np.flatnonzero(is_missed.mean(axis=0) >= _MOST).tolist():
        surest = np.where(is_missed[:, output], errors[:, output], np.inf).argmin()
        found.append(Miss(output, predicted[surest, output], solved[surest, output]))
    return found
