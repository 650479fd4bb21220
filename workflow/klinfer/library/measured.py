"""Targets from measured samples."""

import warnings
from collections.abc import Mapping
from os import PathLike
from typing import Any

import numpy as np

from klinfer.errors import InputError
from klinfer.library.arguments.checks import numbers
from klinfer.library.arguments.table import Table
from klinfer.targets.statistics import Mean, Statistic, Std

_LEAST = 3


def targets_from(measured: Any) -> list[Statistic]:
    """Turn measured samples into soft targets on each variable's mean and standard deviation.

    For n values with the standard deviation s, the mean gets the uncertainty s / √n, and the
    standard deviation s / √(2 (n − 1)). The latter is raised where the values have heavier tails
    than a normal law.

    Args:
        measured: A DataFrame, a dict of lists, a named Series, a file's path, or an array whose
            columns are those of the training data. NaN marks a value that was not measured.

    Returns:
        A `Mean` and a `Std` for each variable, to give to `fit`, alone or with other targets.

    Examples:
        >>> mean, std = klinfer.targets_from({"strength": [31, 33, 35, 37]})
        >>> mean.value, round(mean.uncertainty, 2)
        (34.0, 1.29)
    """
    if isinstance(measured, str | PathLike):
        table = Table.read(measured)
        for note in table.notes:
            warnings.warn(note, stacklevel=2)
        return measured_targets(
            dict(zip(table.names or (), table.values.T, strict=True)), str(measured)
        )
    if getattr(measured, "ndim", None) == 1 and getattr(measured, "name", None) is not None:
        measured = {measured.name: measured}
    elif isinstance(measured, Mapping) or hasattr(measured, "columns"):
        measured = dict(measured.items())
    else:
        array = numbers(measured, "measured")
        measured = dict(enumerate(np.atleast_2d(array.T)))
    return measured_targets(measured, "measured")


def measured_targets(columns: Mapping[Any, Any], where: str) -> list[Statistic]:
    """Do as `targets_from`, for the values of each variable. `where` names them in messages."""
    if not columns:
        raise InputError(f"{where}: has no variable. Give a column of values for each.")
    targets: list[Statistic] = []
    for name, given in columns.items():
        place = f"{where}, column {name!r}"
        values = numbers(given, place).astype(float)
        if values.ndim != 1:
            raise InputError(f"{place}: is no list of values. Give one value for each specimen.")
        values = values[~np.isnan(values)]
        count = len(values)
        if not np.isfinite(values).all():
            raise InputError(f"{place}: has an infinite value. Correct it, or leave it out.")
        if count < _LEAST or np.ptp(values) == 0:
            cause = f"has {count} values, where {_LEAST} are needed"
            raise InputError(
                f"{place}: {cause if count < _LEAST else 'has equal values, which give no error'}. "
                "Leave it out, and state its mean as a target with an uncertainty of your own."
            )
        mean, std = float(values.mean()), float(values.std(ddof=1))
        kurtosis = max(3, np.mean(((values - mean) / values.std()) ** 4))
        of_std = std / 2 * float(np.sqrt((kurtosis - (count - 3) / (count - 1)) / count))
        targets.append(Mean(name, mean, std / count**0.5, place=place))
        targets.append(Std(name, std, of_std, place=place))
    return targets
