"""The table of `describe`: every variable's answers, with the errors that refits and rows give."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.posterior.samples import answers
from klinfer.posterior.samples.answers import QUANTILES, Doubt
from klinfer.posterior.samples.weighted import WeightedSample
from klinfer.targets.statistics import Variable

if TYPE_CHECKING:
    import pandas as pd

_BLOCK = 2**22  # entries of the samples that are built at a time


class Answers(NamedTuple):
    """A variable's mean, std and quantiles, their errors of sampling, and those in doubt."""

    values: Array
    errors: Array
    doubts: list[Doubt]


def description(sample: WeightedSample, levels: Array) -> tuple["pd.DataFrame", list[str]]:
    """Return the table, and the messages on the answers in it that are in doubt."""
    from klinfer.posterior.samples.frames import RemarkedFrame

    rows = [
        answers_of(sample, position, column, levels)
        for position, column in enumerate(_columns(sample))
    ]
    values = np.array([row.values for row in rows])
    errors = np.array([row.errors for row in rows])
    if len(sample.refits) > 1:
        spread = _spread_of_refits(sample, levels)
        if sample.prior.refits_share_points:  # and so do not show those points' noise
            errors = np.hypot(errors, spread)
        else:
            errors = np.fmax(errors, spread)
    if sample.nearby:
        columns = slice(sample.prior.width)
        errors[columns] = np.maximum(errors[columns], sample.nearby.least_errors(values[columns]))

    labels = answers.labels(levels)
    table = RemarkedFrame(
        np.hstack([values, errors]),
        index=[*sample.column_names, *_further_names(sample)],
        columns=[*labels, *(f"{label}_error" for label in labels)],
    ).rename_axis("variable")
    table = table.drop(index=table.index[list(sample.labels)])
    doubts = [doubt for row in rows for doubt in row.doubts]
    messages = answers.in_words(doubts)
    table.attrs = {
        "flagged": [tuple(doubt) for doubt in doubts],
        "remarks": (*sample.messages, *messages),
        "errors": sample.caveat,
    }
    return table, messages


def answers_of(sample: WeightedSample, position: int, column: Array, levels: Array) -> Answers:
    """Return the answers for the variable at `position`, whose values are `column` (n,)."""
    name = _name_at(sample, position)
    if not np.isfinite(column).all():
        raise InputError(
            f"{name} is not finite at some of the points that meet the condition.",
            "Give a range as the condition, or make the function finite there.",
        )
    stated = sample.stated_quantiles(position)
    values, errors = answers.described(column, sample.weights, levels, stated)
    if position in sample.held:
        return Answers(values, errors, [])

    is_event = bool(np.isin(column, (0, 1)).all())
    if is_event and position < sample.prior.width:
        is_event = bool(np.ptp(column))  # else it is a constant column
    rows = sample.rows
    if rows is not None and not sample.prior.rests_on_rows(rows, column, sample.weights):
        rows = None
    reasons = answers.reasons_to_doubt(column, sample.weights, values, rows, is_event=is_event)
    reasons[QUANTILES][np.isin(levels, list(stated))] = ""
    by_label = dict(zip(answers.labels(levels), reasons, strict=True))
    doubts = [Doubt(name, label, reason) for label, reason in by_label.items() if reason]
    return Answers(values, errors, doubts)


def _name_at(sample: WeightedSample, position: int) -> Variable:
    if position < sample.prior.width:
        return sample.column_names[position]
    return _further_names(sample)[position - sample.prior.width]


def _further_names(sample: WeightedSample) -> list[str]:
    """Name the rows after the training columns: the derived quantities, and each text's levels."""
    names = list(sample.derived)
    for position, texts in sample.labels.items():
        names += [f"{sample.column_names[position]} = {text}" for text in texts]
    return names


def _columns(sample: WeightedSample) -> Iterator[Array]:
    """Yield the columns, with 0 for one of text, then `derived`, then a flag for each level."""
    step = max(1, _BLOCK // len(sample.eta))
    for first in range(0, sample.prior.width, step):
        block = sample.prior.points(sample.eta, slice(first, first + step))
        for position, column in enumerate(block.T, first):
            yield np.zeros(len(column)) if position in sample.labels else column
    yield from sample.derived.values()
    for position, texts in sample.labels.items():
        codes = sample.column(position)
        for code in range(len(texts)):
            yield (codes == code).astype(float)


def _spread_of_refits(sample: WeightedSample, levels: Array) -> Array:
    from scipy.special import stdtrit

    values = [
        [answers.described(column, refit.weights, levels, {})[0] for column in _columns(refit)]
        for refit in sample.refits
    ]
    # So that 1.96 errors hold 95%, though the spread of few refits is itself uncertain.
    spread = np.std(values, axis=0, ddof=1) * stdtrit(len(values) - 1, 0.975) / 1.96
    for position, row in enumerate(spread):
        row[QUANTILES][np.isin(levels, list(sample.stated_quantiles(position)))] = 0
    return spread
