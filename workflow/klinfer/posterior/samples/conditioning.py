"""The conditional law of a weighted sample.

No point has a continuous variable at exactly the value given. Those within a narrow window stand
in, and a local linear regression takes out the trend across it (Beaumont, Zhang and Balding).
A law here is a `Sample`.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.learning.solving.verdict import LEAST_ESS
from klinfer.learning.weights import effective_size, mean_and_std, weighted_quantiles
from klinfer.posterior.samples.condition import Condition
from klinfer.posterior.samples.exact import exact_values, on_inputs
from klinfer.posterior.samples.nearby import Nearby
from klinfer.posterior.samples.rederived import Rederived, along_trend, evaluated, tidied
from klinfer.priors.space import Space

_WINDOW = 1.2  # its half-width, in standard deviations, times ESS^(−1 / (d + 4))
_LEAST_OF_A_REFIT = 8  # points: so few make it noisy, which is as it should be
_SUPPORTING = 0.8  # the share of the refits that must be able to answer a condition
_CORRECTIONS = 3  # of a move onto the value of a derived quantity
_MOST_NAMED = 3


def conditional(law: Any, conditions: Mapping[Any, Any]) -> Any:
    """Return the law given `conditions`, with its refits and what is amiss with it."""
    read, start, refits = _read(law, conditions), law, []
    if values := exact_values(law, read):
        start = on_inputs(law, values)
        left = [c.name for c in read if not c.low == c.high == values.get(c.position)]
        conditions = {name: conditions[name] for name in left}
        _require_support(start.weights, read, LEAST_ESS)
    found = _conditioned(start, conditions, LEAST_ESS)
    for refit in start.refits:
        with suppress(InputError):
            refit = _conditioned(replace(refit, derive=law.derive), conditions, _LEAST_OF_A_REFIT)
            if refit.derived.keys() >= found.derived.keys():
                refits.append(replace(refit, derived=_only(refit.derived, found.derived)))
    messages, nearby = _checked(law, found, read)
    caveat = law.caveat
    if len(refits) < _SUPPORTING * len(law.refits):
        caveat = "These errors leave out the training sets that cannot answer the condition."
        messages.append(
            f"given: only {len(refits)} of the {len(law.refits)} refits support it, so the errors "
            "leave out the training sets that do not. Give a wider range, or add solves there."
        )
    if lost := [name for name in law.derived if name not in found.derived]:
        messages.append(
            f"given: leaves out {', '.join(lost)}, which it cannot move onto the value without the "
            "function. Pass that to Posterior.load as `derived`, or give a range."
        )
    nearby = nearby if law.refits else None  # without refits, the errors are those of sampling
    changes = {"messages": tuple(messages), "caveat": caveat, "nearby": nearby}
    held = law.held | {each.position for each in read if each.low == each.high}
    return replace(found, refits=tuple(refits), held=held, **changes)


def _only(derived: Mapping[str, Array], names: Mapping[str, Array]) -> Mapping[str, Array]:
    return derived if len(derived) == len(names) else {name: derived[name] for name in names}


def _read(law: Any, conditions: Mapping[Any, Any]) -> list[Condition]:
    def values(name: Any) -> Array:
        return law.column(name) if name in law.derived else tidied(law.column(name))

    placed = ((name, law.position(name), wanted) for name, wanted in conditions.items())
    return [Condition.read(n, at, values(n), w, law.labels.get(at, ())) for n, at, w in placed]


def training_column(law: Any, position: int) -> Array | None:
    """Return the training values (N_d,) of a variable, if they are known."""
    if law.rows is None or position >= law.space.width:
        return None
    if not isinstance(law.space, Space):
        return law.space.solves[:, position]
    return tidied(law.space.points(law.rows.eta, np.array([position]))[:, 0])


def _has_level(law: Any, conditions: Sequence[Condition]) -> bool:
    columns = ((each, training_column(law, each.position)) for each in conditions)
    return any(rows is not None and each.is_level(law.space, rows) for each, rows in columns)


def _on_rows(law: Any) -> Any:
    """Return the law with each point put back on its training row, off which smoothing took it."""
    rows = law.rows
    gains = rows.reweighted(law.eta, law.weights) / rows.masses(law.weights).clip(1e-300)
    derived = {}
    if law.derive and law.derived:
        values = evaluated(law.derive, law.space, rows.eta)
        derived = {name: values[name][rows.points] for name in law.derived}
    return law.with_points(rows.eta[rows.points], law.weights * gains[rows.points], derived, rows)


def _conditioned(law: Any, conditions: Mapping[Any, Any], least: int) -> Any:
    read, space = _read(law, conditions), law.space
    if not read:
        _require_support(law.weights, read, least)
        return law
    near = [each.name for each in read if each.is_continuous(space)]
    # On the rows, a derived quantity is known only through its function.
    if _has_level(law, read) and (law.derive or all(each.position < space.width for each in read)):
        near = [each.name for each in read if each.name in near and not _has_level(law, [each])]
        law = _on_rows(law)
        read = _read(law, conditions)
    ranges, moved = ([each for each in read if (each.name in near) == is_] for is_ in (False, True))
    offsets = np.array([each.offsets(space, law.eta) for each in moved]).reshape(-1, len(law.eta)).T
    weights = law.weights * np.isfinite(offsets).all(axis=1)
    for each in ranges:
        weights = weights * each.holds
    _require_support(weights, read, least)
    if moved:
        live = weights > 0
        scales = np.array([_scale(column[live], weights[live]) for column in offsets.T])
        width = _WINDOW * effective_size(weights) ** (-1 / (len(moved) + 4))
        weights[live] *= np.maximum(1 - ((offsets[live] / scales) ** 2).sum(axis=1) / width**2, 0)
        _require_support(weights, read, least)
    kept = weights > 0
    eta, weights, rows = (
        law.eta[kept],
        weights[kept] / weights.sum(),
        law.rows and law.rows.at(kept),
    )
    if not moved:
        return law.with_points(eta, weights, {k: v[kept] for k, v in law.derived.items()}, rows)

    root, offsets = np.sqrt(weights)[:, None], offsets[kept]
    design = root * (offsets - weights @ offsets) / scales
    slopes = np.linalg.lstsq(design, root * (eta - weights @ eta), rcond=1e-8)[0] / scales[:, None]
    eta = space.moved(eta, -offsets @ slopes)
    known = {str(c.name): np.full(len(eta), c.low) for c in moved if c.position >= space.width}
    eta = _corrected(law, eta, slopes, moved)
    if law.derive:
        derived: Any = Rederived(law.derive, space, eta, list(law.derived), known)
    else:
        trends = {
            k: known.get(k, along_trend(v[kept], offsets, weights)) for k, v in law.derived.items()
        }
        derived = {name: values for name, values in trends.items() if values is not None}
    found = law.with_points(eta, weights, derived, rows)
    for each in ranges:  # a point may have been moved out of one
        if each.position >= space.width and each.name not in derived:
            raise InputError(
                f"given: {each.name} cannot be moved onto a value without its function. Pass that "
                "to Posterior.load as `derived`, or give ranges alone."
            )
        if each.position >= space.width or each.low < each.high:
            weights = weights * _read(found, {each.name: (each.low, each.high)})[0].holds
    _require_support(weights, read, least)
    return replace(found, weights=weights / weights.sum())


def _corrected(law: Any, eta: Array, slopes: Array, moved: Sequence[Condition]) -> Array:
    """Move on towards the values of the variables that one trend cannot reach exactly."""
    space = law.space
    own = [
        index
        for index, each in enumerate(moved)
        if each.is_indirect(space) and (law.derive or each.position < space.width)
    ]
    if not own:
        return eta

    def gaps(eta: Array) -> Array:
        derived = Rederived(law.derive, space, eta, list(law.derived), {})
        column = law.with_points(eta, law.weights, derived, None).column
        return np.column_stack([column(moved[index].name) - moved[index].low for index in own])

    left = gaps(eta)
    for _ in range(_CORRECTIONS):
        after = gaps(further := space.moved(eta, -left @ slopes[own]))
        better = (np.abs(after) < np.abs(left)).all(axis=1, keepdims=True)
        eta, left = np.where(better, further, eta), np.where(better, after, left)
    return eta


def _checked(law: Any, found: Any, read: Sequence[Condition]) -> tuple[list[str], Nearby | None]:
    """Hold a conditional law against the training rows. Return the messages, and what rows say."""
    pairs = [
        (each, rows) for each in read if (rows := training_column(law, each.position)) is not None
    ]
    messages = [
        f"given: {each} is out of reach: in the training data, {each.name} has the range "
        f"{rows.min():.6g} to {rows.max():.6g}. The answer is the prior's guess, and no "
        "finding of the data. Check the units, or add solves there."
        for each, rows in pairs
        if (each.low > rows.max() or each.high < rows.min()) and not law.settings.get("extrapolate")
    ]
    near = [each.is_continuous(law.space) and not each.is_level(law.space, r) for each, r in pairs]
    if not any(near) or len(pairs) < len(read) or not isinstance(law.space, Space):
        return messages, None
    weights, offsets = law.rows.reweighted(law.eta, law.weights), []
    for (each, rows), is_near in zip(pairs, near, strict=True):
        if is_near:
            offsets.append(rows - each.low)
        else:
            weights = weights * each._replace(values=rows).holds
    nearby = Nearby.fit(np.transpose(offsets), law.space.points(law.rows.eta), weights)
    if nearby is None:
        return messages, None
    means, stds = found.mean, found.std
    if len(wrong := np.setdiff1d(np.flatnonzero(nearby.contradict(means, stds)), [*law.labels])):
        details = "; ".join(
            f"{(law.variables or range(law.space.width))[i]} has the mean {means[i]:.4g} and the "
            f"std {stds[i]:.3g}, where they give {nearby.means[i]:.4g} and {nearby.stds[i]:.3g}"
            for i in wrong[:_MOST_NAMED]
        )
        messages.append(
            f"given: the training rows near {' and '.join(map(str, read))} contradict the answer: "
            f"{details}. The prior smooths over a curve in the data. If some columns follow from "
            "others, name those others as `inputs`. Or leave such a column out, and give its "
            "formula as `derived`."
        )
    return messages, nearby


def _scale(values: Array, weights: Array) -> float:
    """Return a standard deviation that a heavy tail does not inflate."""
    std = mean_and_std(values[:, None], weights / weights.sum())[1][0]
    quartiles = weighted_quantiles(values, weights, np.array([0.25, 0.75]))
    return float(min(std, np.ptp(quartiles) / 1.35) or std or 1)


def _require_support(weights: Array, conditions: Sequence[Condition], least: int) -> None:
    ess = effective_size(weights) if weights.any() else 0
    if ess < least:
        covered = [
            f"{each} (the samples cover {each.values.min():.4g} to {each.values.max():.4g})"
            if each.text is None
            else str(each)
            for each in conditions
        ]
        raise InputError(
            f"given: too few points support {' and '.join(covered)}: the effective "
            f"sample size is {ess:.0f}, where {least} are needed. Check the values and their "
            "units, give a wider range, or fit with a larger `n_samples`."
        )
