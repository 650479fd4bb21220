"""The table of `describe`: every variable's answers, with the errors that refits and rows give.

A law here is a `Sample`.
"""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.posterior.samples import answers
from klinfer.priors.rows import Rows
from klinfer.priors.space import Space

if TYPE_CHECKING:
    import pandas as pd

_BLOCK = 2**22  # entries of the samples that are built at a time


def table(law: Any, levels: Array) -> tuple["pd.DataFrame", Sequence[str]]:
    """Return the table, and the messages on the answers in it that are flagged."""
    from klinfer.posterior.samples.frames import RemarkedFrame

    found = [answered(law, *numbered, levels) for numbered in enumerate(_columns(law))]
    values, errors = (np.array([each[part] for each in found]) for part in (0, 1))
    if len(law.refits) > 1:
        # Refits with an emulator share the posterior's points, and so do not show their noise.
        combined = np.fmax if isinstance(law.space, Space) else np.hypot
        errors = combined(errors, _spread_of_refits(law, levels))
    if law.nearby:
        own = slice(law.space.width)
        errors[own] = np.maximum(errors[own], law.nearby.least_errors(values[own]))
    labels = answers.labels(levels)
    frame = RemarkedFrame(
        np.hstack([values, errors]),
        index=[*names(law), *_further_names(law)],
        columns=[*labels, *(f"{label}_error" for label in labels)],
    ).rename_axis("variable")
    frame = frame.drop(index=frame.index[list(law.labels)])
    flagged = {key: reason for each in found for key, reason in each[2].items()}
    messages = answers.in_words(flagged)
    frame.attrs = {
        "flagged": [(*key, reason) for key, reason in flagged.items()],
        "remarks": (*law.messages, *messages),
        "errors": law.caveat,
    }
    return frame, messages


def answered(
    law: Any, position: int, column: Array, levels: Array
) -> tuple[Array, Array, dict[tuple[object, str], str]]:
    """Return a variable's statistics, their errors of sampling, and those in doubt."""
    width, stated = law.space.width, law.stated_quantiles(position)
    name = names(law)[position] if position < width else _further_names(law)[position - width]
    if not np.isfinite(column).all():
        raise InputError(
            f"{name} is not finite at some of the points that meet the condition. Give a range as "
            "the condition, or make the function finite there."
        )
    values, errors = answers.described(column, law.weights, levels, stated)
    if position in law.held:
        return values, errors, {}
    flag = bool(np.isin(column, (0, 1)).all() and (position >= width or np.ptp(column)))
    reasons = answers.doubts(column, law.weights, values, _rows_behind(law, column), flag=flag)
    reasons[2:][np.isin(levels, list(stated))] = ""
    named = zip(answers.labels(levels), reasons, strict=True)
    return values, errors, {(name, label): reason for label, reason in named if reason}


def names(law: Any) -> Sequence[Any]:
    """Return the names of the training columns, or else their positions."""
    return law.variables or range(law.space.width)


def _further_names(law: Any) -> list[str]:
    levels = (f"{names(law)[at]} = {text}" for at, texts in law.labels.items() for text in texts)
    return [*law.derived, *levels]


def _columns(law: Any) -> Iterator[Array]:
    """Yield the columns, with 0 for one of text, then `derived`, then a flag for each level."""
    step = max(1, _BLOCK // len(law.eta))
    for first in range(0, law.space.width, step):
        block = law.space.points(law.eta, slice(first, first + step)).T
        yield from (0 * c if at in law.labels else c for at, c in enumerate(block, first))
    yield from law.derived.values()
    for position, texts in law.labels.items():
        codes = law.column(position)
        yield from (1.0 * (codes == code) for code in range(len(texts)))


def _spread_of_refits(law: Any, levels: Array) -> Array:
    from scipy.special import stdtrit

    others = [
        [answers.described(column, refit.weights, levels, {})[0] for column in _columns(refit)]
        for refit in law.refits
    ]
    # So that 1.96 errors hold 95%, though the spread of few refits is itself uncertain.
    spread = np.std(others, axis=0, ddof=1) * stdtrit(len(others) - 1, 0.975) / 1.96
    for position, row in enumerate(spread):
        row[2:][np.isin(levels, list(law.stated_quantiles(position)))] = 0
    return spread


def _rows_behind(law: Any, column: Array) -> Rows | None:
    """Return the rows if they decide a variable. With `inputs`, they may not."""
    if isinstance(law.space, Space) or law.rows is None:
        return law.rows
    decide = law.space.inputs.learned and law.rows.explain(column, law.weights) > 0.5
    return law.rows if decide else None
