"""What a deck's user is told: of inputs that reach no solver, and of likely causes of a failure."""

import posixpath
import re
import shutil
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path

from klinfer.errors import InputError
from klinfer.simulator.deck.command_line import WITHOUT_A_SHELL
from klinfer.simulator.deck.deck import Deck
from klinfer.simulator.results.outputs import INPUTS, Failure

_LARGEST_DRIVER = 2**26  # bytes
_START_OF_SCRIPT = 2**12  # bytes
_CD_TO_OWN_FOLDER = re.compile(rb"^\s*cd .*(\$\{?0|BASH_SOURCE)", re.MULTILINE)
_NOT_FOUND = re.compile(
    r"no such file|not found|not exist|(can ?not|can't|could not|unable to) (find|open)",
    re.IGNORECASE,
)


def check_inputs_used(
    deck: Deck, names: Collection[str], readers: Iterable[Path], search_path: str
) -> None:
    """Refuse an input that no placeholder holds, unless something may read the inputs' file.

    Args:
        deck: One with commands.
        names: The inputs that vary.
        readers: The code that reads a solve's folder.
        search_path: The solver's PATH.
    """
    used = {name for template in deck.templates for name in template.placeholders}
    unused = [name for name in names if name not in used]
    if not unused or _may_read_inputs_file(deck, readers, search_path):
        return
    name = unused[0]
    if name.isidentifier():
        remedy = f"Write {{{{ {name} }}}} where it belongs"
    else:
        remedy = "Rename it with letters, digits and underscores for use in a placeholder"
    raise InputError(
        f"is used by no template and no word of a command, and nothing names {INPUTS}.",
        f"{remedy}, or remove the input. If your program does read that file, give the command "
        f"as {{run: ..., stdin: {INPUTS}}}.",
        key=("inputs", name),
    )


def likely_causes(deck: Deck, failure: Failure, log: str) -> list[str]:
    """Return sentences on what may have made a solve fail, given the end of its `log`."""
    said = f"{failure.cause}\n{log}"
    hints = []
    moved = [
        listed
        for listed in deck.files.listed
        if listed.key == "templates" and "/" not in listed.name and _has_folder(listed.entry)
    ]
    if moved:
        lost = max(moved, key=lambda listed: listed.entry in said)
        hints.append(
            f"The template {lost.entry} landed as {lost.name}. If the solver needs its folder, "
            f"say where it lands, as in `templates: {{{lost.entry}: {lost.entry}}}`"
        )
    operators = [command.operator for command in deck.commands if command.operator]
    if operators:
        hints.append(f"No shell is used, so {operators[0]!r} was an argument. {WITHOUT_A_SHELL}")
    missed = sorted(name for name in deck.files.litter if posixpath.basename(name) in said)
    if missed:
        hints.append(f"{missed[0]} was left out as litter. If it is needed, list it under `files`")
    if failure.status == "crash":  # what a reader misses is a result, and must not be copied in
        hints += _on_inner_folder(deck, said) + _on_unlisted_file(deck, said)
    return hints + _on_leaving_script(deck)


def _on_leaving_script(deck: Deck) -> list[str]:
    """Tell of a script that is not copied and goes to its own folder, as OpenFOAM's Allrun does."""
    for command in deck.commands:
        for script in command.scripts:
            with suppress(OSError), script.open("rb") as stream:
                if _CD_TO_OWN_FOLDER.search(stream.read(_START_OF_SCRIPT)):
                    return [
                        f"{script.name} changes to its own folder, and so works among your "
                        "originals. List it under `files`, so that each solve has a copy"
                    ]
    return []


def _on_inner_folder(deck: Deck, said: str) -> list[str]:
    """Tell of a case that was copied as a whole, whose files the solver seeks one level up."""
    sources = deck.files.sources
    for name in sources:
        top, _, inner = name.partition("/")
        is_sought = inner and inner not in sources and name not in deck.files.folders
        if is_sought and _is_named(inner, said) and name not in said:
            return [
                f"The solver has {name}, and no {inner}. If it should run within {top}, list what "
                "that folder holds under `files`, in its place"
            ]
    return []


def _on_unlisted_file(deck: Deck, said: str) -> list[str]:
    """Tell of a file beside the problem that the solver has asked for, and was not given."""
    if deck.function:  # it runs where it lies, and finds the modules beside it
        return []
    given = {*deck.files.sources.values(), *deck.scripts}
    for path in sorted(deck.base.glob("*.*")):
        if path in given or path.name in deck.files.sources or str(path) in said:
            continue
        if _is_named(path.name, said) or f"No module named {path.stem!r}" in said:
            return [
                f"{path.name} is not in the solve's folder. If the solver reads it, list it under "
                "`files`"
            ]
    return []


def _is_named(name: str, said: str) -> bool:
    """Tell whether a name stands in a line that speaks of a missing file."""
    if name not in said:
        return False
    whole_name = re.compile(rf"(?<![\w.-]){re.escape(name)}(?![\w/-]|\.\w)")
    return any(_NOT_FOUND.search(line) and whole_name.search(line) for line in said.splitlines())


def _has_folder(entry: str) -> bool:
    path = posixpath.normpath(entry)
    return "/" in path and not path.startswith(("/", "../"))


def _may_read_inputs_file(deck: Deck, readers: Iterable[Path], search_path: str) -> bool:
    mention = Path(INPUTS).stem
    paths = [*deck.scripts, *readers]
    for command in deck.commands:
        words = command.words
        if any(mention in word for word in (*words, command.redirections.stdin)):
            return True
        if "-m" in words[1:3] and Path(words[0]).name.startswith("python"):  # an installed module
            return True
        paths += [Path(found) for word in words if (found := shutil.which(word, path=search_path))]
    paths += deck.files.sources.values()
    return any(_holds(path, mention.encode()) for path in paths)


def _holds(path: Path, text: bytes) -> bool:
    with suppress(OSError):  # a folder, or a program that may only be run
        return path.stat().st_size <= _LARGEST_DRIVER and text in path.read_bytes()
    return False
