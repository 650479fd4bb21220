"""Deleting from a good solve's folder what its user does not want to keep."""

import os
import posixpath
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from fnmatch import fnmatchcase
from pathlib import Path

from klinfer.errors import InputError


def checked_patterns(keep: str | Sequence[str]) -> list[str]:
    """Return the patterns of `keep`, and refuse one that can match nothing in a solve's folder."""
    patterns = [keep] if isinstance(keep, str) else list(map(str, keep))
    for pattern in patterns:
        if not pattern or pattern.startswith("/") or ".." in pattern.split("/") or "\\" in pattern:
            raise InputError(
                f"{pattern!r} matches nothing within a solve's folder.",
                "Give patterns such as '*.dat' or 'postProcessing/*'.",
                key="keep",
            )
    return patterns


def prune(folder: Path, patterns: Sequence[str], needed: Iterable[str]) -> bool:
    """Delete all but the `needed` files and what a pattern matches. No link is followed.

    Returns:
        Whether anything was deleted.
    """
    root = folder.resolve()
    spared: set[Path] = set()
    for name in needed:  # with the links on the way to it, and the file that they lead to
        path = root / name
        spared |= {path, *path.parents, path.resolve()}
    return _prune(root, "", patterns, spared)


def unmatched(patterns: Sequence[str], folders: Iterable[Path]) -> list[str]:
    """Return the patterns that match nothing in any of the `folders`."""
    left = list(patterns)
    for folder in folders:
        if not left:
            break
        names = [path.relative_to(folder).as_posix() for path in folder.rglob("*")]
        left = [pattern for pattern in left if not any(_matches(name, pattern) for name in names)]
    return left


def _prune(folder: Path, name: str, patterns: Sequence[str], spared: Collection[Path]) -> bool:
    with os.scandir(folder) as listing:
        entries = list(listing)
    has_deleted = False
    for entry in entries:
        path = folder / entry.name
        inner_name = posixpath.join(name, entry.name)
        if any(_matches(inner_name, pattern) for pattern in patterns):
            continue
        with suppress(OSError):  # a folder that is not empty, or what the solver has protected
            if entry.is_dir(follow_symlinks=False):
                has_deleted |= _prune(path, inner_name, patterns, spared)
                path.rmdir()
                has_deleted = True
            elif path not in spared:
                path.unlink()
                has_deleted = True
    return has_deleted


def _matches(name: str, pattern: str) -> bool:
    """A pattern without a folder matches at any depth, and **/ stands for no folder too."""
    pattern = posixpath.normpath(pattern)
    if "/" not in pattern:
        return pattern == "." or fnmatchcase(posixpath.basename(name), pattern)
    return fnmatchcase(name, pattern) or fnmatchcase(name, pattern.replace("**/", ""))
