"""The files and the filled templates that a program finds in the folder of each solve."""

import os
import shutil
import stat
from collections.abc import Iterator, Sequence
from pathlib import Path

from klinfer.errors import InputError, suggestion
from klinfer.simulator.outputs import ANSWER, INPUTS, LOG, Point
from klinfer.simulator.templates import Template

Paths = str | Path | Sequence[str | Path]


class SolverFiles:
    """The `files` and `templates` of a `Program`, which are relative to `base`.

    Attributes:
        sources: Where each file or folder comes from, by its name in a solve's folder.
        templates: Those of them that are filled in, by the same names.
    """

    def __init__(self, base: Path, *, files: Paths, templates: Paths) -> None:
        self.sources: dict[str, Path] = {}
        self.templates: dict[str, Template] = {}
        self._base = base
        # By names in lower case, which some file systems do not tell from others.
        self._listed_as = dict.fromkeys((INPUTS, LOG, ANSWER), "klinfer's own file")
        for entry in _entries(files):
            self._add(entry, key="files")
        for entry in _entries(templates):
            self._add(entry, key="templates")

    def source_of(self, word: str) -> Path | None:
        """Return the source of the file that a word of the command names, if it is one of these."""
        return self.sources.get(os.path.normpath(word))

    def write(self, point: Point, folder: Path) -> None:
        """Put everything in a solve's new `folder`, with the templates filled in at `point`."""
        for name, source in self.sources.items():
            copy = folder / name
            if source.is_dir():
                copy.mkdir()
                continue
            if name in self.templates:
                copy.write_bytes(self.templates[name].render(point))
            else:
                shutil.copyfile(source, copy)
            copy.chmod(stat.S_IMODE(source.stat().st_mode) | stat.S_IWUSR)

    def _add(self, entry: str | Path, key: str) -> None:
        path = self._existing(entry, key)
        name = self._name_of(path)
        if name.casefold() in self._listed_as:
            raise InputError(
                f"{entry} collides with {self._listed_as[name.casefold()]}: both would be {name} "
                "in a solve's folder.",
                "Rename one, or list it only once.",
                key=key,
            )
        self._listed_as[name.casefold()] = f"{entry} of {key}"
        self.sources[name] = path
        for inner in _contents(path):
            self.sources[f"{name}/{inner.relative_to(path)}"] = inner
        if key == "templates":
            self.templates[name] = Template(path.read_bytes(), str(path))

    def _existing(self, entry: str | Path, key: str) -> Path:
        path = Path(os.path.normpath(self._base / entry))
        if not path.is_file() and not (key == "files" and path.is_dir()):
            hint = suggestion(path.name, (other.name for other in path.parent.glob("*")))
            raise InputError(f"no such file.{hint}", "Check the path.", key=key, place=path)
        if self._base.is_relative_to(path.resolve()):
            raise InputError(
                f"{entry} holds the whole problem.", "List what is needed.", key="files"
            )
        return path

    def _name_of(self, path: Path) -> str:
        """Return the last part of a path, or its name within a folder that is copied already."""
        for name, source in self.sources.items():
            if source == path and "/" in name:
                return name
        return path.name


def _entries(paths: Paths) -> Sequence[str | Path]:
    return [paths] if isinstance(paths, str | Path) else paths


def _contents(path: Path) -> Iterator[Path]:
    """Yield all that a folder holds, each folder before its contents. A file holds nothing."""
    for parent, folders, files in os.walk(path, followlinks=True):
        folders[:] = [folder for folder in folders if folder != "__pycache__"]
        for name in folders + files:
            yield Path(parent, name)
