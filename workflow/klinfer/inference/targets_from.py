"""Targets from measured samples."""

import warnings
from collections.abc import Callable, Mapping
from os import PathLike
from typing import Any

import numpy as np

from klinfer.arrays import Array
from klinfer.checks import distinct_names, numbers
from klinfer.errors import InputError
from klinfer.names import counted
from klinfer.tables.columns import named_columns
from klinfer.tables.outliers import outlier_note, outliers
from klinfer.tables.table import Table
from klinfer.targets.statistics import Mean, Statistic, Std

_LEAST = 3


def targets_from(measured: Any) -> list[Statistic]:
    """Turn measured samples into soft targets on each variable's mean and standard deviation.

    For n values with the standard deviation s, the mean gets the uncertainty s / √n, and the
    standard deviation s / √(2 (n − 1)). The latter is raised where the values have heavier tails
    than a normal law. A warning names values that lie absurdly far from the rest.

    Args:
        measured: A table of any kind that `fit` takes, a dict of lists of any lengths, a named
            Series, a file's path, or an array whose columns are those of the training data. NaN
            marks a value that was not measured.

    Returns:
        A `Mean` and a `Std` for each variable, to give to `fit`, alone or with other targets.

    Examples:
        >>> mean, std = klinfer.targets_from({"strength": [31, 33, 35, 37]})
        >>> mean.value, round(mean.uncertainty, 2)
        (34.0, 1.29)
    """
    if isinstance(measured, str | PathLike):
        targets, notes = targets_of_table(Table.read(measured))
    else:
        targets, notes = _targets(_columns(measured), "measured", _name_rows)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return targets


def targets_of_table(table: Table) -> tuple[list[Statistic], list[str]]:
    """Do as `targets_from` for a table that was read from a file, and return the notes too."""
    columns = dict(zip(table.names or (), table.values.T, strict=True))
    targets, notes = _targets(columns, str(table.file), table.rows)
    return targets, [*table.notes, *notes]


def _name_rows(rows: Array) -> str:
    return f"measured, {counted('row', rows)} (counting from 0)"


def _columns(measured: Any) -> dict[Any, Any]:
    is_vector = len(getattr(measured, "shape", ())) == 1
    if is_vector and getattr(measured, "name", None) not in (None, ""):
        return {measured.name: measured}
    measured = named_columns(measured, "measured")
    if isinstance(measured, Mapping) or hasattr(measured, "columns"):
        names = list(measured)
        if names:
            distinct_names(names, len(names), "measured")
        return dict(measured.items())
    return dict(enumerate(np.atleast_2d(numbers(measured, "measured").T)))


def _targets(
    columns: Mapping[Any, Any], where: str, name_rows: Callable[[Array], str]
) -> tuple[list[Statistic], list[str]]:
    if not columns:
        raise InputError("has no variable.", "Give a column of values for each.", place=where)
    notes: list[str] = []
    targets: list[Statistic] = []
    for name, cells in columns.items():
        place = f"{where}, column {name!r}"
        rows, values = _measured_values(cells, place)
        far = outliers(values, len(columns))
        if far.any():
            notes.append(outlier_note(name_rows(rows[far]), repr(name), values, far))
        count = len(values)
        mean = float(values.mean())
        std = float(values.std(ddof=1))
        kurtosis = max(3, np.mean(((values - mean) / values.std()) ** 4))
        std_error = std / 2 * float(np.sqrt((kurtosis - (count - 3) / (count - 1)) / count))
        targets.append(Mean(name, mean, std / count**0.5, place=place))
        targets.append(Std(name, std, std_error, place=place))
    return targets, notes


def _measured_values(cells: Any, place: str) -> tuple[Array, Array]:
    """Return the rows of a column that were measured, and their values."""
    values = numbers(cells, place=place).astype(float)
    if values.ndim != 1:
        raise InputError("is no list of values.", "Give one value for each specimen.", place=place)
    rows = np.flatnonzero(~np.isnan(values))
    values = values[rows]
    if not np.isfinite(values).all():
        raise InputError("has an infinite value.", "Correct it, or leave it out.", place=place)
    remedy = "Leave it out, and state its mean as a target with an uncertainty of your own."
    if len(values) < _LEAST:
        raise InputError(
            f"has {len(values)} values, where {_LEAST} are needed.", remedy, place=place
        )
    if np.ptp(values) == 0:
        raise InputError("has equal values, which give no error.", remedy, place=place)
    return rows, values
