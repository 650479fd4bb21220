"""The statistics of one variable, their errors of sampling, and the reasons to doubt them."""

from collections.abc import Mapping, Sequence

import numpy as np

from klinfer.arrays import Array
from klinfer.learning.weights import column_norms, mean_and_std, standardized, weighted_quantiles
from klinfer.priors.rows import Rows

FEW_ROWS, FAR_TAIL = "few rows", "far tail"
SAMPLING_ONLY = (
    "These errors cover the noise of sampling alone. They leave out the luck of the training table "
    "and the uncertainty of the targets, which are often many times larger."
)
USE_REFITS = f"{SAMPLING_ONLY} To cover those in `describe`, fit with refits=30 (--refits 30)."

_LEAST_BEYOND = 3  # effective rows beyond a quantile, or within an event
_LEAST_ROWS = 20  # effective rows behind a mean or a standard deviation
_FAR = 2e-3, 0.3  # if this share of the law gives that share of the variance, it hangs on it
_MOST_NAMED = 4
_REASONS = {
    FEW_ROWS: "These rest on too few training rows, so they and their errors show the prior's "
    "kernels more than the data: {}. Add solves there.",
    FAR_TAIL: "These hang on the far tail, where a few points decide them and the data say "
    "nothing: {}. Use quantiles, or give `bounds` that rule those points out.",
}


def labels(levels: Array) -> list[str]:
    """Name the statistics that `described` gives."""
    return ["mean", "std", *(f"{100 * level:.12g}%" for level in levels)]


def described(
    column: Array, weights: Array, levels: Array, stated: Mapping[float, float]
) -> tuple[Array, Array]:
    """Return the mean, the std and the quantiles, and their standard errors.

    `stated` holds the quantiles that exact targets fix, by level.
    """
    (mean,), (std,) = mean_and_std(column[:, None], weights)
    scores = standardized(column, mean, std)
    errors = std * column_norms(weights[:, None] * np.column_stack([scores, (scores**2 - 1) / 2]))
    quantiles = weighted_quantiles(column, weights, levels)
    noise = 2 * np.sqrt(weights**2 @ ((column[:, None] <= quantiles) - levels) ** 2)
    lower, upper = weighted_quantiles(
        column, weights, np.clip([levels - noise, levels + noise], 0, 1)
    )
    # At such a target the density jumps, and the point next to it may be far off.
    quantiles = np.array([stated.get(*pair) for pair in zip(levels, quantiles, strict=True)])
    spreads = np.where(np.isin(levels, list(stated)), 0, (upper - lower) / 4)
    return np.array([mean, std, *quantiles]), np.array([*errors, *spreads])


def doubts(column: Array, weights: Array, values: Array, rows: Rows | None, *, flag: bool) -> Array:
    """Return for each of the `values` of `described` the reason to doubt it, or "".

    A `flag` is 0 or 1, and its mean is the probability of an event.
    """
    found, (mean, std) = np.full(len(values), "", object), values[:2]
    if flag:
        if rows and rows.beyond(column, weights, np.array([0.5]))[0] < _LEAST_BEYOND:
            found[0] = FEW_ROWS
        return found
    if std <= 1e-9 * abs(mean):
        return found
    if rows:
        # A spread needs rows on both flanks, and a quantile beyond itself.
        flanks = weighted_quantiles(column, weights, np.array([0.16, 0.84]))
        places = np.array([*flanks, *values[2:]])
        on_atom = (np.abs(column[:, None] - places) < 1e-9 * std).T @ weights > 0.1
        few = (rows.beyond(column, weights, places) < _LEAST_BEYOND) & ~on_atom
        found[2:][few[2:]] = FEW_ROWS
        if few[:2].any() or rows.effective(weights) < _LEAST_ROWS:
            found[:2] = FEW_ROWS
    squares = standardized(column, mean, std) ** 2
    far = squares > weighted_quantiles(squares, weights, np.array(1 - _FAR[0]))
    if weights[far] @ squares[far] > _FAR[1]:
        found[1] = FAR_TAIL
    return found


def in_words(flagged: Mapping[tuple[object, str], str]) -> Sequence[str]:
    """Return a message for each reason in `flagged`, which goes by variable and statistic."""
    messages = []
    for reason, text in _REASONS.items():
        named: dict[object, list[str]] = {}
        for variable, statistic in (key for key, why in flagged.items() if why == reason):
            named.setdefault(variable, []).append(statistic)
        parts = [f"{name} ({', '.join(own)})" for name, own in list(named.items())[:_MOST_NAMED]]
        if len(named) > _MOST_NAMED:
            parts.append(f"and those of {len(named) - _MOST_NAMED:,} more variables")
        messages += [text.format(", ".join(parts))] * bool(parts)
    return messages
