"""A command of a solve: its words, its redirections, its program, and the scripts that it names."""

import os
import posixpath
import re
import shutil
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from klinfer.errors import InputError, suggestion
from klinfer.simulator.deck.command_line import needs_shell, operator_in, split_command
from klinfer.simulator.deck.solver_files import OWN_FILES, SolverFiles, name_in_folder
from klinfer.simulator.results.outputs import INPUTS, Point
from klinfer.simulator.running.processes import Redirections
from klinfer.simulator.running.user_code import sources
from klinfer.simulator.templates.template import Template

Words = str | Sequence[str]
CommandEntry = Words | Mapping[str, Words]

SCRIPT_SUFFIXES = (".py", ".sh", ".bash", ".jl", ".m", ".r", ".pl", ".js", ".tcl")
_KEYS = ("run", *Redirections._fields)
_WINDOWS_SCRIPT = re.compile(rb"\xef\xbb\xbf#!|#! ?(\S+/env +)?\S+\r")
_LONGEST_FIRST_LINE = 256  # bytes
_SHELL_WORDS = ("cd", "source", ".", "export", "module")


class Command:
    """One command, to be run beside `files`.

    Args:
        entry: A line of text, a list of words, or a mapping of `run` and the redirections.
        base: The folder that its paths are relative to.
        files: What the solve's folder holds at the start.
        key: "command", or "commands" for an entry of that list.
        earlier: The commands before it, which may make its program and its files.

    Attributes:
        words: The program and its arguments, with their placeholders.
        templates: One for each word.
        redirections: Its files in the solve's folder.
        scripts: The user's code that the words name, and that runs where it lies.
        operator: One of a shell, which the program gets as an argument.
    """

    def __init__(
        self,
        entry: CommandEntry,
        base: Path,
        files: SolverFiles,
        *,
        key: str,
        earlier: Sequence["Command"] = (),
    ) -> None:
        self._base = base
        self._files = files
        self._key = key
        self._earlier = list(earlier)
        parts = self._checked_parts(entry)
        self._read_words(parts.get("run"))
        place = "command" if key == "command" else f"command {len(earlier) + 1}"
        self.templates = [
            Template(os.fsencode(word), f"{place}, word {number}")
            for number, word in enumerate(self.words, start=1)
        ]
        self.redirections = Redirections(
            *(self._stream_file(stream, parts.get(stream)) for stream in Redirections._fields)
        )
        for word in (*self.words, self.redirections.stdin):
            files.take_if_litter(word)
        self._check_redirections()
        self.scripts: list[Path] = []
        for index, word in enumerate(self.words):
            if self._runs_in_place(word, is_program=index == 0):
                self.scripts += sources(base / word)

    def filled(self, point: Point) -> list[str]:
        """Return the words at a point."""
        return [os.fsdecode(word.render(point)) for word in self.templates]

    def render(self, point: Point, folder: Path) -> list[str]:
        """Return the words to run in the solve's `folder`, once the earlier commands have run."""
        program, *arguments = self.filled(point)
        is_built = (folder / program).exists() or not (self._base / program).exists()
        if self._may_be_built(program) and is_built:
            return [program, *arguments]
        return [self._located(program), *arguments]

    def check_program(self, point: Point, search_path: str) -> None:
        """Refuse a program that cannot be started, if `search_path` is the solver's PATH."""
        word = self.filled(point)[0]
        is_path = "/" in word
        source = self._files.source_of(word)
        program = str(source) if source and is_path else self._located(word)
        if self._may_be_built(word):
            return
        found = shutil.which(program, path=search_path)
        if found:
            _check_first_line(Path(found), self._key)
            return
        if is_path and Path(program).is_file():
            raise InputError(f"{program} may not be run.", "Allow it with chmod +x.", key=self._key)
        if word in _SHELL_WORDS or "=" in word or "$" in word or word.startswith("~"):
            remedy = "No shell is used. Do this in your own shell before klinfer, or in a script."
        elif not is_path and (source or (self._base / word).is_file() or self._is_made(word)):
            remedy = f"For the file of that name, write ./{word}."
        else:
            remedy = "Install it, put its folder on PATH, or give its full path."
        raise InputError(f"the program {program!r} is not found.", remedy, key=self._key)

    def _checked_parts(self, entry: object) -> Mapping[str, object]:
        if not isinstance(entry, Mapping):
            return {"run": entry}
        unknown = [str(name) for name in entry if name not in _KEYS]
        if unknown:
            raise InputError(
                f"a command has no key {unknown[0]!r}.{suggestion(unknown[0], _KEYS)}",
                f"Its keys are {', '.join(_KEYS)}. Put a line that holds a colon in quotes.",
                key=self._key,
            )
        return entry

    def _read_words(self, run: object) -> None:
        if isinstance(run, str):
            self.words = split_command(run, self._key)
            self.operator = operator_in(run)
            if self.operator and self._key == "commands":  # `command` passes a>b on as a word
                raise needs_shell(self.operator, self._key)
        elif isinstance(run, Sequence | None):
            self.words = list(map(str, run or ()))
            self.operator = operator_in(self.words)
        else:
            raise InputError(f"{run!r} is no command.", "Put it in quotes.", key=self._key)
        if not self.words or not self.words[0]:
            is_single = self._key == "command"
            cause = "is empty." if is_single else f"command {len(self._earlier) + 1} is empty."
            remedy = "Name the program and its arguments, after `run:` if it has redirections."
            raise InputError(cause, remedy, key=self._key)

    def _stream_file(self, stream: str, file: object) -> str:
        if file is None:
            return ""
        if file == os.devnull:
            return os.devnull
        if isinstance(file, bool) or not isinstance(file, str | int) or "{{" in str(file):
            remedy = "Give the name of one file, without placeholders."
            raise InputError(f"{stream} is {file!r}.", remedy, key=self._key)
        if stream == "stdin" and (Path(str(file)).is_absolute() or ".." in Path(str(file)).parts):
            raise self._not_in_folder(str(file))
        return name_in_folder(str(file), self._key)

    def _check_redirections(self) -> None:
        stdin = self.redirections.stdin
        readable = {"", os.devnull, INPUTS, *self._files.sources} - self._files.folders
        if stdin not in readable and not self._earlier:
            raise self._not_in_folder(stdin)
        for name in self.redirections.written:
            if name in (stdin, *OWN_FILES, *self._files.templates):
                raise InputError(
                    f"the output of {self.words[0]} would overwrite {name}.",
                    "Give it a file of its own.",
                    key=self._key,
                )
            self._files.reserve(name, self._key)

    def _not_in_folder(self, stdin: str) -> InputError:
        return InputError(
            f"stdin is {stdin}, and a solve's folder has no such file."
            f"{suggestion(stdin, self._files.sources)}",
            "List it under files, links or templates, and give the name that it has there.",
            key=self._key,
        )

    def _runs_in_place(self, word: str, *, is_program: bool) -> bool:
        """Tell whether a word names code that is not copied. Refuse a script that has to be."""
        path = self._base / word
        # Unlike Path.is_file, this takes a word that is too long to be a file's name.
        if self._files.source_of(word) or not os.path.isfile(path):  # noqa: PTH113
            return False
        is_script = word.lower().endswith(SCRIPT_SUFFIXES)
        if Path(word).is_absolute():
            return is_script
        if is_program:
            return "/" in word
        if is_script and not self._is_made(word):
            raise InputError(
                f"runs in the solve's own folder, which has no {word}.",
                f"List it under files, and call it {path.name}.",
                key=self._key,
            )
        return False

    def _is_made(self, word: str) -> bool:
        """Tell whether an earlier command names this file, and so may write it."""
        return any(
            posixpath.normpath(word) == posixpath.normpath(named)
            for command in self._earlier
            for named in (*command.words[1:], *command.redirections.written)
        )

    def _may_be_built(self, program: str) -> bool:
        is_inside = not posixpath.normpath(program).startswith(("/", "../"))
        return bool(self._earlier) and "/" in program and is_inside

    def _located(self, program: str) -> str:
        """Return the full path of a program that is neither on PATH nor in the solve's folder."""
        if "/" in program and not self._files.source_of(program):
            return str(self._base / program)
        return program


def _check_first_line(program: Path, key: str) -> None:
    """Refuse a script that an editor on Windows has saved: the system would say "No such file"."""
    line = b""
    with suppress(OSError), program.open("rb") as stream:  # a program need not be readable
        line = stream.readline(_LONGEST_FIRST_LINE)
    if _WINDOWS_SCRIPT.match(line):
        raise InputError(
            "cannot be started, since it has the line ends or the byte order mark of Windows.",
            "Save it with LF line ends, as UTF-8 without a mark.",
            key=key,
            place=program,
        )
