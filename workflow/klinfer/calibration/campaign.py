"""The batches of points that a calibration has chosen, and what came of their solves.

A batch is written before it is solved, and never changed. So a run that goes on asks for exactly
the points that were paid for, whatever its targets, its budget or its processor's rounding.
"""

import json
from collections.abc import Generator, Sequence
from concurrent.futures import Executor, as_completed
from contextlib import suppress
from pathlib import Path

from klinfer.calls.caller import executor_error
from klinfer.errors import InputError, KlinferError
from klinfer.files import write_text
from klinfer.simulator.records import Record
from klinfer.simulator.results.outputs import Point
from klinfer.simulator.store import Store

_FORMAT = 1


def key_of(point: Point) -> tuple[object, ...]:
    """Return what two equal points have in common."""
    return tuple(sorted(point.items()))


def distinct(points: Sequence[Point]) -> list[Point]:
    """Return the points in their order, with each only once."""
    return list({key_of(point): point for point in points}.values())


class Campaign:
    """The points of a calibration, batch by batch.

    Args:
        store: Solves the model at a point, once.
        folder: Where the batches are stored, if at all.

    Attributes:
        points: All that have been chosen, in their order.
        batches: The number of each one's batch, from 1.
    """

    def __init__(self, store: Store, folder: Path | None) -> None:
        self.store = store
        self.points: list[Point] = []
        self.batches: list[int] = []
        self._folder = folder
        self._records: dict[object, Record] = {}
        while (path := self._next_file()) and path.exists():
            self._extend(_read(path))

    def add(self, points: Sequence[Point]) -> None:
        """Append a batch, unless a job that outlived an earlier run has just stored its own."""
        path = self._next_file()
        if path is not None:
            if not path.exists():
                write_text(json.dumps({"format": _FORMAT, "points": points}, indent=1), path)
            points = _read(path)
        self._extend(points)

    def enter(self, record: Record) -> None:
        """Take note of a solve, which a store without a folder would forget."""
        self._records[key_of(record.point)] = record

    def record(self, point: Point) -> Record | None:
        """Return what came of the solve at a point, if it is finished."""
        if key_of(point) not in self._records:
            stored = self.store.find(point)
            if stored is not None:
                self.enter(stored)
        return self._records.get(key_of(point))

    def records(self, points: Sequence[Point]) -> list[Record]:
        """Return the records of those `points` that are finished, in their order."""
        records = [self.record(point) for point in points]
        return [record for record in records if record is not None]

    @property
    def _next_number(self) -> int:
        return max(self.batches, default=0) + 1

    def _next_file(self) -> Path | None:
        return None if self._folder is None else self._folder / f"batch-{self._next_number}.json"

    def _extend(self, points: Sequence[Point]) -> None:
        self.batches += [self._next_number] * len(points)
        self.points += points


def solve_points(
    store: Store, points: Sequence[Point], executor: Executor | None, *, redo_failed: bool = False
) -> Generator[Record, None, None]:
    """Yield the records as their solves end. Closing the generator cancels those that wait."""
    if executor is None:
        for point in points:
            yield store.solve(point, redo_failed=redo_failed)
        return
    futures = []
    try:
        for point in points:
            futures.append(executor.submit(store.solve, point, redo_failed=redo_failed))
        for future in as_completed(futures):
            yield future.result()
    except KlinferError:
        raise
    except Exception as error:
        raise executor_error(error) from error
    finally:
        for future in futures:
            future.cancel()


def _read(path: Path) -> list[Point]:
    with suppress(OSError, ValueError, TypeError, KeyError):
        stored = json.loads(path.read_bytes())
        if stored["format"] <= _FORMAT and stored["points"]:
            return [dict(point) for point in stored["points"]]
    raise InputError(
        "is damaged, unreadable or from a newer klinfer.",
        "Restore it or upgrade, or delete it and the later batches to have them chosen again.",
        place=path,
    )
