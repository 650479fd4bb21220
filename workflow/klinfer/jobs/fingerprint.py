"""Digests of the code that a job runs, so that an edit redoes what depends on it and no more.

Every job imports this module before any other, so it uses the standard library alone.
"""

import ast
import hashlib
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]
# These move bytes and print messages. They cannot change a number.
_PLUMBING = {"errors", "messages", "arrays", "files", "storage", "hdf5", "jobs.job"}
_PLUMBING |= {"native.cache", "native.threads"}


class Code:
    """The package's modules, as they are on disk at one moment."""

    def __init__(self) -> None:
        self._sources = dict(_read(str(PACKAGE), ""))
        self._parsed: dict[str, tuple[str, set[str]]] = {}

    def seal(self) -> str:
        """Digest every byte. It takes no parsing, and while it holds, so do all other digests."""
        return short_hash(part for n, (_, s) in self._sources.items() for part in (n.encode(), s))

    def digest(self, start: str, *, plumbing: bool = False) -> str:
        """Digest a module, or `module:function`, and the modules that it imports, directly or not.

        Comments, docstrings, layout, file dates and the version of Python do not count.
        """
        parts = start.partition(":")[0].split(".")
        reached, pending = set(), [".".join(parts[: depth + 1]) for depth in range(len(parts))]
        while pending:
            name = pending.pop()
            if name not in reached and name in self._sources:
                reached.add(name)
                pending.extend(self._parse(name)[1] - (set() if plumbing else _PLUMBING))
        return short_hash([start.encode(), *sorted(self._parse(n)[0].encode() for n in reached)])

    def _parse(self, name: str) -> tuple[str, set[str]]:
        if name not in self._parsed:
            path, source = self._sources[name]
            tree = ast.parse(source, path)
            package = name if path.endswith("__init__.py") else name.rpartition(".")[0]
            self._parsed[name] = standard_form(tree), set(_imported(tree, package))
        return self._parsed[name]


def _read(folder: str, prefix: str) -> Iterator[tuple[str, tuple[str, bytes]]]:
    """Yield the modules under a folder, by name. pathlib would add a tenth to a short job."""
    for entry in sorted(os.scandir(folder), key=lambda entry: entry.name):
        name = entry.name.removesuffix(".py")
        if not name.isidentifier() or name in ("__pycache__", "_study"):  # the installed workflow
            continue
        if entry.is_dir():
            yield from _read(entry.path, f"{prefix}{name}.")
        elif name != entry.name:
            with open(entry.path, "rb", buffering=0) as file:  # noqa: PTH123
                yield f"{prefix}{name}".removesuffix(".__init__"), (entry.path, file.read())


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


def _imported(tree: ast.AST, package: str) -> Iterator[str]:
    """Yield the names within klinfer that a module of `package` imports, and their packages."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            origin = []
        elif isinstance(node, ast.ImportFrom):
            here = ["klinfer", *filter(None, package.split("."))]
            origin = here[: len(here) + 1 - node.level] if node.level else []
            origin += node.module.split(".") if node.module else []
        else:
            continue
        for alias in node.names:
            top, *parts = *origin, *alias.name.split(".")
            if top == "klinfer":
                yield from (".".join(parts[: depth + 1]) for depth in range(len(parts)))
