"""What a piece of Python says and names, alike in every version of Python."""

import ast
import hashlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

FunctionNode = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda
_Comprehension = ast.ListComp | ast.SetComp | ast.DictComp | ast.GeneratorExp
_UNSAID = ("ctx", "kind", "type_comment")  # fields of a node that change no result


class Reference(NamedTuple):
    """A dotted name that some code uses.

    Attributes:
        names: Its pieces. Those of something imported start with the module's.
        level: The number of leading dots of its import, or None for a global variable.
        is_used: False for the import statement itself, which only runs the module.
    """

    names: tuple[str, ...]
    level: int | None = None
    is_used: bool = True


# For each local variable, what has been imported under its name, if anything.
_Locals = Mapping[str, Sequence[Reference]]


def digest_of_text(text: str | bytes) -> str:
    """Return a short name for a text."""
    data = text.encode(errors="backslashreplace") if isinstance(text, str) else text
    return hashlib.sha256(data).hexdigest()[:16]


def digest_of_syntax(nodes: Iterable[object]) -> str:
    """Return a digest of some code, without its layout, comments and docstrings.

    Empty fields are left out, since each version of Python adds some. Nothing here recurses: a
    generated formula may be nested thousands deep.
    """
    words = []
    waiting: list[object] = [list(nodes)]
    while waiting:
        item = waiting.pop()
        if isinstance(item, ast.Constant):
            words.append(hex(item.value) if type(item.value) is int else ascii(item.value))
        elif isinstance(item, ast.AST):
            fields = _fields(item)
            words.append(f"{type(item).__name__}({','.join(fields)})")
            waiting += fields.values()
        elif isinstance(item, list):
            members = [member for member in item if not is_docstring(member)]
            words.append(f"[{len(members)}]")
            waiting += members
        else:
            words.append(ascii(item))
    return digest_of_text(" ".join(words))


def is_docstring(node: object) -> bool:
    """Tell whether a statement is a constant and nothing else."""
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def body_of(function: FunctionNode) -> list[ast.AST]:
    """Return what a call of a function runs."""
    return [function.body] if isinstance(function, ast.Lambda) else list(function.body)


def at_once(nodes: Iterable[ast.AST]) -> Iterator[ast.AST]:
    """Yield the nodes and all within them, but for the bodies of functions, which run later."""
    waiting = list(nodes)
    while waiting:
        node = waiting.pop()
        yield node
        waiting += _header(node) if isinstance(node, FunctionNode) else ast.iter_child_nodes(node)


def imported_names(statement: ast.Import | ast.ImportFrom) -> Iterator[tuple[str, Reference]]:
    """Yield each variable that an import sets, or "*", and what it then stands for."""
    for alias in statement.names:
        names = tuple(alias.name.split("."))
        if isinstance(statement, ast.Import):
            yield alias.asname or names[0], Reference(names if alias.asname else names[:1], 0)
            continue
        module = tuple(statement.module.split(".")) if statement.module else ()
        member = () if alias.name == "*" else names
        yield alias.asname or alias.name, Reference(module + member, statement.level)


def imported_modules(statement: ast.Import | ast.ImportFrom) -> list[Reference]:
    """Return what an import may run."""
    if isinstance(statement, ast.Import):
        return [Reference(tuple(alias.name.split(".")), 0, False) for alias in statement.names]
    return [target._replace(is_used=False) for _, target in imported_names(statement)]


def references(statement: ast.AST) -> list[Reference]:
    """Return the global variables and the imports that a statement names."""
    return _references([statement], {})


def references_of_call(function: FunctionNode) -> list[Reference]:
    """Return those of a function's body. The variables of enclosing functions are among them."""
    return _references(body_of(function), _locals(function))


def _references(nodes: Iterable[ast.AST], outermost: _Locals) -> list[Reference]:
    found: list[Reference] = []
    waiting = [(node, outermost) for node in nodes]
    while waiting:
        node, local = waiting.pop()
        if names := _dotted(node):
            if names[0] not in local:
                found.append(Reference(names))
            for target in local.get(names[0], ()):
                found.append(target._replace(names=target.names + names[1:]))
        elif isinstance(node, ast.Import | ast.ImportFrom):
            found += imported_modules(node)
            found += [target for name, target in imported_names(node) if name not in local]
        elif isinstance(node, FunctionNode):
            inner = {**local, **_locals(node)}
            for name in _declared_global(node):
                inner.pop(name, None)
            waiting += [(child, local) for child in _header(node)]
            waiting += [(child, inner) for child in body_of(node)]
        elif isinstance(node, _Comprehension):
            loops = [loop.target for loop in node.generators]
            inner = {**local, **dict.fromkeys(assigned_names(loops), ())}
            waiting.append((node.generators[0].iter, local))
            waiting += [(child, inner) for child in ast.iter_child_nodes(node)]
        else:
            waiting += [(child, local) for child in ast.iter_child_nodes(node)]
    return list(dict.fromkeys(found))


def assigned_names(nodes: Iterable[ast.AST]) -> list[str]:
    """Return the variables that some statements assign or define, in their own scope."""
    names = []
    for node in _in_scope(nodes):
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            names.append(node.id)
        elif isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            names.append(node.name)
    return names


def _in_scope(nodes: Iterable[ast.AST]) -> Iterator[ast.AST]:
    waiting = list(nodes)
    while waiting:
        node = waiting.pop()
        yield node
        if not isinstance(node, FunctionNode | ast.ClassDef | _Comprehension):
            waiting += ast.iter_child_nodes(node)


def _locals(function: FunctionNode) -> _Locals:
    body = body_of(function)
    arguments = [node.arg for node in at_once([function.args]) if isinstance(node, ast.arg)]
    local: dict[str, list[Reference]] = {name: [] for name in arguments + assigned_names(body)}
    for node in _in_scope(body):
        if isinstance(node, ast.Import | ast.ImportFrom):
            for name, target in imported_names(node):
                local.setdefault(name, []).append(target)
    for name in _declared_global(function):
        local.pop(name, None)
    return local


def _declared_global(function: FunctionNode) -> list[str]:
    statements = [node for node in _in_scope(body_of(function)) if isinstance(node, ast.Global)]
    return [name for statement in statements for name in statement.names]


def _header(function: FunctionNode) -> list[ast.AST]:
    """Return the defaults and decorators, which run where the function is defined."""
    defaults = [*function.args.defaults, *filter(None, function.args.kw_defaults)]
    return [*defaults, *getattr(function, "decorator_list", ())]


def _dotted(node: ast.AST) -> tuple[str, ...]:
    """Return the pieces of `a.b.c`, or nothing for any other code."""
    attributes: tuple[str, ...] = ()
    while isinstance(node, ast.Attribute):
        attributes = (node.attr, *attributes)
        node = node.value
    return (node.id, *attributes) if isinstance(node, ast.Name) else ()


def _fields(node: ast.AST) -> dict[str, object]:
    fields = dict(sorted(ast.iter_fields(node)))
    if isinstance(node, ast.JoinedStr):  # some versions put empty texts between the placeholders
        fields["values"] = [part for part in node.values if getattr(part, "value", None) != ""]
    return {
        name: value
        for name, value in fields.items()
        if name not in _UNSAID and value is not None and value != []
    }
