"""The columns of a table that make up curves, as far as their names tell."""

import re
from collections.abc import Iterable, Sequence

from klinfer.names import curve_and_place, list_and_index

FEW = 8  # columns, up to which a list is no curve but some results side by side
_MANY_NUMBERED = 32  # the same for names such as x1 and x2, which say less
_MOST_CURVES = 4
_NUMBERED = re.compile(r"(.*?)[\d.]+(?:e[+-]?\d+)?")


def curves_among(columns: Iterable[int], names: Sequence[str] | None) -> list[list[int]]:
    """Group the columns that are named like v[5], v@0.5 or v_5.

    Args:
        columns: Positions in a table.
        names: Those of all its columns, if it has any.

    Returns:
        The columns of each curve. More than a few curves count as one field.
    """
    if names is None:
        return []
    lists: dict[str, list[int]] = {}
    numbered: dict[str, list[int]] = {}
    for column in columns:
        name = str(names[column])
        entry = list_and_index(name) or curve_and_place(name)
        with_number = _NUMBERED.fullmatch(name)
        if entry:
            lists.setdefault(entry[0], []).append(column)
        elif with_number:
            numbered.setdefault(with_number[1], []).append(column)
    curves = [curve for curve in lists.values() if len(curve) > FEW]
    curves += [curve for curve in numbered.values() if len(curve) > _MANY_NUMBERED]
    if len(curves) > _MOST_CURVES:
        return [sorted(column for curve in curves for column in curve)]
    return curves
