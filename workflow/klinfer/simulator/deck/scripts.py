"""The parts of a deck that are code, and so decide what it needs of klinfer's environment."""

import os
import posixpath
from pathlib import Path, PurePosixPath

from klinfer.simulator.deck.command import SCRIPT_SUFFIXES
from klinfer.simulator.deck.deck import Deck
from klinfer.simulator.running.solver_variables import SolverVariables


def variables_for(deck: Deck, lacking: list[str] | None) -> SolverVariables:
    """Return a deck's environment. `lacking` is an earlier answer of its `python_lacks`."""
    files = deck.files
    named = {
        posixpath.normpath(word)
        for command in deck.commands
        for word in (*command.words, command.redirections.stdin)
    }
    scripts = {
        name: source
        for name, source in files.sources.items()
        if name not in files.folders and (name in named or _is_script(name, source))
    }
    as_they_are = [source for name, source in scripts.items() if name not in files.templates]
    local_names = {PurePosixPath(name).stem for name in scripts if name.endswith(".py")}
    local_names |= {PurePosixPath(name).parent.name for name in scripts if name.endswith(".py")}
    return SolverVariables(
        [" ".join(command.words) for command in deck.commands],
        [*deck.scripts, *scripts.values()],
        python_files=[path for path in (*deck.scripts, *as_they_are) if path.suffix == ".py"],
        local_names=local_names | {script.stem for script in deck.scripts},
        lacking=lacking,
    )


def _is_script(name: str, source: Path) -> bool:
    if name.lower().endswith((*SCRIPT_SUFFIXES, "makefile")):
        return True
    if not os.access(source, os.X_OK):
        return False
    with source.open("rb") as stream:  # on some disks every file may be run
        return stream.read(2) == b"#!"
