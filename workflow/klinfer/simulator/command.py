"""The command that starts a solver: its words, its program, and the scripts that it names."""

import os
import re
import shlex
import shutil
from collections.abc import Sequence
from pathlib import Path

from klinfer.errors import InputError
from klinfer.simulator.outputs import Point
from klinfer.simulator.solver_files import SolverFiles
from klinfer.simulator.templates import Template
from klinfer.simulator.user_code import sources

_SCRIPT_SUFFIXES = (".py", ".sh", ".bash", ".jl", ".m", ".r", ".pl", ".js", ".tcl")
_PLACEHOLDER = re.compile(r"\{\{.*?\}\}|\{%.*?%\}", re.DOTALL)
_SHELL_OPERATOR = re.compile(r"\d?[<>].*|[|&;]+|&>.*")


class Command:
    """A line of text or a list of words, to be run beside `files`. Paths are relative to `base`.

    Attributes:
        words: The program and its arguments, with their placeholders.
        templates: One for each word.
        scripts: The user's code that the words name, and that runs where it lies.
    """

    def __init__(self, command: str | Sequence[str], base: Path, files: SolverFiles) -> None:
        self.words = split_command(command) if isinstance(command, str) else list(map(str, command))
        if not self.words or not self.words[0]:
            raise InputError("is empty.", "Name the program and its arguments.", key="command")
        self.templates = [
            Template(os.fsencode(word), f"command, word {number}")
            for number, word in enumerate(self.words, start=1)
        ]
        self._base = base
        self._files = files
        self.scripts: list[Path] = []
        for index, word in enumerate(self.words):
            if self._runs_in_place(word, is_program=index == 0):
                self.scripts += sources(base / word)

    def render(self, point: Point) -> list[str]:
        """Return the words to run in the folder of the solve at `point`."""
        program, *arguments = (os.fsdecode(word.render(point)) for word in self.templates)
        return [self._located(program), *arguments]

    def check_program(self, point: Point) -> None:
        """Refuse a program that cannot be started."""
        word = os.fsdecode(self.templates[0].render(point))
        is_path = "/" in word
        source = self._files.source_of(word)
        program = str(source) if source and is_path else self._located(word)
        if shutil.which(program):
            return
        if is_path and Path(program).is_file():
            raise InputError(f"{program} may not be run.", "Allow it with chmod +x.", key="command")
        if not is_path and (source or (self._base / word).is_file()):
            remedy = f"For the file of that name, write ./{word}."
        else:
            remedy = "Install it, put its folder on PATH, or give its full path."
        raise InputError(f"the program {program!r} is not found.", remedy, key="command")

    def _runs_in_place(self, word: str, *, is_program: bool) -> bool:
        """Tell whether a word names code that is not copied. Refuse a script that has to be."""
        path = self._base / word
        # Unlike Path.is_file, this takes a word that is too long to be a file's name.
        if self._files.source_of(word) or not os.path.isfile(path):  # noqa: PTH113
            return False
        is_script = word.lower().endswith(_SCRIPT_SUFFIXES)
        if Path(word).is_absolute():
            return is_script
        if is_program:
            return "/" in word
        if is_script:
            raise InputError(
                f"runs in the solve's own folder, which has no {word}.",
                f"List it under files, and call it {path.name}.",
                key="command",
            )
        return False

    def _located(self, program: str) -> str:
        """Return the full path of a program that is neither on PATH nor in the solve's folder."""
        if "/" in program and not self._files.source_of(program):
            return str(self._base / program)
        return program


def split_command(command: str) -> list[str]:
    """Split as a shell would, but leave the spaces and quotes within a placeholder alone."""
    placeholders = iter(_PLACEHOLDER.findall(command))
    masked = _PLACEHOLDER.sub("\0", command).replace("\\\n", "")
    try:
        words = shlex.split(masked)
    except ValueError as error:
        raise InputError(
            f"{error}.", "Close it, or give the command as a list.", key="command"
        ) from None
    for word in words:
        if _SHELL_OPERATOR.fullmatch(word):
            raise InputError(
                f"{word!r} needs a shell, and none is used.",
                "Put the steps in a script, and run that. If the program itself takes this word, "
                "give the command as a list.",
                key="command",
            )
    return [re.sub("\0", lambda _: next(placeholders), word) for word in words]
