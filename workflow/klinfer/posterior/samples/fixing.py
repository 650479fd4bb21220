"""Conditions that the prior can meet exactly, as it can the value of an emulator's input.

Every point gets the value. Its weight then loses the factor exp(−λ·h) of the place that it left,
and gains that of the new one.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from klinfer.arrays import Array
from klinfer.learning.weights import normalized
from klinfer.posterior.samples.condition import Condition
from klinfer.posterior.samples.rederived import Rederived
from klinfer.posterior.samples.weighted import WeightedSample, shared_points


def fixable_values(sample: WeightedSample, conditions: Sequence[Condition]) -> dict[int, float]:
    """Return the values that `with_values` can give, by column. It needs the user's functions."""
    lacks_derive = bool(sample.derived) and sample.derive is None
    if sample.tilt is None or lacks_derive or sample.lacks_cheap_model:
        return {}
    return {
        condition.position: condition.low
        for condition in conditions
        if condition.is_value and sample.prior.can_fix(condition.position, condition.low)
    }


def with_values(sample: WeightedSample, values: Mapping[int, float]) -> WeightedSample:
    """Return the sample given the `values` of some columns, and likewise its refits.

    The refits are at some of the sample's own points, so a cheap model is asked once for them all.
    To spare that model, only those points are then used.
    """
    assert sample.rows is not None
    shared = shared_points(len(sample.eta))
    used = shared if sample.cheap else np.arange(len(sample.eta))
    eta, log_gains = sample.prior.fixed(
        sample.eta[used], sample.rows.points[used], values, sample.cheap
    )

    among_used = used.searchsorted(shared)
    refits = []
    for refit in sample.refits:
        refit = replace(refit, derive=sample.derive)
        its_eta = refit.prior.adopted(eta[among_used])
        refits.append(_moved(refit, np.arange(len(shared)), its_eta, log_gains[among_used]))
    return replace(_moved(sample, used, eta, log_gains), refits=tuple(refits))


def _moved(sample: WeightedSample, used: Array, eta: Array, log_gains: Array) -> WeightedSample:
    """Return the sample with the points at the positions `used` moved to `eta`."""
    assert sample.rows is not None and sample.tilt is not None
    derived = Rederived.of(sample, eta)
    moved = sample.with_points(eta, sample.weights[used], derived, sample.rows.at(used))
    before = sample.tilt.exponent(lambda name: sample.column(name)[used])
    after = sample.tilt.exponent(moved.column)
    with np.errstate(divide="ignore"):
        log_weights = np.log(moved.weights) + log_gains + after - before
    if not np.isfinite(log_weights.max()):
        return replace(moved, weights=np.zeros(len(eta)))
    return replace(moved, weights=normalized(log_weights))
