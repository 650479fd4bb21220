"""The KEY=VALUE entries of --config, as they were typed."""

import json
import re
from collections.abc import Iterable, Mapping
from typing import Any

from klinfer.settings.scalars import NULLS, Unquoted
from klinfer.settings.yaml_files import parse_yaml

_NEEDS_NO_QUOTES = re.compile(r"[-+.]?\w[\w.+-]*|~")


def read_overrides(entries: Iterable[str]) -> dict[str, Any]:
    """Return the settings that entries such as "isde.steps=10" give, as in a `Document`."""
    settings: dict[str, Any] = {}
    for entry in entries:
        key, _, text = entry.partition("=")
        value = _value(text.strip(), place=f"--config {entry}")
        for name in reversed(key.strip().split(".")):
            value = {name: value}
        settings = overlaid(settings, value)
    return settings


def overlaid(lower: Mapping[str, Any], upper: Mapping[str, Any]) -> dict[str, Any]:
    """Lay settings over others. A section keeps the keys that `upper` does not set."""
    merged = dict(lower)
    for name, value in upper.items():
        below = merged.get(name)
        are_sections = isinstance(value, Mapping) and isinstance(below, Mapping)
        merged[name] = overlaid(merged[name], value) if are_sections else value
    return merged


def on_one_line(value: Any) -> str:
    """Write the content of a `Document` as YAML, in which a quoted number stays quoted."""
    if isinstance(value, Mapping):
        entries = [f"{on_one_line(name)}: {on_one_line(entry)}" for name, entry in value.items()]
        return "{" + ", ".join(entries) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(on_one_line, value)) + "]"
    if isinstance(value, Unquoted) and _NEEDS_NO_QUOTES.fullmatch(value):
        return value
    return json.dumps(value, ensure_ascii=False)


def _value(text: str, place: str) -> Any:
    """A text is taken whole, with any # in it, unless it is a list, a section or in quotes."""
    if text in NULLS:
        return None
    if text.startswith(("[", "{", '"', "'")) or re.match(r"(\w+:|-)\s", text):
        return parse_yaml(text, lambda line: place).content
    return Unquoted(text)
