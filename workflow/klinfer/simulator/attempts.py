"""One attempt at a solve, or at reading its folder again, and the record of it."""

import json
import shutil
import time
import traceback
import uuid
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from klinfer.simulator.function import Function
from klinfer.simulator.records import Record
from klinfer.simulator.results.machine import complaint_in
from klinfer.simulator.results.outputs import INPUTS, LOG, Failure, Point

if TYPE_CHECKING:
    from klinfer.simulator.program import Program

_LOG_END = 4000  # bytes
_FULL_DISK = 2**20  # bytes that are free


def new_attempt_folder(point_folder: Path, point: Point) -> Path:
    """Make a folder that no attempt has used, so that none that survived a kill can write there."""
    number = len(list(point_folder.glob("attempt-*"))) + 1
    folder = point_folder / f"attempt-{number}-{uuid.uuid4().hex[:8]}"
    folder.mkdir(parents=True)
    write_inputs(point, folder)
    return folder


def write_inputs(point: Point, folder: Path) -> None:
    """Leave the point in a solve's folder, for a driver and for whoever looks there."""
    (folder / INPUTS).write_text(json.dumps(point, indent=1) + "\n", encoding="utf-8")


def attempt(model: "Program | Function", point: Point, folder: Path | None) -> Record:
    """Run the model once, in a new `folder`. Only a callable can do without one."""
    record = Record(point, "ok", {}, timeout=model.timeout, folder=folder)
    start = time.monotonic()
    try:
        if isinstance(model, Function):
            record = replace(record, outputs=model.attempt(point, folder))
        else:
            assert folder
            record = replace(record, given=model.digest_at(point))
            model.run(point, folder)
            record = replace(record, reading=model.reading)
            record = replace(record, outputs=model.read(point, folder))
            if model.prune(folder):
                record = replace(record, kept=list(model.keep or ()))
    except Failure as failure:
        record = _failed(record, failure, log_start=0)
    return replace(record, seconds=time.monotonic() - start)


def read_again(model: "Program", solved: Record) -> Record:
    """Return the record of a solve as the model's present reader finds it in its folder."""
    assert solved.folder
    log = solved.folder / LOG
    log_start = log.stat().st_size if log.exists() else 0
    record = replace(solved, status="ok", outputs={}, cause="", log="", reading=model.reading)
    try:
        return replace(record, outputs=model.read(solved.point, solved.folder))
    except Failure as failure:
        record = _failed(record, failure, log_start)
    if solved.kept is None:
        return record
    hint = "If the reader needs a file that was not kept, add it to `keep`, which solves again"
    return replace(record, cause=f"{record.cause}. {hint}")


def _failed(record: Record, failure: Failure, log_start: int) -> Record:
    """Return the record of a failure, which is the machine's if that ran short of something."""
    log = _end_of_log(failure, record.folder, log_start)
    record = replace(record, status=failure.status, cause=failure.cause, log=log)
    shortage = _shortage(record)
    if shortage:
        record = replace(record, status="interrupted", cause=f"{record.cause} ({shortage})")
    if record.folder and record.folder.is_dir():  # a retry would lose the cause
        with (record.folder / LOG).open("ab") as stream:
            stream.write(f"\nklinfer: {record.status}: {record.cause}\n".encode(errors="replace"))
    return record


def _shortage(record: Record) -> str | None:
    if record.status in ("interrupted", "timeout"):
        return None
    folder = record.folder
    if folder and folder.is_dir():
        usage = shutil.disk_usage(folder)
        if usage.free < _FULL_DISK < usage.total:  # some mounts report no size at all
            return "the disk is full"
    return complaint_in(record.log)


def _end_of_log(failure: Failure, folder: Path | None, start: int) -> str:
    if not folder or not (folder / LOG).is_file():
        error = failure.__cause__
        return "".join(traceback.format_exception(error))[-_LOG_END:] if error else ""
    with (folder / LOG).open("rb") as log:
        log.seek(max((folder / LOG).stat().st_size - _LOG_END, start))
        return log.read().decode(errors="replace")
