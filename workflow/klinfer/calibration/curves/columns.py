"""Which outputs become columns of the table, and which solves must do without a row in it.

A solve that lacks a single number, or a column that something uses, has failed. Any other column is
part of a curve that is only there to be looked at. That must cost no solve, so where one lacks it,
the column is left out.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Self

from klinfer.calibration.curves.solved import Solved, curve_of, given_by_most
from klinfer.calibration.curves.uses import Uses


@dataclass(frozen=True)
class Columns:
    """The choice among the outputs.

    Attributes:
        kept: The columns of the table, in their order.
        lost: The outputs that are left out, but for single numbers that few solves give.
        required: What a solve of the campaign must have.
        required_earlier: What an earlier solve must have.
    """

    kept: list[str]
    lost: list[str]
    required: list[str]
    required_earlier: list[str]

    @classmethod
    def choose(
        cls,
        solves: Sequence[Solved],
        earlier: Sequence[Solved],
        uses: Uses,
        ragged: Collection[str],
    ) -> Self:
        """Choose for the good `solves` of the campaign, and the good `earlier` ones.

        The `ragged` lists have no usual length, so an entry of them may mean anything.
        """
        names = list(dict.fromkeys(name for solve in solves for name in solve.columns))
        named = set(uses.among(names))
        usual = set(given_by_most([solve.numbers for solve in solves]) or names)
        candidates = [name for name in names if name in usual or name in named]
        orderly = {name for name in candidates if curve_of(name) not in ragged}
        numbers = {name for name in candidates if curve_of(name) is None}

        used = named | orderly if uses.is_open else named
        required = used | numbers
        if not required and not _shared(orderly, solves):
            required = orderly  # there is nothing else that they could harm
        in_most_earlier = given_by_most([solve.numbers for solve in earlier])
        required_earlier = used | required.intersection(in_most_earlier)

        good = [solve for solve in solves if solve.numbers.keys() >= required]
        good += [solve for solve in earlier if solve.numbers.keys() >= required_earlier]
        kept = _shared(candidates if uses.is_open else orderly | named, good)
        return cls(
            kept=[name for name in candidates if name in kept],
            lost=[name for name in names if name not in kept and (name in usual or curve_of(name))],
            required=[name for name in candidates if name in required],
            required_earlier=[name for name in candidates if name in required_earlier],
        )


def _shared(names: Collection[str], solves: Sequence[Solved]) -> set[str]:
    return set(names).intersection(*(solve.numbers for solve in solves))
