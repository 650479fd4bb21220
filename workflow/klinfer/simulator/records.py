"""What came of a solve, and the files that say so.

    <the point's digest>/record.json                 of the solve, as it was first read
                        /read-<a reader>.json        of the same folder, read by an edited reader
                        /attempt-1-<unique>/         klinfer.log and the solver's files

Reading a folder again changes no earlier record, so a faulty reader can lose nothing.
"""

import json
import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from klinfer.digests import short_digest
from klinfer.errors import InputError
from klinfer.files import write_text
from klinfer.simulator.results.machine import complaint_in
from klinfer.simulator.results.outputs import ANSWER, Point, Status

RECORD = "record.json"
UNKNOWN_READER = "unknown"  # format 1 does not say which one it was

_FORMAT = 2
_KILLS_IN_FORMAT_1 = ("was ended by signal 9 ", "exit status 137", "MemoryError")


@dataclass(frozen=True)
class Record:
    """What came of the solve at a point.

    Attributes:
        point: The value of each input.
        status: "ok", or the kind of failure.
        outputs: Numbers by name, finite but for NaN in a list. Empty unless the status is "ok".
        cause: One line on why the last attempt failed.
        log: The end of that attempt's log. Empty if the status is "ok".
        attempts: How many ran to their end, without those that were interrupted.
        seconds: The wall time of the last attempt.
        timeout: The limit that it had.
        folder: Its folder, if the store has one.
        given: For a program, the digest of all that the solver got.
        reading: For a program that has ended well, the digest of what read its folder.
        kept: The patterns of `keep`, if other files of the folder were deleted.
    """

    point: Point
    status: Status
    outputs: dict[str, float]
    cause: str = ""
    log: str = ""
    attempts: int = 1
    seconds: float = 0.0
    timeout: float | None = None
    folder: Path | None = None
    given: str | None = None
    reading: str | None = None
    kept: list[str] | None = None

    @property
    def has_failed(self) -> bool:
        """Whether the model is at fault. It is not where the machine interrupted it."""
        return self.status not in ("ok", "interrupted")


def where(point: Point) -> str:
    """Name a point in a message."""
    values = [
        f"{name}={value:.6g}" if isinstance(value, float) else f"{name}={value}"
        for name, value in point.items()
    ]
    return f"at {', '.join(values)}"


def succeeded(records: Iterable[Record]) -> list[Record]:
    """Return those that gave outputs, in their order."""
    return [record for record in records if record.status == "ok"]


def where_and_how(failure: Record) -> str:
    """Say at which point a solve failed, and how."""
    return f"{where(failure.point)}: {failure.status}: {failure.cause}"


def checked_point(point: Point) -> Point:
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


def digest_of(point: Point) -> str:
    """Stored solves are found by this, so what goes into it must stay exactly as it is."""
    values = dict(point)
    for name, value in point.items():
        if isinstance(value, float) and value.is_integer():  # a table may hand back 3 as 3.0
            values[name] = int(value)
    return short_digest(values)


def save(record: Record, *, is_read_again: bool = False) -> None:
    """Write a record beside its folder."""
    assert record.folder
    fields = asdict(record) | {"folder": record.folder.name, "format": _FORMAT}
    name = f"read-{record.reading}.json" if is_read_again else RECORD
    write_text(json.dumps(fields, indent=1) + "\n", record.folder.with_name(name))


def load_readings(point_folder: Path) -> list[Record]:
    """Return the record of a point's solve, if it has one, and then those of later readers."""
    first = _load(point_folder / RECORD)
    if first is None:
        return []
    if first.reading is None:
        return [first]
    later = map(_load, sorted(point_folder.glob("read-*.json")))
    return [first, *(record for record in later if record and record.folder == first.folder)]


def _load(path: Path) -> Record | None:
    try:
        fields = dict(json.loads(path.read_bytes()))
        version = fields.pop("format")
        if version <= _FORMAT:
            fields["folder"] = path.parent / fields["folder"]
            record = Record(**fields)
            return _from_format_1(record) if version == 1 else record
    except (FileNotFoundError, NotADirectoryError, ValueError, TypeError, KeyError):
        return None  # a damaged record is solved again
    raise InputError(f"has format {version}, from a newer klinfer.", "Upgrade it.", place=path)


def _from_format_1(record: Record) -> Record:
    """Tell the machine's failures, and the reader's, from the solver's: all were crashes."""
    assert record.folder
    if record.status == "crash":
        was_killed = any(words in record.cause for words in _KILLS_IN_FORMAT_1)
        if was_killed or complaint_in(f"{record.cause}\n{record.log}"):
            return replace(record, status="interrupted", attempts=record.attempts - 1)
    if record.status in ("crash", "timeout") and not (record.folder / ANSWER).exists():
        return record
    return replace(record, reading=UNKNOWN_READER)
