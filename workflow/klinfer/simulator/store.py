"""Solves that are paid for once: their records, and the folders that keep them.

    <folder>/<the model's fingerprint>/<the point's digest>/record.json
                                                           /attempt-1-<unique>/klinfer.log, …

No attempt's folder is used twice, so nothing that survives a killed solve can write into the next.
"""

import errno
import fcntl
import hashlib
import json
import math
import time
import traceback
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from klinfer.errors import InputError, KlinferError
from klinfer.files import write_text
from klinfer.simulator.function import Function
from klinfer.simulator.outputs import INPUTS, LOG, Failure, Point, Status
from klinfer.simulator.supervisor import end_processes

if TYPE_CHECKING:
    from klinfer.simulator.program import Program

_FORMAT = 1
_RECORD = "record.json"
_LOG_END = 4000  # bytes
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)


@dataclass(frozen=True)
class Record:
    """What came of the solve at a point.

    Attributes:
        point: The value of each input.
        status: "ok", or the kind of failure.
        outputs: Finite numbers by name. Empty unless the status is "ok".
        cause: One line on why the last attempt failed.
        log: The end of that attempt's log. Empty if the status is "ok".
        attempts: How many ran to their end.
        seconds: The wall time of the last attempt.
        timeout: The limit that it had.
        folder: Its folder, if the store has one.
    """

    point: Point
    status: Status
    outputs: dict[str, float]
    cause: str
    log: str
    attempts: int
    seconds: float
    timeout: float | None
    folder: Path | None


class Store:
    """The solves of one model.

    Threads and processes may share a store. It can be pickled if a `Function`'s callable can.

    Args:
        model: What solves a point.
        folder: Where the solves of every version of the model are stored. With None, none is.

    Attributes:
        folder: The folder of this version's solves, or None.
    """

    def __init__(self, model: "Program | Function", folder: str | Path | None = None) -> None:
        self.model = model
        self.folder = None if folder is None else Path(folder).resolve() / model.fingerprint

    def solve(self, point: Point, *, redo_failed: bool = False) -> Record:
        """Run the model at a point, unless `find` has a record there.

        Args:
            point: The value of each input.
            redo_failed: Whether to run it again where it has failed.

        Returns:
            The record, of a failure too. An interruption leaves none.
        """
        point = _checked_point(point)
        try:
            if self.folder:
                return self._solve_and_store(point, self.folder / _digest(point), redo_failed)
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
            Its record, if that is final. A failure is no longer final if the model now allows
            more retries, or the time that it lacked.
        """
        if not self.folder:
            return None
        record = _load(self.folder / _digest(_checked_point(point)))
        return record if record and self._is_final(record) else None

    def records(self) -> list[Record]:
        """Return all the final records, in an order that depends on their points alone."""
        if not self.folder:
            return []
        records = map(_load, sorted(self.folder.glob("*")))
        return [record for record in records if record and self._is_final(record)]

    def set_aside(self) -> int:
        """Return the number of solves that are stored for other versions of the model."""
        if not self.folder:
            return 0
        paths = self.folder.parent.glob(f"*/*/{_RECORD}")
        return sum(path.parents[1] != self.folder for path in paths)

    def _is_final(self, record: Record) -> bool:
        if record.status == "ok":
            return True
        has_more_time = (self.model.timeout or math.inf) > (record.timeout or math.inf)
        if record.status == "timeout" and has_more_time:
            return False
        return record.attempts > self.model.retries

    def _solve_and_store(self, point: Point, point_folder: Path, redo_failed: bool) -> Record:
        record = _load(point_folder)
        if record and record.status == "ok":  # needs no lock, nor the right to write
            return record
        with _locked(point_folder) as has_lock:
            record = _load(point_folder)  # another process may have solved it meanwhile
            if record and record.status == "ok":
                return record
            if record and self._is_final(record) and not redo_failed:
                return record
            earlier_attempts = set(map(str, point_folder.glob("attempt-*")))
            if has_lock and earlier_attempts:
                end_processes(earlier_attempts)  # in case their supervisor was killed too
            attempts = 0
            if record and record.attempts <= self.model.retries:  # the retries were raised
                attempts = record.attempts
            record = self._try_until_final(point, point_folder, attempts)
            _save(record, point_folder)
            return record

    def _try_until_final(
        self, point: Point, point_folder: Path | None, attempts: int = 0
    ) -> Record:
        """Go on after `attempts` earlier ones, until one succeeds or the retries are spent."""
        while True:
            attempts += 1
            folder = _new_attempt_folder(point_folder, point) if point_folder else None
            record = self._attempt(point, folder, number=attempts)
            if record.status == "ok" or attempts > self.model.retries:
                return record

    def _attempt(self, point: Point, folder: Path | None, number: int) -> Record:
        status: Status = "ok"
        outputs = {}
        cause = log = ""
        start = time.monotonic()
        try:
            outputs = self._outputs(point, folder)
        except Failure as failure:
            status = failure.status
            cause = failure.cause
            log = _close_log(failure, folder)
        return Record(
            point=point,
            status=status,
            outputs=outputs,
            cause=cause,
            log=log,
            attempts=number,
            seconds=time.monotonic() - start,
            timeout=self.model.timeout,
            folder=folder,
        )

    def _outputs(self, point: Point, folder: Path | None) -> dict[str, float]:
        if folder:
            return self.model.attempt(point, folder)
        assert isinstance(self.model, Function), "only a callable runs without a folder"
        return self.model.attempt(point, None)


def _checked_point(point: Point) -> Point:
    """Return a point in Python's own types. Refuse a value that JSON could not hold."""
    checked = {}
    for name, entry in point.items():
        value = entry.item() if hasattr(entry, "item") else entry
        is_finite_float = isinstance(value, float) and math.isfinite(value)
        if not is_finite_float and not isinstance(value, int | str):
            raise InputError(
                f"is {value!r}.", "Give a finite number or a text.", key=("inputs", name)
            )
        checked[name] = value
    return checked


def _digest(point: Point) -> str:
    """Stored solves are found by this, so what goes into it must stay exactly as it is."""
    values = dict(point)
    for name, value in point.items():
        if isinstance(value, float) and value.is_integer():  # a table may hand back 3 as 3.0
            values[name] = int(value)
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:16]


def _save(record: Record, point_folder: Path) -> None:
    assert record.folder
    fields = asdict(record) | {"folder": record.folder.name, "format": _FORMAT}
    write_text(json.dumps(fields, indent=1) + "\n", point_folder / _RECORD)


def _load(point_folder: Path) -> Record | None:
    path = point_folder / _RECORD
    try:
        fields = dict(json.loads(path.read_bytes()))
        version = fields.pop("format")
        if version <= _FORMAT:
            fields["folder"] = point_folder / fields["folder"]
            return Record(**fields)
    except (FileNotFoundError, NotADirectoryError, ValueError, TypeError, KeyError):
        return None  # a damaged record is solved again
    raise InputError(f"has format {version}, from a newer klinfer.", "Upgrade it.", place=path)


@contextmanager
def _locked(point_folder: Path) -> Iterator[bool]:
    """Wait for the sole use of a point's folder. Yield False on a file system without locks."""
    point_folder.mkdir(parents=True, exist_ok=True)
    with (point_folder / ".lock").open("a") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX)
            has_lock = True
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise
            has_lock = False
        try:
            yield has_lock
        finally:
            with suppress(OSError):  # closing would not do, if the model has forked
                fcntl.flock(lock, fcntl.LOCK_UN)


def _new_attempt_folder(point_folder: Path, point: Point) -> Path:
    number = len(list(point_folder.glob("attempt-*"))) + 1
    folder = point_folder / f"attempt-{number}-{uuid.uuid4().hex[:8]}"
    folder.mkdir()
    (folder / INPUTS).write_text(json.dumps(point, indent=1) + "\n")
    return folder


def _close_log(failure: Failure, folder: Path | None) -> str:
    """Return the end of an attempt's log, and add the cause to it, which a retry would lose."""
    if not folder or not folder.is_dir():
        error = failure.__cause__
        return "".join(traceback.format_exception(error))[-_LOG_END:] if error else ""
    with (folder / LOG).open("ab+") as log:
        log.seek(max(log.tell() - _LOG_END, 0))
        end = log.read().decode(errors="replace")
        log.write(f"\nklinfer: {failure.status}: {failure.cause}\n".encode(errors="replace"))
    return end
