"""Which outputs never vary, and which vary whether or not the model is wired up."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from klinfer.calibration.curves.solved import curve_of
from klinfer.names import key, matches
from klinfer.simulator.records import Record

_COST = re.compile(r"wall(time|clock|sec|s$)|cpu|elapsed|(run|solver?|exec\w*)time|memory|rss$")
_MAY_BE_COST = re.compile(r"time|sec|duration|wall")
_ECHO = 1e-3  # an input may come back at the precision of a narrow field


@dataclass(frozen=True)
class Outputs:
    """The outputs of some good solves. A curve's entries, such as v[0], count as one variable v.

    Attributes:
        values: Those of the first solve.
        constant: The outputs that are the same in each solve.
        varying: The variables that are not.
        named: The outputs that targets name. For a place on an axis, that is its curve.
        costs: The outputs that tell what a solve has cost, such as its wall time.
        echoes: Those that only repeat an input.
    """

    values: dict[str, float]
    constant: list[str]
    varying: set[str]
    named: set[str]
    costs: set[str]
    echoes: set[str]

    @classmethod
    def of(cls, good: Sequence[Record], named: Sequence[str]) -> Self:
        """Compare the solves. What the targets have `named` is neither a cost nor an echo."""
        values = good[0].outputs
        names = list(dict.fromkeys(name for record in good for name in record.outputs))
        constant = [
            name
            for name, value in values.items()
            if all(record.outputs.get(name) == value for record in good)
        ]
        varying = {variable_of(name) for name in set(names).difference(constant)}
        variables = list(dict.fromkeys(map(variable_of, names)))
        in_targets: set[str] = set()
        for name in named:
            entries = [names[position] for position in matches(name, names)]
            curves = [variables[position] for position in matches(variable_of(name), variables)]
            in_targets.update(entries or curves)
        unnamed = varying.intersection(values) - in_targets
        return cls(
            values=values,
            constant=constant,
            varying=varying,
            named=in_targets,
            costs={name for name in unnamed if _is_cost(name, good)},
            echoes={name for name in unnamed if _is_echo(name, good)},
        )

    @property
    def constant_variables(self) -> dict[str, list[float]]:
        """The values of each variable that is constant as a whole, but for the axis of curves."""
        found: dict[str, list[float]] = {}
        for name in self.constant:
            if variable_of(name) not in self.varying:
                found.setdefault(variable_of(name), []).append(self.values[name])
        curves = set(filter(None, map(curve_of, self.values)))
        axes = [name for name in found if _may_be_axis(found[name]) and name not in self.named]
        if axes and len(curves) > 1:
            del found[axes[0]]
        return found

    @property
    def named_constants(self) -> dict[str, list[float]]:
        """The values of each constant output or curve that a target names."""
        entries = {name: [self.values[name]] for name in self.constant}
        found = entries | self.constant_variables
        return {name: values for name, values in found.items() if name in self.named}

    @property
    def none_varies(self) -> bool:
        """Whether all is constant, but for what would vary anyway."""
        return bool(self.constant) and self.varying <= self.costs | self.echoes


def variable_of(output: str) -> str:
    """Return the curve that an output is part of, or else the output."""
    return curve_of(output) or output


def _may_be_axis(values: list[float]) -> bool:
    ordered = sorted(values)
    return values[0] != values[-1] and values in (ordered, ordered[::-1])


def _is_cost(name: str, good: Sequence[Record]) -> bool:
    """A "time" may well be a result. It is taken for a cost if it is within each solve's own."""
    if _COST.search(key(name)):
        return True
    fits = all(0 <= record.outputs.get(name, 0) <= record.seconds for record in good)
    return fits and bool(_MAY_BE_COST.search(key(name)))


def _is_echo(name: str, good: Sequence[Record]) -> bool:
    def echoes(record: Record, input_name: str) -> bool:
        value = record.point[input_name]
        output = record.outputs.get(name, math.nan)
        return not isinstance(value, str) and math.isclose(output, value, rel_tol=_ECHO)

    return any(all(echoes(record, other) for record in good) for other in good[0].point)
