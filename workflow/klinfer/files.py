"""Files that are whole or absent. This module imports neither NumPy nor netCDF4."""

import errno
import os
import re
import shutil
import socket
import time
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from glob import escape
from pathlib import Path

from klinfer.errors import KlinferError

_NEARLY_FULL = 2**20  # bytes
_LONGEST_WRITE = 86_400  # s


@contextmanager
def atomic(path: str | Path) -> Iterator[Path]:
    """Yield a scratch path beside `path`, which replaces `path` if the block succeeds."""
    path = Path(path)
    writer = f"{_host()}-{os.getpid()}-{uuid.uuid4().hex[:8]}"
    scratch = path.with_name(f".{path.name}.{writer}.partial{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        for other in path.parent.glob(f".{escape(path.name)}.*.partial{path.suffix}"):
            with suppress(OSError):  # It has just been published, or is another user's.
                if _abandoned(other):
                    other.unlink()
        yield scratch
        with scratch.open("rb+") as stream:
            os.fsync(stream.fileno())
        scratch.replace(path)
    except (OSError, RuntimeError) as error:  # netCDF4 raises RuntimeError
        raise KlinferError(f"{path}: cannot be written: {_write_failure(path, error)}") from None
    finally:
        with suppress(OSError):
            scratch.unlink()


def _host() -> str:
    return f"{zlib.crc32(os.fsencode(socket.gethostname())):08x}"


def _abandoned(scratch: Path) -> bool:
    """Whether the writer of a scratch file has died. Of another machine's, only age can tell."""
    import psutil  # seldom needed, and short jobs count their imports

    if writer := re.search(rf"\.{_host()}-(\d+)-\w+\.partial", scratch.name):
        try:
            return psutil.Process(int(writer[1])).status() == psutil.STATUS_ZOMBIE
        except psutil.Error as error:
            return isinstance(error, psutil.NoSuchProcess)
    return time.time() - scratch.stat().st_mtime > _LONGEST_WRITE


def _write_failure(path: Path, error: Exception) -> str:
    # HDF5 hides the operating system's reason, so ask the file system too.
    full = getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT)
    with suppress(OSError):
        full = full or shutil.disk_usage(path.parent).free < _NEARLY_FULL
    if full:
        return "the disk is full. Free some space and run the same command again."
    reason = getattr(error, "strerror", None) or error
    return f"{reason}. Check the folder's permissions, free space and quota, then run again."


def write_text(text: str, path: str | Path) -> None:
    """Write UTF-8 text atomically."""
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")
