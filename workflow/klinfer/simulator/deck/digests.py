"""Digests of the content of files, which read a large file only once in a run."""

import hashlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

_WORTH_HANDING_ON = 2**16  # bytes


class Stamp(NamedTuple):
    """What any edit of a file changes, and is quicker to get than its content."""

    size: int
    written_ns: int
    changed_ns: int


def stamp_of(path: Path) -> Stamp | None:
    """Return the stamp of a file or a folder, unless it is gone."""
    try:
        state = path.stat()
    except OSError:
        return None
    return Stamp(state.st_size, state.st_mtime_ns, state.st_ctime_ns)


class FileDigests:
    """The digests of files, with those that an earlier instance has `known`.

    Attributes:
        known: For each large file, by its path, the numbers of its stamp and then its digest.
    """

    def __init__(self, known: Mapping[str, Sequence[int | str]]) -> None:
        self.known = dict(known)

    def of(self, path: Path) -> str:
        """Return the SHA-256 of a file."""
        stamp = stamp_of(path)
        entry = self.known.get(str(path))
        if entry and tuple(entry[:-1]) == stamp:
            return str(entry[-1])
        with path.open("rb") as stream:
            digest = hashlib.file_digest(stream, "sha256").hexdigest()
        if stamp and stamp.size >= _WORTH_HANDING_ON:
            self.known[str(path)] = [*stamp, digest]
        return digest
