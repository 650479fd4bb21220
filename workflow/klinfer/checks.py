"""Checks of single arguments: numbers, names, and the memory that they ask for."""

import os
from collections import Counter
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from klinfer.arrays import Array
from klinfer.errors import InputError, suggestion
from klinfer.names import listed

Names = tuple[str, ...]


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


def distinct_names(given: Sequence[str], count: int, place: str) -> Names:
    """Return `count` names, of which no two are the same."""
    names = (given,) if isinstance(given, str) else tuple(str(name) for name in given)
    if len(names) != count:
        raise InputError(f"{place}: has {len(names)} names, where {count} are expected.")
    name, times = Counter(names).most_common(1)[0]
    if times > 1:
        raise InputError(f"{place}: the name {name!r} is used {times} times. Make names distinct.")
    return names


def require_memory(entries: float, what: str, remedy: str) -> None:
    """Refuse at once to make more double-precision `entries` than the machine can hold."""
    try:
        available = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError):  # Windows has no sysconf
        return
    if 8 * entries > available:
        raise InputError(
            f"{what} need {8 * entries / 1e9:,.0f} GB, and this machine has "
            f"{available / 1e9:,.0f} GB. {remedy}"
        )
