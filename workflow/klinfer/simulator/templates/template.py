"""A template: the content of a solver's file, or a word of its commands, with placeholders."""

import hashlib
import re
from collections.abc import Sequence

from klinfer.errors import InputError, suggestion
from klinfer.simulator.results.outputs import Point

# Jinja gives these names a meaning of their own.
_RESERVED = rb"(?:pi|self|not|[Tt]rue|[Ff]alse|[Nn]one)\b"
_NAME_ALONE = re.compile(rb"(?<!\{)\{\{ *(?!%s)([A-Za-z_]\w*) *\}\}" % _RESERVED)
_NOT_PLAIN = re.compile(rb"\{[{%#]|\0")  # a zero byte is of a wide encoding


class Template:
    """Some `content` with placeholders.

    Most have only names, as in {{ load }}. Those do without Jinja, whose import is a fifth of what
    the job of a solve costs.

    Attributes:
        place: What messages call it.
        digest: The SHA-256 of its content.
        placeholders: The line on which each name is first used, other than to call it.
        has_own_braces: Whether it has braces that are the solver's, though Jinja would take them.
        notes: On braces that may be meant otherwise than they are read.
    """

    def __init__(self, content: bytes, place: str) -> None:
        self.place = place
        self.digest = hashlib.sha256(content).hexdigest()
        self._content = content
        self._jinja = None
        self.placeholders = _names_alone(content)
        self.has_own_braces = False
        self.notes: list[str] = []
        if _NOT_PLAIN.search(_NAME_ALONE.sub(b" ", content)):
            from klinfer.simulator.templates.jinja_text import JinjaText

            self._jinja = JinjaText(content, place)
            self.placeholders = self._jinja.placeholders
            self.has_own_braces = self._jinja.has_own_braces
            self.notes = self._jinja.notes

    def check(self, inputs: Sequence[str]) -> None:
        """Refuse a placeholder that names no input."""
        defined = self._jinja.defined if self._jinja else ()
        unknown = self.placeholders.keys() - {*inputs, *defined}
        if unknown:
            name = min(unknown)
            raise InputError(
                f"the placeholder {name!r} names no input.{suggestion(name, inputs)}",
                f"Use one of {', '.join(inputs)}, or add the input. Put the solver's own braces "
                "between {% raw %} and {% endraw %}.",
                place=f"{self.place}, line {self.placeholders[name]}",
            )

    def render(self, point: Point) -> bytes:
        """Return the content at a point. Every byte outside the placeholders is as it was."""
        values = {name: str(point[name]) for name in self.placeholders if name in point}
        is_simple = len(values) == len(self.placeholders) and "".join(values.values()).isascii()
        if self._jinja is None and is_simple:
            return _NAME_ALONE.sub(lambda found: values[found[1].decode()].encode(), self._content)
        from klinfer.simulator.templates.jinja_text import JinjaText

        return (self._jinja or JinjaText(self._content, self.place)).render(point)


def _names_alone(content: bytes) -> dict[str, int]:
    """Return the line on which each placeholder that is only a name first stands."""
    lines: dict[str, int] = {}
    for found in _NAME_ALONE.finditer(content):
        name = found[1].decode()
        if name not in lines:
            lines[name] = content.count(b"\n", 0, found.start()) + 1
    return lines
