"""A template with arithmetic, loops or braces of the solver's own, which Jinja fills in."""

import math
from collections.abc import Callable
from functools import cache, lru_cache
from itertools import count
from typing import NoReturn

from jinja2 import Environment, StrictUndefined, TemplateSyntaxError, defaults, meta, nodes

from klinfer.errors import InputError
from klinfer.simulator.results.outputs import Failure, Point
from klinfer.simulator.running.user_code import line_of
from klinfer.simulator.templates.braces import Braces

_WIDE_ENCODINGS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
_RARE_SPACES = "\u2029\u2028\u205f\u1680\x1c\x1d\x1e\x1f"
_INCLUSIONS = (nodes.Include, nodes.Import, nodes.FromImport, nodes.Extends)
_PRIVATE_CHARACTERS = 0xE000  # the first of those that Unicode gives no meaning
_MOST_LINES = 5  # in a note
_FROM_MATH = (
    *("exp", "log", "log10", "log2", "sqrt", "hypot", "floor", "ceil", "radians", "degrees"),
    *("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh"),
)
_CONSTANTS = {"pi": math.pi}
_FUNCTIONS = {
    **defaults.DEFAULT_NAMESPACE,
    **{name: getattr(math, name) for name in _FROM_MATH},
    **{function.__name__: function for function in (abs, min, max)},
}


class JinjaText:
    """The `content` of a `Template`, whose attributes it has.

    Attributes:
        defined: The names that are no inputs: constants, and those that it sets itself.
    """

    def __init__(self, content: bytes, place: str) -> None:
        self.place = place
        self._encoding = _encoding(content)
        text = content.decode(self._encoding)
        braces = Braces(text, _environment())
        self.has_own_braces = bool(braces.own)
        self.notes = [
            f"{place}, {_lines_at(positions, text)}: {doubt}"
            for doubt, positions in braces.doubts.items()
        ]
        # Jinja would make all line ends alike, so a carriage return passes as another space.
        self._carriage_return = next((space for space in _RARE_SPACES if space not in text), "\r")
        self._brace = next(one for one in map(chr, count(_PRIVATE_CHARACTERS)) if one not in text)
        self._text = _replaced(text, braces.own, self._brace).replace("\r", self._carriage_return)

        tree, undeclared = self._parsed()
        names = list(tree.find_all(nodes.Name))
        called = {id(call.node) for call in tree.find_all(nodes.Call)}
        self.placeholders = {
            node.name: node.lineno
            for node in reversed(names)
            if node.name in undeclared and not (id(node) in called and node.name in _FUNCTIONS)
        }
        self.defined = {*_CONSTANTS, *(node.name for node in names if node.ctx != "load")}

    def render(self, point: Point) -> bytes:
        """Return the content at a point. Every byte outside the placeholders is as it was."""
        texts = {name: _Text(value) for name, value in point.items() if isinstance(value, str)}
        try:
            text = _compiled(self._text)({**point, **texts})
            text = text.replace(self._carriage_return, "\r").replace(self._brace, "{")
            return text.encode(self._encoding)
        except Exception as error:  # a placeholder may hold any arithmetic
            line = line_of(error, "<template>")
            place = f"{self.place}, line {line}" if line else self.place
            raise Failure("crash", f"{place}: cannot be filled in: {error}") from None

    def _parsed(self) -> tuple[nodes.Template, set[str]]:
        """Return the syntax tree, and the names that it may look up among the inputs."""
        try:
            tree = _environment().parse(self._text)
            undeclared = meta.find_undeclared_variables(tree)
        except TemplateSyntaxError as error:
            raise InputError(
                f"{str(error.message).rstrip('.')}.",
                "Correct the placeholder, or put the solver's own braces between {% raw %} and "
                "{% endraw %}.",
                place=f"{self.place}, line {error.lineno}",
            ) from None
        inclusion = next(tree.find_all(_INCLUSIONS), None)
        if inclusion is not None:
            raise InputError(
                "a template cannot take in another.",
                "Paste that one here, or list it too and let the solver include it.",
                place=f"{self.place}, line {inclusion.lineno}",
            )
        return tree, undeclared


class _Text(str):
    """The value of an input that is text. Python would repeat it, if it were multiplied."""

    def __mul__(self, other: object) -> NoReturn:
        raise TypeError(
            f"{self!r} is a text, and cannot be multiplied. For its number, write (name | float)"
        )

    __rmul__ = __mul__


@lru_cache(maxsize=64)
def _compiled(text: str) -> Callable[[Point], str]:
    return _environment().from_string(text, _FUNCTIONS | _CONSTANTS).render


@cache
def _environment() -> Environment:
    environment = Environment(undefined=StrictUndefined, keep_trailing_newline=True)
    environment.globals.clear()  # else an input called `range` would seem unused
    return environment


def _replaced(text: str, positions: list[int], character: str) -> str:
    """Return a text with another character at each of the ascending `positions`."""
    starts = [0, *(position + 1 for position in positions)]
    ends = [*positions, len(text)]
    return character.join(text[start:end] for start, end in zip(starts, ends, strict=True))


def _lines_at(positions: list[int], text: str) -> str:
    """Return words such as "line 3" or "lines 3, 8"."""
    lines = sorted({text.count("\n", 0, position) + 1 for position in positions[:_MOST_LINES]})
    more = " and more" if len(positions) > _MOST_LINES else ""
    return f"{'line' if len(lines) == 1 else 'lines'} {', '.join(map(str, lines))}{more}"


def _encoding(content: bytes) -> str:
    """Return an encoding that shows the placeholders, and gives back every other byte."""
    wide = [encoding for encoding in _WIDE_ENCODINGS if _has_placeholder(content, encoding)]
    for encoding in (*wide, "utf-8"):
        try:
            content.decode(encoding)
        except UnicodeDecodeError:
            continue
        return encoding
    return "latin-1"


def _has_placeholder(content: bytes, encoding: str) -> bool:
    """Tell whether a placeholder opens in this encoding, at the start of a character."""
    width = len("{".encode(encoding))
    starts = [content.find(opening.encode(encoding)) for opening in ("{{", "{%")]
    return any(start >= 0 and start % width == 0 for start in starts)
