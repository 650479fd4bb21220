"""The arguments `targets`, `uncertainty` and `names` of `infer`, checked and brought to arrays."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from klinfer.arrays import Array
from klinfer.checks import distinct_names, numbers
from klinfer.errors import InputError, suggestion
from klinfer.learning.dual.dual import Problem
from klinfer.targets.intervals import Bound, limits_of
from klinfer.targets.tilt import problem_within


def read_problem(targets: Any, uncertainty: Any, names: Sequence[str] | None) -> Problem:
    """Return the problem. A mapping or a Series of `targets` brings the constraints' names."""
    if _is_named(targets):
        keys = [str(key) for key, _ in targets.items()]
        if names is not None and list(names) != keys:
            cause = "the targets have other names already."
            raise InputError(cause, "Leave `names` out.", key="names")
        names = keys
        targets = [value for _, value in targets.items()]
    values, inequalities = _values(targets)
    if names is not None:
        names = distinct_names(names, len(values), "names")
    labels = Problem(values, None, names).labels
    deviations = _deviations(uncertainty, labels)

    for label, value, deviation in zip(labels, values, deviations, strict=True):
        if not np.isfinite(value):
            raise InputError(f"that of {label} is {value}.", "Give a finite number.", key="targets")
        if not 0 <= deviation < np.inf:
            remedy = "Give a finite standard deviation, or 0 for an exact target."
            raise InputError(f"that of {label} is {deviation}.", remedy, key="uncertainty")
    limits = [inequalities.get(index, (value, value)) for index, value in enumerate(values)]
    return problem_within(np.array(limits), deviations, names)


def _values(targets: Any) -> tuple[Array, dict[int, tuple[float, float]]]:
    """Return the targets (n_c,) with 0 for an inequality, and the limits of those by position."""
    if isinstance(targets, Bound):
        targets = [targets]
    entries = list(targets) if np.iterable(targets) else []
    inequalities = {
        index: limits_of(entry) for index, entry in enumerate(entries) if isinstance(entry, Bound)
    }
    if inequalities:
        targets = [0 if isinstance(entry, Bound) else entry for entry in entries]
    values = np.array(numbers(targets, "targets"), dtype=float, ndmin=1)
    if values.ndim != 1 or not values.size:
        cause = f"has the shape {values.shape}, where one number for each constraint is expected."
        raise InputError(cause, "Give a flat list.", key="targets")
    return values, inequalities


def _deviations(uncertainty: Any, labels: list[str]) -> Array:
    """Return σ (n_c,), from nothing, one number, a list or a dict."""
    if _is_named(uncertainty):
        by_name = {str(key): value for key, value in uncertainty.items()}
        unknown = sorted(by_name.keys() - set(labels))
        if unknown:
            cause = f"no constraint is named {unknown[0]!r}.{suggestion(unknown[0], labels)}"
            raise InputError(cause, key="uncertainty")
        uncertainty = [by_name.get(label, 0) for label in labels]
    deviations = numbers(0 if uncertainty is None else uncertainty, "uncertainty")
    if deviations.shape not in ((), (len(labels),)):
        raise InputError(
            f"has the shape {deviations.shape}, and there are {len(labels)} targets.",
            "Give one standard deviation for each, with 0 for an exact target.",
            key="uncertainty",
        )
    return deviations + np.zeros(len(labels))


def _is_named(argument: Any) -> bool:
    """Tell whether an argument is a mapping, or a Series whose keys are text."""
    if isinstance(argument, Mapping):
        return True
    return hasattr(argument, "items") and any(isinstance(key, str) for key, _ in argument.items())
