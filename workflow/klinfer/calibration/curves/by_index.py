"""Lists that have no axis, and so are matched entry by entry: the signs that this is wrong."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from klinfer.calibration.curves.solved import Solved
from klinfer.messages import Message, Option, Sentence
from klinfer.names import key, listed

_OTHER_TIME = 1e-3  # of the whole duration


def ragged_lists(solves: Sequence[Solved]) -> list[str]:
    """Return the lists on whose length no more than half of the solves agree."""
    return [
        name
        for name, lengths in _uneven_lists(solves).items()
        if 2 * max(Counter(lengths).values()) <= len(lengths)
    ]


def doubts(solves: Sequence[Solved]) -> list[str]:
    """Return a warning if lists seem to need an axis, in words that later solves do not change."""
    uneven = _uneven_lists(solves)
    if not uneven:
        return _doubts_on_time(solves)
    name, lengths = next(iter(uneven.items()))
    first, second, *_ = dict.fromkeys(lengths)
    cause = (
        f"The solves differ in the length of {listed(list(uneven))}: {name!r} has {first} entries "
        f"in one and {second} in another, so an entry may not mean the same in each."
    )
    lead = "For a curve, return its axis too, such as the time, and name that with "
    return [Message(cause, Sentence(lead, Option("along"), "."))]


def _uneven_lists(solves: Sequence[Solved]) -> dict[str, list[int]]:
    """Return the lengths of each list that is not equally long in all `solves` that have it."""
    lengths: dict[str, list[int]] = {}
    for solve in solves:
        for name, values in solve.lists.items():
            lengths.setdefault(name, []).append(len(values))
    return {name: counts for name, counts in lengths.items() if len(set(counts)) > 1}


def _doubts_on_time(solves: Sequence[Solved]) -> list[str]:
    """Warn of equally many steps at other times. Any other rising list may well be a result."""
    first = solves[0].lists
    for name, times in first.items():
        has_curves = sum(len(values) == len(times) for values in first.values()) > 1
        if key(name) not in ("time", "times") or not has_curves or not all(np.diff(times) > 0):
            continue
        others = [solve.lists.get(name, times) for solve in solves]
        if np.ptp(others, axis=0).max() > _OTHER_TIME * np.ptp(times):
            cause = (
                f"The list {name!r} differs between solves, so an entry of another list is at "
                "another time in each."
            )
            cure = Sentence("To match them in time, give ", Option("along", name), ".")
            return [Message(cause, cure)]
    return []
