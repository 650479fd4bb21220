"""What a user's folder holds, less the litter of editors, file managers and version control."""

import fnmatch
import os
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Literal, NamedTuple

from klinfer.errors import InputError

# Not *.orig, under which OpenFOAM keeps the fields that a case starts from.
_LITTER_NAMES = (
    *(".DS_Store", "._*", "__MACOSX", "Thumbs.db", "ehthumbs.db", "desktop.ini", ".directory"),
    *("*:Zone.Identifier", ".nfs????????*", ".fuse_hidden*"),
    *("*~", "*.bak", "*.swp", ".*.sw[a-p]", "*.kate-swp", "#*#", ".#*", "~$*", ".~lock.*#"),
    *(".idea", ".vscode", ".ipynb_checkpoints", ".snakemake"),
    *("__pycache__", ".mypy_cache", ".pytest_cache", ".ruff_cache"),
    *(".git", ".gitignore", ".gitattributes", ".gitkeep", ".hg", ".svn"),
)


class Found(NamedTuple):
    """One thing in a folder.

    Attributes:
        name: Its path in a solve's folder.
        path: Where it lies.
        kind: What it is, or what it links to.
        is_behind_link: Whether it, or a folder on the way down to it, is a symbolic link.
    """

    name: str
    path: Path
    kind: Literal["file", "folder", "litter"]
    is_behind_link: bool


def contents(folder: Path, name: str, *, is_behind_link: bool = False) -> Iterator[Found]:
    """Yield all that lies in a folder which lands at `name`, each folder before its contents."""
    with os.scandir(folder) as listing:
        entries = sorted(listing, key=lambda entry: entry.name)
    for entry in entries:
        path = folder / entry.name
        inner_name = f"{name}/{entry.name}"
        is_linked = is_behind_link or entry.is_symlink()
        if _litter().match(entry.name):
            yield Found(inner_name, path, "litter", is_linked)
        elif entry.is_file():
            yield Found(inner_name, path, "file", is_linked)
        elif entry.is_dir() and not (entry.is_symlink() and _leads_back(path)):
            yield Found(inner_name, path, "folder", is_linked)
            yield from contents(path, inner_name, is_behind_link=is_linked)
        else:
            raise _unusable(path)


@cache
def _litter() -> re.Pattern[str]:
    return re.compile("|".join(map(fnmatch.translate, _LITTER_NAMES)), re.IGNORECASE)


def _leads_back(link: Path) -> bool:
    target = link.resolve()
    return any(parent.resolve() == target for parent in link.parents)


def _unusable(path: Path) -> InputError:
    if path.is_dir():
        cause = "is a link to a folder that holds it."
    elif path.exists():
        cause = "is neither a file nor a folder."
    else:
        cause = f"is a link to {path.readlink()}, which does not exist."
    return InputError(cause, "Mend it, or take it out of this folder.", place=path)
