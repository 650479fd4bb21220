"""With `along`: every solve's curves at the same places."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from klinfer.calibration.curves.axis import Axis
from klinfer.calibration.curves.grid import grid_of
from klinfer.calibration.curves.solved import Solved, curve_of, given_by_most
from klinfer.calibration.curves.uses import Uses, places_on_curves
from klinfer.errors import InputError
from klinfer.names import curve_and_place, find, list_and_index, matches, name_at, shown
from klinfer.simulator.records import where_and_how
from klinfer.simulator.results.outputs import Failure

_TELLING = 3  # solves, from which a fault that all of them have stops the run


class CommonAxis:
    """The places at which the campaign's good `solves` are compared.

    Attributes:
        name: That of the output which `along` means.
        curves: The lists that are as long as the axis, in most solves.
        asked: The places that are named on each curve.
        warnings: On curves that are lost to a faulty axis, though no solve fails by it.
    """

    def __init__(
        self, along: str, solves: Sequence[Solved], earlier: Sequence[Solved], uses: Uses
    ) -> None:
        self.name = _axis_name(along, solves)
        with_axis = [solve for solve in solves if self.name in solve.lists]
        self.curves = given_by_most([self._as_long_as_axis(solve) for solve in with_axis])
        others = [*solves[0].record.point, *filter(self._is_kept, solves[0].columns)]
        self.asked = places_on_curves(uses.without(others), self.curves, self.name)
        own_axes = [self._axis_of(solve) for solve in solves]
        self._refuse_common_fault(solves, own_axes)

        axes = [*own_axes, *map(self._axis_of, earlier)]
        usable = [axis for axis in axes if isinstance(axis, Axis) and self._reaches_asked(axis)]
        grid = grid_of(usable) if usable else []
        self._places = {
            curve: sorted({*(_places_in_table(earlier, curve) or grid), *self.asked[curve]})
            for curve in self.curves
        }
        self.warnings = self._doubts(solves, own_axes, uses)

    def applied(self, solve: Solved) -> Solved:
        """Return a solve with its curves at the common places, and without its axis."""
        numbers = {
            _in_one_spelling(name, self.curves): value
            for name, value in solve.numbers.items()
            if self._is_kept(name)
        }
        faults = {name: fault for name, fault in solve.faults.items() if self._is_kept(name)}
        axis = self._axis_of(solve)
        for curve, places in self._places.items():
            columns = {name_at(curve, place): place for place in places}
            if curve not in solve.lists and curve in map(curve_of, numbers):
                continue  # a row of a table of solves has it at some places already
            fault = axis if isinstance(axis, Failure) else _mismatch(solve, curve, axis)
            if fault:
                faults |= dict.fromkeys(columns, fault)
                continue
            assert isinstance(axis, Axis)
            values = axis.values_at(np.array(list(columns.values())), solve.lists[curve])
            for (column, place), value in zip(columns.items(), values.tolist(), strict=True):
                if math.isfinite(value):
                    numbers.setdefault(column, value)  # an output may have that very name
                else:
                    faults[column] = _gap(column, place, axis)
        on_axis = (self.name, *self.curves)
        lists = {name: values for name, values in solve.lists.items() if name not in on_axis}
        return replace(solve, numbers=numbers, lists=lists, faults=faults)

    def _as_long_as_axis(self, solve: Solved) -> list[str]:
        length = len(solve.lists[self.name])
        lists = solve.lists.items()
        return [name for name, values in lists if len(values) == length and name != self.name]

    def _is_kept(self, column: str) -> bool:
        entry = list_and_index(column)
        return entry is None or (entry[0] != self.name and entry[0] not in self.curves)

    def _axis_of(self, solve: Solved) -> Axis | Failure:
        if self.name not in solve.lists:
            return Failure("missing", f"the result lacks the list {self.name!r}")
        try:
            return Axis.checked(self.name, solve.lists[self.name])
        except Failure as failure:
            return failure

    def _reaches_asked(self, axis: Axis) -> bool:
        return not any(map(axis.shortfall, chain(*self.asked.values())))

    def _doubts(
        self, solves: Sequence[Solved], axes: list[Axis | Failure], uses: Uses
    ) -> list[str]:
        if any(self.asked.values()):
            return []
        for solve, axis in zip(solves, axes, strict=True):
            if isinstance(axis, Failure) and axis.status == "rubbish" and not uses.is_open:
                failed = replace(solve.record, status=axis.status, cause=axis.cause)
                return [f"The curves are left out, for the solve {where_and_how(failed)}."]
        if self.curves and not any(self._places.values()):
            return [f"The curves are left out, since the solves share no range of {self.name!r}."]
        return []

    def _refuse_common_fault(self, solves: Sequence[Solved], found: list[Axis | Failure]) -> None:
        """Stop at once where further solves would only fail in the same way."""
        if len(solves) < _TELLING:
            return
        axes = [axis for axis in found if isinstance(axis, Axis)]
        if isinstance(found[0], Failure) and not axes:
            raise InputError(
                f"no solve has a usable axis. In the first, {found[0].cause}.",
                "Return one run or one branch only, or take an axis that never turns back, such "
                "as the time or the step's number.",
                key="along",
                place=solves[0].record.folder or "",
            )
        for curve, places in self.asked.items():
            for place in sorted(places):
                if all(axis.shortfall(place) for axis in axes):
                    nearest = min(axes, key=lambda axis: np.abs(axis.steps - place).min())
                    raise InputError(
                        f"no solve reaches {name_at(curve, place)!r}: at best "
                        f"{nearest.shortfall(place)}, and nothing is extrapolated.",
                        "Check the place and its unit, or let the solver go that far.",
                        key="targets",
                    )


def _axis_name(along: str, solves: Sequence[Solved]) -> str:
    lists = list(dict.fromkeys(name for solve in solves for name in solve.lists))
    scalars = [name for name in solves[0].numbers if curve_of(name) is None]
    if not matches(along, lists) and matches(along, [*scalars, *solves[0].record.point]):
        raise InputError(
            f"{shown(along)} is one value, and an axis is a list.",
            "Let the model return its steps as a list, or write a table of several rows.",
            key="along",
        )
    return lists[find(along, lists, what="list that the model returns", where="along")]


def _in_one_spelling(column: str, curves: Sequence[str]) -> str:
    on_curve = curve_and_place(column)
    return name_at(*on_curve) if on_curve and on_curve[0] in curves else column


def _places_in_table(earlier: Sequence[Solved], curve: str) -> list[float]:
    """Return the places at which a table of earlier solves has a curve, in columns like "v@0.5"."""
    columns = given_by_most([solve.numbers for solve in earlier])
    on_curves = filter(None, map(curve_and_place, columns))
    return [place for name, place in on_curves if name == curve]


def _mismatch(solve: Solved, curve: str, axis: Axis) -> Failure | None:
    if curve not in solve.lists:
        return Failure("missing", f"the result lacks {curve!r}, which other solves give")
    length = len(solve.lists[curve])
    if length == len(axis.steps):
        return None
    cause = f"{curve!r} has {length} values, and its axis {axis.name!r} has {len(axis.steps)}"
    return Failure("rubbish", cause)


def _gap(column: str, place: float, axis: Axis) -> Failure:
    shortfall = axis.shortfall(place)
    if shortfall:
        return Failure("missing", f"{shortfall}, and {column!r} is not extrapolated")
    return Failure("nan", f"the curve is not finite at {column!r}")
