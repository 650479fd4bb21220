"""Which outputs the targets name, and the refusal of a name that has no meaning for a curve."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

from klinfer.errors import InputError, suggestion
from klinfer.inference.constraints.lookup import Target
from klinfer.messages import Message, Option, Sentence
from klinfer.names import curve_and_place, listed, matches, shown
from klinfer.targets.base import Variable
from klinfer.targets.statistics import Correlation


@dataclass(frozen=True)
class Use:
    """A `name` as the user typed it, and `where` that was."""

    name: str
    where: str


@dataclass(frozen=True)
class Uses:
    """All the `named` variables. If `is_open`, a function or a position may mean any other."""

    named: list[Use]
    is_open: bool

    @classmethod
    def of(
        cls, targets: Sequence[Target], others: Collection[Variable], *, has_functions: bool
    ) -> Self:
        """Collect the variables of the `targets`, and the `others` that options name."""
        named = [Use(str(name), target.where) for target in targets for name in target.variables]
        named += [Use(str(name), "") for name in others]
        variables = [*others, *(name for target in targets for name in target.variables)]
        has_positions = not all(isinstance(variable, str) for variable in variables)
        return cls(named, has_functions or has_positions)

    def among(self, columns: Sequence[str]) -> list[str]:
        """Return the `columns` that are named."""
        return [columns[position] for use in self.named for position in matches(use.name, columns)]

    def without(self, columns: Sequence[str]) -> Self:
        """Return the uses that name none of `columns`."""
        return replace(self, named=[use for use in self.named if not matches(use.name, columns)])


def places_on_curves(uses: Uses, curves: Sequence[str], axis: str) -> dict[str, set[float]]:
    """Return the places named on each of the `curves`, and refuse any other way to name one."""
    places: dict[str, set[float]] = {curve: set() for curve in curves}
    for use in uses.named:
        on_curve = curve_and_place(use.name)
        curve = _one_of(_stem(use.name), curves)
        if curve and on_curve:
            places[curve].add(on_curve[1])
        elif _one_of(_stem(use.name), [axis]) and not uses.is_open:
            cause = f"{axis!r} is the axis, which has no statistics."
            remedy = "For the place of an event, such as the end, return an output of its own."
            raise InputError(cause, remedy, place=use.where)
        elif curve and not (uses.is_open and _one_of(use.name, curves)):  # `derived` may give that
            cause = f"{shown(use.name)} names no place on the curve {curve!r}."
            remedy = f"Give one value of {axis!r} as a plain number, as in '{curve}@0.5'."
            raise InputError(cause, remedy, place=use.where)
        elif on_curve and not uses.is_open:
            guess = suggestion(on_curve[0], curves).lstrip()
            raise InputError(
                f"{shown(on_curve[0])} is no curve, which is a list as long as {axis!r}.",
                Message(guess, f"The curves are {listed(curves) or 'none'}."),
                place=use.where,
            )
    return places


def refuse_places_without_axis(uses: Uses, lists: Sequence[str]) -> None:
    """Refuse a name such as "v@0.5", or a list's own, where no output is the axis."""
    for use in uses.named:
        name = _one_of(_stem(use.name), lists)
        if name is None:
            continue
        if "@" in use.name.removeprefix(name):
            cause = f"{shown(use.name)} names a place on a curve, and the model has no axis."
            remedy = Sentence("Name it with ", Option("along"), f": one of {listed(lists)}.")
            raise InputError(cause, remedy, place=use.where)
        if _one_of(use.name, lists) and not uses.is_open:
            on_axis = Sentence("Or give ", Option("along"), f" and a place, as in '{name}@0.5'.")
            remedy_of_list = Message(f"Name one entry, as in '{name}[0]'.", on_axis)
            raise InputError(f"{name!r} is a list.", remedy_of_list, place=use.where)


def respelled(targets: Iterable[Target], columns: Sequence[str]) -> list[Target]:
    """Return the targets with each place on a curve spelled as among the `columns`."""

    def spelled(variable: Variable) -> Variable:
        if isinstance(variable, str) and curve_and_place(variable):
            return _one_of(variable, columns) or variable
        return variable

    found = []
    for target in targets:
        if isinstance(target, Correlation):
            target = replace(target, other=spelled(target.other))
        found.append(replace(target, variable=spelled(target.variable)))
    return found


def _stem(name: str) -> str:
    """Return a name less whatever follows its last "@", or stands in square brackets at its end."""
    if "@" in name[1:]:
        return name.rpartition("@")[0]
    return name.rpartition("[")[0] if name.endswith("]") else name


def _one_of(name: str, names: Sequence[str]) -> str | None:
    positions = matches(name, names)
    return names[positions[0]] if len(positions) == 1 else None
