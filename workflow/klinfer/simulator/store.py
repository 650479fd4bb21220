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
from typing import TYPE_CHECKING, Any

from klinfer.errors import InputError, KlinferError
from klinfer.files import write_text
from klinfer.simulator.function import Function
from klinfer.simulator.keeper import end_processes
from klinfer.simulator.outputs import INPUTS, LOG, Failure, Point, Status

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
    """The solves of one model, kept under `folder`, or not at all without one.

    Threads and processes may share a store. It can be pickled if a `Function`'s callable can.

    Attributes:
        folder: The folder of this model's solves, beside those of its other versions.
    """

    def __init__(self, model: "Program | Function", folder: str | Path | None = None) -> None:
        self.model = model
        self.folder = None if folder is None else Path(folder).resolve() / model.fingerprint

    def solve(self, point: Point, *, redo_failed: bool = False) -> Record:
        """Return the record at a point, running the model unless `find` has one.

        A failure is a record too, and stands unless `redo_failed`. An interruption leaves none.
        """
        point = _plain(point)
        try:
            if self.folder:
                return self._solve_once(point, self.folder / _digest(point), redo_failed)
            if isinstance(self.model, Function):
                return self._run(point, None, 0)
            with TemporaryDirectory(prefix="klinfer-") as scratch:
                return replace(self._run(point, Path(scratch).resolve(), 0), folder=None)
        except OSError as error:
            raise KlinferError(
                f"{error.filename or self.folder}: cannot be written: {error.strerror}. Check the "
                "folder's permissions, free space and quota, then run again."
            ) from None

    def find(self, point: Point) -> Record | None:
        """Return the record at exactly this point, if there is one that stands.

        A failure no longer stands if the model now allows more retries, or the time that it lacked.
        """
        record = _load(self.folder / _digest(_plain(point))) if self.folder else None
        return record if record and self._stands(record) else None

    def records(self) -> list[Record]:
        """Return all the records that stand, in an order that depends on their points alone."""
        found = [_load(home) for home in sorted(self.folder.glob("*"))] if self.folder else []
        return [record for record in found if record and self._stands(record)]

    def set_aside(self) -> int:
        """Return the number of solves that are kept for other versions of the model."""
        paths = self.folder.parent.glob(f"*/*/{_RECORD}") if self.folder else ()
        return sum(path.parents[1] != self.folder for path in paths)

    def _stands(self, record: Record) -> bool:
        longer = (self.model.timeout or math.inf) > (record.timeout or math.inf)
        spent = record.attempts > self.model.retries
        return record.status == "ok" or (spent and not (record.status == "timeout" and longer))

    def _solve_once(self, point: Point, home: Path, redo_failed: bool) -> Record:
        if (record := _load(home)) and record.status == "ok":  # needs no lock, nor right to write
            return record
        with _locked(home) as alone:
            record = _load(home)
            if record and (record.status == "ok" or (self._stands(record) and not redo_failed)):
                return record
            if alone and (earlier := set(map(str, home.glob("attempt-*")))):
                end_processes(earlier)  # in case their keeper was killed too
            spent = record.attempts if record and record.attempts <= self.model.retries else 0
            record = self._run(point, home, spent)
            assert record.folder
            fields = asdict(record) | {"folder": record.folder.name, "format": _FORMAT}
            write_text(json.dumps(fields, indent=1) + "\n", home / _RECORD)
            return record

    def _run(self, point: Point, home: Path | None, spent: int) -> Record:
        while True:
            spent += 1
            folder: Any = home and _new_folder(home, point)
            status: Status = "ok"
            outputs, cause, log, start = {}, "", "", time.monotonic()
            try:
                outputs = self.model.attempt(point, folder)
            except Failure as failure:
                (status, cause), log = failure.args, _log_end(failure, folder)
            if status == "ok" or spent > self.model.retries:
                seconds, limit = time.monotonic() - start, self.model.timeout
                return Record(point, status, outputs, cause, log, spent, seconds, limit, folder)


def _plain(point: Point) -> Point:
    plain = {name: v.item() if hasattr(v, "item") else v for name, v in point.items()}
    for name, value in plain.items():
        if not (
            isinstance(value, int | str) or (isinstance(value, float) and math.isfinite(value))
        ):
            raise InputError(f"inputs: {name!r} is {value!r}. Give a finite number or a text.")
    return plain


def _digest(point: Point) -> str:
    # A table may hand back the whole number 3 as 3.0.
    same = {n: int(v) if isinstance(v, float) and v.is_integer() else v for n, v in point.items()}
    return hashlib.sha256(json.dumps(same, sort_keys=True).encode()).hexdigest()[:16]


def _load(home: Path) -> Record | None:
    try:
        fields = dict(json.loads((home / _RECORD).read_bytes()))
        if (version := fields.pop("format")) <= _FORMAT:
            return Record(**fields | {"folder": home / fields["folder"]})
    except (FileNotFoundError, NotADirectoryError, ValueError, TypeError, KeyError):
        return None  # a damaged record is solved again
    raise InputError(f"{home / _RECORD}: has format {version}, from a newer klinfer. Upgrade it.")


@contextmanager
def _locked(home: Path) -> Iterator[bool]:
    """Wait for the sole use of a point's folder. Yield False on a file system without locks."""
    home.mkdir(parents=True, exist_ok=True)
    with (home / ".lock").open("a") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX)
            alone = True
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise
            alone = False
        try:
            yield alone
        finally:
            with suppress(OSError):  # closing would not do, if the model has forked
                fcntl.flock(lock, fcntl.LOCK_UN)


def _new_folder(home: Path, point: Point) -> Path:
    folder = home / f"attempt-{len(list(home.glob('attempt-*'))) + 1}-{uuid.uuid4().hex[:8]}"
    folder.mkdir()
    (folder / INPUTS).write_text(json.dumps(point, indent=1) + "\n")
    return folder


def _log_end(failure: Failure, folder: Path | None) -> str:
    """Return the end of an attempt's log, and add the cause to it, which a retry would lose."""
    if not folder or not folder.is_dir():
        error = failure.__cause__
        return "".join(traceback.format_exception(error))[-_LOG_END:] if error else ""
    with (folder / LOG).open("ab+") as log:
        log.seek(max(log.tell() - _LOG_END, 0))
        end = log.read().decode(errors="replace")
        log.write("\nklinfer: {}: {}\n".format(*failure.args).encode(errors="replace"))
    return end
