"""Targets on named quantities, as a constraint function h.

For a quantity q, the statistic is E{h} in its own unit, with

    mean          h = q
    probability   h = 1 if q > threshold, else 0
    std           h = ((q − c)² + t²) / (2 t)

The last is the tangent of the standard deviation at a law of mean c and standard deviation t. It
is exact at that law, and too large by ((mean − c)² + (std − t)²) / (2 t) at any other.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.library.derived import UserFunction
from klinfer.reading.names import find, listed
from klinfer.reading.targets import Target


class Tangents(NamedTuple):
    """The `centres` c and `scales` t, (n_c,). Only those of `std` targets have a meaning."""

    centres: Array
    scales: Array


@dataclass(frozen=True)
class Goals:
    """The `targets`, with their variables spelled as in `columns` or in the function's outputs."""

    targets: list[Target]
    columns: list[str]
    function: UserFunction | None

    @classmethod
    def match(
        cls, targets: list[Target], columns: list[str], function: UserFunction | None
    ) -> Self:
        """Find each target's variable, in any letter case and spacing."""
        names = [*(function.outputs if function else ()), *columns]
        what = "numerical column of the training data"
        what += f" and no output of {function.name}" if function else ""
        hint = "If the training file has one variable a row, give --samples-in columns."
        matched: dict[str, Target] = {}
        for target in targets:
            index = find(target.variable, names, where=target.place, what=what, hint=hint)
            target = replace(target, variable=names[index])
            if (earlier := matched.setdefault(label(target), target)) is not target:
                raise InputError(
                    f"{target.place}: {label(target)} has a target already ({earlier.place}). "
                    "Keep one of them."
                )
        if function and not any(t.variable in function.outputs for t in matched.values()):
            raise InputError(
                f"--constraints: no target names an output of {function.name} "
                f"({listed(function.outputs)}). Add such a target, or drop the option."
            )
        return cls(list(matched.values()), columns, function)

    @property
    def labels(self) -> list[str]:
        """The constraints' names."""
        return [label(target) for target in self.targets]

    @property
    def values(self) -> Array:
        """The targets b, (n_c,)."""
        return np.array([target.value for target in self.targets])

    @property
    def uncertainties(self) -> Array:
        """Their uncertainties σ, (n_c,)."""
        return np.array([target.uncertainty for target in self.targets])

    def are(self, statistic: str) -> Array:
        """Flag the targets (n_c,) on one statistic."""
        return np.array([target.statistic == statistic for target in self.targets])

    def known_tangents(self) -> Tangents:
        """Return c and t where exact targets dictate them. Elsewhere c is NaN."""
        exact = [target for target in self.targets if not target.uncertainty]
        means = {target.variable: target.value for target in exact if target.statistic == "mean"}
        centres = np.array([means.get(target.variable, np.nan) for target in self.targets])
        centres[self.uncertainties > 0] = np.nan
        return Tangents(np.where(self.are("std"), centres, 0), self.values)

    def quantities(self, points: Array) -> Array:
        """Return q (n, n_c), each target's variable, at `points` (n, n_x) with named columns."""
        wanted = {target.variable for target in self.targets}
        outputs = self.function.outputs if self.function else ()
        # Copied first, because the user's function may write into its argument.
        found = {name: np.array(points[name]) for name in wanted.difference(outputs)}
        if self.function:
            found |= self.function(points)
        return np.column_stack([found[target.variable] for target in self.targets])

    def constraints(self, quantities: Array, tangents: Tangents) -> Array:
        """Return h (n, n_c). A `std` whose c is NaN is left free: its h is its target."""
        values = quantities.copy()
        for column, target, centre, scale in zip(values.T, self.targets, *tangents, strict=True):
            finite = np.isfinite(column)  # what is not finite must reach the solver's check
            if target.statistic == "probability":
                column[finite] = column[finite] > target.threshold
            elif target.statistic == "std" and np.isnan(centre):
                column[finite] = target.value
            elif target.statistic == "std":
                column[:] = (((column - centre) / scale) ** 2 + 1) * (scale / 2)
        return values

    def statistics(self, quantities: Array, weights: Array) -> Array:
        """Return each target's statistic (n_c,) in a weighted sample."""
        plain = Tangents(np.full(len(self.targets), np.nan), self.values)
        means = weights @ self.constraints(quantities, plain)
        return np.where(self.are("std"), mean_and_std(quantities, weights)[1], means)


def mean_and_std(quantities: Array, weights: Array) -> tuple[Array, Array]:
    """Return the weighted mean of each column, and the standard deviation about it."""
    means = weights @ quantities
    return means, np.sqrt(weights @ (quantities - means) ** 2)


def label(target: Target) -> str:
    """Name a target, as in mean(load) or P(load > 3)."""
    if target.statistic == "probability":
        return f"P({target.variable} > {target.threshold:.15g})"
    return f"{target.statistic}({target.variable})"
