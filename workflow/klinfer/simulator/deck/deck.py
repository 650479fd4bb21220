"""All that a solver is given, and the digests by which two versions of that are told apart."""

import hashlib
import posixpath
from collections.abc import Mapping, Sequence
from pathlib import Path

from klinfer.digests import short_digest
from klinfer.errors import InputError
from klinfer.simulator.deck.command import Command, CommandEntry
from klinfer.simulator.deck.digests import FileDigests, stamp_of
from klinfer.simulator.deck.solver_files import Paths, SolverFiles, Templates
from klinfer.simulator.results.outputs import Point
from klinfer.simulator.running.user_code import FunctionReference, sources
from klinfer.simulator.source.description import Description
from klinfer.simulator.source.in_file import describe_in_file


class Deck:
    """The commands or the function of a `Program`, with its files. The reader is no part of it.

    Attributes:
        base: The folder that its paths are relative to.
        files: What a solve's folder holds at the start.
        commands: What runs there, in turn.
        function: What runs there in their place.
        scripts: The user's code that runs where it lies.
        templates: Those of the files, and of the commands' words.
        has_new_keys: Whether it is stated in a way that klinfer 0.2.0 did not have.
        stamps: Of each file and folder that it comes from, as they were when it was read.
        description: Of what the solver gets at every point.
    """

    def __init__(
        self,
        base: Path,
        digests: FileDigests,
        *,
        command: CommandEntry | None,
        commands: Sequence[CommandEntry] | None,
        function: FunctionReference | None,
        files: Paths,
        links: Paths,
        templates: Templates,
    ) -> None:
        self.base = base
        self.files = SolverFiles(base, files=files, links=links, templates=templates)
        self.function = function
        self.commands: list[Command] = []
        if command is not None:
            self.commands.append(Command(command, base, self.files, key="command"))
        if commands is not None:
            self._add_commands(commands)
        self.scripts = sources(function.path) if function else []
        self.templates = list(self.files.templates.values())
        for one in self.commands:
            self.scripts += one.scripts
            self.templates += one.templates
        has_mapping = isinstance(command, Mapping) or (isinstance(templates, Mapping) and templates)
        self.has_new_keys = bool(commands or links or has_mapping)

        paths = (*self.files.sources.values(), *self.scripts)
        self.stamps = {path: stamp_of(path) for path in paths}
        fixed = self._file_parts(digests) | self._code_parts(digests)
        self._fixed_digest = short_digest(fixed)
        self.description = Description(fixed | self._unfilled_parts())

    def digest_at(self, point: Point) -> str:
        """Return a digest of the files, and of the commands and the templates as filled in."""
        commands = [[command.filled(point), command.redirections] for command in self.commands]
        templates = {
            name: hashlib.sha256(template.render(point)).hexdigest()
            for name, template in self.files.templates.items()
        }
        return short_digest([self._fixed_digest, commands, templates])

    def _add_commands(self, entries: Sequence[CommandEntry]) -> None:
        if isinstance(entries, str | Mapping):
            entries = [entries]
        if not entries:
            raise InputError("is empty.", "List the commands in their order.", key="commands")
        for entry in entries:
            command = Command(entry, self.base, self.files, key="commands", earlier=self.commands)
            self.commands.append(command)

    def _file_parts(self, digests: FileDigests) -> dict[str, str]:
        """A file is the same part whether it is copied or linked."""
        files = self.files
        parts = {
            f"the file {name}": digests.of(source)
            for name, source in files.sources.items()
            if name not in files.folders and name not in files.templates
        }
        empty = files.folders - set(map(posixpath.dirname, files.sources))
        return parts | {f"the empty folder {name}": "" for name in empty}

    def _code_parts(self, digests: FileDigests) -> dict[str, str]:
        if self.function:
            parts = describe_in_file(self.function.path, self.function.name).parts
            # Where a file of the same name is copied too, both parts must count.
            copied = {f"the file {name}" for name in self.files.sources}
            return {
                f"{part} of the function" if part in copied else part: digest
                for part, digest in parts.items()
            }
        by_name: dict[str, list[str]] = {}  # not by path, so that the problem can be moved
        for script in dict.fromkeys(self.scripts):
            by_name.setdefault(script.name, []).append(digests.of(script))
        return {f"the program {name}": short_digest(found) for name, found in by_name.items()}

    def _unfilled_parts(self) -> dict[str, str]:
        templates = self.files.templates
        parts = {f"the template {name}": template.digest for name, template in templates.items()}
        if self.commands:
            commands = [[command.words, command.redirections] for command in self.commands]
            parts["the commands"] = short_digest(commands)
        return parts
