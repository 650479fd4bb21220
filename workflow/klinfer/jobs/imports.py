"""The names within klinfer that a module's code may import as it runs. Standard library only."""

import ast
from collections.abc import Iterator, Mapping


def imported(tree: ast.AST, package: str, exports: Mapping[str, str]) -> set[str]:
    """Return what a module of `package` imports, within functions too, and the packages above.

    `exports` gives the module behind each name at the top of klinfer, such as `fit`.
    """
    nodes = list(_nodes_that_run(tree))
    paths = [path for node in nodes for path in _paths(node, package)]
    names = {".".join(path[1:]) for path in paths if path[0] == "klinfer"}
    names |= _attributes_of_klinfer(nodes)
    names |= {module for name, module in exports.items() if name in names or "*" in names}
    return {outer for name in names for outer in with_packages(name)}


def exported(tree: ast.AST) -> dict[str, str]:
    """Return the module behind each name of klinfer's `__init__`, as type checkers are told."""
    paths = [path for node in ast.walk(tree) for path in _paths(node, "")]
    return {path[-1]: ".".join(path[1:]) for path in paths if path[0] == "klinfer"}


def with_packages(name: str) -> list[str]:
    """Return "a", "a.b" and "a.b.c" for "a.b.c", since an import runs all three."""
    parts = name.split(".")
    return [".".join(parts[: depth + 1]) for depth in range(len(parts))]


def _nodes_that_run(tree: ast.AST) -> Iterator[ast.AST]:
    pending = [tree]
    while pending:
        node = pending.pop()
        yield node
        if isinstance(node, ast.If) and getattr(node.test, "id", None) == "TYPE_CHECKING":
            pending.extend(node.orelse)
        else:
            pending.extend(ast.iter_child_nodes(node))


def _paths(node: ast.AST, package: str) -> list[list[str]]:
    """Return the parts of the absolute name of each thing that a statement imports.

    A call of `import_module` with a plain text counts as one.
    """
    if isinstance(node, ast.Call) and _name_of(node.func) == "import_module":
        texts = [value.value for value in node.args[:1] if isinstance(value, ast.Constant)]
        return [str(text).split(".") for text in texts]
    if isinstance(node, ast.Import):
        return [alias.name.split(".") for alias in node.names]
    if not isinstance(node, ast.ImportFrom):
        return []
    origin = []
    if node.level:
        here = ["klinfer", *filter(None, package.split("."))]
        origin = here[: len(here) + 1 - node.level]
    if node.module:
        origin += node.module.split(".")
    return [[*origin, alias.name] for alias in node.names]


def _name_of(function: ast.expr) -> str:
    return function.attr if isinstance(function, ast.Attribute) else getattr(function, "id", "")


def _attributes_of_klinfer(nodes: list[ast.AST]) -> set[str]:
    """Return each x of `klinfer.x`, and "*" if the package itself is passed on."""
    spellings = {"klinfer"}
    for node in nodes:
        if isinstance(node, ast.alias) and node.name == "klinfer" and node.asname:
            spellings.add(node.asname)
    attribute_of = {node.value: node.attr for node in nodes if isinstance(node, ast.Attribute)}
    uses = [node for node in nodes if isinstance(node, ast.Name) and node.id in spellings]
    return {attribute_of.get(use, "*") for use in uses}
