"""Columns of text that the user has named as discrete, whose texts are levels."""

from collections.abc import Sequence

import numpy as np

from klinfer.arrays import Array
from klinfer.names import matches, tidy
from klinfer.reading.common.options import ReadingOptions
from klinfer.reading.common.spelling import Cell, is_missing

_NOT_MISSING = ("none", "-")  # among numbers these mark a gap, but a coating may well be "none"


def coded(texts: Sequence[str]) -> tuple[Array, tuple[str, ...]]:
    """Code a column of text.

    Args:
        texts: The column's n cells. An empty one is missing.

    Returns:
        Each cell's position among the levels (n,), or NaN if it is missing, and the sorted levels.
    """
    levels = tuple(sorted(set(texts) - {""}))
    codes = {level: code for code, level in enumerate(levels)}
    return np.array([codes.get(text, np.nan) for text in texts], float), levels


def level_in(cell: Cell) -> str:
    """Return the level that a file's cell gives, or nothing if it is missing."""
    text = tidy(cell) if isinstance(cell, str) else f"{cell:.15g}"
    if is_missing(text) and text.lower() not in _NOT_MISSING:
        return ""
    return text


def named_discrete(names: Sequence[str], options: ReadingOptions) -> list[int]:
    """Return the positions of the `names` that the option `discrete` holds."""
    positions = set()
    for name in options.discrete or ():
        positions.update(matches(name, names))
    return sorted(positions)
