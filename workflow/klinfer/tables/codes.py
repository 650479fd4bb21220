"""Columns of text, whose levels are coded as 0, 1, … in sorted order."""

from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from klinfer.errors import InputError
from klinfer.names import find, matches
from klinfer.reading.binary.stored import decoded_text
from klinfer.reading.common.texts import coded

Labels = Mapping[int, tuple[str, ...]]  # the texts of each such column, by its position


def discrete_entries(discrete: Any) -> list[Any]:
    """Return what the option `discrete` names, as a list."""
    if discrete is None:
        return []
    listed = [discrete] if isinstance(discrete, str | Integral) else discrete
    if not np.iterable(listed) or any(isinstance(name, bool | np.bool_) for name in listed):
        raise InputError(f"discrete: is {discrete!r}. Give a list of the columns' names.")
    return list(listed)


def with_codes(frame: Any, names: Sequence[Any], discrete: Any) -> tuple[Any, Labels]:
    """Return a pandas frame with codes in the text columns that `discrete` names, and the texts."""
    spelled, labels, named = [str(name) for name in names], {}, set()
    for entry in discrete_entries(discrete):
        by_position = isinstance(entry, Integral) and str(entry) not in spelled
        named.update([int(entry) % len(spelled)] if by_position else matches(str(entry), spelled))
    for position in sorted(named.intersection(range(frame.shape[1]))):
        column = frame.iloc[:, position]
        if column.dtype.kind not in "OSUT":
            continue
        cells = column.astype(object).where(column.notna(), np.nan).tolist()
        if not all(isinstance(cell, Real) for cell in cells):
            cells, labels[position] = coded([decoded_text(c) if c == c else "" for c in cells])
        frame = frame.copy(deep=False)
        frame.isetitem(position, np.array(cells, float))
    return frame, labels


def code_of(level: Any, texts: Sequence[str], where: str) -> int:
    """Return the code of a level. A number stands for the text that spells it."""
    text = f"{level:.15g}" if isinstance(level, float) else str(level)
    return find(text, texts, where=where, what="level")
