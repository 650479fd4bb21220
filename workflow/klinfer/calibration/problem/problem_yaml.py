"""The problem file's YAML, in which each value means what its user typed.

Every value arrives as text, and the type of its key makes a number of it where one is wanted.
Only an input can be either. There, a number in quotes is text.
"""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from klinfer.calibration.problem.problem_file import ProblemFile
from klinfer.errors import InputError
from klinfer.settings.overrides import overlaid
from klinfer.settings.scalars import DECIMAL_COMMA, NULLS, Unquoted, decimal
from klinfer.settings.validation import Sources, validate_as
from klinfer.settings.yaml_files import Key, read_yaml

_LISTS_OF_NAMES = {("discrete",)} | {
    ("model", name) for name in ("templates", "files", "links", "keep")
}
_PATHS = (_LISTS_OF_NAMES - {("discrete",)}) | {
    ("targets",),
    ("start_from",),
    ("derived",),
    ("cheap", "function"),
    ("model", "function"),
    ("model", "outputs"),
}
_CORRELATIONS = "Write two inputs and a number for each pair, as in [[load, gap, 0.6]]."
_TEMPLATES = "Write a list of files, or a `where it lands: its source` line for each, with no dash."


def read_problem(path: Path, origin: Sources, overrides: Mapping[str, Any]) -> ProblemFile:
    """Read a problem file, or refuse it with the line of each fault.

    Args:
        path: The file.
        origin: Where each key was set. Its `notes` gain those on doubtful values.
        overrides: The values of --config, from `read_overrides`.

    Returns:
        What the file says, with the overrides.
    """
    settings = overlaid(read_yaml(path).content, overrides)
    return validate_as(ProblemFile, _meant(settings, (), origin), origin, page="docs/simulator.md")


def _meant(value: Any, key: Key, origin: Sources) -> Any:
    """Return what the `value` at `key` stands for, with plain texts in place of `Unquoted` ones."""
    if len(key) == 2 and key[0] == "inputs":
        return _input(value, key, origin)
    if key == ("correlations",):
        value = _correlations(value, origin)
    if key == ("model", "command") and isinstance(value, dict):
        cause = "should be a line of text, or a list of words."
        raise InputError(cause, "Put it in quotes.", place=origin.place(key))
    if key in _LISTS_OF_NAMES:
        value = _names(value, key, origin)
    is_path = key[:1] in _PATHS or key[:2] in _PATHS
    if isinstance(value, dict):
        names = [_path(name, key, origin) if is_path else str(name) for name in value]
        entries = [_meant(entry, (*key, name), origin) for name, entry in value.items()]
        return dict(zip(names, entries, strict=True))
    if isinstance(value, list):
        return [_meant(item, (*key, index), origin) for index, item in enumerate(value)]
    if not isinstance(value, str):
        return value
    if key[0] == "bounds" and isinstance(value, Unquoted) and value in NULLS:
        return None
    return _path(value, key, origin) if is_path else str(value)


def _path(text: str, key: Key, origin: Sources) -> str:
    """Take the backslashes of Windows for slashes."""
    if re.search(r"[\0-\x1f\x85\u2028\u2029]", text):
        raise InputError(
            f"{text!r} is no path: within double quotes, a backslash starts an escape.",
            "Write / between folders.",
            place=origin.place(key),
        )
    return text.replace("\\", "/")


def _names(value: Any, key: Key, origin: Sources) -> Any:
    """Check what should be one name or several, or for `templates` a mapping of them."""
    if isinstance(value, Unquoted) and value.lower() in ("false", "no", "off"):
        return []
    if isinstance(value, Unquoted) and value.lower() in ("true", "yes", "on"):
        remedy = "List them in square brackets, or leave the key out."
        raise InputError(f"takes names, and not {value}.", remedy, place=origin.place(key))
    if key == ("model", "templates") and isinstance(value, dict | list):
        sources = value.values() if isinstance(value, dict) else value
        if not all(isinstance(source, str) for source in sources):
            raise InputError("should name files.", _TEMPLATES, place=origin.place(key))
    return value


def _correlations(value: Any, origin: Sources) -> list[Any]:
    if value is None:
        return []
    if not isinstance(value, list):
        raise InputError("should be a list.", _CORRELATIONS, place=origin.place(("correlations",)))
    for index, entry in enumerate(value):
        if not isinstance(entry, list) or len(entry) != 3:
            place = origin.place(("correlations", index))
            raise InputError("should be a list of three.", _CORRELATIONS, place=place)
    return value


def _input(entry: Any, key: Key, origin: Sources) -> Any:
    """Return the parameters of an input's law, or its constant value."""
    if isinstance(entry, dict):
        return {
            str(name): _parameter(value, (*key, name), origin)
            for name, value in entry.items()
            if value is not None
        }
    if entry is None or isinstance(entry, list):
        remedy = "Give a constant, or a law such as {law: choice, values: [1, 2]}."
        if key[-1] in ProblemFile.model_fields:
            remedy = f"The key {key[-1]} belongs at the top level: write it with no indentation."
        raise InputError("is neither a law nor one value.", remedy, place=origin.place(key))
    if isinstance(entry, Unquoted) and DECIMAL_COMMA.fullmatch(entry):
        remedy = "Write a point before the decimals. If it is a text, put it in quotes."
        raise InputError(f"the number {entry} has a comma.", remedy, place=origin.place(key))
    return _levels([entry], key, origin)[0]


def _parameter(value: Any, key: Key, origin: Sources) -> Any:
    if key[-1] == "values" and isinstance(value, list):
        return _levels(value, key, origin)
    if isinstance(value, list):
        return [_parameter(item, key, origin) for item in value]
    if not isinstance(value, str):
        return value
    number = decimal(value)  # Only a number makes sense here, with quotes or without.
    return str(value) if number is None else number


def _levels(values: list[Any], key: Key, origin: Sources) -> list[Any]:
    """Return numbers if all the `values` are numbers without quotes, and else texts."""
    if any(isinstance(value, dict | list) for value in values):
        remedy = "Put a text that holds a colon or brackets in quotes."
        raise InputError("should list numbers or texts.", remedy, place=origin.place(key))
    numbers = [decimal(value) if isinstance(value, Unquoted) else None for value in values]
    if None in numbers:
        return [str(value) if isinstance(value, str) else value for value in values]
    padded = [value for value in values if re.fullmatch(r"0\d+", value)]
    if padded:
        origin.notes.append(
            f"{origin.place(key)}: {padded[0]} is read as the number {int(padded[0])}. "
            f'If the model should get its zeros too, write "{padded[0]}".'
        )
    return numbers
