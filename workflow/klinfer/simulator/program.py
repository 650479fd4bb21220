"""A model that runs in processes of its own: any programs, or a function in a file."""

import json
import math
import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from klinfer.errors import InputError
from klinfer.simulator.deck.advice import check_inputs_used, likely_causes
from klinfer.simulator.deck.command import CommandEntry
from klinfer.simulator.deck.deck import Deck
from klinfer.simulator.deck.digests import FileDigests, stamp_of
from klinfer.simulator.deck.edits import changed_during_run, refuse_writing_through
from klinfer.simulator.deck.released import released_digests
from klinfer.simulator.deck.scripts import variables_for
from klinfer.simulator.deck.solver_files import OWN_FILES, Paths, Templates
from klinfer.simulator.readers import OutputFile, Reader, reader_of
from klinfer.simulator.results.outputs import ANSWER, LOG, Failure, Point
from klinfer.simulator.running import processes, pruning
from klinfer.simulator.running.processes import Workplace
from klinfer.simulator.running.solver_variables import SolverVariables
from klinfer.simulator.running.user_code import check_imports, defined_function
from klinfer.simulator.source.description import Description


class Program:
    """Commands that write `outputs`, or a `function` in a file. docs/solver-folder.md has more.

    Args:
        command: The solver and its arguments, as a line of text or a list of words. No shell
            runs it. Any word may hold placeholders.
        commands: In its place, several that run in turn. Each may also be a mapping of `run`,
            `stdin`, `stdout` and `stderr`.
        function: In their place, `file.py:name`, from a dict of inputs to one of outputs.
        templates: Files with placeholders, by where each lands in the solve's folder. One of a
            list lands under the last part of its path, or where it lies within `files`.
        files: Files and folders that are copied there as they are.
        links: Those that the solver only reads, and gets as symbolic links.
        keep: Patterns of what stays in the folder of a good solve. By default all does.
        outputs: The file that the commands write, or a reader, `file.py:name`, which is given
            the solve's folder.
        timeout: In seconds, for all the commands together and again for a reader.
        retries: How often a failed solve is tried again.
        threads: How many the solver's numerical libraries may start.
        base: The folder that the paths are relative to.
        file_digests: Those of an earlier `Program` of the same run.

    Attributes:
        fingerprint: The digest of `describe()`.
        reading: A digest of what reads a solve's folder. It is empty for a function.
    """

    def __init__(
        self,
        *,
        command: CommandEntry | None = None,
        commands: Sequence[CommandEntry] | None = None,
        function: str | None = None,
        templates: Templates = (),
        files: Paths = (),
        links: Paths = (),
        keep: Sequence[str] | None = None,
        outputs: str | None = None,
        timeout: float | None = None,
        retries: int = 0,
        threads: int = 1,
        base: str | Path = ".",
        file_digests: Mapping[str, Any] | None = None,
    ) -> None:
        _check_kind(command, commands, function, outputs)
        _check_limits(timeout, retries, threads)
        self.timeout = timeout
        self.retries = retries
        self.threads = threads
        self.keep = None if keep is None else pruning.checked_patterns(keep)
        self._base = Path(base).resolve()
        self._outputs = outputs
        self._known = dict(file_digests or {})
        self._digests = FileDigests(self._known.get("files", {}))
        with _as_input_error():
            self._read_deck = partial(
                Deck,
                self._base,
                self._digests,
                command=command,
                commands=commands,
                function=defined_function(function, "function", self._base) if function else None,
                files=files,
                links=links,
                templates=templates,
            )
            self._deck = self._read_deck()
            self._reader = reader_of(outputs, self._base, self._deck)
        self._stamps = self._deck.stamps | (self._reader.stamps if self._reader else {})
        self.fingerprint = self._deck.description.digest
        self.reading = self._reader.digest if self._reader else ""

    @cached_property
    def released_fingerprints(self) -> set[str]:
        """The names that klinfer 0.2.0 may have given these solves, if its solver got the same."""
        reader = self._reader.function if isinstance(self._reader, Reader) else None
        output_file = None if reader else self._outputs
        return released_digests(self._deck, reader, output_file, self._digests)

    @property
    def deck(self) -> Deck:
        """What the solver gets: its commands or its function, and its files."""
        return self._deck

    @property
    def file_digests(self) -> dict[str, Any]:
        """What was slow to find out, as JSON: large files' digests, and which Python serves."""
        return {"files": self._digests.known, "python_lacks": self._variables.python_lacks()}

    @property
    def notes(self) -> list[str]:
        """What to tell the user once, before any solve."""
        notes = [note for template in self._deck.templates for note in template.notes]
        notes += self._deck.files.notes()
        if isinstance(self._reader, Reader):
            notes += self._reader.notes(self._deck)
        lacking = self._variables.python_lacks()
        if lacking and self._deck.commands:
            notes.append(
                f"The Python of your shell cannot load {', '.join(lacking)}, so `python` and "
                "`python3` are klinfer's for the solver. To use another, give its full path."
            )
        return notes

    def check(self, point: Point, constants: Collection[str] = ()) -> None:
        """Refuse what would fail at every point. No solver is run.

        Args:
            point: A typical value of each input.
            constants: The inputs that do not vary, and need not be used.
        """
        deck = self._deck
        for template in deck.templates:
            template.check(list(point))
        search_path = self._variables.for_commands()["PATH"]
        if self._reader:
            varying = [name for name in point if name not in constants]
            check_inputs_used(deck, varying, self._reader.stamps, search_path)
        try:
            deck.digest_at(point)
        except Failure as failure:
            raise InputError(f"{failure.cause}.", "Correct the placeholder.") from None
        for command in deck.commands:
            command.check_program(point, search_path)
        if deck.function:
            check_imports(deck.function.path)
        if isinstance(self._reader, Reader):
            check_imports(self._reader.function.path)

    def describe(self) -> Description:
        """Return what the solver gets at every point. The reader is no part of it."""
        return self._deck.description

    def digest_at(self, point: Point) -> str:
        """Return a digest of all that the solver gets at a point, or raise a `Failure`."""
        return self._deck.digest_at(point)

    def fill(self, point: Point, folder: Path) -> list[str]:
        """Put in `folder` what the solver finds there, and return its commands as text."""
        self._deck.files.write(point, folder)
        commands = self._deck.commands
        return [command.redirections.after(command.render(point, folder)) for command in commands]

    def run(self, point: Point, folder: Path) -> None:
        """Fill a new folder and run the solver in it, or raise a `Failure`."""
        self._refuse_edits(after_solve=False)
        try:
            self._deck.files.write(point, folder)
            with self._with_likely_causes(folder):
                if self._deck.function:
                    workplace = self._workplace(folder, self._variables.for_function())
                    processes.run_function(self._deck.function, workplace, role="model")
                else:
                    self._run_commands(point, folder)
        finally:
            self._refuse_edits(after_solve=True)

    def read(self, point: Point, folder: Path) -> dict[str, float]:
        """Return the outputs in a folder where `run` has ended well, or raise a `Failure`."""
        if self._reader is None:
            return json.loads((folder / ANSWER).read_bytes())["outputs"]
        with self._with_likely_causes(folder):
            try:
                if isinstance(self._reader, OutputFile):
                    return self._reader.read(point, folder)
                return self._reader.read(self._workplace(folder, self._reader.variables()))
            except Failure as failure:
                if failure.status in ("missing", "stale"):  # a solver may fail with exit status 0
                    processes.log_redirected(self._deck.commands[-1].redirections, folder)
                raise

    def prune(self, folder: Path) -> bool:
        """Delete from a good solve's folder what `keep` leaves out. Tell whether there was any."""
        if self.keep is None:
            return False
        outputs = [self._reader.name] if isinstance(self._reader, OutputFile) else []
        return pruning.prune(folder, self.keep, needed=[*OWN_FILES, *outputs])

    @cached_property
    def _variables(self) -> SolverVariables:
        return variables_for(self._deck, self._known.get("python_lacks"))

    def _workplace(self, folder: Path, variables: Mapping[str, str]) -> Workplace:
        return Workplace(folder, variables, self.threads, self.timeout)

    def _run_commands(self, point: Point, folder: Path) -> None:
        if isinstance(self._reader, OutputFile):
            self._reader.mark_as_old(folder)
        commands = self._deck.commands
        workplace = self._workplace(folder, self._variables.for_commands())
        for number, command in enumerate(commands, start=1):
            words = command.render(point, folder)
            label = Path(words[0]).name
            if len(commands) > 1:
                label += f" (command {number} of {len(commands)})"
                line = f"command {number}: {command.redirections.after(words)}"
                processes.add_to_log(os.fsencode(line), folder)
            processes.run_command(words, command.redirections, workplace, label=label)

    @contextmanager
    def _with_likely_causes(self, folder: Path) -> Iterator[None]:
        try:
            yield
        except Failure as failure:
            log = processes.end_of(folder / LOG).decode(errors="replace")
            hints = likely_causes(self._deck, failure, log)
            if not hints or failure.status in ("timeout", "interrupted"):
                raise
            raise Failure(failure.status, ". ".join([failure.cause.rstrip(".?"), *hints])) from None

    def _refuse_edits(self, *, after_solve: bool) -> None:
        """Keep the solves of a model that is edited during a run from joining the earlier ones."""
        before = self._stamps
        stamps = {path: stamp_of(path) for path in before}
        if stamps == before:
            return
        files = self._deck.files
        if after_solve:
            refuse_writing_through(files, files, before, stamps)
        try:
            with _as_input_error():
                deck = self._read_deck()
                reader = reader_of(self._outputs, self._base, deck)
        except InputError as error:
            raise changed_during_run(f"{error.place} {error.cause}".strip(), self._base) from None
        if after_solve:  # now that new files are known too
            refuse_writing_through(files, deck.files, before, stamps)
        changes = deck.description.changes_since(self._deck.description)
        if reader and reader.digest != self.reading:
            changes.append("the reader")
        if changes:
            raise changed_during_run(changes[0], self._base)
        self._stamps = stamps


@contextmanager
def _as_input_error() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"cannot be read: {error.strerror}.", "Check its permissions.", place=error.filename
        ) from None


def _check_kind(command: object, commands: object, function: object, outputs: object) -> None:
    if [command, commands, function or None].count(None) != 2:
        raise InputError(
            "needs either a command or a function.",
            "Give exactly one of command, commands and function.",
            key="model",
        )
    if bool(function) != (outputs is None):
        raise InputError(
            "a command needs them, and a function returns its own.",
            "With a command, name the file of its results, or a reader as file.py:function. With "
            "a function, leave them out.",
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
