"""Whether a point that is solved again gives what a stored version gave there."""

import math
from collections.abc import Collection, Sequence
from statistics import pstdev

from klinfer.simulator.records import Record, digest_of
from klinfer.simulator.results.outputs import Point
from klinfer.simulator.versions.stored import StoredVersion

# Another processor, or another number of threads, may change an output by this much.
_OF_SPREAD = 1e-4  # of its standard deviation over the stored solves
_OF_VALUE = 1e-9


def largest(versions: Sequence[StoredVersion]) -> StoredVersion:
    """Return the version with the most solves, and of two such the later one."""
    return max(versions, key=lambda version: (version.count, version.last_solved))


def telling_point(version: StoredVersion, others: Sequence[StoredVersion]) -> Point:
    """Return the good point of a `version` that best tells it from the `others`."""

    def merit(digest: str) -> tuple[int, int]:
        ours = version.results[digest][0].outputs
        theirs = [other.results[digest][0].outputs for other in others if digest in other.results]
        return sum(outputs != ours for outputs in theirs), len(theirs)

    return version.results[max(version.results, key=merit)][0].point


def disagreements(
    version: StoredVersion, solved: Record, *, ignored: Collection[str] = ()
) -> list[str] | None:
    """Hold a new solve against the one that a `version` has at its point.

    Args:
        version: Where several readers have read that solve, the one that agrees best counts.
        solved: The new solve.
        ignored: Outputs that are not compared.

    Returns:
        A phrase on each output that differs, or None if the version has no result there.
    """
    found = []
    for stored in version.results.get(digest_of(solved.point), ()):
        names = differing(stored, solved, version)
        found.append([_phrase(name, stored, solved) for name in names if name not in ignored])
    return min(found, key=len, default=None)


def differing(first: Record, second: Record, version: StoredVersion) -> list[str]:
    """Return the outputs that only one of two solves has, or that differ by more than rounding."""
    names = []
    for name in first.outputs | second.outputs:
        if name not in first.outputs or name not in second.outputs:
            names.append(name)
            continue
        gaps = [math.isnan(record.outputs[name]) for record in (first, second)]
        if any(gaps):
            if not all(gaps):
                names.append(name)
            continue
        gap = abs(first.outputs[name] - second.outputs[name])
        is_rounding = gap <= _OF_VALUE * abs(first.outputs[name])
        if not is_rounding and gap > _OF_SPREAD * _spread(name, version):
            names.append(name)
    return names


def _spread(name: str, version: StoredVersion) -> float:
    outputs = [records[0].outputs for records in version.results.values()]
    values = [of_solve[name] for of_solve in outputs if name in of_solve]
    values = list(filter(math.isfinite, values))
    return pstdev(values) if values else 0.0


def _phrase(name: str, stored: Record, solved: Record) -> str:
    if name not in stored.outputs:
        return f"the output {name} is new"
    if name not in solved.outputs:
        return f"the output {name} is gone"
    return f"{name} is {solved.outputs[name]:.9g}, and was {stored.outputs[name]:.9g}"
