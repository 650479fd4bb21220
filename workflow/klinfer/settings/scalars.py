"""Single values as they were typed. What one means is for its key to decide, and not for YAML."""

import re
from contextlib import suppress
from datetime import date
from typing import Any

import yaml

NULLS = ("", "~", "null", "Null", "NULL")
DECIMAL_COMMA = re.compile(r"[-+]?\d[\d.]*,\d+([eE][-+]?\d+)?")
# Underscores part thousands only, since 2026_01 is a label.
_WHOLE = r"[-+]?(\d+|\d{1,3}(_\d{3})+)"
_DECIMAL = re.compile(rf"({_WHOLE}(\.\d*)?|[-+]?\.\d+)([eE][-+]?\d+)?", re.ASCII)
_TYPESET_MINUS = str.maketrans("−–", "--")


class Unquoted(str):
    """A value that was typed without quotes, and so may stand for a number."""


def decimal(text: str) -> int | float | None:
    """Return the number that a text spells in decimal digits, if it does.

    Examples:
        >>> [decimal(text) for text in ("050", "1e-6", "1_000", "2:00", "0x10")]
        [50, 1e-06, 1000, None, None]
    """
    text = text.strip().translate(_TYPESET_MINUS)
    if not _DECIMAL.fullmatch(text):
        return None
    try:
        return int(text)
    except ValueError:
        return float(text)


def is_altered_by_yaml(name: str) -> bool:
    """Tell whether YAML 1.1 makes something else of a name, as it does of 1.10 and `no`."""
    if not isinstance(name, Unquoted) or re.fullmatch(r"0|[1-9][0-9]*", name):
        return False
    tag = yaml.resolver.Resolver().resolve(yaml.ScalarNode, name, (True, False))
    return tag.endswith(("int", "float", "bool", "timestamp"))


def respelled(value: Any, typed: Any) -> Any:
    """Undo Snakemake's reading of settings, which makes 40 of 050, and 1.1 of 1.10.

    Args:
        value: A setting, or a section of them, as Snakemake read it.
        typed: The same as it was typed.

    Returns:
        The `value`, with its text in place of each number, date or truth value read from one.
    """
    if isinstance(value, dict) and isinstance(typed, dict):
        return {key: respelled(entry, typed.get(str(key))) for key, entry in value.items()}
    if isinstance(value, list) and isinstance(typed, list) and len(value) == len(typed):
        return list(map(respelled, value, typed))
    if isinstance(value, int | float | date) and isinstance(typed, str):
        for read in (int, float, yaml.safe_load):  # the first two are those of --config
            with suppress(ValueError, yaml.YAMLError):
                if repr(read(typed)) == repr(value):
                    return str(typed)
    return value
