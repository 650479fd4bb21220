"""The argument `inputs`: a law for each input column, checked against the table and its bounds."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from klinfer.arrays import Array
from klinfer.emulation.families import FAMILIES
from klinfer.emulation.laws import Law
from klinfer.errors import InputError
from klinfer.messages import Option, Sentence
from klinfer.names import matches
from klinfer.tables.table import Table


def read_laws(
    table: Table, inputs: Any, *, beyond_laws: bool = False
) -> tuple[Table, dict[int, Law | None]]:
    """Check the argument `inputs` of `fit`.

    Args:
        table: The training table, with its bounds and discrete columns.
        inputs: Names of columns, or a dict with a SciPy law, a `Seed`, a constant or None for each.
        beyond_laws: Whether rows that a law rules out are let through. The emulator works on the
            inputs' own values, so it can learn from them.

    Returns:
        The table, with its texts coded as their stated laws code them, and with a column for every
        constant. And the law of each input by its column, cut to any bounds, or None where it is
        to be learned.
    """
    laws: dict[int, Law | None] = {}
    for name, stated in _pairs(inputs):
        law = None if stated is None else Law.of(stated, str(name))
        if law is not None and not law.is_drawn:
            _refuse_name_of_law(str(name), law)
            table = _with_constant(table, name, law)
        column = table.position(name, "inputs")
        if column in laws:
            raise InputError(f"{table.label(column)} is named twice.", "Keep one.", key="inputs")
        if law is None:
            laws[column] = None
            continue
        table = _recoded(table, column, law)
        _check_kind(table, column, law)
        if not beyond_laws:
            _check_rows(table, column, law)
        if law.kind == "discrete":
            table = replace(table, discrete=sorted({*table.discrete, column}))
        if column in table.bounds:
            law = _within(law, str(name), *table.bounds[column])
        laws[column] = law
    return table, dict(sorted(laws.items()))


def text_inputs(inputs: Any) -> list[str]:
    """Return the names of the `inputs` whose stated values are texts, as their columns must be."""
    return [
        str(name)
        for name, stated in _pairs(inputs)
        if isinstance(stated, str) or (isinstance(stated, Law) and stated.labels)
    ]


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


def _refuse_name_of_law(name: str, constant: Law) -> None:
    """Refuse a text such as "seed" or "normal(3, 0.3)", which was hardly meant as a constant."""
    text = "".join(constant.labels)
    family = re.split("[(:]", text)[0].strip().lower()
    if family in FAMILIES:
        raise InputError(
            f"is the text {text!r}, which names a law but does not state one.",
            f"In a problem file write {{law: {family}, …}}, or {{law: choice, values: [{text!r}]}} "
            "if the model is to get that text. In Python give a SciPy law or klinfer.Seed().",
            key=("inputs", name),
        )


def _with_constant(table: Table, name: Any, constant: Law) -> Table:
    """Return the table with a column for a constant, which it need not have had."""
    if table.names is None or not isinstance(name, str) or matches(name, table.names):
        return table
    values = np.column_stack([table.values, np.full(len(table.values), constant.values[0])])
    labels = dict(table.labels)
    if constant.labels:
        labels[len(table.names)] = constant.labels
    return replace(table, values=values, names=(*table.names, name), labels=labels)


def _recoded(table: Table, column: int, law: Law) -> Table:
    texts = table.labels.get(column, ())
    unknown = [text for text in texts if text not in law.labels]
    if law.labels and not law.is_drawn and texts != law.labels:
        found = repr(unknown[0]) if unknown else "numbers"
        raise InputError(
            f"{table.label(column)} holds {found}, and is stated as the text {law.labels[0]!r}.",
            "Give that input a law, or leave out the other rows or the column.",
            key="inputs",
        )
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


def _check_kind(table: Table, column: int, law: Law) -> None:
    name = table.label(column)
    if column in table.discrete and law.kind == "continuous":
        raise InputError(
            Sentence(f"{name} has a continuous law, and is named in ", Option("discrete"), "."),
            "Leave it out there: the law may cover the values between the table's levels.",
            key="inputs",
        )


def _check_rows(table: Table, column: int, law: Law) -> None:
    name = table.label(column)
    values = table.values[:, column].astype(float)
    outside = np.flatnonzero(~law.allows(values))
    if len(outside) and not law.is_drawn:
        raise InputError(
            f"{name} is {values[outside[0]]:.10g}, and is stated as the constant "
            f"{law.values[0]:.10g}.",
            "Give that input a law, or leave those rows out.",
            place=table.rows(outside),
        )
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
    least, greatest = law.cut
    inside = (low <= law.values) & (law.values <= high)
    is_left = inside.any() if law.is_listed else low < greatest and least < high
    if not is_left:
        raise InputError(
            f"{low:g} to {high:g} leave nothing of the input, which goes from {least:.6g} to "
            f"{greatest:.6g}.",
            "Check the units, or widen them.",
            key=("bounds", name),
        )
    if not law.is_drawn:
        return law
    if law.is_listed:
        shares = np.diff(ndtr(np.r_[-np.inf, law.scores, np.inf]))
        return replace(Law.choice(law.values, shares * inside, law.labels), kind=law.kind)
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
