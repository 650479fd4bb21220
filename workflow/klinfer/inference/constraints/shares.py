"""Targets on the levels of a discrete column, which may be texts."""

from dataclasses import replace

import numpy as np

from klinfer.errors import InputError
from klinfer.names import listed, shown
from klinfer.tables.codes import code_of
from klinfer.tables.table import Table
from klinfer.targets.distribution import Distribution
from klinfer.targets.statistics import Probability, Statistic


def on_levels(
    target: Statistic | Distribution, positions: list[int], table: Table
) -> Statistic | Distribution:
    """Return a target with its level looked up. Refuse any other target on a column of text."""
    if not isinstance(target, Probability) or target.equals is None:
        for position in set(positions).intersection(table.labels):
            name, first = table.label(position), table.labels[position][0]
            raise InputError(
                f"{target.where}: {name} holds text, which has only shares. Give a level's, as in "
                f"Probability({name}, 0.3, equals={first!r}), or in a file's column 'equals'."
            )
        return target
    (position,), level = positions, target.equals
    if texts := table.labels.get(position):
        code = code_of(level, texts, target.where)
        return replace(target, equals=texts[code], code=code)
    if isinstance(level, str):
        raise InputError(
            f"{target.where}: {target.variable} holds numbers, and {shown(level)} is text. Give "
            "the level as a number."
        )
    if position >= table.values.shape[1] or level in table.bounds.get(position, ()):
        return replace(target, code=None)
    if position not in table.discrete:
        raise InputError(
            f"{target.where}: {target.variable} is continuous, so no value has a share. Name it in "
            "`discrete`, or give a threshold."
        )
    levels = np.unique(table.values[:, position]).astype(float)
    nearest = float(levels[np.abs(levels - level).argmin()])
    if not np.isclose(nearest, level, rtol=2e-7, atol=0):  # the table may be in single precision
        raise InputError(
            f"{target.where}: no training row has the level {level:g}. The choices are "
            f"{listed([f'{each:g}' for each in levels])}."
        )
    return replace(target, code=nearest)
