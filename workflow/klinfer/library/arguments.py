"""The arguments of `infer`, checked and brought to arrays."""

from collections import Counter
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from klinfer.arrays import Array
from klinfer.errors import InputError, suggestion
from klinfer.learning.dual import Problem

Names = tuple[str, ...]


def training_points(training: Any, variables: Sequence[str] | None) -> tuple[Array, Names | None]:
    """Return the training points (N_d, n_x), not copied if numerical, and the columns' names."""
    if hasattr(training, "to_frame") and getattr(training, "ndim", None) == 1:  # a Series
        training = training.to_frame()
    if hasattr(training, "columns") and hasattr(training, "select_dtypes"):
        if len(others := training.select_dtypes(exclude=["number", "bool"]).columns):
            raise InputError(
                f"training: the column {others[0]!r} does not hold numbers. "
                "Drop it, make it the index, or convert it with pandas.to_numeric."
            )
        variables = training.columns if variables is None else variables
        if not any(dtype.kind == "c" for dtype in training.dtypes):
            training = training.to_numpy(dtype=float, na_value=np.nan)
    points = numbers(training, "training")
    points = points[:, None] if points.ndim == 1 else points
    if points.ndim != 2 or len(points) < 2 or not points.size:
        raise InputError(
            f"training: has the shape {points.shape}, where (points, columns) with at least two "
            "points is expected. Put one point in each row."
        )
    names = None if variables is None else _names(variables, points.shape[1], "variables")
    if not (finite := np.isfinite(points)).all():
        row, column = np.unravel_index(finite.argmin(), finite.shape)
        raise InputError(
            f"training: row {row}, column {repr(names[column]) if names else column} is "
            f"{points[row, column]} (counting from 0). Drop or fill the rows that are not finite."
        )
    return points, names


def read_problem(targets: Any, uncertainty: Any, names: Sequence[str] | None) -> Problem:
    """Return the problem. A mapping or a Series of `targets` brings the constraints' names."""
    if _is_named(targets):
        keys, targets = [str(key) for key, _ in targets.items()], [v for _, v in targets.items()]
        if names is not None and list(names) != keys:
            raise InputError("names: the targets have other names already. Leave `names` out.")
        names = keys
    values = np.array(numbers(targets, "targets"), dtype=float, ndmin=1)
    if values.ndim != 1 or not values.size:
        raise InputError(
            f"targets: has the shape {values.shape}, where one number for each constraint is "
            "expected. Give a flat list."
        )
    problem = Problem(values, None, None if names is None else _names(names, len(values), "names"))
    labels = problem.labels
    if _is_named(uncertainty):
        given = {str(key): value for key, value in uncertainty.items()}
        for key in sorted(given.keys() - set(labels)):
            raise InputError(
                f"uncertainty: no constraint is named {key!r}.{suggestion(key, labels)}"
            )
        uncertainty = [given.get(label, 0) for label in labels]
    deviations = numbers(0 if uncertainty is None else uncertainty, "uncertainty")
    if deviations.shape not in ((), values.shape):
        raise InputError(
            f"uncertainty: has the shape {deviations.shape}, and there are {len(values)} targets. "
            "Give one standard deviation for each, with 0 for an exact target."
        )
    deviations = deviations + np.zeros(len(values))
    for label, value, deviation in zip(labels, values, deviations, strict=True):
        if not np.isfinite(value):
            raise InputError(f"targets: that of {label} is {value}. Give a finite number.")
        if not 0 <= deviation < np.inf:
            raise InputError(
                f"uncertainty: that of {label} is {deviation}. "
                "Give a finite standard deviation, or 0 for an exact target."
            )
    return Problem(values, deviations, problem.names)


def numbers(given: Any, place: str) -> Array:
    """Return `given` as an array of real numbers. Masked entries become NaN."""
    try:
        array = np.asarray(given)
        if array.dtype.kind == "O":
            array = array.astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{place}: is not an array of numbers ({error}). Give numbers, in rows of equal length."
        ) from None
    if array.dtype.kind not in "biuf":
        kind = {"c": "complex numbers", "U": "text", "S": "text"}.get(array.dtype.kind, array.dtype)
        raise InputError(f"{place}: holds {kind}. Give an array of real numbers.")
    return np.where(given.mask, np.nan, array) if np.ma.is_masked(given) else array


def whole(value: Any, name: str, least: int) -> int:
    """Return a setting that must be a whole number, as 1e4 is."""
    is_whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if not is_whole or isinstance(value, bool) or int(value) < least:
        raise InputError(f"{name}: is {value!r}. Give a whole number of at least {least}.")
    return int(value)


def positive(value: Any, name: str) -> float:
    """Return a setting that must be a finite number above zero."""
    if not isinstance(value, Real) or not 0 < float(value) < np.inf:
        raise InputError(f"{name}: is {value!r}. Give a finite number above 0.")
    return float(value)


def column_index(name: str, variables: Sequence[str] | None) -> int:
    """Return the position of a named column."""
    if variables is None:
        raise InputError(
            f"There is no column {name!r}, because the training columns have no names. "
            "Use a position, or name them with a DataFrame or with `variables`."
        )
    if name not in variables:
        raise InputError(f"There is no column {name!r}.{suggestion(name, variables)}")
    return variables.index(name)


def _is_named(given: Any) -> bool:
    """Whether `given` is a mapping or a Series whose keys are text."""
    return hasattr(given, "items") and (
        isinstance(given, dict) or any(isinstance(key, str) for key, _ in given.items())
    )


def _names(given: Sequence[str], count: int, place: str) -> Names:
    names = (given,) if isinstance(given, str) else tuple(str(name) for name in given)
    if len(names) != count:
        raise InputError(f"{place}: has {len(names)} names, where {count} are expected.")
    name, times = Counter(names).most_common(1)[0]
    if times > 1:
        raise InputError(f"{place}: the name {name!r} is used {times} times. Make names distinct.")
    return names
