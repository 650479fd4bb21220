"""Values that lie absurdly far from the rest of their column, as codes for failed runs do."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from klinfer.arrays import Array

# A gap is a ratio of distances from the median: the nearest outlier's to the furthest inlier's.
_CODE_GAP = 3
_LEAST_GAP = 10
_SHORT, _SHORT_GAP = 8, 1000  # fewer values show too little of their tail
_SURPRISE = 10  # a tail as heavy as the column's own leaves such a gap with the chance e^−this
_USUAL_TAIL, _ITS_WEIGHT = 0.5, 4  # steadies the tail's estimate in a short column
_CODE = re.compile(r"0|-1|-?(9{2,}(\.9+)?|(\d)\3{3,}|10{4,}|(1|9\.9+)e\+\d+|3276[78])|65535")
_BLOCK = 2**20
_MOST_SEARCHED = 1000  # columns, those with the widest gaps
_MOST_NAMED = 6


def outliers(values: Array, columns: int = 1) -> Array:
    """Mark the outliers among the finite `values` of one of so many `columns`.

    In a power tail, k times the logarithm of the gap below the k-th furthest value is exponential,
    and its mean is the tail's index (Hill's estimator). So the next gaps tell which gap is too wide
    for this column. A value that is spelled like a code needs only a small one.
    """
    distinct, inverse = np.unique(values, return_inverse=True)
    distances = np.abs(distinct / 2 - np.median(distinct / 2))
    order = np.argsort(-distances)
    order = order[distances[order] > 0]
    gaps = -np.diff(np.log(distances[order]))
    scaled, count = gaps * np.arange(1, len(gaps) + 1), 0
    most = min(max(2, len(distinct) // 10), (len(distinct) - 1) // 2)
    for last in np.flatnonzero(gaps[:most] > np.log(_CODE_GAP)).tolist():
        rest, following = len(distinct) - last - 1, scaled[last + 1 :][: len(distinct) // 5]
        tail = (following.sum() + _USUAL_TAIL * _ITS_WEIGHT) / (len(following) + _ITS_WEIGHT)
        absurd = rest > 2 and gaps[last] > np.log(_SHORT_GAP if rest < _SHORT else _LEAST_GAP)
        absurd = absurd and scaled[last] > (_SURPRISE + np.log(columns)) * tail
        absurd = absurd and _far_in_logarithms(distinct, order[: last + 1])
        coded = all(_CODE.fullmatch(f"{x + 0:.7g}") for x in distinct[order[count : last + 1]])
        if absurd or coded:
            count = last + 1
    return np.isin(inverse, order[:count])


def _far_in_logarithms(distinct: Array, far: Array) -> bool:
    """Tell outliers from the top of a skewed column of one sign, such as a lognormal one."""
    if distinct[0] < 0 < distinct[-1]:
        return True
    logarithms = np.log(np.abs(distinct), where=distinct != 0, out=np.full(len(distinct), np.nan))
    distances = np.abs(logarithms - np.nanmedian(logarithms))
    return not (distances[far] < _CODE_GAP * np.nanmax(np.delete(distances, far))).any()


def outlier_note(rows: str, name: str, values: Array, far: Array) -> str:
    """Word the note on the `far` ones among a column's `values`, which stand in `rows`."""
    low, high, rest = values[far].min(), values[far].max(), values[~far]
    span = f"{low:.7g}" if low == high else f"{low:.7g} to {high:.7g}"
    return (
        f"{rows}: {name} is {span}, far from its other values, {rest.min():.4g} to "
        f"{rest.max():.4g}. It was taken as data. If it is a code for a failed run, or a slip, "
        "correct it or delete the row."
    )


def outlier_notes(
    values: Array,
    name_rows: Callable[[Array], str],
    name_column: Callable[[int], str],
    skipped: Sequence[int],
) -> list[str]:
    """Return a note for each set of rows with outliers, in a table (rows, columns)."""
    width, step = values.shape[1], max(1, _BLOCK // len(values))
    widest = np.concatenate([_widest_gap(values[:, i : i + step]) for i in range(0, width, step)])
    widest[list(skipped)] = 0
    notes: dict[bytes, str] = {}
    for column in np.sort(np.argsort(-widest)[:_MOST_SEARCHED]):
        own = values[:, column].astype(float)
        if widest[column] > 0.1 and (far := outliers(own, width)).any():
            note = outlier_note(name_rows(np.flatnonzero(far)), name_column(int(column)), own, far)
            notes.setdefault(far.tobytes(), note)
    more = [f"{len(notes) - _MOST_NAMED} more columns have values far from their others."]
    return [*notes.values()][:_MOST_NAMED] + more * (len(notes) > _MOST_NAMED)


def _widest_gap(values: Array) -> Array:
    """Return each column's widest step between neighbours, as a share of its range."""
    halves = np.sort(values, axis=0) / 2.0  # so that no difference overflows
    ranges = halves[-1] - halves[0]
    return np.diff(halves, axis=0).max(axis=0) / np.where(ranges > 0, ranges, 1)
