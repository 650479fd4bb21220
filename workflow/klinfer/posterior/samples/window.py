"""Conditions that are met by choosing among the points of a sample.

A range keeps the points within it. But no point has a continuous variable at exactly the value
given. Those within a narrow window stand in, and a local linear regression takes out the trend
across it (Beaumont, Zhang and Balding).
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.learning.weights import effective_size, mean_and_std, weighted_quantiles
from klinfer.posterior.samples.condition import Condition, require_support
from klinfer.posterior.samples.rederived import Rederived, along_trend
from klinfer.posterior.samples.weighted import WeightedSample

_WINDOW = 1.2  # its half-width, in standard deviations, times ESS^(−1 / (d + 4))
_CORRECTIONS = 3  # of a move onto a value that one step cannot reach


def selected(sample: WeightedSample, conditions: Sequence[Condition], least: int) -> WeightedSample:
    """Return the sample given `conditions`, unless that is worth fewer than `least` points."""
    if not conditions:
        require_support(sample.weights, conditions, sample, least)
        return sample
    continuous = [condition for condition in conditions if condition.is_continuous(sample)]
    if _picks_training_rows(sample, conditions):
        continuous = [condition for condition in continuous if not condition.is_grid_level(sample)]
        sample = _on_training_rows(sample)
    ranges = [condition for condition in conditions if condition not in continuous]

    offsets = np.array([condition.offsets(sample) for condition in continuous])
    offsets = offsets.reshape(-1, len(sample.eta)).T
    weights = sample.weights * np.isfinite(offsets).all(axis=1)
    for condition in ranges:
        weights = weights * condition.holds(condition.values_in(sample))
    require_support(weights, conditions, sample, least)
    if not continuous:
        return _reweighted(sample, weights, rederive=False)

    weights, scales = _windowed(weights, offsets)
    require_support(weights, conditions, sample, least)
    # With its function at hand, a derived quantity is needed only once the points have moved.
    near = _reweighted(sample, weights, rederive=sample.derive is not None)
    moved = _moved_onto(near, continuous, offsets[weights > 0], scales)
    weights = _still_within(moved, ranges)
    require_support(weights, conditions, sample, least)
    return replace(moved, weights=weights / weights.sum())


def _picks_training_rows(sample: WeightedSample, conditions: Sequence[Condition]) -> bool:
    if not any(condition.is_grid_level(sample) for condition in conditions):
        return False
    # On the rows, a derived quantity is known only through its function.
    names_derived = any(condition.name in sample.derived for condition in conditions)
    return sample.derive is not None or not names_derived


def _on_training_rows(sample: WeightedSample) -> WeightedSample:
    """Return the sample with each point back on its training row, off which smoothing took it."""
    rows = sample.rows
    assert rows is not None
    gains = rows.reweighted(sample.eta, sample.weights) / rows.masses(sample.weights).clip(1e-300)
    derived = {}
    if sample.derive is not None:
        at_rows = Rederived.of(sample, rows.eta)
        derived = {name: values[rows.points] for name, values in at_rows.items()}
    weights = sample.weights * gains[rows.points]
    return sample.with_points(rows.eta[rows.points], weights, derived, rows)


def _reweighted(sample: WeightedSample, weights: Array, *, rederive: bool) -> WeightedSample:
    """Return the sample with other `weights` (n,), less the points that have none."""
    live = weights > 0
    eta = sample.eta[live]
    derived: Mapping[str, Array]
    if rederive:
        derived = Rederived.of(sample, eta)
    else:
        derived = {name: values[live] for name, values in sample.derived.items()}
    rows = sample.rows.at(live) if sample.rows else None
    return sample.with_points(eta, weights[live] / weights.sum(), derived, rows)


def _windowed(weights: Array, offsets: Array) -> tuple[Array, Array]:
    """Return `weights` (n,) times a parabolic window on `offsets` (n, d), and their scales (d,)."""
    live = weights > 0
    scales = np.array([_scale(column[live], weights[live]) for column in offsets.T])
    width = _WINDOW * effective_size(weights) ** (-1 / (offsets.shape[1] + 4))
    squares = ((offsets[live] / scales) ** 2).sum(axis=1)
    windowed = weights.copy()
    windowed[live] *= np.maximum(1 - squares / width**2, 0)
    return windowed, scales


def _scale(values: Array, weights: Array) -> float:
    """Return a standard deviation that a heavy tail does not inflate."""
    _, (std,) = mean_and_std(values[:, None], weights / weights.sum())
    quartiles = weighted_quantiles(values, weights, np.array([0.25, 0.75]))
    return float(min(std, np.ptp(quartiles) / 1.35) or std or 1)


def _moved_onto(
    sample: WeightedSample, conditions: Sequence[Condition], offsets: Array, scales: Array
) -> WeightedSample:
    """Move each point along the local trend, by its `offsets` (n, d) from the conditions."""
    weights = sample.weights
    root = np.sqrt(weights)[:, None]
    design = root * (offsets - weights @ offsets) / scales
    response = root * (sample.eta - weights @ sample.eta)
    slopes = np.linalg.lstsq(design, response, rcond=1e-8)[0] / scales[:, None]
    eta = sample.prior.moved(sample.eta, -offsets @ slopes)
    eta = _corrected(sample, eta, slopes, conditions)

    known = {
        str(condition.name): np.full(len(eta), condition.low)
        for condition in conditions
        if condition.name in sample.derived
    }
    derived: Mapping[str, Array]
    if sample.derive is not None:
        derived = Rederived.of(sample, eta, known)
    else:
        derived = _along_trends(sample, offsets, known)
    return sample.with_points(eta, weights, derived, sample.rows)


def _corrected(
    sample: WeightedSample, eta: Array, slopes: Array, conditions: Sequence[Condition]
) -> Array:
    """Move on towards the values of the variables that one trend cannot reach exactly."""
    indirect = []
    for index, condition in enumerate(conditions):
        can_be_evaluated = sample.derive is not None or condition.name not in sample.derived
        if can_be_evaluated and not sample.prior.is_smoothed(condition.position):
            indirect.append(index)
    if not indirect:
        return eta

    def gaps_at(eta: Array) -> Array:
        trial = sample.with_points(eta, sample.weights, Rederived.of(sample, eta), None)
        wanted = [conditions[index] for index in indirect]
        return np.column_stack([trial.column(one.name) - one.low for one in wanted])

    gaps = gaps_at(eta)
    for _ in range(_CORRECTIONS):
        further = sample.prior.moved(eta, -gaps @ slopes[indirect])
        further_gaps = gaps_at(further)
        is_better = (np.abs(further_gaps) < np.abs(gaps)).all(axis=1, keepdims=True)
        eta = np.where(is_better, further, eta)
        gaps = np.where(is_better, further_gaps, gaps)
    return eta


def _along_trends(
    sample: WeightedSample, offsets: Array, known: Mapping[str, Array]
) -> dict[str, Array]:
    """Return the derived quantities that can be moved without their function."""
    derived = {}
    for name, values in sample.derived.items():
        moved = known[name] if name in known else along_trend(values, offsets, sample.weights)
        if moved is not None:
            derived[name] = moved
    return derived


def _still_within(moved: WeightedSample, ranges: Sequence[Condition]) -> Array:
    """Return the weights, with 0 for a point that was moved out of one of the `ranges`."""
    weights = moved.weights
    for condition in ranges:
        is_derived = condition.position >= moved.prior.width
        if is_derived and condition.name not in moved.derived:
            raise InputError(
                f"{condition.name} cannot be moved onto a value without its function.",
                "Pass that to Posterior.load as `derived`, or give ranges alone.",
                place="given",
            )
        if is_derived or not condition.is_value:
            weights = weights * condition.holds(condition.values_in(moved))
    return weights
