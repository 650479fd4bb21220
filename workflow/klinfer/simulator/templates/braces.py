"""Which braces of a template are Jinja's, and which are the solver's own text."""

import re
from collections import defaultdict

from jinja2 import Environment, TemplateSyntaxError, nodes

_OPENING = re.compile(r"\{[{%#]")
_STRING = r""""(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'"""
_STRING_OR_BRACE = re.compile(rf"{_STRING}|[{{}}]", re.DOTALL)
_NAME = re.compile(r"(?<![\w.])[^\W\d]")
_NUMBER = r"[-+]?\.?\d[\w.+-]*"
_LONE_NUMBER = re.compile(_NUMBER)
_ROW_OF_NUMBERS = re.compile(rf"\{{\{{\s*{_NUMBER}(?:\s*,\s*{_NUMBER})+\s*\}}")

_TAGS = (
    "(?:end)?(?:for|if|set|raw|macro|call|filter|with|block|autoescape)"
    "|elif|else|print|include|import|from|extends"
)
# One of Jinja's tags, or what looks like a slip for one.
_STATEMENT = re.compile(rf"\{{%[-+]?(?:\s*(?:{_TAGS})\b|[ \t]+\w[^\n]*%\}})")
_WHOLE_STATEMENT = re.compile(rf"""\{{%(?:{_STRING}|[^"'])*?%\}}""", re.DOTALL)
_RAW_BLOCK = re.compile(r"\{%[-+]?\s*raw\s*-?%\}.*?\{%[-+]?\s*endraw\s*[-+]?%\}", re.DOTALL)

_SPACED_COMMENT = re.compile(r"\{#[-+]?\s")
# {#1 2 3#}, a shell's ${#list[@]}, OpenFOAM's #{#include, and {#label}.
_NO_COMMENT = re.compile(r"\{#[-+]?\.?\d|(?<=[$#])\{#|\{#[^{}\n]*(?<!#)\}")

_USE_RAW = "If it is the solver's own text, put it between {% raw %} and {% endraw %}."
_COMMENT = f"{{# ... #}} is a comment of the template, which the solver does not get. {_USE_RAW}"
_NO_INPUT = f"{{{{ ... }}}} names no input, and the solver gets only its value. {_USE_RAW}"
_TUPLE = f"{{{{ a, b }}}} reaches the solver as (a, b), with the values filled in. {_USE_RAW}"
_KEPT_NUMBER = "a number in {{...}} reaches the solver with its braces. Drop them if it should not."
_STRIPPING = "the - of {{-x}} is no minus: it removes the space before. For one, write {{ -x }}."


class Braces:
    """The reading of every {{, {% and {# in a text.

    Attributes:
        own: The positions of the { that are the solver's, and that Jinja must not see.
        doubts: The positions of braces that may be meant otherwise, by what to say of them.
    """

    def __init__(self, text: str, environment: Environment) -> None:
        self.own: list[int] = []
        self.doubts: dict[str, list[int]] = defaultdict(list)
        self._text = text
        self._environment = environment
        readers = {"{{": self._placeholder, "{%": self._statement, "{#": self._comment}
        position = 0
        while opening := _OPENING.search(text, position):
            end = readers[opening[0]](opening.start())
            if end is None:
                self.own.append(opening.start())
            position = end or opening.start() + 1

    # Each reader returns where Jinja's part ends, or None if the brace is the solver's.

    def _comment(self, start: int) -> int | None:
        text = self._text
        if not _SPACED_COMMENT.match(text, start) and _NO_COMMENT.match(text, start):
            return None
        closing = text.find("#}", start + 2)
        if closing < 0:
            return None
        if not text.startswith("{#- ", start):  # only Jinja's own comments are written so
            self.doubts[_COMMENT].append(start)
        return closing + 2

    def _statement(self, start: int) -> int | None:
        text = self._text
        if not _STATEMENT.match(text, start):
            return None
        whole = _RAW_BLOCK.match(text, start) or _WHOLE_STATEMENT.match(text, start)
        return whole.end() if whole else start + 2  # Jinja will say what is wrong

    def _placeholder(self, start: int) -> int | None:
        if _ROW_OF_NUMBERS.match(self._text, start):  # a mesh may have thousands
            return None
        end = self._end_of_placeholder(start)
        expression = self._parsed(self._text[start:end]) if end else None
        if expression is None:  # a slip in a placeholder, or nested lists as in {{1, 0}, {0, 1}}
            return start + 2 if self._begins_with_names(start) else None
        inside = self._text[start:end][2:-2]
        if isinstance(expression, nodes.Name) or expression.find(nodes.Name):
            if isinstance(expression, nodes.Tuple):
                self.doubts[_TUPLE].append(start)
            elif re.match(r"-\S", inside):
                self.doubts[_STRIPPING].append(start)
            return end
        if isinstance(expression, nodes.Tuple):
            return None
        if _LONE_NUMBER.fullmatch(inside):
            self.doubts[_KEPT_NUMBER].append(start)
            return None
        if not re.search("[{}]", inside):  # {{ '{{' }} is Jinja's way to write a brace
            self.doubts[_NO_INPUT].append(start)
        return end

    def _end_of_placeholder(self, start: int) -> int | None:
        """Return the position after the }} that matches, unless a single } comes first."""
        depth = 0
        for token in _STRING_OR_BRACE.finditer(self._text, start + 2):
            if token[0] == "{":
                depth += 1
            elif token[0] == "}" and depth:
                depth -= 1
            elif token[0] == "}":
                return token.start() + 2 if self._text.startswith("}}", token.start()) else None
        return None

    def _parsed(self, placeholder: str) -> nodes.Expr | None:
        try:
            output = self._environment.parse(placeholder).find(nodes.Output)
        except TemplateSyntaxError:
            return None
        return output.nodes[0] if output else None

    def _begins_with_names(self, start: int) -> bool:
        """Tell whether there is a name, outside quotes, between a {{ and the next brace."""
        position = start + 2
        for token in _STRING_OR_BRACE.finditer(self._text, position):
            if _NAME.search(self._text, position, token.start()):
                return True
            if token[0] in ("{", "}"):
                return False
            position = token.end()
        return bool(_NAME.search(self._text, position))
