"""A weighted sample given some conditions, with its refits and with what is amiss."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from klinfer.errors import InputError
from klinfer.learning.solving.verdict import LEAST_ESS
from klinfer.posterior.samples.condition import Condition, read_conditions, require_support
from klinfer.posterior.samples.fixing import fixable_values, with_values
from klinfer.posterior.samples.nearby import Nearby
from klinfer.posterior.samples.weighted import WeightedSample
from klinfer.posterior.samples.window import selected
from klinfer.targets.statistics import Variable

_LEAST_OF_A_REFIT = 8  # points: so few make it noisy, which is as it should be
_SUPPORTING = 0.8  # the share of the refits that must be able to answer a condition
_MOST_NAMED = 3


def conditional(sample: WeightedSample, stated: Mapping[Variable, Any]) -> WeightedSample:
    """Return the sample given the conditions that the user has `stated`, as for `Sample.given`."""
    conditions = read_conditions(sample, stated)
    start = sample
    fixed = fixable_values(sample, conditions)
    if fixed:
        start = with_values(sample, fixed)
        require_support(start.weights, conditions, sample, LEAST_ESS)
    remaining = [one for one in conditions if not one.low == one.high == fixed.get(one.position)]
    result = selected(start, remaining, LEAST_ESS)
    refits = _conditional_refits(start, remaining, list(result.derived))

    messages = _beyond_the_rows(sample, conditions)
    nearby = _nearby_rows(sample, conditions)
    if nearby is not None:
        messages += _contradictions(nearby, result, conditions)
    caveat = sample.caveat
    if len(refits) < _SUPPORTING * len(sample.refits):
        caveat = "These errors leave out the training sets that cannot answer the condition."
        messages.append(
            f"given: only {len(refits)} of the {len(sample.refits)} refits support it, so the "
            "errors leave out the training sets that do not. Give a wider range, or add solves "
            "there."
        )
    lost = [name for name in sample.derived if name not in result.derived]
    if lost:
        messages.append(
            f"given: leaves out {', '.join(lost)}, which it cannot move onto the value without the "
            "function. Pass that to Posterior.load as `derived`, or give a range."
        )
    return replace(
        result,
        refits=tuple(refits),
        messages=tuple(messages),
        caveat=caveat,
        held=sample.held | {one.position for one in conditions if one.is_value},
        nearby=nearby if sample.refits else None,  # without refits, errors are those of sampling
    )


def _conditional_refits(
    sample: WeightedSample, conditions: Sequence[Condition], derived: list[str]
) -> list[WeightedSample]:
    """Return the refits that can answer the conditions, with just the quantities `derived`."""
    refits = []
    for refit in sample.refits:
        try:
            refit = selected(replace(refit, derive=sample.derive), conditions, _LEAST_OF_A_REFIT)
        except InputError:
            continue
        if any(name not in refit.derived for name in derived):
            continue
        if len(refit.derived) > len(derived):
            refit = replace(refit, derived={name: refit.derived[name] for name in derived})
        refits.append(refit)
    return refits


def _beyond_the_rows(sample: WeightedSample, conditions: Sequence[Condition]) -> list[str]:
    """Return a message for each condition that lies outside the range of the training data."""
    if sample.settings.get("extrapolate"):
        return []
    messages = []
    for condition in conditions:
        training = sample.training_column(condition.position)
        if training is None:
            continue
        if condition.low > training.max() or condition.high < training.min():
            messages.append(
                f"given: {condition} is out of reach: in the training data, {condition.name} has "
                f"the range {training.min():.6g} to {training.max():.6g}. The answer is the "
                "prior's guess, and no finding of the data. Check the units, or add solves there."
            )
    return messages


def _nearby_rows(sample: WeightedSample, conditions: Sequence[Condition]) -> Nearby | None:
    """Return what the training rows say, if the conditions put a window on smoothed columns."""
    prior = sample.prior
    if sample.rows is None or not all(prior.is_smoothed(one.position) for one in conditions):
        return None
    windowed = [c for c in conditions if c.is_continuous(sample) and not c.is_grid_level(sample)]
    if not windowed:
        return None
    weights = sample.rows.reweighted(sample.eta, sample.weights)
    offsets = []
    for condition in conditions:
        training = sample.training_column(condition.position)
        assert training is not None
        if condition in windowed:
            offsets.append(training - condition.low)
        else:
            weights = weights * condition.holds(training)
    return Nearby.fit(np.transpose(offsets), prior.points(sample.rows.eta), weights)


def _contradictions(
    nearby: Nearby, result: WeightedSample, conditions: Sequence[Condition]
) -> list[str]:
    """Return a message if the training rows near the conditions rule out the `result`."""
    means, stds = result.prior.moments(result.eta, result.weights)
    ruled_out = np.flatnonzero(nearby.contradict(means, stds)).tolist()
    columns = [column for column in ruled_out if column not in result.labels]
    if not columns:
        return []
    details = "; ".join(
        f"{result.column_names[i]} has the mean {means[i]:.4g} and the std {stds[i]:.3g}, where "
        f"they give {nearby.means[i]:.4g} and {nearby.stds[i]:.3g}"
        for i in columns[:_MOST_NAMED]
    )
    return [
        f"given: the training rows near {' and '.join(map(str, conditions))} contradict the "
        f"answer: {details}. The prior smooths over a curve in the data. If some columns follow "
        "from others, name those others as `inputs`. Or leave such a column out, and give its "
        "formula as `derived`."
    ]
