"""The arguments of `infer`, checked and brought to arrays."""

from collections import Counter
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from klinfer.arrays import Array
from klinfer.errors import InputError, suggestion
from klinfer.learning.dual.dual import Problem
from klinfer.names import listed
from klinfer.targets.intervals import Bound, limits_of

Names = tuple[str, ...]


def read_problem(targets: Any, uncertainty: Any, names: Sequence[str] | None) -> Problem:
    """Return the problem. A mapping or a Series of `targets` brings the constraints' names."""
    if _is_named(targets):
        keys, targets = [str(key) for key, _ in targets.items()], [v for _, v in targets.items()]
        if names is not None and list(names) != keys:
            raise InputError("names: the targets have other names already. Leave `names` out.")
        names = keys
    targets = [targets] if isinstance(targets, Bound) else targets
    entries = list(targets) if np.iterable(targets) else []
    bounds = {i: limits_of(each) for i, each in enumerate(entries) if isinstance(each, Bound)}
    if bounds:
        targets = [0 if index in bounds else each for index, each in enumerate(entries)]
    values = np.array(numbers(targets, "targets"), dtype=float, ndmin=1)
    if values.ndim != 1 or not values.size:
        raise InputError(
            f"targets: has the shape {values.shape}, where one number for each constraint is "
            "expected. Give a flat list."
        )
    names = None if names is None else distinct_names(names, len(values), "names")
    labels = Problem(values, None, names).labels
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
    limits = np.array([bounds.get(index, (value, value)) for index, value in enumerate(values)])
    return problem_within(limits, deviations, names)


def problem_within(limits: Array, deviations: Array, names: Names | None) -> Problem:
    """Return the problem whose targets have the `limits` (n_c, 2)."""
    low, high = limits.T
    targets = np.where(np.isfinite(high), high, low)
    return Problem(targets, deviations, names, limits if (low < high).any() else None)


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


def column_index(name: str, variables: Sequence[str] | None, further: Sequence[str] = ()) -> int:
    """Return the position of a named column. A slip may also have meant one of `further`."""
    if variables is not None and name in variables:
        return variables.index(name)
    names = [*(variables or ()), *further]
    hint = suggestion(name, names[:10_000]) or f" The choices are {listed(names)}."
    if variables is None:
        raise InputError(
            f"There is no column {name!r}, because the training columns have no names. "
            "Use a position, or name them with a DataFrame or with `variables`."
            + (hint if names else "")
        )
    raise InputError(f"There is no column {name!r}.{hint}")


def _is_named(given: Any) -> bool:
    """Whether `given` is a mapping or a Series whose keys are text."""
    return hasattr(given, "items") and (
        isinstance(given, Mapping) or any(isinstance(key, str) for key, _ in given.items())
    )


def distinct_names(given: Sequence[str], count: int, place: str) -> Names:
    """Return `count` names, of which no two are the same."""
    names = (given,) if isinstance(given, str) else tuple(str(name) for name in given)
    if len(names) != count:
        raise InputError(f"{place}: has {len(names)} names, where {count} are expected.")
    name, times = Counter(names).most_common(1)[0]
    if times > 1:
        raise InputError(f"{place}: the name {name!r} is used {times} times. Make names distinct.")
    return names
