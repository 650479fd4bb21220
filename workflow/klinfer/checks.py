"""Checks of single arguments: numbers, names, and the memory that they ask for."""

from collections import Counter
from collections.abc import Sequence
from functools import cache
from numbers import Integral, Real
from typing import Any

import numpy as np

from klinfer.arrays import Array
from klinfer.errors import InputError, suggestion
from klinfer.names import MOST_COMPARED, curve_and_place, listed, name_at

Names = tuple[str, ...]

_KINDS = {"c": "complex numbers", "U": "text", "S": "text"}  # by NumPy's code


def numbers(values: Any, name: str = "", *, place: str = "") -> Array:
    """Check that something is an array of real numbers.

    Args:
        values: Anything that NumPy makes an array of.
        name: The argument that holds them, which becomes the error's key.
        place: Where they stand, if no argument's name tells.

    Returns:
        An array of the same shape. Masked entries become NaN.
    """
    try:
        array = np.asarray(values)
        if array.dtype.kind == "O":
            array = array.astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"is not an array of numbers ({error}).",
            "Give numbers, in rows of equal length.",
            key=name or (),
            place=place,
        ) from None
    if array.dtype.kind not in "biuf":
        kind = _KINDS.get(array.dtype.kind, array.dtype)
        raise InputError(
            f"holds {kind}.", "Give an array of real numbers.", key=name or (), place=place
        )
    if np.ma.is_masked(values):
        return np.where(values.mask, np.nan, array)
    return array


def whole(value: Any, name: str, least: int) -> int:
    """Check a setting that must be a whole number, as 1e4 is.

    Args:
        value: What the user gave.
        name: The argument that holds it, which becomes the error's key.
        least: The smallest value allowed.

    Returns:
        The value as an int.
    """
    is_whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if not is_whole or isinstance(value, bool) or int(value) < least:
        raise InputError(f"is {value!r}.", f"Give a whole number of at least {least}.", key=name)
    return int(value)


def positive(value: Any, name: str) -> float:
    """Check a setting that must be a finite number above zero.

    Args:
        value: What the user gave.
        name: The argument that holds it, which becomes the error's key.

    Returns:
        The value as a float.
    """
    if not isinstance(value, Real) or not 0 < float(value) < np.inf:
        raise InputError(f"is {value!r}.", "Give a finite number above 0.", key=name)
    return float(value)


def column_index(name: str, variables: Sequence[str] | None, further: Sequence[str] = ()) -> int:
    """Find a column by its exact name. Only a place on a curve may be spelled otherwise.

    Args:
        name: The name to find.
        variables: The columns' names, or None if they have none.
        further: Other names that a slip may have meant. They serve only the error.

    Returns:
        The position of `name` among `variables`.
    """
    if variables is not None and name in variables:
        return variables.index(name)
    on_curve = curve_and_place(name)
    if variables is not None and on_curve and name_at(*on_curve) in variables:
        return variables.index(name_at(*on_curve))
    choices = [*(variables or ()), *further]
    hint = suggestion(name, choices[:MOST_COMPARED]) or f" The choices are {listed(choices)}."
    if variables is not None:
        raise InputError(f"There is no column {name!r}.", hint.lstrip())
    remedy = "Use a position, or name them with a DataFrame or with `variables`."
    if choices:
        remedy += hint
    raise InputError(
        f"There is no column {name!r}, because the training columns have no names.", remedy
    )


def distinct_names(names: Sequence[str], count: int, name: str = "", *, place: str = "") -> Names:
    """Check that there are so many names, of which no two are the same.

    Args:
        names: The names, or a single one.
        count: How many are expected.
        name: The argument that holds them, which becomes the error's key.
        place: Where they stand, if no argument's name tells.

    Returns:
        The names as texts.
    """
    texts = (names,) if isinstance(names, str) else tuple(map(str, names))
    if len(texts) != count:
        raise InputError(
            f"has {len(texts)} names, where {count} are expected.", key=name or (), place=place
        )
    commonest, times = Counter(texts).most_common(1)[0]
    if times > 1:
        raise InputError(
            f"the name {commonest!r} is used {times} times.",
            "Make names distinct.",
            key=name or (),
            place=place,
        )
    return texts


def require_memory(
    entries: float, what: str, remedy: str, *, key: str | tuple[str, ...] = ()
) -> None:
    """Refuse at once to make more than the machine can hold.

    Args:
        entries: How many double-precision numbers are needed.
        what: What needs them, in the plural, as the subject of the error's cause.
        remedy: How to need fewer.
        key: The option that asks for them, if one does.
    """
    available = _installed_memory()
    needed = 8 * entries
    if needed > available:
        raise InputError(
            f"{what} need {needed / 1e9:,.0f} GB, and this machine has {available / 1e9:,.0f} GB.",
            remedy,
            key=key,
        )


@cache
def _installed_memory() -> int:
    import psutil  # Short jobs count their imports.

    return psutil.virtual_memory().total
