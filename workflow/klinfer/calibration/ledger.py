"""The batches of points that a calibration has chosen, and what came of their solves.

A batch is written before it is solved, and never changed. So a run that goes on asks for exactly
the points that were paid for, whatever its targets, its budget or its processor's rounding.
"""

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from klinfer.errors import InputError
from klinfer.files import write_text
from klinfer.names import listed
from klinfer.simulator.outputs import Point
from klinfer.simulator.store import Record, Store

_FORMAT = 1


def key_of(point: Point) -> tuple[object, ...]:
    """Return what two equal points have in common."""
    return tuple(sorted(point.items()))


class Ledger:
    """The `points` in their order, and the number of each one's batch, kept in `folder` if any."""

    def __init__(self, store: Store, folder: Path | None) -> None:
        self.store, self._folder = store, folder
        self.points: list[Point] = []
        self.batches: list[int] = []
        self._records: dict[object, Record] = {}
        while (path := self._next_file()) and path.exists():
            self._extend(_read(path))

    def add(self, points: Sequence[Point]) -> None:
        """Append a batch, unless a job that outlived an earlier run has just stored its own."""
        if path := self._next_file():
            if not path.exists():
                write_text(json.dumps({"format": _FORMAT, "points": points}, indent=1), path)
            points = _read(path)
        self._extend(points)

    def enter(self, record: Record) -> None:
        """Take note of a solve, which a store without a folder would forget."""
        self._records[key_of(record.point)] = record

    def record(self, point: Point) -> Record | None:
        """Return what came of the solve at a point, if it is finished."""
        if key_of(point) not in self._records and (found := self.store.find(point)):
            self.enter(found)
        return self._records.get(key_of(point))

    def _next_file(self) -> Path | None:
        return self._folder and self._folder / f"batch-{max(self.batches, default=0) + 1}.json"

    def _extend(self, points: Sequence[Point]) -> None:
        self.batches += [max(self.batches, default=0) + 1] * len(points)
        self.points += points


def _read(path: Path) -> list[Point]:
    try:
        stored = json.loads(path.read_bytes())
        if stored["format"] <= _FORMAT and stored["points"]:
            return [dict(point) for point in stored["points"]]
    except (OSError, ValueError, TypeError, KeyError):
        pass
    raise InputError(
        f"{path}: is damaged, unreadable or from a newer klinfer. Restore it or upgrade, or delete "
        "it and the later batches to have them chosen again."
    )


def on_common_outputs(records: Sequence[Record]) -> tuple[list[Record], list[str]]:
    """Return the outputs that at least half of the good solves give. One that lacks any fails."""
    good = [record for record in records if record.status == "ok"]
    counts = Counter(name for record in good for name in record.outputs)
    outputs = [name for name, count in counts.items() if 2 * count >= len(good)] or list(counts)

    def judged(record: Record) -> Record:
        lacking = [name for name in outputs if name not in record.outputs]
        if record.status != "ok" or not lacking:
            return record
        cause = f"the result lacks {listed(lacking)}, which other solves give"
        return replace(record, status="missing", cause=cause)

    return list(map(judged, records)), outputs
