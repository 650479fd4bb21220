"""A cache of compiled code that concurrent and killed jobs cannot spoil.

FFCx takes a half-written file for a lock, and Numba's index races between processes. Here a job
compiles in a folder of its own and publishes it by one rename, so a published folder is complete
and is only ever read.
"""

import hashlib
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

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
    digest = hashlib.sha256(repr(list(identity)).encode()).hexdigest()[:16]
    published = cache_root() / f"{name}-{digest}"
    if published.is_dir():
        try:
            return build(published)
        except Exception:  # Damaged from outside, in any way. A true fault recurs below.
            shutil.rmtree(published, ignore_errors=True)
    try:
        published.parent.mkdir(parents=True, exist_ok=True)
        private = Path(tempfile.mkdtemp(prefix=".building-", dir=published.parent))
    except OSError:  # A read-only home costs time only.
        private = Path(tempfile.mkdtemp(prefix="klinfer-"))
    try:
        built = build(private)
        with suppress(OSError):  # Another job was first.
            private.rename(published)
        return built
    finally:
        shutil.rmtree(private, ignore_errors=True)


def compile_kernel(function: Any, signature: str, *helpers: str) -> Any:
    """Compile `function` with Numba, free of the GIL. `helpers` are the files that it calls."""
    import llvmlite.binding as llvm
    import numba

    own = Path(function.__code__.co_filename)
    sources = [own, Path(__file__).with_name("lanes.py"), *map(Path, helpers)]
    identity = [
        *(source.read_bytes() for source in sources),
        # Numba would write anew into a folder whose entry differs in any of these.
        *(own, own.stat().st_mtime, numba.__version__, sys.version),
        *(llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()),
        *(os.environ.get("NUMBA_CPU_NAME"), os.environ.get("NUMBA_CPU_FEATURES")),
    ]

    def build(folder: Path) -> Any:
        config: Any = numba.config
        previous, config.CACHE_DIR = config.CACHE_DIR, str(folder)
        try:
            return numba.njit(signature, cache=True, nogil=True, error_model="numpy")(function)
        finally:
            config.CACHE_DIR = previous

    return build_once(function.__name__.strip("_"), identity, build)
