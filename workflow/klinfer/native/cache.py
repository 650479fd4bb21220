"""A cache of compiled code that concurrent and killed jobs cannot spoil.

FFCx takes a half-written file for a lock. Here a job compiles in a folder of its own and publishes
it by one rename, so a published folder is complete and is only ever read.
"""

import hashlib
import os
import shutil
import tempfile
import uuid
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from klinfer import __version__

T = TypeVar("T")


def cache_root() -> Path:
    """Return $KLINFER_CACHE, or else the folder `klinfer` in the user's cache."""
    if chosen := os.environ.get("KLINFER_CACHE"):
        return Path(chosen).absolute()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "klinfer"


def build_once(name: str, identity: Sequence[object], build: Callable[[Path], T]) -> T:
    """Call `build(folder)`, a compiler that loads from `folder` what it finds there.

    `identity` lists all that the compiled code depends on.
    """
    digest = hashlib.sha256(repr([__version__, *identity]).encode()).hexdigest()[:16]
    published = cache_root() / f"{name}-{digest}"
    if os.access(published, os.R_OK | os.X_OK):
        try:
            return build(published)
        except PermissionError:  # Another user's, and sound for all we know.
            pass
        except Exception:  # Damaged from outside, in any way. A true fault recurs below.
            shutil.rmtree(published, ignore_errors=True)
    private = published.with_name(f".building-{name}-{uuid.uuid4().hex}")
    try:
        private.mkdir(parents=True)  # unlike mkdtemp, it leaves it to the umask who may read
    except OSError:  # A read-only home costs time only.
        private = Path(tempfile.mkdtemp(prefix="klinfer-"))
    try:
        built = build(private)
        with suppress(OSError):  # Another job was first.
            private.rename(published)
        return built
    finally:
        shutil.rmtree(private, ignore_errors=True)
