"""The two ways from a solve's folder to its outputs: a file of results, or the user's reader."""

import os
from pathlib import Path

from klinfer.digests import short_digest
from klinfer.errors import InputError, suggestion
from klinfer.simulator.deck.deck import Deck
from klinfer.simulator.deck.digests import Stamp, stamp_of
from klinfer.simulator.deck.solver_files import OWN_FILES, name_in_folder
from klinfer.simulator.results.outputs import INPUTS, LOG, Failure, Point, read
from klinfer.simulator.running.processes import Workplace, run_function
from klinfer.simulator.running.solver_variables import SolverVariables
from klinfer.simulator.running.user_code import FunctionReference, defined_function, sources
from klinfer.simulator.source.in_file import describe_in_file

_CLOCK_SKEW = 300  # s, between machines that share a disk


class OutputFile:
    """The file in which the commands of a `deck` leave their results.

    Attributes:
        name: Its path in a solve's folder.
        digest: Changes with that.
        stamps: None, since no code of the user's reads it.
    """

    def __init__(self, outputs: str, deck: Deck) -> None:
        self.name = name_in_folder(outputs, key="outputs")
        self.digest = short_digest(self.name)
        self.stamps: dict[Path, Stamp | None] = {}
        self._solver = Path(deck.commands[-1].words[0]).name
        if len(deck.commands) > 1:
            self._solver = "the commands"
        if self.name.endswith(".py"):
            remedy = f"For a reader, name its function too, as in {self.name}:outputs."
            raise InputError(f"{self.name} is no file of results.", remedy, key="outputs")
        if self.name == LOG:
            remedy = "Give the command as {run: ..., stdout: out.txt}, and name that file."
            raise InputError(f"{LOG} holds more than the results.", remedy, key="outputs")
        if "/" not in self.name and self.name in (*deck.files.sources, *OWN_FILES):
            raise InputError(
                f"{self.name} collides with a file that is there before the solve.",
                "Rename it, or take it out of files, links and templates.",
                key="outputs",
            )
        deck.files.reserve(self.name, key="outputs")

    def mark_as_old(self, folder: Path) -> None:
        """Keep a file that came with the others from passing for a result."""
        if (folder / self.name).is_file():
            os.utime(folder / self.name, (0, 0))

    def read(self, point: Point, folder: Path) -> dict[str, float]:
        """Return the outputs of the solve at a point, or raise a `Failure`."""
        path = folder / self.name
        if not path.is_file():
            cause = f"{self._solver} wrote no {self.name}"
            hint = self._suggestion(folder)
            raise Failure("missing", f"{cause}.{hint}" if hint else cause)
        if path.stat().st_mtime < (folder / INPUTS).stat().st_mtime - _CLOCK_SKEW:
            cause = f"{self.name} is older than the solve: {self._solver} left it as is"
            raise Failure("stale", cause)
        return read(path, point)

    def _suggestion(self, folder: Path) -> str:
        """Point to a file of the same name in another folder, or else to one of a like name."""
        names = [
            path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()
        ]
        namesakes = [name for name in names if Path(name).name == Path(self.name).name]
        if len(namesakes) == 1:
            return f" Did you mean {namesakes[0]!r}?"
        return suggestion(self.name, set(namesakes or names) - set(OWN_FILES))


class Reader:
    """A user's function that is given a solve's folder.

    Attributes:
        function: Its file and its name.
        stamps: Of the files of its code.
        digest: Changes with the code that it may run.
    """

    def __init__(self, function: FunctionReference) -> None:
        self.function = function
        self.stamps = {path: stamp_of(path) for path in sources(function.path)}
        self.digest = describe_in_file(function.path, function.name).digest

    def notes(self, deck: Deck) -> list[str]:
        """Say if it is among the solver's files only because it lies in one of their folders."""
        words = {word for command in deck.commands for word in command.words}
        return [
            f"The reader is copied for the solver as {name}, so an edit of it repeats the solves. "
            "To spare them, move it out of that folder."
            for name, source in deck.files.sources.items()
            if source == self.function.path and "/" in name and name not in words
        ]

    def variables(self) -> dict[str, str]:
        """Return the environment of the programs that it starts."""
        modules = {path.stem for path in self.stamps}
        return SolverVariables([], self.stamps, local_names=modules).for_function()

    def read(self, workplace: Workplace) -> dict[str, float]:
        """Return the outputs that it finds, or raise a `Failure`."""
        return run_function(self.function, workplace, role="reader")


def reader_of(outputs: str | None, base: Path, deck: Deck) -> OutputFile | Reader | None:
    """Return what the key `outputs` names. A function has none."""
    if outputs is None:
        return None
    if ":" in outputs:
        return Reader(defined_function(outputs, "outputs", base))
    return OutputFile(outputs, deck)
