"""A file as it is read: straight from the disk, or unpacked from gzip, bzip2, xz or zip."""

import io
import re
import zipfile
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path, PurePosixPath
from typing import IO

from klinfer.errors import InputError
from klinfer.names import listed
from klinfer.reading.common import limits
from klinfer.reading.common.failures import reading

ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_MODULES = {rb"\x1f\x8b": "gzip", rb"BZh[1-9](1AY&SY|\x17rE8P)": "bz2", rb"\xfd7zXZ\0": "lzma"}


@dataclass(frozen=True)
class File:
    """The file at `path`, or the content that was `unpacked` from it. It prints as its path."""

    path: Path
    unpacked: bytes | None = field(default=None, repr=False)

    def __str__(self) -> str:
        return str(self.path)

    @property
    def size(self) -> int:
        """The content's length in bytes."""
        return self.path.stat().st_size if self.unpacked is None else len(self.unpacked)

    def open(self) -> IO[bytes]:
        """Return the content as a stream."""
        return self.path.open("rb") if self.unpacked is None else io.BytesIO(self.unpacked)

    def read(self, count: int = -1) -> bytes:
        """Return the content, or its first `count` bytes."""
        with self.open() as stream:
            return stream.read(count)

    def members(self) -> list[str]:
        """Return the files of a zip archive, without those that a desktop adds by itself."""
        with self.open() as stream, zipfile.ZipFile(stream) as archive:
            names = [member.filename for member in archive.infolist() if not member.is_dir()]
        added = ("._", ".DS_Store", "Thumbs.db")
        return [name for name in names if not PurePosixPath(name).name.startswith(added)]


def is_packed(start: bytes) -> bool:
    """Tell whether content begins like a gzip, bzip2 or xz stream."""
    return any(re.match(signature, start) for signature in _MODULES)


def is_workbook(members: list[str]) -> bool:
    """Tell whether an archive's files are those of an xlsx workbook."""
    return any(name.startswith("xl/") and name.endswith(".xml") for name in members)


def unpack(path: Path, limit: int) -> File:
    """Return the one file that is compressed in `path`, up to `limit` bytes, or else `path`."""
    file = File(path)
    start = file.read(16)
    for signature, module in _MODULES.items():
        if re.match(signature, start):
            with reading(path, "compressed file"), import_module(module).open(path) as stream:
                return File(path, _at_most(path, stream, limit))
    if not start.startswith(ZIP):
        return file
    with reading(path, "zip, xlsx or npz file"):
        members = file.members()
        if is_workbook(members) or "mimetype" in members or any(m[-4:] == ".npy" for m in members):
            return file
        if len(members) != 1:
            raise InputError(
                f"{path}: is an archive of {listed(members) or 'nothing'}, and not of one file. "
                "Unpack it, and give the file to read."
            )
        with zipfile.ZipFile(path) as archive:
            if archive.getinfo(members[0]).flag_bits & 1:
                raise InputError(f"{path}: is locked with a password. Unpack it first.")
            with archive.open(members[0]) as stream:
                return File(path, _at_most(path, stream, limit))


def _at_most(path: Path, stream: IO[bytes], limit: int) -> bytes:
    """Count what comes out, since the size that a compressed file declares may be wrong."""
    content = io.BytesIO()
    while chunk := stream.read(limits.MIB):
        if content.tell() + len(chunk) > limit:
            raise InputError(
                f"{path}: unpacks to more than the limit of {limit // limits.MIB:,} MiB. Check "
                "that it is the right file. Larger data can be read as uncompressed npy or NetCDF."
            )
        content.write(chunk)
    return content.getvalue()
