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
    """Write a file so that no reader ever sees a part of it.

    Args:
        path: The file. Its folder is made if need be.

    Yields:
        A scratch path beside `path`, which replaces `path` if the block succeeds.
    """
    path = Path(path)
    writer = f"{_host()}-{os.getpid()}-{uuid.uuid4().hex[:8]}"
    scratch = path.with_name(f".{path.name}.{writer}.partial{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        _remove_abandoned(path)
        yield scratch
        with scratch.open("rb+") as stream:
            os.fsync(stream.fileno())
        scratch.replace(path)
    except (OSError, RuntimeError) as error:  # netCDF4 raises RuntimeError
        raise _write_failure(path, error) from None
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_text(text: str, path: str | Path) -> None:
    """Write a text atomically.

    Args:
        text: What to write, as UTF-8 and with its line ends as they are.
        path: The file.
    """
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def _host() -> str:
    return f"{zlib.crc32(os.fsencode(socket.gethostname())):08x}"


def _remove_abandoned(path: Path) -> None:
    """Remove the scratch files that dead writers of `path` left behind."""
    for scratch in path.parent.glob(f".{escape(path.name)}.*.partial{path.suffix}"):
        with suppress(OSError):  # It has just been published, or is another user's.
            if _is_abandoned(scratch):
                scratch.unlink()


def _is_abandoned(scratch: Path) -> bool:
    """Whether the writer of a scratch file has died. Of another machine's, only age can tell."""
    import psutil  # seldom needed, and short jobs count their imports

    local_writer = re.search(rf"\.{_host()}-(?P<pid>\d+)-\w+\.partial", scratch.name)
    if not local_writer:
        return time.time() - scratch.stat().st_mtime > _LONGEST_WRITE
    try:
        return psutil.Process(int(local_writer["pid"])).status() == psutil.STATUS_ZOMBIE
    except psutil.Error as error:
        return isinstance(error, psutil.NoSuchProcess)


def _write_failure(path: Path, error: Exception) -> KlinferError:
    if _is_disk_full(path, error):
        reason = "the disk is full"
        remedy = "Free some space and run the same command again."
    else:
        reason = getattr(error, "strerror", None) or str(error)
        remedy = "Check the folder's permissions, free space and quota, then run again."
    return KlinferError(f"cannot be written: {reason}.", remedy, place=path)


def _is_disk_full(path: Path, error: Exception) -> bool:
    if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT):
        return True
    # HDF5 hides the operating system's reason, so ask the file system too.
    try:
        return shutil.disk_usage(path.parent).free < _NEARLY_FULL
    except OSError:
        return False
