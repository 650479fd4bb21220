"""The targets of `fit` against the table: their variables, their levels, and any that clash."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from klinfer.errors import InputError
from klinfer.messages import Option, Sentence
from klinfer.names import listed, shown
from klinfer.tables.codes import code_of
from klinfer.tables.table import Table
from klinfer.targets.distribution import Distribution
from klinfer.targets.statistics import Correlation, Probability, Statistic, Variable

Target = Statistic | Distribution


def looked_up(
    targets: Sequence[Target], table: Table, derived: Sequence[str]
) -> list[tuple[Target, list[int]]]:
    """Return each target as the table spells it, with the positions of its variables.

    The names of the `derived` quantities follow the table's columns.
    """
    names: list[Variable] = [*(table.names or range(table.values.shape[1])), *derived]
    pairs = []
    for target in targets:
        positions = [
            table.position(name, further=derived, place=target.where) for name in target.variables
        ]
        if isinstance(target, Correlation):
            target = replace(target, variable=names[positions[0]], other=names[positions[1]])
        else:
            target = replace(target, variable=names[positions[0]])
        if isinstance(target, Probability) and target.equals is not None:
            target = _with_level(target, positions[0], table)
        else:
            _refuse_text(target, positions, table)
        pairs.append((target, positions))
    spelled = [target for target, _ in pairs]
    _refuse_repeats(spelled)
    _refuse_overruled(spelled)
    return pairs


def refuse_constants(
    targets: Sequence[Target], table: Table, constants: Sequence[int], derived: Sequence[str]
) -> None:
    """Refuse a target on one of the columns `constants`, which are inputs stated as one value."""
    if not constants:
        return
    for target in targets:
        for name in target.variables:
            position = table.position(name, further=derived, place=target.where)
            if position in constants:
                raise InputError(
                    f"{table.label(position)} is a constant, which no target can change.",
                    "Give that input a law, or leave the target out.",
                    place=target.where,
                )


def _with_level(target: Probability, position: int, table: Table) -> Probability:
    """Return a target on the share of a level, with that level as the table holds it."""
    level = target.equals
    assert level is not None
    texts = table.labels.get(position)
    if texts:
        code = code_of(level, texts, target.where)
        return replace(target, equals=texts[code], code=code)
    if isinstance(level, str):
        cause = f"{target.variable} holds numbers, and {shown(level)} is text."
        raise InputError(cause, "Give the level as a number.", place=target.where)
    is_derived = position >= table.values.shape[1]
    if is_derived or level in table.bounds.get(position, ()):
        return replace(target, code=None)
    if position not in table.discrete:
        raise InputError(
            f"{target.variable} is continuous, so no value has a share.",
            Sentence("Name it in ", Option("discrete"), ", or give a threshold."),
            place=target.where,
        )
    levels = np.unique(table.values[:, position]).astype(float)
    nearest = float(levels[np.abs(levels - level).argmin()])
    if not np.isclose(nearest, level, rtol=2e-7, atol=0):  # the table may be in single precision
        raise InputError(
            f"no training row has the level {level:g}.",
            f"The choices are {listed([f'{choice:g}' for choice in levels])}.",
            place=target.where,
        )
    return replace(target, code=nearest)


def _refuse_text(target: Target, positions: list[int], table: Table) -> None:
    of_text = [position for position in positions if position in table.labels]
    if of_text:
        name = table.label(of_text[0])
        level = table.labels[of_text[0]][0]
        raise InputError(
            f"{name} holds text, which has only shares.",
            f"Give a level's, as in Probability({name}, 0.3, equals={level!r}), or in a file's "
            "column 'equals'.",
            place=target.where,
        )


def _refuse_repeats(targets: Sequence[Target]) -> None:
    seen: dict[object, Target] = {}
    for target in targets:
        identity = frozenset(target.variables) if isinstance(target, Correlation) else target.label
        if identity in seen:
            earlier = f" ({seen[identity].place})" if seen[identity].place else ""
            raise InputError(
                f"{target.label} has a target already{earlier}.",
                "Keep one of them. Two inequalities make one range.",
                place=target.place or "targets",
            )
        seen[identity] = target


def _refuse_overruled(targets: Sequence[Target]) -> None:
    """Refuse a statistic that a stated law fixes. Measured values are soft, and can give way."""
    stated = {one.variable for one in targets if isinstance(one, Distribution) and not one.measured}
    for target in targets:
        is_of_one_variable = isinstance(target, Statistic) and len(target.variables) == 1
        if is_of_one_variable and target.variable in stated:
            raise InputError(
                f"{target.label} is fixed already by the law stated for {target.variable}.",
                "Keep one of the two targets.",
                place=target.place or "targets",
            )
