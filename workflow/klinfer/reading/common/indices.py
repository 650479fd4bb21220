"""Columns that only number the samples, and are no variables."""

import re
from collections.abc import Sequence

import numpy as np

from klinfer.arrays import Array
from klinfer.names import key, listed, shown
from klinfer.reading.common.options import Options

_SAMPLE = "sample|reali[sz]ation|observation|obs|draw|specimen"
_SOLVE = rf"{_SAMPLE}|run|eval|evaluation|mcmc|sim|simulation|case|trial|test|row|designpoint|dp"
# The less a name says, the more its values must look like an index: whole, distinct, counting.
_CERTAIN = re.compile(
    rf"#|name|idx|unnamed:\d+|(node|element)label|({_SOLVE})-?(id|idx|index|n[or]\.?|num|number|#)"
)
_LIKELY = re.compile(r"|id|index|level0|n[or]\.?|num|n°|row|run|sample|reali[sz]ation|specimen")
_POSSIBLE = re.compile(rf"({_SOLVE}|member|number|nsample)s?|nd")
_SUFFIXED = re.compile(r".*([ _.-](id|Id|ID)|[a-z](Id|ID))")
_DIMENSION = re.compile(rf"({_SAMPLE})(s|id|no)?|index|run|member|nsamples|nd")


def sample_axis(dimensions: Sequence[object]) -> int | None:
    """Return the axis that runs over the samples, if the dimensions' names tell."""
    names = [key(str(dimension)) for dimension in dimensions]
    axes = [axis for axis, name in enumerate(names) if _DIMENSION.fullmatch(name)]
    if not axes and len(names) == 2 and "variable" in names:  # as xarray stacks a Dataset
        return 1 - names.index("variable")
    return axes[0] if len(axes) == 1 else None


def names_index(name: str) -> bool:
    """Tell whether a name, such as eval_id, can be that of no variable."""
    return bool(_CERTAIN.fullmatch(key(name).lstrip("#%") or name))


def may_name_index(name: str) -> bool:
    """Tell whether a name is one that indices have, though a variable may have it too."""
    plain = key(name).lstrip("#%")
    weak = _LIKELY.fullmatch(plain) or _POSSIBLE.fullmatch(plain) or _SUFFIXED.fullmatch(name)
    return bool(weak) or names_index(name)


def is_numbering(values: Array) -> bool:
    """Tell whether the values are 0, 1, 2… or 1, 2, 3…, and too many to be so by chance."""
    return len(values) > 3 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def without_indices(
    where: str,
    names: Sequence[str],
    values: Array,
    columns: list[int],
    options: Options,
    *,
    leads: bool,
) -> tuple[list[int], list[str]]:
    """Return those of the `columns` that are variables, and notes on the others and on doubts.

    `leads` says that column 0 of `values` is the first of a table, where an index is expected.
    """
    if options.index_column == "no":
        return columns, []
    whole = [value.is_integer() for value in values[0].tolist()]  # spares most columns a scan
    found: list[int] = []
    doubtful: list[str] = []
    for column in columns:
        name, series, follows = names[column], values[:, column], leads and len(found) == column
        if follows and not column and options.index_column == "yes":
            found.append(column)
        elif name.lower() == "interface" and found == [column - 1]:
            # Dakota's second column, which quoFEM fills with one number.
            found += [column] if np.ptp(series) == 0 else []
        elif len(names) > 1 and whole[column] and may_name_index(name) and _is_whole(series):
            # Each round trip through pandas adds another unnamed index.
            if _is_index(name, series, first=follows and not (column and name)):
                found.append(column)
            elif _is_distinct(series) or not column:
                doubtful.append(name)
        elif follows and not column and is_numbering(series):
            doubtful.append(name)
    notes = []
    if found:
        left = ", ".join(shown(names[i]) if names[i] else f"column {i + 1}" for i in found)
        notes.append(f"{where}: left out {left} as an index; see --index-column.")
    if doubtful := [name for name in doubtful if name]:
        notes.append(
            f"{where}: kept {listed(doubtful)} as a variable. If it only numbers the samples, "
            f"give --ignore-column {shown(doubtful[0])}."
        )
    return [column for column in columns if column not in found], notes


def _is_whole(values: Array) -> bool:
    return bool((np.isfinite(values) & (values == np.round(values))).all())


def _is_distinct(values: Array) -> bool:
    return len(np.unique(values)) == len(values)


def _is_index(name: str, values: Array, *, first: bool) -> bool:
    if names_index(name):
        return True
    if not _is_distinct(values):
        return False
    if first and _LIKELY.fullmatch(key(name).lstrip("#%")):
        return True
    steps = np.diff(values)
    rises = values[0] in (0, 1) and (steps > 0).all() and values[-1] < 2 * len(values)
    return bool(rises or (steps == 1).all())
