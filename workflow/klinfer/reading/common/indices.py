"""Columns that only number the samples, and are no variables."""

import re
from collections.abc import Sequence

import numpy as np

from klinfer.arrays import Array
from klinfer.messages import Message, Option, Sentence
from klinfer.names import key, listed, shown
from klinfer.reading.common.options import ReadingOptions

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
    """Tell which axis of an array runs over the samples.

    Args:
        dimensions: The name of each axis.

    Returns:
        The axis, or None if the names do not tell.
    """
    names = [key(str(dimension)) for dimension in dimensions]
    axes = [axis for axis, name in enumerate(names) if _DIMENSION.fullmatch(name)]
    if not axes and len(names) == 2 and "variable" in names:  # as xarray stacks a Dataset
        return 1 - names.index("variable")
    return axes[0] if len(axes) == 1 else None


def names_index(name: str) -> bool:
    """Tell whether a name, such as eval_id, can be that of no variable."""
    return bool(_CERTAIN.fullmatch(_bare(name) or name))


def may_name_index(name: str) -> bool:
    """Tell whether a name is one that indices have, though a variable may have it too."""
    bare = _bare(name)
    if _LIKELY.fullmatch(bare) or _POSSIBLE.fullmatch(bare) or _SUFFIXED.fullmatch(name):
        return True
    return names_index(name)


def is_numbering(values: Array) -> bool:
    """Tell whether the values are 0, 1, 2… or 1, 2, 3…, and too many to be so by chance."""
    return len(values) > 3 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def without_indices(
    where: str,
    names: Sequence[str],
    values: Array,
    columns: list[int],
    options: ReadingOptions,
    *,
    starts_table: bool,
) -> tuple[list[int], list[str]]:
    """Tell the variables from the indices.

    Args:
        where: The file, as a note names it.
        names: The name of each column of `values`, or "" where it has none.
        values: The table (samples, columns).
        columns: The positions of the columns to judge.
        options: Of these, `index_column` counts.
        starts_table: Whether column 0 is the first of a table, where an index is expected.

    Returns:
        Those of the `columns` that are variables, and notes on the others and on doubts.
    """
    if options.index_column == "no":
        return columns, []
    starts_whole = [value.is_integer() for value in values[0].tolist()]  # spares most a scan
    indices: list[int] = []
    doubtful: list[int] = []
    for column in columns:
        name = names[column]
        series = values[:, column]
        is_first = starts_table and column == 0
        if is_first and options.index_column == "yes":
            indices.append(column)
        elif name.lower() == "interface" and indices == [column - 1]:
            # Dakota's second column, which quoFEM fills with one number.
            if np.ptp(series) == 0:
                indices.append(column)
        elif len(names) > 1 and starts_whole[column] and may_name_index(name) and _is_whole(series):
            # Each round trip through pandas adds another unnamed index.
            follows_indices = starts_table and len(indices) == column
            is_expected = is_first or (follows_indices and not name)
            if _is_index(name, series, is_expected=is_expected):
                indices.append(column)
            elif _is_distinct(series) or column == 0:
                doubtful.append(column)
        elif is_first and is_numbering(series):
            doubtful.append(column)
    variables = [column for column in columns if column not in indices]
    return variables, _notes(where, names, indices, doubtful)


def _notes(where: str, names: Sequence[str], indices: list[int], doubtful: list[int]) -> list[str]:
    notes: list[str] = []
    if indices:
        left_out = ", ".join(shown(names[i]) if names[i] else f"column {i + 1}" for i in indices)
        advice = Sentence("; see ", Option("index_column"))
        notes.append(Sentence(f"{where}: left out {left_out} as an index", advice, "."))
    doubtful_names = [names[column] for column in doubtful if names[column]]
    if doubtful_names:
        ignore = Option("ignore", (doubtful_names[0],))
        advice = Sentence("If it only numbers the samples, give ", ignore, ".")
        notes.append(Message(f"{where}: kept {listed(doubtful_names)} as a variable.", advice))
    return notes


def _bare(name: str) -> str:
    """Return a name's key without the mark of a comment, which a header may begin with."""
    return key(name).lstrip("#%")


def _is_whole(values: Array) -> bool:
    return bool((np.isfinite(values) & (values == np.round(values))).all())


def _is_distinct(values: Array) -> bool:
    return len(np.unique(values)) == len(values)


def _is_index(name: str, values: Array, *, is_expected: bool) -> bool:
    """Judge a column of whole numbers, which may stand where an index `is_expected`."""
    if names_index(name):
        return True
    if not _is_distinct(values):
        return False
    if is_expected and _LIKELY.fullmatch(_bare(name)):
        return True
    steps = np.diff(values)
    counts_with_gaps = values[0] in (0, 1) and (steps > 0).all() and values[-1] < 2 * len(values)
    return bool(counts_with_gaps or (steps == 1).all())
