"""The versions of a model that have a folder of solves, and the file that describes each."""

import json
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count
from pathlib import Path

from klinfer.errors import InputError
from klinfer.files import write_text
from klinfer.simulator.records import RECORD, Record, load_readings
from klinfer.simulator.source.description import Description

_FILE = "model.json"
_FORMAT = 1


@dataclass
class StoredVersion:
    """A folder of solves, which need not exist yet.

    Attributes:
        folder: It holds a folder for each point.
        descriptions: Of each state of the model that these solves serve. klinfer 0.2.0 wrote none.
        word: The user's own name for the version, if the solves were made under one.
    """

    folder: Path
    descriptions: list[Description] = field(default_factory=list)
    word: str | None = None

    @property
    def name(self) -> str:
        """That of the folder."""
        return self.folder.name

    @cached_property
    def count(self) -> int:
        """The number of its solves, failed ones too."""
        return len(list(self.folder.glob(f"*/{RECORD}")))

    @cached_property
    def last_solved(self) -> float:
        """The time of its latest solve."""
        return max((path.stat().st_mtime for path in self.folder.glob(f"*/{RECORD}")), default=0)

    @cached_property
    def readings(self) -> dict[str, list[Record]]:
        """The records of each point, by its digest: one for each reader that has read it."""
        found = {path.name: load_readings(path) for path in sorted(self.folder.glob("*"))}
        return {digest: records for digest, records in found.items() if records}

    @cached_property
    def results(self) -> dict[str, list[Record]]:
        """Those of the `readings` that gave outputs."""
        good = {
            digest: [record for record in records if record.status == "ok"]
            for digest, records in self.readings.items()
        }
        return {digest: records for digest, records in good.items() if records}

    def changes_to(self, description: Description) -> list[str] | None:
        """Return the parts in which a model differs from the nearest one that is stored, if any."""
        changes = [description.changes_since(stored) for stored in self.descriptions]
        return min(changes, key=len, default=None)

    def serve(self, description: Description) -> None:
        """Note on disk that these are the solves of a model, and which of its parts are tallies."""
        others = [stored for stored in self.descriptions if description.changes_since(stored)]
        same = [stored for stored in self.descriptions if stored not in others]
        for stored in same:
            description = description.joined(stored)
        if any(stored.knows_as_much_as(description) for stored in same):
            return
        self.descriptions = [*others, description]
        forms = [stored.to_json() for stored in self.descriptions]
        text = json.dumps({"format": _FORMAT, "version": self.word, "models": forms}, indent=1)
        with suppress(OSError):  # a folder that is only read still serves, and a solve would say so
            write_text(text + "\n", self.folder / _FILE)


def stored_versions(root: Path) -> list[StoredVersion]:
    """Return the versions that have a folder under `root`."""
    return [_read(folder) for folder in sorted(root.glob("*")) if folder.is_dir()]


def new_version(root: Path, description: Description) -> StoredVersion:
    """Return a folder without solves. An edit that no description shows gets a second one."""
    digest = description.digest
    names = (f"{digest}-{number}" if number > 1 else digest for number in count(1))
    versions = (StoredVersion(root / name) for name in names)
    return next(version for version in versions if not version.count)


def _read(folder: Path) -> StoredVersion:
    path = folder / _FILE
    if not path.exists():
        return StoredVersion(folder)
    with suppress(OSError, ValueError, TypeError, KeyError):
        stored = json.loads(path.read_bytes())
        if stored["format"] <= _FORMAT:
            descriptions = [Description.from_json(form) for form in stored["models"]]
            return StoredVersion(folder, descriptions, stored["version"])
    raise InputError(
        "is damaged, unreadable or from a newer klinfer.",
        "Restore it or upgrade, or delete it. The solves beside it are not lost by that.",
        place=path,
    )
