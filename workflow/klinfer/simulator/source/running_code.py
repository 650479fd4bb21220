"""The source text of a function that is running, where a file or a notebook still has it.

A file may have been edited since its import. So its text is compiled, and counts only if that gives
the running code. Without such a text the compiled code stands in, which differs between versions
of Python.
"""

import __future__

import ast
import inspect
import linecache
import warnings
from collections.abc import Iterator
from functools import lru_cache
from opcode import opmap
from types import CodeType
from typing import NamedTuple

from klinfer.simulator.source.statements import parsed
from klinfer.simulator.source.syntax import (
    FunctionNode,
    Reference,
    body_of,
    digest_of_syntax,
    digest_of_text,
    references_of_call,
)

_KINDS = inspect.CO_VARARGS | inspect.CO_VARKEYWORDS | inspect.CO_GENERATOR | inspect.CO_COROUTINE


class Source(NamedTuple):
    """The `digest` of a function's arguments and body, and the `references` in that body."""

    digest: str
    references: list[Reference]


def source_of(code: CodeType) -> Source:
    """Return what a function says. Its defaults and decorators are values, and no part of that."""
    return _source_of(code, code.co_filename)


@lru_cache(maxsize=4096)  # a text that was found once outlasts an edit of its file
def _source_of(code: CodeType, filename: str) -> Source:
    node = _node_of(code, filename)
    if node is None:
        return Source(_digest_of_compiled(code), _possible_references(code))
    n_arguments = sum(isinstance(one, ast.arg) for one in ast.iter_child_nodes(node.args))
    signature = [*code.co_varnames[:n_arguments], *_counts(code)]
    named = [
        reference
        for reference in references_of_call(node)
        if reference.level is not None or reference.names[0] not in code.co_freevars
    ]
    return Source(digest_of_syntax([signature, body_of(node)]), named)


def _node_of(code: CodeType, filename: str) -> FunctionNode | None:
    linecache.checkcache(filename)
    tree = _tree_of("".join(linecache.getlines(filename)))
    if tree is None:
        return None
    wanted = _digest_of_compiled(code)
    flags = code.co_flags & __future__.annotations.compiler_flag
    for is_notebook in (False, True):
        for compiled in _compiled(tree, flags, is_notebook):
            if compiled.co_qualname == code.co_qualname and _digest_of_compiled(compiled) == wanted:
                return _node_at(compiled, tree)
    return None


@lru_cache(maxsize=32)
def _tree_of(text: str) -> ast.Module | None:
    return parsed(text)


@lru_cache(maxsize=64)
def _compiled(tree: ast.Module, flags: int, is_notebook: bool) -> list[CodeType]:
    """Return all the code in a text. A notebook compiles each statement of a cell by itself."""
    modules = [ast.Module([statement], []) for statement in tree.body] if is_notebook else [tree]
    found: list[CodeType] = []
    for module in modules:
        try:
            with warnings.catch_warnings(action="ignore"):
                found += _nested(compile(module, "<source>", "exec", flags, dont_inherit=True))
        except (SyntaxError, ValueError, RecursionError):
            continue
    return found


def _node_at(code: CodeType, tree: ast.Module) -> FunctionNode | None:
    """Return the function of a `tree` that was compiled into some `code`."""
    on_its_line = [node for node in _functions(tree) if _first_line(node) == code.co_firstlineno]
    is_lambda = code.co_name == "<lambda>"
    candidates = [node for node in on_its_line if isinstance(node, ast.Lambda) == is_lambda]
    if len(candidates) > 1:  # the code of a lambda has an instruction that spans just its body
        spans = set(code.co_positions())
        candidates = [node for node in candidates if _span(body_of(node)[0]) in spans]
    return candidates[0] if len(candidates) == 1 else None


@lru_cache(maxsize=32)
def _functions(tree: ast.Module) -> list[FunctionNode]:
    return [node for node in ast.walk(tree) if isinstance(node, FunctionNode)]


def _first_line(node: FunctionNode) -> int:
    return min(part.lineno for part in [node, *getattr(node, "decorator_list", ())])


def _span(node: ast.AST) -> tuple[int, ...]:
    fields = ("lineno", "end_lineno", "col_offset", "end_col_offset")
    return tuple(getattr(node, field) for field in fields)


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _counts(code: CodeType) -> list[int]:
    kind = code.co_flags & _KINDS
    return [code.co_posonlyargcount, code.co_argcount, code.co_kwonlyargcount, kind]


def _digest_of_compiled(code: CodeType) -> str:
    """Return a digest of compiled code, without its file and its lines."""
    constants = [_text_of_constant(constant) for constant in code.co_consts]
    names = [code.co_names, code.co_varnames, code.co_freevars, code.co_cellvars]
    parts = [code.co_code, code.co_exceptiontable, constants, names, _counts(code)]
    return digest_of_text(ascii(parts))


def _text_of_constant(constant: object) -> str:
    if isinstance(constant, CodeType):
        return _digest_of_compiled(constant)
    if isinstance(constant, frozenset):
        return ascii(sorted(map(ascii, constant)))
    return ascii(constant)


def _possible_references(code: CodeType) -> list[Reference]:
    """Take each name in compiled code for a global variable, and for a module if it imports any."""
    found = []
    for inner in _nested(code):
        levels = (None, 0, 1) if opmap["IMPORT_NAME"] in inner.co_code[::2] else (None,)
        for name in filter(None, inner.co_names):
            found += [Reference(tuple(name.split(".")), level) for level in levels]
    return list(dict.fromkeys(found))
