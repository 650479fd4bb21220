"""A model that runs in processes of its own: any program, or a function in a file."""

import hashlib
import json
import math
import os
import shutil
import stat
from collections.abc import Sequence
from pathlib import Path, PurePosixPath

from klinfer.errors import InputError, KlinferError, suggestion
from klinfer.simulator import processes
from klinfer.simulator.outputs import ANSWER, INPUTS, LOG, Failure, Point, read
from klinfer.simulator.templates import Template, split_command
from klinfer.simulator.user_code import check_defined, sources, split_reference

_SCRIPTS = (".py", ".sh", ".bash", ".jl", ".m", ".r", ".pl", ".js", ".tcl")
_CLOCKS_DIFFER = 300  # s, between machines that share a disk


class Program:
    """A `command` that writes `outputs`, or a `function` as `file.py:name`.

    Paths are relative to `base`. Each of the `templates` and `files` lands in the solve's folder
    under the last part of its path. A folder among `files` is copied whole, and a template within
    it is filled in there. `outputs` is a JSON file, a CSV file of one row, or `file.py:name`, which
    is given the folder. `timeout` is in seconds, for the solver and again for such a reader.

    Attributes:
        fingerprint: Changes with the command, the outputs, and the content of the templates, the
            files, the user's scripts and the Python modules beside them that they import.
    """

    def __init__(
        self,
        *,
        command: str | Sequence[str] | None = None,
        function: str | None = None,
        templates: Sequence[str | Path] = (),
        files: Sequence[str | Path] = (),
        outputs: str | None = None,
        timeout: float | None = None,
        retries: int = 0,
        threads: int = 1,
        base: str | Path = ".",
    ) -> None:
        if (command is None) == (function is None):
            raise InputError("model: needs either a command or a function. Give one of the two.")
        if (command is None) != (outputs is None):
            raise InputError(
                "outputs: a command needs them, and a function returns its own. With a command, "
                "name a JSON file, a CSV file or file.py:function. With a function, leave them out."
            )
        if timeout is not None and not 0 < timeout < math.inf:
            raise InputError(f"timeout: is {timeout}. Give seconds above 0, or leave it out.")
        for key, count, least in (("retries", retries, 0), ("threads", threads, 1)):
            if not isinstance(count, int) or count < least:
                raise InputError(f"{key}: is {count!r}. Give a whole number from {least} up.")
        self.timeout, self.retries, self.threads = timeout, retries, threads
        self._base, self._outputs = Path(base).resolve(), outputs or ""
        self._code: list[Path] = []  # runs where it lies
        self._words: list[Template] = []
        try:
            self._place(templates, files)
            self._function = self._reference("function", function) if function is not None else None
            self._reader = self._reference("outputs", outputs) if ":" in self._outputs else None
            if outputs is not None and not self._reader:
                self._check_output_file()
            words = [] if command is None else self._split(command)
            names = [reference and reference[1] for reference in (self._function, self._reader)]
            self._settings = [words, names, None if self._reader else outputs]
            self._stamps = self._stamp()
            self.fingerprint = self._digest()
        except OSError as error:
            raise InputError(
                f"{error.filename}: cannot be read: {error.strerror}. Check its permissions."
            ) from None

    def check(self, point: Point) -> None:
        """Refuse what would fail at every point, given one that is typical. Nothing is run."""
        templates, inputs = [*self._templates.values(), *self._words], list(point)
        for template in templates:
            template.check(inputs)
        used = {name for template in templates for name in template.uses}
        for name in [] if self._function else [name for name in inputs if name not in used]:
            remedy = f"Write {{{{ {name} }}}} where it belongs"
            if not name.isidentifier():
                remedy = "Rename it with letters, digits and underscores for use in a placeholder"
            raise InputError(
                f"inputs: {name!r} is used by no template and no word of the command. {remedy}, "
                "or remove the input."
            )
        try:
            filled = [template.render(point) for template in templates]
        except Failure as failure:
            raise InputError(f"{failure.args[1]}. Correct the placeholder.") from None
        if self._words:
            self._check_program(os.fsdecode(filled[len(self._templates)]))

    def attempt(self, point: Point, folder: Path) -> dict[str, float]:
        """Return the outputs of one try in a new folder, or raise a `Failure`."""
        self._refuse_edits()
        try:
            return self._attempt(point, folder)
        finally:
            self._refuse_edits()

    def _attempt(self, point: Point, folder: Path) -> dict[str, float]:
        for name, source in self._placed.items():
            if source.is_dir():
                (folder / name).mkdir()
                continue
            if name in self._templates:
                (folder / name).write_bytes(self._templates[name].render(point))
            else:
                shutil.copyfile(source, folder / name)
            (folder / name).chmod(stat.S_IMODE(source.stat().st_mode) | stat.S_IWUSR)
        limits = (folder, self.timeout, self.threads)
        if self._function:
            return processes.call(self._function, "model", *limits)
        words = [os.fsdecode(word.render(point)) for word in self._words]
        words[0] = self._program(words[0])
        result, oldest = folder / self._outputs, folder.stat().st_mtime - _CLOCKS_DIFFER
        if not self._reader and result.is_file():  # it came along in a folder
            os.utime(result, (0, 0))
        processes.run(words, name := Path(words[0]).name, *limits)
        if self._reader:
            return processes.call(self._reader, "reader", *limits)
        if not result.is_file():
            hint = suggestion(self._outputs, {path.name for path in folder.iterdir()} - {INPUTS})
            raise Failure("missing", f"{name} wrote no {self._outputs}{hint and '.'}{hint}")
        if result.stat().st_mtime < oldest:
            raise Failure("stale", f"{self._outputs} is older than the solve: {name} left it as is")
        return read(result, point)

    def _place(self, templates: Sequence[str | Path], files: Sequence[str | Path]) -> None:
        """Settle the name that each file has in a solve's folder."""
        self._placed: dict[str, Path] = {}
        self._templates: dict[str, Template] = {}
        taken = dict.fromkeys((INPUTS, LOG, ANSWER), "klinfer's own file")
        for key, entries in (("files", files), ("templates", templates)):
            for entry in [entries] if isinstance(entries, str | Path) else entries:
                path = Path(os.path.normpath(self._base / entry))
                if not path.is_file() and not (key == "files" and path.is_dir()):
                    hint = suggestion(path.name, (other.name for other in path.parent.glob("*")))
                    raise InputError(f"{key}: {path}: no such file.{hint} Check the path.")
                if self._base.is_relative_to(path.resolve()):
                    raise InputError(
                        f"files: {entry} holds the whole problem. List what is needed."
                    )
                within = [n for n, source in self._placed.items() if source == path and "/" in n]
                name = within[0] if within else path.name
                if name.casefold() in taken:
                    raise InputError(
                        f"{key}: {entry} collides with {taken[name.casefold()]}: both would be "
                        f"{name} in a solve's folder. Rename one, or list it only once."
                    )
                taken[name.casefold()], self._placed[name] = f"{entry} of {key}", path
                for parent, folders, names in os.walk(path, followlinks=True):
                    folders[:] = [folder for folder in folders if folder != "__pycache__"]
                    for inner in (Path(parent, each) for each in folders + names):
                        self._placed[f"{name}/{inner.relative_to(path)}"] = inner
                if key == "templates":
                    self._templates[name] = Template(path.read_bytes(), str(path))

    def _reference(self, key: str, reference: str | None) -> tuple[Path, str]:
        path, name = split_reference(str(reference), key, self._base)
        check_defined(path, name)
        self._code += sources(path)
        return path, name

    def _check_output_file(self) -> None:
        path = PurePosixPath(self._outputs)
        if path.suffix.lower() not in (".json", ".csv"):
            raise InputError(
                f"outputs: {self._outputs!r} is no .json or .csv file. For any other form, write a "
                "function that reads the solve's folder, and name it as file.py:function."
            )
        if path.is_absolute() or ".." in path.parts:
            raise InputError(
                f"outputs: {path} lies outside the solve's folder, so solves would share it. "
                "Let the program write into the folder that it runs in."
            )
        if len(path.parts) == 1 and path.name in (*self._placed, INPUTS, ANSWER):
            raise InputError(
                f"outputs: {path} collides with a file that is there before the solve. Rename it, "
                "or take it out of files and templates."
            )

    def _split(self, command: str | Sequence[str]) -> list[str]:
        words = split_command(command) if isinstance(command, str) else list(map(str, command))
        if not words or not words[0]:
            raise InputError("command: is empty. Name the program and its arguments.")
        self._words = [
            Template(os.fsencode(word), f"command, word {number}")
            for number, word in enumerate(words, 1)
        ]
        for index, word in enumerate(words):
            path, script = self._base / word, word.lower().endswith(_SCRIPTS)
            if os.path.normpath(word) in self._placed or not os.path.isfile(path):  # noqa: PTH113
                continue
            if Path(word).is_absolute():
                self._code += sources(path) if script else []
            elif index == 0:
                self._code += sources(path) if "/" in word else []
            elif script:
                raise InputError(
                    f"command: runs in the solve's own folder, which has no {word}. List it under "
                    f"files, and call it {path.name}."
                )
        return words

    def _program(self, word: str) -> str:
        in_place = "/" in word and os.path.normpath(word) not in self._placed
        return str(self._base / word) if in_place else word

    def _check_program(self, word: str) -> None:
        copied = self._placed.get(os.path.normpath(word))
        program = str(copied) if copied and "/" in word else self._program(word)
        if shutil.which(program):
            return
        if "/" in word and Path(program).is_file():
            raise InputError(f"command: {program} may not be run. Allow it with chmod +x.")
        remedy = "Install it, put its folder on PATH, or give its full path."
        if "/" not in word and (copied or (self._base / word).is_file()):
            remedy = f"For the file of that name, write ./{word}."
        raise InputError(f"command: the program {program!r} is not found. {remedy}")

    def _stamp(self) -> list[tuple[int, int]]:
        states = [path.stat() for path in (*self._placed.values(), *self._code)]
        return [(state.st_ctime_ns, state.st_size) for state in states]

    def _digest(self) -> str:
        placed = {name: [name in self._templates, _hash(p)] for name, p in self._placed.items()}
        whole = [self._settings, placed, [_hash(path) for path in self._code]]
        return hashlib.sha256(json.dumps(whole, sort_keys=True).encode()).hexdigest()[:16]

    def _refuse_edits(self) -> None:
        """Keep the solves of a model that is edited during a run from joining the earlier ones."""
        try:
            stamps = self._stamp()
            same = stamps == self._stamps or self._digest() == self.fingerprint
        except OSError:
            same = False
        if not same:
            raise KlinferError(
                f"{self._base}: a file of the model changed during the run. Run again: with the "
                "edit undone to go on, or as it is to start on the new model."
            )
        self._stamps = stamps


def _hash(path: Path) -> str:
    if path.is_dir():
        return ""
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
