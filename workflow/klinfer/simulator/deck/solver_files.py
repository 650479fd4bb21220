"""The files, the links and the filled templates that a program finds in each solve's folder."""

import os
import posixpath
import shutil
import stat
from collections.abc import Mapping, Sequence
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from klinfer.errors import InputError, suggestion
from klinfer.simulator.deck.listing import Found, contents
from klinfer.simulator.results.outputs import ANSWER, INPUTS, LOG, Point
from klinfer.simulator.templates.template import Template

Paths = str | Path | Sequence[str | Path]
Templates = Paths | Mapping[str, str | Path]
OWN_FILES = (INPUTS, LOG, ANSWER)

_LARGE_TARGET = 2**20  # bytes: a smaller file behind a symbolic link is copied
_LARGE_COPY = 10**8  # bytes, in each solve's folder


class Listed(NamedTuple):
    """An entry of `files`, `links` or a list of `templates`, and the `name` that it lands at."""

    key: str
    entry: str
    path: Path
    name: str


class SolverFiles:
    """The `files`, `links` and `templates` of a `Program`, which are relative to `base`.

    A name is a path within a solve's folder.

    Attributes:
        listed: The entries of the lists.
        sources: Where each file or folder comes from, by its name. A link's contents are here too.
        folders: The names of those that are folders.
        templates: Those that are filled in, by their names.
        litter: What is left out, by the names that it would have.
    """

    def __init__(self, base: Path, *, files: Paths, links: Paths, templates: Templates) -> None:
        self.listed: list[Listed] = []
        self.sources: dict[str, Path] = {}
        self.folders: set[str] = set()
        self.templates: dict[str, Template] = {}
        self.litter: dict[str, Path] = {}
        self._base = base
        self._links: set[str] = set()  # from `links`
        self._large_targets: set[str] = set()  # behind the user's own links within `files`
        for entry in _entries(files):
            self._add_listed(entry, key="files")
        self._large_targets = set(filter(self._is_worth_linking, self._large_targets))
        for entry in _entries(links):
            self._links.add(self._add_listed(entry, key="links"))
        if isinstance(templates, Mapping):
            self._add_placed(templates)
        else:
            for entry in _entries(templates):
                name = self._add_listed(entry, key="templates")
                self._add_template(name, self.sources[name])

    def source_of(self, word: str) -> Path | None:
        """Return the source of the file that a word of a command names, if it is one of these."""
        return self.sources.get(posixpath.normpath(word))

    def take_if_litter(self, word: str) -> None:
        """Take in a file that looked like litter, since a command names it."""
        name = posixpath.normpath(word)
        if name in self.litter and self.litter[name].is_file():
            self.sources[name] = self.litter.pop(name)

    def link_to(self, name: str) -> str | None:
        """Return the outermost link through which the solver reaches a name, if there is one."""
        if not self._links and not self._large_targets:
            return None
        for way in (*_folders_above(name), name):
            if way in self._links or way in self._large_targets:
                return way
        return None

    def reserve(self, name: str, key: str) -> None:
        """See to it that a file which each solve writes is its own."""
        self._large_targets.discard(name)
        link = self.link_to(name)
        if link:
            raise InputError(
                f"{name} would be written through the link {link}, into your own files.",
                "Write it elsewhere, or link only what the solver reads.",
                key=key,
            )
        self._check_room_for(name, key)

    def write(self, point: Point, folder: Path) -> None:
        """Put everything in a solve's new `folder`, with the templates filled in at `point`."""
        for name, source in self.sources.items():
            link = self.link_to(name)
            if link not in (None, name):
                continue
            target = folder / name
            target.parent.mkdir(parents=True, exist_ok=True)
            if link:
                target.symlink_to(source.resolve())
            elif name in self.folders:
                target.mkdir(exist_ok=True)
            else:
                if name in self.templates:
                    target.write_bytes(self.templates[name].render(point))
                else:
                    shutil.copyfile(source, target)
                target.chmod(stat.S_IMODE(source.stat().st_mode) | stat.S_IWUSR)

    def notes(self) -> list[str]:
        """Say what is linked though `links` does not name it, and what is costly to copy."""
        notes = []
        linked = sorted(name for name in self._large_targets if self.link_to(name) == name)
        if linked:
            more = f", and so are {len(linked) - 1} more" if len(linked) > 1 else ""
            notes.append(
                f"{linked[0]} is a large file behind a symbolic link, so it is linked and not "
                f"copied{more}. If the solver writes to it, put a copy in the link's place."
            )
        sizes = {
            name: source.stat().st_size
            for name, source in self.sources.items()
            if name not in self.folders and not self.link_to(name)
        }
        if sum(sizes.values()) > _LARGE_COPY:
            notes.append(
                f"{sum(sizes.values()) / 1e6:,.0f} MB are copied for each solve, and the largest "
                f"file is {max(sizes, key=sizes.__getitem__)}. List what the solver only reads "
                "under `links`."
            )
        return notes

    def _add_listed(self, entry: str, key: str) -> str:
        """Take in an entry of a list with all that it holds, and return its name."""
        path = self._existing(entry, key)
        name = self._name_within_listed(path)
        if name is None:
            name = self._name_of_link(path) if key == "links" else path.name
        self._check_unlisted(name, entry, key)
        if self.sources.get(name, path) != path:
            raise _collision(entry, str(self.sources[name]), name, key)
        self.listed.append(Listed(key, entry, path, name))
        self.litter.pop(name, None)
        if path.is_dir():
            for found in (Found(name, path, "folder", False), *contents(path, name)):
                self._add(found, key)
        else:
            self._add(Found(name, path, "file", path.is_symlink()), key)
        return name

    def _add(self, found: Found, key: str) -> None:
        if found.kind == "litter":
            self.litter[found.name] = found.path
            return
        self.sources[found.name] = found.path
        if found.kind == "folder":
            self.folders.add(found.name)
        elif found.is_behind_link and key == "files":
            self._large_targets.add(found.name)

    def _is_worth_linking(self, name: str) -> bool:
        """A link to what is copied too is not, since the solver may change its own copy."""
        target = self.sources[name].resolve()
        if target.stat().st_size < _LARGE_TARGET:
            return False
        originals = [
            listed.path.resolve()
            for listed in self.listed
            if listed.name in self.folders or not listed.path.is_symlink()
        ]
        return not any(map(target.is_relative_to, originals))

    def _add_placed(self, templates: Mapping[str, str | Path]) -> None:
        """Take in the templates that say where they land. Their sources are not copied."""
        for landing, entry in templates.items():
            name = name_in_folder(str(landing), key="templates")
            if name in self.templates or name in OWN_FILES:
                other = "another template" if name in self.templates else "klinfer's own file"
                raise _collision(str(entry), other, name, key="templates")
            self._check_room_for(name, key="templates")
            if not os.path.lexists(self._base / str(entry)) and (self._base / name).is_file():
                raise InputError(
                    f"the source of {name} is {entry}, and there is no such file.",
                    "Write where it lands before the colon, and its source after it.",
                    key="templates",
                )
            self._add_template(name, self._existing(str(entry), key="templates"))
        wanted = {*self.templates, *(listed.name for listed in self.listed)}
        unfilled = {self.sources[name] for name in self.templates}
        for name, source in list(self.sources.items()):
            if source in unfilled and name not in wanted and not self.link_to(name):
                del self.sources[name]

    def _add_template(self, name: str, source: Path) -> None:
        """A linked folder that it lands in becomes a real one, with a link to each other thing."""
        self.sources[name] = source
        self.templates[name] = Template(source.read_bytes(), str(source))
        for folder in _folders_above(name):
            if folder in self._links:
                self._links.remove(folder)
                self._links |= {one for one in self.sources if posixpath.dirname(one) == folder}
        self._links.discard(name)
        self._large_targets.discard(name)

    def _existing(self, entry: str, key: str) -> Path:
        path = Path(os.path.normpath(self._base / entry))
        if key == "templates" and path.is_dir():
            remedy = "List it under files, and name the files in it that have placeholders."
            raise InputError("is a folder.", remedy, key=key, place=path)
        if not path.is_file() and not path.is_dir():
            hint = suggestion(path.name, (other.name for other in path.parent.glob("*")))
            raise InputError(f"no such file.{hint}", _remedy_for_path(entry), key=key, place=path)
        if self._base.is_relative_to(path.resolve()):
            raise InputError(
                f"{entry!r} holds the whole problem, with its targets and its results.",
                "List each file and folder that the solver needs, as in [0, constant, system].",
                key=key,
            )
        return path

    def _name_within_listed(self, path: Path) -> str | None:
        """Return the name of a path within a folder that is listed already, if it is in one."""
        for listed in self.listed:
            if listed.path in path.parents:
                return f"{listed.name}/{path.relative_to(listed.path).as_posix()}"
        return None

    def _name_of_link(self, path: Path) -> str:
        """Keep its place among the `files` beside it, or its path from the problem's folder."""
        beside = [listed.path.parent for listed in self.listed if listed.key == "files"]
        for folder in path.parents:
            if folder == self._base or folder in beside:
                return path.relative_to(folder).as_posix()
        return path.name

    def _check_unlisted(self, name: str, entry: str, key: str) -> None:
        """Names are compared in lower case, which some file systems do not tell from others."""
        if name.casefold() in OWN_FILES:
            raise _collision(entry, "klinfer's own file", name, key)
        for listed in self.listed:
            if listed.name.casefold() == name.casefold():
                raise _collision(entry, f"{listed.entry} of {listed.key}", name, key)

    def _check_room_for(self, name: str, key: str) -> None:
        """Refuse the name of a file where a folder is, or below another file."""
        if name in self.folders or any(other.startswith(f"{name}/") for other in self.sources):
            raise InputError(f"{name} is a folder of each solve.", "Name a file.", key=key)
        for folder in _folders_above(name):
            if folder in self.sources and folder not in self.folders:
                cause = f"{name} needs the folder {folder}, which is a file."
                raise InputError(cause, "Rename one.", key=key)


def name_in_folder(text: str, key: str) -> str:
    """Return a path within a solve's folder in its plain form, and refuse any other."""
    path = PurePosixPath(text)
    if path.is_absolute() or ".." in path.parts:
        raise InputError(
            f"{text} lies outside the solve's folder, so solves would share it.",
            "Give a path within the folder that the solver runs in.",
            key=key,
        )
    if not path.parts or text.endswith("/") or "\\" in text:
        raise InputError(f"{text!r} names no file.", "Give its path, as in 0/U.", key=key)
    return str(path)


def _remedy_for_path(entry: str) -> str:
    if "*" in entry:
        return "A * is not expanded here, so list each file or folder."
    return "Check the path, and write it with /." if "\\" in entry else "Check the path."


def _entries(paths: Paths) -> list[str]:
    return [str(paths)] if isinstance(paths, str | Path) else list(map(str, paths))


def _folders_above(name: str) -> list[str]:
    """Return them from the top down: a and a/b, for a/b/c."""
    parts = name.split("/")
    return ["/".join(parts[:depth]) for depth in range(1, len(parts))]


def _collision(entry: str, other: str, name: str, key: str) -> InputError:
    return InputError(
        f"{entry} collides with {other}: both would be {name} in a solve's folder.",
        "Rename one, or list it only once.",
        key=key,
    )
