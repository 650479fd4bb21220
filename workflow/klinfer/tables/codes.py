"""Columns of text, whose levels are coded as 0, 1, … in sorted order."""

from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np

from klinfer.errors import InputError
from klinfer.names import find, listed, matches
from klinfer.reading.binary.stored import decoded_text
from klinfer.reading.common.levels import coded
from klinfer.reading.common.spelling import parse

if TYPE_CHECKING:
    import pandas as pd

Labels = Mapping[int, tuple[str, ...]]  # the texts of each such column, by its position


def discrete_entries(discrete: Any) -> list[Any]:
    """Check the option `discrete`.

    Args:
        discrete: None, one column's name or position, or several.

    Returns:
        The names and positions, as a list.
    """
    if discrete is None:
        return []
    entries = [discrete] if isinstance(discrete, str | Integral) else discrete
    if not np.iterable(entries) or any(isinstance(entry, bool | np.bool_) for entry in entries):
        raise InputError(f"is {discrete!r}.", "Give a list of the columns' names.", key="discrete")
    return list(entries)


def with_codes(
    frame: "pd.DataFrame", names: Sequence[Any], discrete: Any
) -> tuple["pd.DataFrame", Labels]:
    """Return a frame with codes in the text columns that `discrete` names, and their texts."""
    labels = {}
    for position in sorted(_positions(discrete, names)):
        if position >= frame.shape[1]:  # too many names, which the caller refuses
            continue
        column = frame.iloc[:, position]
        if column.dtype.kind not in "OSUT":
            continue
        cells = column.astype(object).where(column.notna(), np.nan).tolist()
        if not all(isinstance(cell, Real) for cell in cells):
            cells, labels[position] = coded([_text(cell) for cell in cells])
        frame = frame.copy(deep=False)
        frame.isetitem(position, np.array(cells, float))
    return frame, labels


def code_of(level: Any, texts: Sequence[str], where: str) -> int:
    """Find the code of a level.

    Args:
        level: One of the texts, in any spelling. A number stands for the text that spells it, as
            10 does for "010": a file of targets has no quotes to tell the two apart.
        texts: The column's levels, in the order of their codes.
        where: The target or the condition that names the level, which becomes the error's place.

    Returns:
        Its position among `texts`.
    """
    text = f"{level:.15g}" if isinstance(level, float) else str(level)
    if isinstance(level, float):
        spellings = [one for one in texts if parse(one, ".") == level]
        if len(spellings) > 1:
            remedy = "Rename the levels so that they differ as numbers, or give a text in Python."
            cause = f"the number {text} could be any of the levels {listed(spellings)}."
            raise InputError(cause, remedy, place=where)
        if spellings:
            text = spellings[0]
    return find(text, texts, place=where, what="level")


def _positions(discrete: Any, names: Sequence[Any]) -> set[int]:
    """Return the columns that `discrete` may mean. `Table.with_options` refuses a wrong entry."""
    spelled = [str(name) for name in names]
    positions = set()
    for entry in discrete_entries(discrete):
        if isinstance(entry, Integral) and str(entry) not in spelled:
            positions.add(int(entry) % len(spelled))
        else:
            positions.update(matches(str(entry), spelled))
    return positions


def _text(cell: object) -> str:
    is_nan = cell != cell
    return "" if is_nan else decoded_text(cell)
