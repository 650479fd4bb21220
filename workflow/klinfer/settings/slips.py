"""The usual slips in typed or pasted YAML, each with a cause and a remedy in plain words."""

import re

import yaml

from klinfer.errors import InputError

_ODD_SPACE = (
    r"[\u00a0\u2000-\u200b\u202f\u3000\ufeff]",
    "has a non-breaking or invisible space, as pasted text often does.",
    "Delete it, and type an ordinary space. If a value needs it, put that value in quotes.",
)
_CURLY_QUOTES = (
    r"[“”„]|(?<!\w)[‘‚]",
    "has curly quotes, which YAML takes for letters.",
    'Type straight ones: ".',
)
PLACEHOLDER_REMEDY = 'Put a value that holds a placeholder in quotes, as in "{{ depth }}".'
COLON_REMEDY = "Put a space after a key's colon."
# What a line that YAML refuses may hold, and the remedy. The first that fits is given.
_SYNTAX_REMEDIES = (
    (r'"[^"]*\\', "Within double quotes a backslash starts an escape. Write /, or single quotes."),
    (r"^```", "Delete this line, which only frames the text where it was copied from."),
    (r"\{\{|\{%", PLACEHOLDER_REMEDY),
    (r"[\s\[,][*%@`>]", 'Put a value that starts with a sign in quotes, as in "*.dat".'),
    (r"^\s*\w+:\S", COLON_REMEDY),
    (r"^\s*\w+\s*=", "Write `key: value`, with a colon."),
    (r"^[^\[{]*: [^\[{]*: ", "Give each key a line, and put a value that holds a colon in quotes."),
)


def check_unquoted(text: str, place: str) -> None:
    """Refuse a key or a value without quotes that holds what only looks like YAML's signs."""
    for pattern, cause, remedy in (_ODD_SPACE, _CURLY_QUOTES):
        if re.search(pattern, text):
            raise InputError(f"{text!r:.60} {cause}", remedy, place=place)


def syntax_fault(error: yaml.MarkedYAMLError, text: str) -> tuple[int, str, str]:
    """Return the line of an `error` in `text`, its cause and its remedy."""
    lines = text.split("\n")
    marks = [mark for mark in (error.problem_mark, error.context_mark) if mark]
    suspects = [text.count("\n", 0, mark.index) + 1 for mark in marks] or [1]
    if "found character '\\t'" in str(error.problem):
        return suspects[0], "not valid YAML: it has a tab.", "Use spaces in its place."
    if "undefined alias" in str(error.problem):
        remedy = "Mark a value with &name above its *name. Put a pattern of files in quotes."
        return suspects[0], f"not valid YAML: {error.problem}.", remedy
    if "simple key" in str(error.context) or "quoted scalar" in str(error.context):
        suspects.reverse()  # YAML notices these only further on
    cause = f"not valid YAML: {error.problem}."
    for number in (*suspects, max(suspects[0] - 1, 1)):
        line = lines[number - 1].partition(" #")[0]
        for pattern, lookalike, remedy in (_ODD_SPACE, _CURLY_QUOTES):
            if re.search(pattern, line) and not line.lstrip().startswith("#"):
                return number, f"not valid YAML: it {lookalike}", remedy
    for pattern, remedy in _SYNTAX_REMEDIES:
        if re.search(pattern, lines[suspects[0] - 1].partition(" #")[0]):
            return suspects[0], cause, remedy
    if len(set(suspects)) > 1 and "flow" in str(error.context):
        return suspects[1], cause, "Close the bracket that opens on this line."
    remedy = "Check the brackets, the quotes and the indentation, here and on the line before."
    return suspects[0], cause, remedy
