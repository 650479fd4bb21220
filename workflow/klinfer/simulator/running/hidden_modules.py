"""A user's module with the name of one in the standard library, which an import finds first."""

import ast
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from klinfer.errors import InputError


def check_not_hidden(files: Sequence[Path]) -> None:
    """Refuse code that takes something from such a module. Merely to have one does no harm.

    Args:
        files: A user's file, and then the modules beside it that its imports name.
    """
    root = files[0].parent
    for file in files:
        if not file.is_relative_to(root):
            continue
        top = root / file.relative_to(root).parts[0]
        name = top.name.removesuffix(".py")
        if name not in sys.stdlib_module_names:
            continue
        defined = {"*", *_defined_in(file), *file.relative_to(root).with_suffix("").parts[1:]}
        for importer in files:
            if importer != file and defined.intersection(_taken_from(name, importer)):
                raise InputError(
                    f"{importer.name} imports {name}, and would get the module of that name in "
                    "Python's standard library.",
                    f"Rename yours, say to my_{top.name}, and the import with it.",
                    place=top,
                )


def _tree(file: Path) -> ast.Module:
    try:
        return ast.parse(file.read_bytes())
    except (SyntaxError, ValueError):  # a compiled module, or one whose import will say more
        return ast.parse("")


def _defined_in(file: Path) -> Iterator[str]:
    """Yield the names that a module binds, outside its functions and classes."""
    pending: list[ast.AST] = [_tree(file)]
    while pending:
        node = pending.pop()
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            yield node.name
            continue
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            yield node.id
        elif isinstance(node, ast.alias):
            yield node.asname or node.name
        pending += ast.iter_child_nodes(node)


def _taken_from(module: str, file: Path) -> Iterator[str]:
    """Yield the names that a file imports from a module, or looks up in it."""
    nodes = list(ast.walk(_tree(file)))
    aliases = set()
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and node.module and not node.level:
            top, *inner = node.module.split(".")
            if top == module:
                yield from (*inner, *(alias.name for alias in node.names))
        elif isinstance(node, ast.Import):
            for alias in node.names:
                top, *inner = alias.name.split(".")
                if top == module:
                    aliases.add(alias.asname or top)
                    yield from inner
    for node in nodes:
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", None) in aliases:
            yield node.attr
