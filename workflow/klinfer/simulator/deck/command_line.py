"""A command that is written as one line: its words, and what in it would need a shell."""

import re
import shlex

from klinfer.errors import InputError

_PLACEHOLDER = re.compile(r"\{\{.*?\}\}|\{%.*?%\}", re.DOTALL)
_QUOTED = re.compile(r"""'[^']*'|"(?:\\.|[^"\\])*"|\\.""", re.DOTALL)
_OPERATOR = re.compile(r"[<>|&;]+")
_OPERATOR_AS_WORD = re.compile(r"\d?[<>].*|[|&;]+|&>.*")

WITHOUT_A_SHELL = (
    "List the steps under `commands`, and redirect one as in "
    "{run: solver, stdin: in.txt, stdout: log.txt}"
)


def split_command(command: str, key: str = "command") -> list[str]:
    """Split as a shell would, but leave the spaces and quotes within a placeholder alone."""
    placeholders = iter(_PLACEHOLDER.findall(command))
    try:
        words = shlex.split(_masked(command))
    except ValueError as error:
        raise InputError(f"{error}.", "Close it, or give the command as a list.", key=key) from None
    for word in _unquoted(command).split():
        if _OPERATOR_AS_WORD.fullmatch(word):
            raise needs_shell(word.replace("\0", "..."), key)
    return [re.sub("\0", lambda _: next(placeholders), word) for word in words]


def operator_in(command: str | list[str]) -> str | None:
    """Return a shell's operator that is part of a word in a line, or a whole word of a list."""
    if isinstance(command, list):
        return next(filter(_OPERATOR_AS_WORD.fullmatch, command), None)
    found = _OPERATOR.search(_unquoted(command))
    return found[0] if found else None


def needs_shell(operator: str, key: str) -> InputError:
    """Return the refusal of a shell's operator."""
    return InputError(
        f"{operator!r} needs a shell, and none is used.",
        f"{WITHOUT_A_SHELL}. For a pipe, go through a file or run a script. If the program itself "
        "takes this word, put it in quotes.",
        key=key,
    )


def _masked(command: str) -> str:
    return _PLACEHOLDER.sub("\0", command).replace("\\\n", "")


def _unquoted(command: str) -> str:
    """Return the line with a mark in place of each placeholder, and of all that is quoted."""
    return _QUOTED.sub("\0", _masked(command))
