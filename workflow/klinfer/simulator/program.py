"""A model that runs in processes of its own: any program, or a function in a file."""

import hashlib
import json
import math
import os
from collections.abc import Sequence
from pathlib import Path, PurePosixPath

from klinfer.errors import InputError, KlinferError, suggestion
from klinfer.simulator.command import Command
from klinfer.simulator.outputs import ANSWER, INPUTS, Failure, Point, read
from klinfer.simulator.processes import run_command, run_function
from klinfer.simulator.solver_files import Paths, SolverFiles
from klinfer.simulator.templates import Template
from klinfer.simulator.user_code import (
    FunctionReference,
    Role,
    check_defined,
    sources,
    split_reference,
)

_CLOCK_SKEW = 300  # s, between machines that share a disk


class Program:
    """A `command` that writes `outputs`, or a `function` in a file.

    Args:
        command: The solver and its arguments, as a line of text or a list of words. No shell
            runs it. Any word may hold placeholders.
        function: In place of a command, `file.py:name`, from a dict of inputs to one of outputs.
        templates: Files with placeholders. Each lands in the solve's folder under the last part
            of its path, or is filled in where it lies within a folder of `files`.
        files: Files and folders that are copied there as they are.
        outputs: What the command writes: a JSON file or a CSV file of one row. Or a reader,
            `file.py:name`, which is given the solve's folder.
        timeout: In seconds, for the solver and again for a reader.
        retries: How often a failed solve is tried again.
        threads: How many the solver's numerical libraries may start.
        base: The folder that the paths are relative to.

    Attributes:
        fingerprint: Changes with the command, the outputs, and the content of the templates, the
            files, the user's scripts and the Python modules beside them that they import.
    """

    def __init__(
        self,
        *,
        command: str | Sequence[str] | None = None,
        function: str | None = None,
        templates: Paths = (),
        files: Paths = (),
        outputs: str | None = None,
        timeout: float | None = None,
        retries: int = 0,
        threads: int = 1,
        base: str | Path = ".",
    ) -> None:
        _check_kind(command, function, outputs)
        _check_limits(timeout, retries, threads)
        self.timeout = timeout
        self.retries = retries
        self.threads = threads
        self._base = Path(base).resolve()
        self._command: Command | None = None
        self._function: FunctionReference | None = None
        self._reader: FunctionReference | None = None
        self._output_file: str | None = None
        self._scripts: list[Path] = []  # the user's code that runs where it lies
        try:
            self._files = SolverFiles(self._base, files=files, templates=templates)
            if function is not None:
                self._function = self._add_function(function, key="function")
            if outputs is not None and ":" in outputs:
                self._reader = self._add_function(outputs, key="outputs")
            elif outputs is not None:
                _check_output_file(outputs, self._files)
                self._output_file = outputs
            if command is not None:
                self._command = Command(command, self._base, self._files)
                self._scripts += self._command.scripts
            self._stamps = self._file_stamps()
            self.fingerprint = self._digest()
        except OSError as error:
            raise InputError(
                f"cannot be read: {error.strerror}.", "Check its permissions.", place=error.filename
            ) from None

    def check(self, point: Point) -> None:
        """Refuse what would fail at every point. Nothing is run.

        Args:
            point: A typical value of each input.
        """
        templates = list(self._files.templates.values())
        if self._command:
            templates += self._command.templates
        for template in templates:
            template.check(list(point))
        if self._command:
            _check_inputs_used(point, templates)
        try:
            for template in templates:
                template.render(point)
        except Failure as failure:
            raise InputError(f"{failure.cause}.", "Correct the placeholder.") from None
        if self._command:
            self._command.check_program(point)

    def attempt(self, point: Point, folder: Path) -> dict[str, float]:
        """Return the outputs of one try in a new folder, or raise a `Failure`."""
        self._refuse_edits()
        try:
            return self._solve(point, folder)
        finally:
            self._refuse_edits()

    def _solve(self, point: Point, folder: Path) -> dict[str, float]:
        self._files.write(point, folder)
        if self._function:
            return self._call(self._function, folder, role="model")
        assert self._command
        words = self._command.render(point)
        if self._reader:
            self._run(words, folder)
            return self._call(self._reader, folder, role="reader")
        return read(self._run_for_output_file(words, folder), point)

    def _run_for_output_file(self, words: list[str], folder: Path) -> Path:
        """Run the solver, and return the file of outputs if this run has written it."""
        assert self._output_file
        name = self._output_file
        path = folder / name
        earliest = folder.stat().st_mtime - _CLOCK_SKEW
        if path.is_file():  # it came along in a folder, and must not pass for a result
            os.utime(path, (0, 0))
        self._run(words, folder)
        solver = Path(words[0]).name
        if not path.is_file():
            cause = f"{solver} wrote no {name}"
            hint = suggestion(name, {other.name for other in folder.iterdir()} - {INPUTS})
            raise Failure("missing", f"{cause}.{hint}" if hint else cause)
        if path.stat().st_mtime < earliest:
            raise Failure("stale", f"{name} is older than the solve: {solver} left it as is")
        return path

    def _run(self, words: list[str], folder: Path) -> None:
        label = Path(words[0]).name
        run_command(words, folder, label=label, timeout=self.timeout, threads=self.threads)

    def _call(self, function: FunctionReference, folder: Path, role: Role) -> dict[str, float]:
        return run_function(function, folder, role=role, timeout=self.timeout, threads=self.threads)

    def _add_function(self, reference: str, key: str) -> FunctionReference:
        function = split_reference(str(reference), key, self._base)
        check_defined(function)
        self._scripts += sources(function.path)
        return function

    def _digest(self) -> str:
        """Stored solves are found by this, so what goes into it must stay exactly as it is."""
        words = self._command.words if self._command else []
        function = self._function.name if self._function else None
        reader = self._reader.name if self._reader else None
        settings = [words, [function, reader], self._output_file]
        files = {
            name: [name in self._files.templates, _content_hash(source)]
            for name, source in self._files.sources.items()
        }
        scripts = [_content_hash(path) for path in self._scripts]
        text = json.dumps([settings, files, scripts], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    def _file_stamps(self) -> list[tuple[int, int]]:
        """Return what an edit of any file changes, and is quicker to get than its content."""
        states = [path.stat() for path in (*self._files.sources.values(), *self._scripts)]
        return [(state.st_ctime_ns, state.st_size) for state in states]

    def _refuse_edits(self) -> None:
        """Keep the solves of a model that is edited during a run from joining the earlier ones."""
        try:
            stamps = self._file_stamps()
            unchanged = stamps == self._stamps or self._digest() == self.fingerprint
        except OSError:
            unchanged = False
        if not unchanged:
            raise KlinferError(
                "a file of the model changed during the run.",
                "Run again: with the edit undone to go on, or as it is to start on the new model.",
                place=self._base,
            )
        self._stamps = stamps


def _check_kind(command: object, function: object, outputs: object) -> None:
    if (command is None) == (function is None):
        raise InputError(
            "needs either a command or a function.", "Give one of the two.", key="model"
        )
    if (command is None) != (outputs is None):
        raise InputError(
            "a command needs them, and a function returns its own.",
            "With a command, name a JSON file, a CSV file or file.py:function. With a function, "
            "leave them out.",
            key="outputs",
        )


def _check_limits(timeout: float | None, retries: int, threads: int) -> None:
    if timeout is not None and not 0 < timeout < math.inf:
        raise InputError(f"is {timeout}.", "Give seconds above 0, or leave it out.", key="timeout")
    _check_count(retries, least=0, key="retries")
    _check_count(threads, least=1, key="threads")


def _check_count(count: int, *, least: int, key: str) -> None:
    if not isinstance(count, int) or count < least:
        raise InputError(f"is {count!r}.", f"Give a whole number from {least} up.", key=key)


def _check_output_file(name: str, files: SolverFiles) -> None:
    path = PurePosixPath(name)
    if path.suffix.lower() not in (".json", ".csv"):
        raise InputError(
            f"{name!r} is no .json or .csv file.",
            "For any other form, write a function that reads the solve's folder, and name it as "
            "file.py:function.",
            key="outputs",
        )
    if path.is_absolute() or ".." in path.parts:
        raise InputError(
            f"{path} lies outside the solve's folder, so solves would share it.",
            "Let the program write into the folder that it runs in.",
            key="outputs",
        )
    if len(path.parts) == 1 and path.name in (*files.sources, INPUTS, ANSWER):
        raise InputError(
            f"{path} collides with a file that is there before the solve.",
            "Rename it, or take it out of files and templates.",
            key="outputs",
        )


def _check_inputs_used(point: Point, templates: list[Template]) -> None:
    used = {name for template in templates for name in template.placeholders}
    unused = [name for name in point if name not in used]
    if not unused:
        return
    name = unused[0]
    if name.isidentifier():
        remedy = f"Write {{{{ {name} }}}} where it belongs"
    else:
        remedy = "Rename it with letters, digits and underscores for use in a placeholder"
    raise InputError(
        "is used by no template and no word of the command.",
        f"{remedy}, or remove the input.",
        key=("inputs", name),
    )


def _content_hash(path: Path) -> str:
    if path.is_dir():
        return ""
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
