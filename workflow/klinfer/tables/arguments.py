"""Checks of the points, the weights and the bounds that a user gives for a table."""

from math import inf
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from klinfer.arrays import Array
from klinfer.checks import numbers
from klinfer.errors import InputError
from klinfer.messages import Message, Option, Sentence
from klinfer.tables.columns import as_frame, row_labels
from klinfer.targets.intervals import Bound, limits_of

if TYPE_CHECKING:
    import pandas as pd

_FEWEST_EFFECTIVE = 1.5  # points, by Kish's formula


def frame_values(frame: "pd.DataFrame") -> "Array | pd.DataFrame":
    """Return a frame's values as floats. One with complex numbers is left for `numbers`."""
    others = frame.select_dtypes(exclude=["number", "bool"]).columns
    if len(others):
        remedy = Message(
            "Drop it, make it the index, or convert it with pandas.to_numeric.",
            Sentence("If its texts are levels, name it in ", Option("discrete"), "."),
        )
        raise InputError(f"the column {others[0]!r} does not hold numbers.", remedy, key="training")
    if any(dtype.kind == "c" for dtype in frame.dtypes):
        return frame
    return frame.to_numpy(dtype=float, na_value=np.nan)


def as_points(training: Any) -> Array:
    """Return an array-like of numbers as points (N_d, n_x). A vector is one column."""
    points = numbers(training, "training")
    if points.ndim == 1:
        points = points[:, None]
    if points.ndim != 2 or len(points) < 2 or not points.size:
        raise InputError(
            f"has the shape {points.shape}, where (points, columns) with at least two points is "
            "expected.",
            "Put one point in each row.",
            key="training",
        )
    return points


def weights_by_row(weights: Any, index: "pd.Index | None", count: int) -> Array:
    """Return the weights (count,) in the order of a table's rows, which may have an `index`."""
    weights = as_frame(weights, "weights")
    if hasattr(weights, "columns") and weights.shape[1] == 1:
        if _are_same_rows(index, row_labels(weights)):
            weights = weights.reindex(index)
        weights = weights.iloc[:, 0]
    weights = numbers(weights, "weights")
    if weights.shape != (count,):
        raise InputError(
            f"has the shape {weights.shape}, and there are {count} training points.",
            "Give one number for each.",
            key="weights",
        )
    return weights


def scaled_weights(weights: Array) -> Array:
    """Return the weights (N_d,) with 1 as the largest. Refuse those that rest on one point."""
    weights = weights / (weights.max() or 1)
    if weights.sum() ** 2 <= _FEWEST_EFFECTIVE * (weights @ weights):
        raise InputError(
            "fewer than two training points carry weight, which shows no scatter.",
            "Check that these are the weights, and not their logarithms.",
            key="weights",
        )
    return weights


def bound_ends(ends: Any, label: str) -> tuple[float, float]:
    """Return the low and the high bound of the column `label`. An open side is infinite."""
    if isinstance(ends, Bound):
        ends = limits_of(ends)
    is_pair = isinstance(ends, tuple | list | np.ndarray) and len(ends) == 2
    if not is_pair or not all(isinstance(end, Real | None) for end in ends):
        raise InputError(
            f"those of {label} are {ends!r}.",
            "Give (low, high), with None for an open side.",
            key="bounds",
        )
    low = -inf if ends[0] is None else float(ends[0])
    high = inf if ends[1] is None else float(ends[1])
    if not low < high:
        raise InputError(
            f"those of {label} are {low:g} to {high:g}, with nothing between.",
            "Give (low, high).",
            key="bounds",
        )
    return low, high


def _are_same_rows(index: "pd.Index | None", labels: "pd.Index | None") -> bool:
    if index is None or labels is None:
        return False
    return labels.is_unique and len(labels) == len(index) and index.isin(labels).all()
