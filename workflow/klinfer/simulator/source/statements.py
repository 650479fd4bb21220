"""The statements at the top level of a module: what each defines, and which may do more."""

import ast
import warnings
from collections import defaultdict
from collections.abc import Iterable

from klinfer.simulator.source.syntax import (
    Reference,
    assigned_names,
    at_once,
    imported_modules,
    imported_names,
    is_docstring,
)

Definition = ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef

# A call of these is taken to give a result, and to change nothing else.
_HARMLESS_LIBRARIES = {
    *("abc", "cmath", "collections", "contextlib", "dataclasses", "enum", "fractions"),
    *("functools", "itertools", "json", "logging", "math", "operator", "pathlib", "re", "string"),
    *("types", "typing", "numba", "numpy", "pandas", "pydantic", "scipy", "sympy"),
}
_HARMLESS_BUILTINS = {
    *("abs", "bool", "classmethod", "complex", "dict", "enumerate", "float", "frozenset", "int"),
    *("len", "list", "max", "min", "pow", "property", "range", "round", "set", "slice", "sorted"),
    *("staticmethod", "str", "sum", "tuple", "zip"),
}
_WITH_STATE = ("random", "seterr", "set_", "write", "save", "to_csv")  # within those libraries
_CONSTRUCTORS = ("__new__", "__init__", "__post_init__")
_AS_SCRIPT = ("__name__ == '__main__'", "'__main__' == __name__")


def parsed(source: str | bytes) -> ast.Module | None:
    """Return the syntax of a module, or None if it is not Python."""
    try:
        with warnings.catch_warnings(action="ignore"):  # it is for an import to give them
            return ast.parse(source)
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return None


class Statements:
    """A module's top level, sorted by what it takes for a statement to matter.

    Attributes:
        body: All that an import runs, in order.
        definitions: For each variable, the statements that define or assign it.
        imports: For each variable, what is imported under that name.
        modules: What those imports run.
        effects: The statements that may do more than set a variable, and so always matter.
        as_script: Those under `if __name__ == "__main__"`.
    """

    def __init__(self, tree: ast.Module) -> None:
        self.body: list[ast.stmt] = []
        self.as_script: list[ast.stmt] = []
        for statement in tree.body:
            if isinstance(statement, ast.If) and _asks_for_script(statement.test):
                self.as_script += statement.body
                self.body += statement.orelse
            elif not is_docstring(statement):
                self.body.append(statement)

        self.definitions: dict[str, list[ast.stmt]] = defaultdict(list)
        self.imports: dict[str, list[Reference]] = defaultdict(list)
        self.modules: list[Reference] = []
        others = []
        for statement in self.body:
            if isinstance(statement, ast.Import | ast.ImportFrom) and not _is_star(statement):
                self.modules += imported_modules(statement)
                for name, target in imported_names(statement):
                    self.imports[name].append(target)
                continue
            others.append(statement)
            for name in assigned_names([statement]):
                self.definitions[name].append(statement)
        self.effects = [statement for statement in others if not self._only_defines(statement)]

    def _only_defines(self, statement: ast.stmt) -> bool:
        if not isinstance(statement, Definition | ast.Assign | ast.AnnAssign):
            return False
        return self._is_harmless([statement], calling=frozenset())

    def _is_harmless(self, code: Iterable[ast.AST], calling: frozenset[str]) -> bool:
        """Tell whether some code, within the functions `calling`, changes no existing object."""
        for node in at_once(code):
            if isinstance(node, ast.Global | ast.AugAssign | ast.Import | ast.ImportFrom):
                return False
            if isinstance(node, ast.Attribute | ast.Subscript) and _changes_another(node):
                return False
            if isinstance(node, ast.keyword) and node.arg in ("out", "inplace", "metaclass"):
                return False
            called = [node.func] if isinstance(node, ast.Call) else []
            called += getattr(node, "decorator_list", [])
            if not all(self._is_harmless_call(callee, calling) for callee in called):
                return False
        return True

    def _is_harmless_call(self, callee: ast.expr, calling: frozenset[str]) -> bool:
        attributes = []
        while isinstance(callee, ast.Attribute | ast.Call | ast.Subscript):
            if isinstance(callee, ast.Attribute):
                attributes.append(callee.attr)
            callee = callee.func if isinstance(callee, ast.Call) else callee.value
        if not isinstance(callee, ast.Name):
            return isinstance(callee, ast.Constant)
        name = callee.id
        if attributes in (["setter"], ["deleter"]):
            return True
        if name in self.definitions:
            if attributes or name in calling:
                return False
            return all(self._runs_harmless(one, calling | {name}) for one in self.definitions[name])
        if name in self.imports:
            return all(_is_harmless_import(target, attributes) for target in self.imports[name])
        return name in _HARMLESS_BUILTINS

    def _runs_harmless(self, definition: ast.stmt, calling: frozenset[str]) -> bool:
        if isinstance(definition, ast.FunctionDef):
            return not definition.decorator_list and self._is_harmless(definition.body, calling)
        if not isinstance(definition, ast.ClassDef) or definition.bases:
            return False
        methods = [one for one in definition.body if getattr(one, "name", "") in _CONSTRUCTORS]
        return all(self._runs_harmless(method, calling) for method in methods)


def _asks_for_script(test: ast.expr) -> bool:
    return isinstance(test, ast.Compare) and ast.unparse(test) in _AS_SCRIPT


def _is_star(statement: ast.Import | ast.ImportFrom) -> bool:
    return statement.names[0].name == "*"


def _changes_another(node: ast.Attribute | ast.Subscript) -> bool:
    """Tell whether it is assigned to, and is no attribute of the object that is being made."""
    is_own = isinstance(node.value, ast.Name) and node.value.id == "self"
    return not isinstance(node.ctx, ast.Load) and not is_own


def _is_harmless_import(target: Reference, attributes: list[str]) -> bool:
    names = [*target.names, *attributes]
    if target.level or any(name.startswith(_WITH_STATE) for name in names):
        return False
    return names[0] in _HARMLESS_LIBRARIES or (names[0] == "os" and "path" in names)
