"""The sole use of a folder, where the file system has locks."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def locked(folder: Path, *, wait: bool = True) -> Iterator[bool]:
    """Hold a lock on a folder, which is made if need be. The lock ends with this process.

    Args:
        folder: It gets an empty file `.lock`.
        wait: Whether to wait for another holder.

    Yields:
        False where there are no locks, as on Windows and on some Lustre and GPFS mounts.

    Raises:
        BlockingIOError: Another process holds it, and `wait` is off.
    """
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / ".lock").open("ab") as lock:
        try:
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX if wait else fcntl.LOCK_EX | fcntl.LOCK_NB)
            has_lock = True
        except BlockingIOError:
            raise
        except (ImportError, OSError):  # each file system has an error number of its own for this
            has_lock = False
        try:
            yield has_lock
        finally:
            if has_lock:
                with suppress(OSError):  # closing would not do, if the model has forked
                    fcntl.flock(lock, fcntl.LOCK_UN)
