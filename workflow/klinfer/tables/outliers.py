"""Values that lie absurdly far from the rest of their column, as codes for failed runs do."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from klinfer.arrays import Array

# A gap is a ratio of distances from the median: the nearest outlier's to the furthest inlier's.
_CODE_GAP = 3
_LEAST_GAP = 10
_SHORT = 8  # fewer values show too little of their tail, and so need a wider gap
_SHORT_GAP = 1000
_SURPRISE = 10  # a tail as heavy as the column's leaves such a gap with the chance e^−this
_USUAL_TAIL = 0.5  # steadies the estimate of the tail's index in a short column
_USUAL_TAIL_WEIGHT = 4  # in gaps
_CODE = re.compile(r"0|-1|-?(9{2,}(\.9+)?|(\d)\3{3,}|10{4,}|(1|9\.9+)e\+\d+|3276[78])|65535")
_BLOCK = 2**20  # values that are sorted at once
_LEAST_STEP = 0.1  # of its range: a column with no wider step is not searched
_MOST_SEARCHED = 1000  # columns, those with the widest steps
_MOST_NAMED = 6


def outliers(values: Array, columns: int = 1) -> Array:
    """Mark the outliers of a column.

    In a power tail, k times the logarithm of the gap below the k-th furthest value is exponential,
    and its mean is the tail's index (Hill's estimator). So the next gaps tell which gap is too wide
    for this column. A value that is spelled like a code needs only a small one.

    Args:
        values: The column (n,), all finite.
        columns: How many columns are searched. The more there are, the wider a gap must be.

    Returns:
        Whether each value is an outlier (n,).
    """
    distinct, inverse = np.unique(values, return_inverse=True)
    halves = distinct / 2  # so that no difference overflows
    distances = np.abs(halves - np.median(halves))
    furthest = np.argsort(-distances)
    furthest = furthest[distances[furthest] > 0]
    log_gaps = -np.diff(np.log(distances[furthest]))
    most = min(max(2, len(distinct) // 10), (len(distinct) - 1) // 2)
    count = 0
    for last in np.flatnonzero(log_gaps[:most] > np.log(_CODE_GAP)).tolist():
        too_wide = _is_too_wide(log_gaps, last, len(distinct), columns)
        absurd = too_wide and _far_in_logarithms(distinct, furthest[: last + 1])
        if absurd or all(map(_is_like_a_code, distinct[furthest[count : last + 1]])):
            count = last + 1
    return np.isin(inverse, furthest[:count])


def _is_too_wide(log_gaps: Array, last: int, n_distinct: int, columns: int) -> bool:
    """Tell whether the gap at `last` is wider than the tail within it explains."""
    n_inliers = n_distinct - last - 1
    least_gap = _SHORT_GAP if n_inliers < _SHORT else _LEAST_GAP
    if n_inliers <= 2 or log_gaps[last] <= np.log(least_gap):
        return False
    scaled = log_gaps * np.arange(1, len(log_gaps) + 1)
    following = scaled[last + 1 :][: n_distinct // 5]
    total = following.sum() + _USUAL_TAIL * _USUAL_TAIL_WEIGHT
    tail_index = total / (len(following) + _USUAL_TAIL_WEIGHT)
    return scaled[last] > (_SURPRISE + np.log(columns)) * tail_index


def _is_like_a_code(value: float) -> bool:
    return bool(_CODE.fullmatch(f"{value + 0:.7g}"))  # adding 0 takes the sign off −0


def _far_in_logarithms(distinct: Array, far: Array) -> bool:
    """Tell outliers from the top of a skewed column of one sign, such as a lognormal one."""
    if distinct[0] < 0 < distinct[-1]:
        return True
    logarithms = np.log(np.abs(distinct), where=distinct != 0, out=np.full(len(distinct), np.nan))
    distances = np.abs(logarithms - np.nanmedian(logarithms))
    furthest_inlier = np.nanmax(np.delete(distances, far))
    return not (distances[far] < _CODE_GAP * furthest_inlier).any()


def outlier_note(rows: str, name: str, values: Array, far: Array) -> str:
    """Word the note on a column's outliers.

    Args:
        rows: The outliers' rows, as a message names them.
        name: The column, as a message names it.
        values: The column (n,).
        far: Whether each value is an outlier (n,).

    Returns:
        The note.
    """
    low = values[far].min()
    high = values[far].max()
    span = f"{low:.7g}" if low == high else f"{low:.7g} to {high:.7g}"
    inliers = values[~far]
    return (
        f"{rows}: {name} is {span}, far from its other values, {inliers.min():.4g} to "
        f"{inliers.max():.4g}. It was taken as data. If it is a code for a failed run, or a slip, "
        "correct it or delete the row."
    )


def outlier_notes(
    values: Array,
    name_rows: Callable[[Array], str],
    name_column: Callable[[int], str],
    skipped: Sequence[int],
) -> list[str]:
    """Search a table for outliers.

    Args:
        values: The table (rows, columns).
        name_rows: Names rows in a message, from their positions.
        name_column: Names a column in a message, from its position.
        skipped: The positions of columns that are not to be searched.

    Returns:
        A note for each of the first few sets of rows with outliers, and one that counts the rest.
    """
    width = values.shape[1]
    per_block = max(1, _BLOCK // len(values))
    blocks = (values[:, start : start + per_block] for start in range(0, width, per_block))
    widest = np.concatenate([_widest_step(block) for block in blocks])
    widest[list(skipped)] = 0
    searched = np.sort(np.argsort(-widest)[:_MOST_SEARCHED])
    by_rows: dict[bytes, str] = {}
    for position in searched[widest[searched] > _LEAST_STEP].tolist():
        column = values[:, position].astype(float)
        far = outliers(column, width)
        if far.any():
            note = outlier_note(name_rows(np.flatnonzero(far)), name_column(position), column, far)
            by_rows.setdefault(far.tobytes(), note)
    notes = list(by_rows.values())[:_MOST_NAMED]
    unnamed = len(by_rows) - _MOST_NAMED
    if unnamed > 0:
        notes.append(f"{unnamed} more columns have values far from their others.")
    return notes


def _widest_step(values: Array) -> Array:
    """Return each column's widest step between neighbours, as a share of its range."""
    halves = np.sort(values, axis=0) / 2.0  # so that no difference overflows
    ranges = halves[-1] - halves[0]
    return np.diff(halves, axis=0).max(axis=0) / np.where(ranges > 0, ranges, 1)
