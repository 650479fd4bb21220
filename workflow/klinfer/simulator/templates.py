"""Jinja templates, of a solver's files and of the words of its command."""

from collections.abc import Callable, Sequence
from functools import lru_cache

from jinja2 import Environment, StrictUndefined, TemplateSyntaxError, defaults, meta, nodes

from klinfer.errors import InputError, suggestion
from klinfer.simulator.outputs import Failure, Point
from klinfer.simulator.user_code import line_of

_WIDE_ENCODINGS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
_RARE_SPACES = "\u2029\u2028\u205f\u1680\x1c\x1d\x1e\x1f"
_INCLUSIONS = (nodes.Include, nodes.Import, nodes.FromImport, nodes.Extends)


class Template:
    """The content of a file, or a word, with placeholders.

    Attributes:
        place: What messages call it.
        placeholders: The line on which each name is first used.
    """

    def __init__(self, content: bytes, place: str) -> None:
        self.place = place
        self._encoding = _encoding(content)
        text = content.decode(self._encoding)
        # Jinja would make all line ends alike, so a carriage return passes as another space.
        self._carriage_return = next((space for space in _RARE_SPACES if space not in text), "\r")
        self._text = text.replace("\r", self._carriage_return)
        tree, undeclared = self._parsed()
        names = list(tree.find_all(nodes.Name))
        self.placeholders = {
            node.name: node.lineno for node in reversed(names) if node.name in undeclared
        }
        self._assigned = {node.name for node in names if node.ctx != "load"}

    def check(self, inputs: Sequence[str]) -> None:
        """Refuse a placeholder that names no input."""
        unknown = self.placeholders.keys() - {*inputs, *self._assigned, *defaults.DEFAULT_NAMESPACE}
        if unknown:
            name = min(unknown)
            raise InputError(
                f"the placeholder {name!r} names no input.{suggestion(name, inputs)}",
                f"Use one of {', '.join(inputs)}, or add the input.",
                place=f"{self.place}, line {self.placeholders[name]}",
            )

    def render(self, point: Point) -> bytes:
        """Return the content at a point. Every byte outside the placeholders is as it was."""
        try:
            text = _compiled(self._text)(point)
            return text.replace(self._carriage_return, "\r").encode(self._encoding)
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


@lru_cache(maxsize=64)
def _compiled(text: str) -> Callable[[Point], str]:
    return _environment().from_string(text, defaults.DEFAULT_NAMESPACE).render


def _environment() -> Environment:
    environment = Environment(undefined=StrictUndefined, keep_trailing_newline=True)
    environment.globals.clear()  # else an input called `range` would seem unused
    return environment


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
