"""A file as it is read: straight from the disk, or unpacked from gzip, bzip2, xz or zip."""

import bz2
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from klinfer.errors import InputError
from klinfer.names import listed
from klinfer.reading.common import limits
from klinfer.reading.common.failures import reading

ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_LITTER = ("._", ".DS_Store", "Thumbs.db")
_ENCRYPTED = 1  # among the flags of a zip archive's member
_CHUNK = 2**16  # bytes
_DECOMPRESSORS: dict[bytes, Callable[[], Any]] = {
    rb"\x1f\x8b": partial(zlib.decompressobj, wbits=31),
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.BZ2Decompressor,
    rb"\xfd7zXZ\0": partial(lzma.LZMADecompressor, lzma.FORMAT_XZ),
}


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
        return [name for name in names if not PurePosixPath(name).name.startswith(_LITTER)]


def is_packed(start: bytes) -> bool:
    """Tell whether content begins like a gzip, bzip2 or xz stream."""
    return any(re.match(signature, start) for signature in _DECOMPRESSORS)


def is_workbook(members: list[str]) -> bool:
    """Tell whether an archive's files are those of an xlsx workbook."""
    return any(name.startswith("xl/") and name.endswith(".xml") for name in members)


def unpack(path: Path, limit: int) -> File:
    """Return the one file that is compressed in `path`, up to `limit` bytes, or else `path`."""
    file = File(path)
    start = file.read(16)
    for signature, decompressor in _DECOMPRESSORS.items():
        if re.match(signature, start):
            with reading(path, "compressed file"):
                return File(path, _decompressed(path, decompressor, limit))
    if not start.startswith(ZIP):
        return file
    with reading(path, "zip, xlsx or npz file"):
        members = file.members()
        if _is_format_built_on_zip(members):
            return file
        return File(path, _only_member(path, members, limit))


def _is_format_built_on_zip(members: list[str]) -> bool:
    is_open_document = "mimetype" in members
    is_npz = any(name.endswith(".npy") for name in members)
    return is_workbook(members) or is_open_document or is_npz


def _only_member(path: Path, members: list[str], limit: int) -> bytes:
    if len(members) != 1:
        raise InputError(
            f"is an archive of {listed(members) or 'nothing'}, and not of one file.",
            "Unpack it, and give the file to read.",
            place=path,
        )
    with zipfile.ZipFile(path) as archive:
        if archive.getinfo(members[0]).flag_bits & _ENCRYPTED:
            raise InputError("is locked with a password.", "Unpack it first.", place=path)
        if min(member.header_offset for member in archive.infolist()) != 0:
            raise InputError("is several archives, joined.", "Unpack each by itself.", place=path)
        with archive.open(members[0]) as stream:
            content = stream.read(limit + 1)
    _check_unpacked(path, len(content), limit)
    return content


def _decompressed(path: Path, decompressor: Callable[[], Any], limit: int) -> bytes:
    """Unpack every stream. `bz2.open` and `lzma.open` stop silently at padding or at damage."""
    content = io.BytesIO()
    stream = decompressor()
    with path.open("rb") as source:
        while chunk := source.read(_CHUNK):
            while chunk:
                if stream.eof:
                    chunk = chunk.lstrip(b"\0")  # padding between streams
                    if not chunk:
                        break
                    stream = decompressor()
                content.write(stream.decompress(chunk, limit + 1 - content.tell()))
                _check_unpacked(path, content.tell(), limit)
                chunk = stream.unused_data
    if not stream.eof:
        raise EOFError("it ends within a stream, or with bytes that are none")
    return content.getvalue()


def _check_unpacked(path: Path, size: int, limit: int) -> None:
    """Judge what comes out, since the size that a compressed file declares may be wrong."""
    if size > limit:
        raise InputError(
            f"unpacks to more than the limit of {limit // limits.MIB:,} MiB.",
            "Check that it is the right file. Larger data can be read as uncompressed npy or "
            "NetCDF.",
            place=path,
        )
