"""How the problem file spells the options that the library's errors and advice name."""

import json
from collections.abc import Mapping

import yaml

from klinfer.calibration.problem.problem_file import ModelSection, ProblemFile
from klinfer.errors import KlinferError
from klinfer.messages import Option
from klinfer.settings.validation import Sources

_WITH_NAMED_ENTRIES = ("inputs", "bounds")


def in_problem_file(option: Option) -> str | None:
    """Spell an option as a key of the problem file.

    Args:
        option: One that a text names.

    Returns:
        Its words, or None if the file has no such key.

    Examples:
        >>> in_problem_file(Option("refits", 30))
        '`refits: 30` in the problem file'
        >>> in_problem_file(Option("retries"))
        '`retries` under `model:`'
    """
    key = _key_in_file(option.name)
    if not key:
        return None
    section = f" under `{key[0]}:`" if len(key) > 1 else ""
    if option.value is None:
        return f"`{option.name}`{section}"
    return f"`{option.name}: {_as_yaml(option.value)}`{section} in the problem file"


def in_file_terms(error: KlinferError, sources: Sources | None = None) -> KlinferError:
    """Word an error as `klinfer calibrate` says it.

    Args:
        error: Any error of a calibration.
        sources: Where the problem's keys were set, if that is known.

    Returns:
        The error in the file's terms. A key of the file comes with its line, given `sources`.
    """
    details = error.details(in_problem_file)
    key = _key_in_file(error.key[0]) if error.key else ()
    if not key:
        return KlinferError(details, key=error.key)
    entries = error.key[1:]
    if key[0] in _WITH_NAMED_ENTRIES:
        key += entries
    else:
        details = ": ".join([*map(repr, entries), details])
    return KlinferError(details, place=sources.place(key) if sources else ".".join(key))


def _key_in_file(name: str) -> tuple[str, ...]:
    """Return an option's key after its section, or nothing if the file lacks it."""
    if name in ModelSection.model_fields:
        return ("model", name)
    if name in ProblemFile.model_fields:
        return (name,)
    return ()


def _as_yaml(value: object) -> str:
    if isinstance(value, Mapping):
        entries = [f"{_as_yaml(name)}: {_as_yaml(entry)}" for name, entry in value.items()]
        return "{" + ", ".join(entries) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_as_yaml, value)) + "]"
    if isinstance(value, str):
        is_plain = value.isidentifier() and yaml.safe_load(value) == value  # `no` is not
        return value if is_plain else json.dumps(value, ensure_ascii=False)
    return "null" if value is None else str(value)
