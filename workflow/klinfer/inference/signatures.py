"""What `fit`, `infer` and `calibrate` get from `Options` beside their defaults."""

import inspect
import re
from collections.abc import Callable, Collection
from dataclasses import fields
from functools import wraps
from typing import ParamSpec, TypeVar

from klinfer.errors import InputError, suggestion
from klinfer.inference.options import Options

P = ParamSpec("P")
R = TypeVar("R")

_OPTIONS = {field.name for field in fields(Options)}
_ENTRY = re.compile(r"^    (\w+): .*(?:\n        .*)*", re.MULTILINE)  # of a docstring's section


def takes_options(function: Callable[P, R]) -> Callable[P, R]:
    """Document the options in a function's signature, and refuse a misspelled one with a hint.

    An option that it does not list is let through as None, which changes nothing.
    """
    names = list(inspect.signature(function).parameters)

    @wraps(function)
    def checking(*arguments: P.args, **keywords: P.kwargs) -> R:
        for name in sorted(keywords.keys() - names):
            value = keywords.pop(name)
            if value is not None or name not in _OPTIONS:
                hint = suggestion(name, names)
                if name == "uncertainty":
                    hint = " Give it to each target."
                raise InputError(f"is no option of {function.__name__}.{hint}", key=name)
        return function(*arguments, **keywords)

    checking.__doc__ = _with_options(inspect.getdoc(function) or "", names)
    return checking


def _with_options(docstring: str, names: Collection[str]) -> str:
    """Add to the section Args, which precedes Returns, the options that it does not describe."""
    entries = {match[1]: match[0] for match in _ENTRY.finditer(inspect.getdoc(Options) or "")}
    described = {match[1] for match in _ENTRY.finditer(docstring)}
    added = [entries[name] for name in names if name in entries and name not in described]
    return docstring.replace("\n\nReturns:", "\n".join(["", *added, "", "Returns:"]), 1)
