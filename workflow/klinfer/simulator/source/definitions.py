"""What a function or a class holds as it runs, beside its source text."""

import inspect
import sys
from contextlib import suppress
from dataclasses import MISSING
from enum import Enum
from functools import partial
from types import FunctionType
from typing import Any

from klinfer.simulator.source.owners import is_users

_MOST_WRAPPERS = 20
_ADDING_METHODS = ("collections", "dataclasses", "enum", "pydantic", "typing")


def unwrapped(value: Any) -> Any:
    """Return the function within a library's cache or JIT, or a static or class method."""
    for _ in range(_MOST_WRAPPERS):
        kind = type(value)
        is_wrapper = kind.__module__ != "builtins" or kind in (staticmethod, classmethod)
        if not is_wrapper or isinstance(value, type) or is_users(kind.__module__):
            break
        # A partial may have been given the name of its function, and still holds arguments.
        if isinstance(value, partial) or "__wrapped__" not in dir(value):
            break
        value = value.__wrapped__
    return value


def library_name(value: FunctionType | type) -> str:
    """Return its dotted name, without the private modules that a new version may move it to."""
    top, *inner = str(value.__module__).split(".")
    public = [name for name in inner if not name.startswith("_")]
    return ".".join([top.lstrip("_"), *public, value.__qualname__])


def is_exported(function: FunctionType) -> bool:
    """Tell whether a library offers this very function, so that its name says all about it."""
    if is_users(function.__module__):
        return False
    return getattr(sys.modules[function.__module__], function.__qualname__, None) is function


def closure_of(function: FunctionType) -> dict[str, object]:
    """Return the variables that a function has from the functions around it."""
    found = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # not yet assigned
            found[name] = cell.cell_contents
    return found


def defaults_of(function: FunctionType) -> dict[str, object]:
    """Return the default of each argument that has one."""
    code = function.__code__
    names = reversed(code.co_varnames[: code.co_argcount])
    positional = dict(zip(names, reversed(function.__defaults__ or ()), strict=False))
    return positional | (function.__kwdefaults__ or {})


def fields_of(kind: type) -> dict[str, object]:
    """Return the fields of a dataclass or a pydantic model in their order, with their defaults."""
    found: dict[str, object] = {}
    for name, field in vars(kind).get("__dataclass_fields__", {}).items():
        given = [one for one in (field.default, field.default_factory) if one is not MISSING]
        found[name] = given[0] if given else "no default"
    for name, field in (vars(kind).get("__pydantic_fields__") or {}).items():
        default = field.default_factory or field.default
        found[name] = "no default" if field.is_required() else default
    return found | vars(kind).get("__private_attributes__", {})


def members_of(kind: type) -> dict[str, object]:
    """Return what the user wrote in a class. What Python adds differs between its versions."""
    found = {name: member for name, member in vars(kind).items() if _is_written(name, member)}
    if issubclass(kind, Enum):
        found |= kind.__members__
    return found | fields_of(kind)


def _is_written(name: str, member: object) -> bool:
    if not name.startswith("_"):
        return True
    inner = inspect.unwrap(member) if type(member) is FunctionType else unwrapped(member)
    if type(inner) is not FunctionType:
        return not name.endswith("_") or name == "__call__"
    module = str(inner.__globals__.get("__name__"))
    if module.partition(".")[0] in _ADDING_METHODS or module.startswith("namedtuple_"):
        return False
    is_from_dataclass = inner.__code__.co_qualname.startswith("__create_fn__")
    return not is_from_dataclass and not name.startswith("__annotate")
