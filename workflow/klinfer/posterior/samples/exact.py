"""Conditions on the inputs of an emulator, which need no window.

Every point gets the value, and the emulator gives its outputs anew. Its weight then loses the
factor exp(−λ·h) of the place that it left, and gains that of the new one.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from klinfer.arrays import Array
from klinfer.learning.weights import normalized
from klinfer.posterior.samples.condition import Condition
from klinfer.posterior.samples.rederived import Rederived, tidied
from klinfer.priors.space import Space

_SHARED = 6000  # points, at least, that all refits have in common


def exact_values(law: Any, conditions: Sequence[Condition]) -> dict[int, float]:
    """Return the conditions that `on_inputs` can meet, by column. It needs the user's functions."""
    space = law.space
    if isinstance(space, Space) or law.tilt is None:
        return {}
    if (law.derived and not law.derive) or (len(space.helped) and not law.cheap):
        return {}
    return {
        each.position: each.low
        for each in conditions
        if each.low == each.high
        and each.position in space.inputs.laws
        and space.inputs.can_take(each.position, each.low)
    }


def on_inputs(law: Any, values: Mapping[int, float]) -> Any:
    """Return the law given the `values` of some inputs, and likewise its refits.

    Those are at some of the law's own points, so the cheap model is asked once for them all.
    """
    space, rough = law.space, None
    every = np.arange(len(law.eta))
    shared = shared_points(len(every))
    kept = shared if len(space.helped) else every
    coordinates, gains = space.inputs.fixed(law.eta[kept], law.rows.points[kept], values)
    eta = np.hstack([coordinates, law.eta[kept, coordinates.shape[1] : space.drawn]])
    if len(space.helped):
        rough = law.cheap(tidied(space.inputs.points(eta)))

    def moved(each: Any, own: Array, among: Array) -> Any:
        points = each.space.completed(eta[among], None if rough is None else rough[among])
        names = list(law.derived)
        derived = Rederived(law.derive, each.space, points, names, {}) if names else {}
        found = each.with_points(points, each.weights[own], derived, each.rows.at(own))
        before = each.tilt.exponent(lambda name: each.column(name)[own])
        with np.errstate(divide="ignore"):
            logs = np.log(found.weights) + gains[among] + each.tilt.exponent(found.column) - before
        return replace(
            found, weights=normalized(logs) if np.isfinite(logs.max()) else np.zeros(len(logs))
        )

    refits = [moved(refit, every[: len(shared)], kept.searchsorted(shared)) for refit in law.refits]
    return replace(moved(law, kept, every[: len(kept)]), refits=tuple(refits))


def shared_points(count: int) -> Array:
    """Return the positions, among `count` pooled points, of those that the refits reweight."""
    return np.arange(0, count, max(1, count // _SHARED))
