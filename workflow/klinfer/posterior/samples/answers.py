"""The statistics of one variable, their errors of sampling, and the reasons to doubt them."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from klinfer.arrays import Array
from klinfer.learning.weights import column_norms, mean_and_std, standardized, weighted_quantiles
from klinfer.messages import Message, Option, Sentence
from klinfer.priors.rows import Rows
from klinfer.targets.statistics import Variable

FEW_ROWS = "few rows"
FAR_TAIL = "far tail"
SAMPLING_ONLY = (
    "These errors cover the noise of sampling alone. They leave out the luck of the training table "
    "and the uncertainty of the targets, which are often many times larger."
)
USE_REFITS = Message(
    SAMPLING_ONLY, Sentence("To cover those in `describe`, fit with ", Option("refits", 30), ".")
)

# Where each statistic stands in what `described` gives.
MEAN = 0
STD = 1
QUANTILES = slice(2, None)

_LEAST_BEYOND = 3  # effective rows beyond a quantile, or within an event
_LEAST_ROWS = 20  # effective rows behind a mean or a standard deviation
_FAR_SHARE = 2e-3  # of the weight: the far tail
_FAR_VARIANCE = 0.3  # the share of the variance from which it hangs on that tail
_MOST_NAMED = 4
_REASONS = {
    FEW_ROWS: "These rest on too few training rows, so they and their errors show the prior's "
    "kernels more than the data: {}. Add solves there.",
    FAR_TAIL: "These hang on the far tail, where a few points decide them and the data say "
    "nothing: {}. Use quantiles, or give `bounds` that rule those points out.",
}


class Doubt(NamedTuple):
    """A `statistic` of a `variable` that cannot be trusted, and the `reason`."""

    variable: Variable
    statistic: str
    reason: str


def labels(levels: Array) -> list[str]:
    """Name the statistics that `described` gives."""
    return ["mean", "std", *(f"{100 * level:.12g}%" for level in levels)]


def described(
    column: Array, weights: Array, levels: Array, stated: Mapping[float, float]
) -> tuple[Array, Array]:
    """Return the mean, the std and the quantiles (2 + k,), and their standard errors.

    Args:
        column: The variable (n,).
        weights: Its weights (n,).
        levels: Those of the quantiles (k,).
        stated: The quantiles that exact targets fix, by level.
    """
    (mean,), (std,) = mean_and_std(column[:, None], weights)
    scores = standardized(column, mean, std)
    influences = np.column_stack([scores, (scores**2 - 1) / 2])
    moment_errors = std * column_norms(weights[:, None] * influences)

    quantiles = weighted_quantiles(column, weights, levels)
    two_errors = 2 * np.sqrt(weights**2 @ ((column[:, None] <= quantiles) - levels) ** 2)
    flanks = np.clip([levels - two_errors, levels + two_errors], 0, 1)
    lower, upper = weighted_quantiles(column, weights, flanks)
    quantile_errors = (upper - lower) / 4
    for index, level in enumerate(levels):
        if level in stated:  # the density jumps there, so the next point may be far off
            quantiles[index] = stated[level]
            quantile_errors[index] = 0
    return np.array([mean, std, *quantiles]), np.array([*moment_errors, *quantile_errors])


def reasons_to_doubt(
    column: Array, weights: Array, values: Array, rows: Rows | None, *, is_event: bool
) -> Array:
    """Return for each of the `values` of `described` the reason to doubt it, or "".

    The `column` of an event is 0 or 1, and its mean is a probability.
    """
    reasons = np.full(len(values), "", object)
    if is_event:
        if rows and rows.beyond(column, weights, np.array([0.5]))[0] < _LEAST_BEYOND:
            reasons[MEAN] = FEW_ROWS
        return reasons
    mean = values[MEAN]
    std = values[STD]
    if std <= 1e-9 * abs(mean):
        return reasons
    if rows:
        # A spread needs rows on both flanks, and a quantile beyond itself.
        flanks = weighted_quantiles(column, weights, np.array([0.16, 0.84]))
        places = np.array([*flanks, *values[QUANTILES]])
        on_atom = (np.abs(column[:, None] - places) < 1e-9 * std).T @ weights > 0.1
        too_few = (rows.beyond(column, weights, places) < _LEAST_BEYOND) & ~on_atom
        reasons[QUANTILES][too_few[len(flanks) :]] = FEW_ROWS
        if too_few[: len(flanks)].any() or rows.effective(weights) < _LEAST_ROWS:
            reasons[[MEAN, STD]] = FEW_ROWS
    squares = standardized(column, mean, std) ** 2
    far = squares > weighted_quantiles(squares, weights, np.array(1 - _FAR_SHARE))
    if weights[far] @ squares[far] > _FAR_VARIANCE:
        reasons[STD] = FAR_TAIL
    return reasons


def in_words(doubts: Sequence[Doubt]) -> list[str]:
    """Return a message for each reason among the `doubts`."""
    messages = []
    for reason, text in _REASONS.items():
        by_variable: dict[Variable, list[str]] = {}
        for doubt in doubts:
            if doubt.reason == reason:
                by_variable.setdefault(doubt.variable, []).append(doubt.statistic)
        named = [f"{name} ({', '.join(statistics)})" for name, statistics in by_variable.items()]
        if len(named) > _MOST_NAMED:
            named[_MOST_NAMED:] = [f"and those of {len(named) - _MOST_NAMED:,} more variables"]
        if named:
            messages.append(text.format(", ".join(named)))
    return messages
