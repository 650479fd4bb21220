"""The argument `correlations`: rank correlations of pairs of inputs, checked against their laws."""

from collections.abc import Mapping
from itertools import combinations
from numbers import Integral, Real
from typing import Any

from klinfer.emulation.laws import Law
from klinfer.emulation.laws.copula import Copula
from klinfer.errors import InputError
from klinfer.names import find
from klinfer.tables.table import Table

Pairs = dict[tuple[int, int], float]  # by the two inputs' columns, the smaller first

_KEY = "correlations"
_MOST_SHOWN = 6  # pairs in a message


def read_correlations(correlations: Any, table: Table, laws: Mapping[int, Law | None]) -> Pairs:
    """Check the argument `correlations` of `fit` and `calibrate`.

    Args:
        correlations: None, a dict from pairs of names to values, or a list of such items.
        table: It has the inputs' columns.
        laws: The law of each input by its column, or None where it is learned.

    Returns:
        The correlations that are not zero.
    """
    pairs: Pairs = {}
    for names, value in _entries(correlations):
        first, second = sorted(_column(name, table, laws) for name in names)
        if first == second:
            cause = f"{table.label(first)} is paired with itself."
            raise InputError(cause, "Name two different inputs.", key=_KEY)
        both = _both((first, second), table)
        if (first, second) in pairs:
            raise InputError(f"the pair {both} is given twice.", "Keep one.", key=_KEY)
        if isinstance(value, bool) or not isinstance(value, Real) or not abs(float(value)) < 1:
            raise InputError(
                f"that of {both} is {value!r}.",
                "Give a number above -1 and below 1. If one input follows from the other, compute "
                "it within the model.",
                key=_KEY,
            )
        pairs[first, second] = float(value)

    correlated = {pair: value for pair, value in pairs.items() if value != 0}
    at_fault = Copula(correlated).conflict()
    if at_fault:
        raise _conflict(at_fault, pairs, table)
    return correlated


def _entries(correlations: Any) -> list[Any]:
    """Return each pair of names with its value."""
    if correlations is None:
        return []
    entries = list(correlations.items()) if isinstance(correlations, Mapping) else correlations
    if isinstance(entries, list) and all(_is_two(one) and _is_two(one[0]) for one in entries):
        return entries
    shown = " ".join(repr(correlations).split())
    remedy = "Give a dict with a value for each pair of inputs, as in {('load', 'depth'): 0.6}."
    raise InputError(f"is {shown:.60}.", remedy, key=_KEY)


def _is_two(entry: object) -> bool:
    return isinstance(entry, tuple | list) and len(entry) == 2


def _column(name: Any, table: Table, laws: Mapping[int, Law | None]) -> int:
    """Return the column of an input, unless it can have no rank correlation."""
    columns = list(laws)
    names = [table.names[column] if table.names else str(column) for column in columns]
    if isinstance(name, Integral) and str(name) not in names:
        column = table.position(name, _KEY)
        name = table.names[column] if table.names else column
    column = columns[find(str(name), names, what="input", where=_KEY)]
    law = laws[column]
    remedy = "Leave the pair out."
    if law is None:
        cause = "has no stated law: it is learned from the table."
        remedy = "State the laws of both inputs, or let both be learned and leave the pair out."
    elif law.is_constant:
        cause = "is a constant, which varies with nothing."
        remedy = "Give it a law, or leave the pair out."
    elif law.is_seed:
        cause = "is a seed, whose size means nothing."
    elif law.labels:
        cause = "is a choice among texts, which have no order."
        remedy = "Make it a choice among numbers, or leave the pair out."
    else:
        return column
    raise InputError(f"{table.label(column)} {cause}", remedy, key=_KEY)


def _conflict(columns: list[int], pairs: Pairs, table: Table) -> InputError:
    """Return the error for the inputs `columns`, whose correlations cannot hold together."""
    among = list(combinations(columns, 2))
    stated = [f"{pairs[pair]:g} for {_both(pair, table)}" for pair in among if pair in pairs]
    if len(stated) > _MOST_SHOWN:
        stated[_MOST_SHOWN:] = [f"and {len(stated) - _MOST_SHOWN} more"]
    left_out = [pair for pair in among if pair not in pairs]
    remedy = "Check their signs, or bring them nearer to 0."
    if left_out:
        remedy = (
            f"A pair that is left out, such as {_both(left_out[0], table)}, has the correlation 0. "
            "State it too, or bring the others nearer to 0."
        )
    names = ", ".join(map(table.label, columns))
    cause = f"those among {names} cannot hold together: {', '.join(stated)}."
    return InputError(cause, remedy, key=_KEY)


def _both(pair: tuple[int, int], table: Table) -> str:
    return " and ".join(map(table.label, pair))
