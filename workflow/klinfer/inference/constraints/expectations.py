"""The arguments `targets`, `uncertainty` and `names` of `infer`, checked and brought to arrays."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from klinfer.checks import distinct_names, numbers
from klinfer.errors import InputError, suggestion
from klinfer.learning.dual.dual import Problem
from klinfer.targets.intervals import Bound, limits_of
from klinfer.targets.tilt import problem_within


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


def _is_named(given: Any) -> bool:
    """Whether `given` is a mapping or a Series whose keys are text."""
    return hasattr(given, "items") and (
        isinstance(given, Mapping) or any(isinstance(key, str) for key, _ in given.items())
    )
