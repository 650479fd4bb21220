"""The argument `inputs`: a law for each input column, checked against the table and its bounds."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from klinfer.arrays import Array
from klinfer.emulation.laws import Law
from klinfer.errors import InputError
from klinfer.messages import Option, Sentence
from klinfer.tables.table import Table


def read_laws(table: Table, inputs: Any) -> tuple[Table, dict[int, Law | None]]:
    """Check the argument `inputs` of `fit`.

    Args:
        table: The training table, with its bounds and discrete columns.
        inputs: Names of columns, or a dict with a SciPy law, a `Seed` or None for each.

    Returns:
        The table, with its texts coded as their stated laws code them. And the law of each input
        by its column, cut to any bounds, or None where it is to be learned.
    """
    laws: dict[int, Law | None] = {}
    for name, stated in _pairs(inputs):
        column = table.position(name, "inputs")
        if column in laws:
            raise InputError(f"{table.label(column)} is named twice.", "Keep one.", key="inputs")
        if stated is None:
            laws[column] = None
            continue
        law = Law.of(stated, str(name))
        table = _recoded(table, column, law)
        _check_rows(table, column, law)
        if law.kind == "discrete":
            table = replace(table, discrete=sorted({*table.discrete, column}))
        if column in table.bounds:
            law = _within(law, str(name), *table.bounds[column])
        laws[column] = law
    return table, dict(sorted(laws.items()))


def _pairs(inputs: Any) -> list[tuple[Any, Any]]:
    """Return each input's name, and what was stated for it."""
    if isinstance(inputs, Mapping):
        pairs = list(inputs.items())
    elif isinstance(inputs, str | Integral):
        pairs = [(inputs, None)]
    elif np.iterable(inputs):
        pairs = [(name, None) for name in inputs]
    else:
        pairs = []
    if not pairs:
        raise InputError(
            f"is {inputs!r:.60}.",
            "Give the names of the input columns, or a dict with a SciPy law for each, as in "
            "{'load': scipy.stats.norm(2.8, 0.5), 'depth': None}.",
            key="inputs",
        )
    return pairs


def _recoded(table: Table, column: int, law: Law) -> Table:
    texts = table.labels.get(column, ())
    unknown = [text for text in texts if text not in law.labels]
    if unknown:
        raise InputError(
            f"the law of {table.label(column)} does not take its level {unknown[0]!r}.",
            "Give a choice that lists every level, or None to learn their shares from the table.",
            key="inputs",
        )
    if law.labels and not texts:
        raise InputError(
            f"the law of {table.label(column)} is a choice among texts, and the column holds "
            "numbers.",
            "List those numbers.",
            key="inputs",
        )
    if not texts:
        return table
    new_codes = np.array([law.labels.index(text) for text in texts])
    values = table.values.astype(float)
    values[:, column] = new_codes[values[:, column].astype(int)]
    return replace(table, values=values, labels={**table.labels, column: law.labels})


def _check_rows(table: Table, column: int, law: Law) -> None:
    name = table.label(column)
    if column in table.discrete and law.kind == "continuous":
        raise InputError(
            Sentence(f"{name} has a continuous law, and is named in ", Option("discrete"), "."),
            "Leave it out there: the law may cover the values between the table's levels.",
            key="inputs",
        )
    values = table.values[:, column].astype(float)
    outside = np.flatnonzero(~law.allows(values))
    if len(outside):
        kind = "values" if law.kind == "continuous" else "only certain values,"
        low, high = law.support
        raise InputError(
            f"{name} is {values[outside[0]]:.10g}, and its law takes {kind} from {low:g} to "
            f"{high:g}.",
            "Check the law's parameters and units, or leave those rows out. SciPy's uniform takes "
            "its low end and its width.",
            place=table.rows(outside),
        )


def _within(law: Law, name: str, low: float, high: float) -> Law:
    """Return the law, given that it lies within bounds."""
    if law.kind == "discrete":
        shares = np.diff(ndtr(np.r_[-np.inf, law.scores, np.inf]))
        inside = (low <= law.values) & (law.values <= high)
        return Law.choice(law.values, shares * inside, law.labels)
    first, last = ndtr(law.to_normal(np.array([low, high])))
    ends = (max(low, law.support[0]), min(high, law.support[1]))
    truncated = Law.of(_Truncated(law, first, last, ends), name)
    return replace(truncated, kind=law.kind)


@dataclass(frozen=True)
class _Truncated:
    """The part of a `law` between two probabilities, with the methods of SciPy's laws."""

    law: Law
    first: float
    last: float
    ends: tuple[float, float]

    def ppf(self, shares: ArrayLike) -> Array:
        scores = ndtri(self.first + np.asarray(shares) * (self.last - self.first))
        return np.clip(self.law.from_normal(scores), *self.ends)

    def isf(self, shares: ArrayLike) -> Array:
        return self.ppf(1 - np.asarray(shares))

    def support(self) -> tuple[float, float]:
        return self.ends
