"""Solves that are paid for once: when a stored one serves, and when the model is run.

<folder>/<a version of the model>/<the point's digest>/      as `records` lays it out
"""

import math
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from klinfer.errors import KlinferError
from klinfer.simulator.attempts import attempt, new_attempt_folder, read_again
from klinfer.simulator.function import Function
from klinfer.simulator.locks import locked
from klinfer.simulator.records import (
    UNKNOWN_READER,
    Record,
    checked_point,
    digest_of,
    load_readings,
    save,
)
from klinfer.simulator.results.outputs import Point
from klinfer.simulator.running.supervisor import end_processes

if TYPE_CHECKING:
    from klinfer.simulator.program import Program

INTERRUPTIONS = 2  # after so many, a point is left for the next run


class Store:
    """The solves of one version of a model.

    Threads and processes may share a store. It can be pickled if a `Function`'s callable can.

    Args:
        model: What solves a point.
        folder: Where the solves of every version of the model are stored. With None, none is.
        name: That of this version's folder there. By default it is the model's fingerprint.

    Attributes:
        folder: The folder of this version's solves, or None.
    """

    def __init__(
        self,
        model: "Program | Function",
        folder: str | Path | None = None,
        name: str | None = None,
    ) -> None:
        self.model = model
        self.folder = None
        if folder is not None:
            self.folder = Path(folder).resolve() / (name or model.fingerprint)

    def solve(self, point: Point, *, redo_failed: bool = False) -> Record:
        """Run the model at a point, unless a stored solve serves, or its folder read again.

        Args:
            point: The value of each input.
            redo_failed: Whether to run it again where it has failed, and never gave outputs.

        Returns:
            The record, of a failure too. Ctrl-C leaves none.
        """
        point = checked_point(point)
        try:
            if self.folder:
                return self._solve_and_store(point, redo_failed)
            if isinstance(self.model, Function):
                return self._try_until_final(point, point_folder=None)
            with TemporaryDirectory(prefix="klinfer-") as scratch:
                record = self._try_until_final(point, Path(scratch).resolve())
            return replace(record, folder=None)
        except OSError as error:
            raise KlinferError(
                f"cannot be written: {error.strerror}.",
                "Check the folder's permissions, free space and quota, then run again.",
                place=error.filename or self.folder,
            ) from None

    def find(self, point: Point) -> Record | None:
        """Look up the solve at exactly this point.

        Args:
            point: The value of each input.

        Returns:
            Its record, if that is final or interrupted. There is none if the reader has been
            edited, or if the model now allows a failure more retries, or the time that it lacked.
        """
        return self._standing(self._readings(point))

    def needs_only_reading(self, point: Point) -> bool:
        """Tell whether the solve at a point is paid for, and waits for an edited reader."""
        readings = self._readings(point)
        return self._as_read_now(readings) is None and _can_be_read(readings)

    def enter(self, record: Record) -> None:
        """Store the solve of a callable that ran without a folder."""
        folder = new_attempt_folder(self._point_folder(record.point), record.point)
        save(replace(record, folder=folder))

    def _point_folder(self, point: Point) -> Path:
        assert self.folder
        return self.folder / digest_of(checked_point(point))

    def _readings(self, point: Point) -> list[Record]:
        return load_readings(self._point_folder(point)) if self.folder else []

    def _as_read_now(self, readings: list[Record]) -> Record | None:
        return next(filter(self._is_as_read_now, readings), None)

    def _is_as_read_now(self, record: Record) -> bool:
        if isinstance(self.model, Function) or not self.model.reading:  # they give their outputs
            return True
        if record.reading == UNKNOWN_READER:  # the folder's name covers the reader of that time
            assert self.folder
            return record.status == "ok" and self.folder.name in self.model.released_fingerprints
        return record.reading in (None, self.model.reading)

    def _standing(self, readings: list[Record]) -> Record | None:
        record = self._as_read_now(readings)
        if record is None or not record.has_failed:
            return record
        if _once_gave_outputs(readings):  # so it is the reader that fails
            return None if self._keeps_other_files(record) else record
        has_more_time = (self.model.timeout or math.inf) > (record.timeout or math.inf)
        if record.status == "timeout" and has_more_time:
            return None
        return record if record.attempts > self.model.retries else None

    def _keeps_other_files(self, record: Record) -> bool:
        if record.kept is None or isinstance(self.model, Function):
            return False
        return self.model.keep is None or not set(self.model.keep) <= set(record.kept)

    def _solve_and_store(self, point: Point, redo_failed: bool) -> Record:
        record = self.find(point)
        if record and record.status == "ok":  # needs no lock, nor the right to write
            return record
        point_folder = self._point_folder(point)
        with locked(point_folder) as has_lock:
            if self.needs_only_reading(point):
                self._read_again(point)
                redo_failed = False
            readings = self._readings(point)  # another process may have solved it meanwhile
            record = self._standing(readings)
            is_redone = redo_failed and not _once_gave_outputs(readings)
            if record and record.status != "interrupted" and not is_redone:
                return record
            earlier_attempts = set(map(str, point_folder.glob("attempt-*")))
            if has_lock and earlier_attempts:
                end_processes(earlier_attempts)  # in case their supervisor was killed too
            record = self._try_until_final(point, point_folder, self._spent_attempts(readings))
            save(record)
            return record

    def _spent_attempts(self, readings: list[Record]) -> int:
        """Return those of a stored failure that has retries left. Any other solve starts anew."""
        if not readings or _once_gave_outputs(readings):
            return 0
        return readings[0].attempts if readings[0].attempts <= self.model.retries else 0

    def _read_again(self, point: Point) -> None:
        assert not isinstance(self.model, Function)
        record = read_again(self.model, self._readings(point)[0])
        if record.status == "interrupted":
            raise KlinferError(
                f"could not be read: {record.cause}.",
                "Run the same command again to go on. The solve is kept.",
                place=record.folder,
            )
        save(record, is_read_again=True)

    def _try_until_final(
        self, point: Point, point_folder: Path | None, attempts: int = 0
    ) -> Record:
        """Go on after `attempts` earlier ones, until one succeeds or the retries are spent."""
        interruptions = 0
        while True:
            folder = new_attempt_folder(point_folder, point) if point_folder else None
            record = attempt(self.model, point, folder)
            if record.status == "interrupted":
                interruptions += 1
            else:
                attempts += 1
            is_spent = attempts > self.model.retries or interruptions == INTERRUPTIONS
            if record.status == "ok" or is_spent:
                return replace(record, attempts=attempts)


def _once_gave_outputs(readings: list[Record]) -> bool:
    return any(record.status == "ok" for record in readings)


def _can_be_read(readings: list[Record]) -> bool:
    """Tell whether the solver has ended well, and its folder is still there."""
    if not readings or readings[0].reading is None or readings[0].folder is None:
        return False
    return readings[0].folder.is_dir()
