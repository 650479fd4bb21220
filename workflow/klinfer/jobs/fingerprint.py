"""Digests of the code that a job runs, so that an edit redoes what depends on it and no more.

A step's digest covers its module and all that this may import, but for type checking. The module
can correct that with two tuples of names within klinfer, each of a module or a folder:

    NEVER_IMPORTS    Lazy imports that its jobs do not reach. They are left out, with all that only
                     they lead to. A job that imports one all the same fails.
    RUNS_ELSEWHERE   Modules that its jobs run in other processes, which no import shows.

Every job imports this module before any other, so it uses no library but the standard one.
"""

import ast
import hashlib
import os
from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from klinfer.errors import KlinferError
from klinfer.jobs.imports import exported, imported, with_packages

PACKAGE = Path(__file__).resolve().parents[1]
# These move bytes and print messages. They cannot change a number.
_PLUMBING = {"errors", "messages", "arrays", "files", "storage", "hdf5", "jobs.job"}
_PLUMBING |= {"native.cache", "native.threads"}


class _Module(NamedTuple):
    form: str
    imports: set[str]
    constants: dict[str, ast.expr]


class Code:
    """The package's modules, as they are on disk at one moment, which has the `stamp`."""

    def __init__(self) -> None:
        self.stamp = stamp()
        self._sources = {name: (entry.path, _read(entry)) for name, entry in _files(PACKAGE, "")}
        self._parsed: dict[str, _Module] = {}

    def seal(self) -> str:
        """Digest every byte. It takes no parsing, and while it holds, so do all other digests."""
        return short_hash(part for n, (_, s) in self._sources.items() for part in (n.encode(), s))

    def digest(self, start: str, *, plumbing: bool = False) -> str:
        """Digest the `modules` of a step.

        Comments, docstrings, layout, file dates and the version of Python do not count.
        """
        forms = [self._parse(name).form.encode() for name in self.modules(start, plumbing=plumbing)]
        return short_hash([start.encode(), *sorted(forms)])

    def modules(self, start: str, *, plumbing: bool = False) -> set[str]:
        """Return the modules that a step may run. It is a module, or `module:function`."""
        home = start.partition(":")[0]
        unused = self._declared(home, "NEVER_IMPORTS")
        roots = [home, *self._declared(home, "RUNS_ELSEWHERE")]
        pending = [name for root in roots for name in with_packages(root)]
        reached = set()
        while pending:
            name = pending.pop()
            if name in reached or name not in self._sources:
                continue
            reached.add(name)
            imports = self._parse(name).imports - unused
            pending.extend(imports if plumbing else imports - _PLUMBING)
        return reached

    def _declared(self, home: str, constant: str) -> set[str]:
        """Return the modules that a tuple in the module `home` names, itself or by a folder."""
        if home not in self._sources:
            raise KlinferError(f"has no module {home}.", "Correct the step.", place=str(PACKAGE))
        value = self._parse(home).constants.get(constant)
        if value is None:
            return set()
        modules: set[str] = set()
        for name in ast.literal_eval(value):
            if name not in self._sources:
                raise KlinferError(
                    f"names {name!r}, which is no module of klinfer.",
                    "Give its name of today, or take it out.",
                    place=f"{self._sources[home][0]}, {constant}",
                )
            modules.update(module for module in self._sources if name in with_packages(module))
        return modules

    @cached_property
    def _exports(self) -> dict[str, str]:
        path, source = self._sources["__init__"]
        return exported(ast.parse(source, path))

    def _parse(self, name: str) -> _Module:
        if name not in self._parsed:
            path, source = self._sources[name]
            tree = ast.parse(source, path)
            package = name if path.endswith("__init__.py") else name.rpartition(".")[0]
            imports = imported(tree, package, self._exports)
            self._parsed[name] = _Module(standard_form(tree), imports, _constants(tree))
        return self._parsed[name]


def _constants(tree: ast.Module) -> dict[str, ast.expr]:
    assignments = [node for node in tree.body if isinstance(node, ast.Assign)]
    return {getattr(node.targets[0], "id", ""): node.value for node in assignments}


def stamp() -> str:
    """Digest the sizes and dates of the modules. It reads none, and while it holds, so does all."""
    states = [(name, entry.stat()) for name, entry in _files(PACKAGE, "")]
    marks = [(name, state.st_size, state.st_mtime_ns, state.st_ctime_ns) for name, state in states]
    return short_hash([repr(marks).encode()])


def _files(folder: str | Path, prefix: str) -> Iterator[tuple[str, os.DirEntry[str]]]:
    """Yield the modules under a folder, by name. pathlib would add a tenth to a short job."""
    for entry in sorted(os.scandir(folder), key=lambda entry: entry.name):
        name = entry.name.removesuffix(".py")
        if not name.isidentifier() or name in ("__pycache__", "_study"):  # the installed workflow
            continue
        if entry.is_dir():
            yield from _files(entry.path, f"{prefix}{name}.")
        elif name != entry.name:
            yield f"{prefix}{name}".removesuffix(".__init__"), entry


def _read(entry: os.DirEntry[str]) -> bytes:
    with open(entry.path, "rb", buffering=0) as file:  # noqa: PTH123
        return file.read()


def short_hash(parts: Iterable[bytes]) -> str:
    """Return 16 hexadecimal digits that stand for `parts`."""
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:16]


def standard_form(node: object) -> str:
    """Spell a syntax tree without its docstrings, in the same way in every version of Python.

    `ast.unparse` and `ast.dump` do not: versions differ in their quotes, add fields that older
    code leaves empty, and put empty pieces into f-strings.
    """
    if isinstance(node, list):
        return f"[{','.join(map(standard_form, node))}]"
    if isinstance(node, ast.Constant):
        return ascii(node.value)
    if not isinstance(node, ast.AST):
        return ascii(node)
    fields = dict(ast.iter_fields(node))
    if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef | ast.AsyncFunctionDef):
        fields["body"] = node.body[ast.get_docstring(node) is not None :]
    elif isinstance(node, ast.JoinedStr):
        fields["values"] = [piece for piece in node.values if standard_form(piece) != "''"]
    filled = sorted(name for name, value in fields.items() if value not in (None, []))
    return f"{type(node).__name__}({','.join(f'{n}={standard_form(fields[n])}' for n in filled)})"
