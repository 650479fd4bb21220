"""YAML files as they were written: the line of each key, and the spelling of each name."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any

import yaml

from klinfer.errors import InputError

_DEEPEST = 8  # sections within sections: an alias can make a cycle


def key_lines(path: str | Path) -> dict[tuple[str, ...], int]:
    """Find the keys of a YAML file. Refuse bad YAML, and a key that is set twice.

    Args:
        path: The file.

    Returns:
        The line of each key, by its sections and its name, as in ("model", "retries").
    """
    lines: dict[tuple[str, ...], int] = {}
    for key, line in _keys(_top_section(path)):
        if key in lines:
            raise InputError(
                f"{'.'.join(key)} is already set on line {lines[key]}.",
                "Keep one of the two.",
                place=f"{path}, line {line}",
            )
        lines[key] = line
    return lines


def as_written(path: str | Path) -> dict[str, Any]:
    """Read a YAML file without making numbers, dates or truth values of its texts.

    Args:
        path: A file that `key_lines` accepts.

    Returns:
        Its sections and lists, with every value as text.
    """
    for name, section in _top_section(path).value:
        if name.value == "cases" and isinstance(section, yaml.MappingNode):
            _check_case_names(section, path)
    return yaml.load(Path(path).read_text(encoding="utf-8"), yaml.BaseLoader)


def respelled(value: Any, text: Any) -> Any:
    """Return `text` if `value` is the number, date or truth value that was read from it."""
    if isinstance(value, list) and isinstance(text, list) and len(value) == len(text):
        return list(map(respelled, value, text))
    if isinstance(value, int | float | date) and isinstance(text, str):
        for read in (int, float, yaml.safe_load):  # the first two are those of --config
            with suppress(ValueError, yaml.YAMLError):
                if repr(read(text)) == repr(value):
                    return text
    return value


def _top_section(path: str | Path) -> yaml.MappingNode:
    try:
        root = yaml.compose(Path(path).read_text(encoding="utf-8"), yaml.SafeLoader)
    except OSError as error:
        raise InputError(
            f"cannot be read: {error.strerror}.", "Check the path.", place=path
        ) from None
    except (UnicodeDecodeError, yaml.reader.ReaderError):
        raise InputError("is not UTF-8 text.", "Save it again as UTF-8.", place=path) from None
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(
            f"not valid YAML: {error.problem}.",
            "Check the brackets and the indentation, which must use spaces.",
            place=f"{path}, line {line}",
        ) from None
    if not isinstance(root, yaml.MappingNode):
        raise InputError("holds no settings.", "Write one `key: value` on each line.", place=path)
    return root


def _keys(node: yaml.Node, section: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], int]]:
    """Yield each key within a node and its line, in the file's order."""
    if not isinstance(node, yaml.MappingNode) or len(section) > _DEEPEST:
        return
    for name, value in node.value:
        key = (*section, str(name.value))
        yield key, name.start_mark.line + 1
        yield from _keys(value, key)


def _check_case_names(cases: yaml.MappingNode, path: str | Path) -> None:
    """Refuse a name that YAML alters. Later on, two such cases may have been merged into one."""
    for name, _ in cases.value:
        if name.tag.rpartition(":")[2] not in ("int", "float", "bool", "timestamp"):
            continue
        keeps_its_spelling = name.value.isdecimal() and name.value == str(int(name.value))
        if not keeps_its_spelling:
            raise InputError(
                f"cases.{name.value}: YAML does not read this name as text.",
                f'Put it in quotes: "{name.value}".',
                place=f"{path}, line {name.start_mark.line + 1}",
            )
