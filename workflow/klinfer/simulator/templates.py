"""Jinja templates, of a solver's files and of the words of its command."""

import re
import shlex
import traceback
from collections.abc import Callable, Sequence
from functools import lru_cache

from jinja2 import Environment, StrictUndefined, TemplateSyntaxError, defaults, meta, nodes

from klinfer.errors import InputError, suggestion
from klinfer.simulator.outputs import Failure, Point

_TAG = re.compile(r"\{\{.*?\}\}|\{%.*?%\}", re.DOTALL)
_FOR_A_SHELL = re.compile(r"\d?[<>].*|[|&;]+|&>.*")
_WIDE = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
_RARE_SPACES = "\u2029\u2028\u205f\u1680\x1c\x1d\x1e\x1f"


class Template:
    """The content of a file, or a word, with placeholders. `where` names it in messages."""

    def __init__(self, content: bytes, where: str) -> None:
        self.where, self._encoding = where, _encoding(content)
        text = content.decode(self._encoding)
        # Jinja would make all line ends alike, so a carriage return passes as another space.
        self._return = next((space for space in _RARE_SPACES if space not in text), "\r")
        self._text = text.replace("\r", self._return)
        try:
            tree = _environment().parse(self._text)
            names = list(tree.find_all(nodes.Name))
            free = meta.find_undeclared_variables(tree)
        except TemplateSyntaxError as error:
            raise InputError(
                f"{where}, line {error.lineno}: {str(error.message).rstrip('.')}. Correct the "
                "placeholder, or put the solver's own braces between {% raw %} and {% endraw %}."
            ) from None
        for other in tree.find_all((nodes.Include, nodes.Import, nodes.FromImport, nodes.Extends)):
            raise InputError(
                f"{where}, line {other.lineno}: a template cannot take in another. Paste that one "
                "here, or list it too and let the solver include it."
            )
        self.uses = {node.name: node.lineno for node in reversed(names) if node.name in free}
        self._own = {node.name for node in names if node.ctx != "load"}

    def check(self, inputs: Sequence[str]) -> None:
        """Refuse a placeholder that names no input."""
        for name in sorted(self.uses.keys() - {*inputs, *self._own, *defaults.DEFAULT_NAMESPACE}):
            raise InputError(
                f"{self.where}, line {self.uses[name]}: the placeholder {name!r} names no input."
                f"{suggestion(name, inputs)} Use one of {', '.join(inputs)}, or add the input."
            )

    def render(self, point: Point) -> bytes:
        """Return the content at a point. Every byte outside the placeholders is as it was."""
        try:
            text = _compiled(self._text)(point)
            return text.replace(self._return, "\r").encode(self._encoding)
        except Exception as error:  # a placeholder may hold any arithmetic
            frames = traceback.extract_tb(error.__traceback__)
            lines = [f", line {frame.lineno}" for frame in frames if frame.filename == "<template>"]
            raise Failure(
                "crash", f"{self.where}{''.join(lines[-1:])}: cannot be filled in: {error}"
            ) from None


def split_command(command: str) -> list[str]:
    """Split as a shell would, but leave the spaces and quotes within a placeholder alone."""
    tags = iter(_TAG.findall(command))
    try:
        words = shlex.split(_TAG.sub("\0", command).replace("\\\n", ""))
    except ValueError as error:
        raise InputError(f"command: {error}. Close it, or give the command as a list.") from None
    for word in filter(_FOR_A_SHELL.fullmatch, words):
        raise InputError(
            f"command: {word!r} needs a shell, and none is used. Put the steps in a script, and "
            "run that. If the program itself takes this word, give the command as a list."
        )
    return [re.sub("\0", lambda _: next(tags), word) for word in words]


@lru_cache(maxsize=64)
def _compiled(text: str) -> Callable[[Point], str]:
    return _environment().from_string(text, defaults.DEFAULT_NAMESPACE).render


def _environment() -> Environment:
    environment = Environment(undefined=StrictUndefined, keep_trailing_newline=True)
    environment.globals.clear()  # else an input called `range` would seem unused
    return environment


def _encoding(content: bytes) -> str:
    """Return an encoding that shows the placeholders, and gives back every other byte."""
    wide = [
        name
        for name in _WIDE
        for mark in ("{{".encode(name), "{%".encode(name))
        if mark in content and content.find(mark) % (len(mark) // 2) == 0
    ]
    for name in (*wide, "utf-8"):
        try:
            content.decode(name)
        except UnicodeDecodeError:
            continue
        return name
    return "latin-1"
