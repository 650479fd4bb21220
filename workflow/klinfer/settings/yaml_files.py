"""Config files as they were written: the line of each key, and the spelling of each name."""

from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any

import yaml

from klinfer.errors import InputError


def key_lines(path: str | Path) -> dict[tuple[str, ...], int]:
    """Return the line of each key of a YAML file. Refuse bad YAML, and a key given twice."""
    try:
        root = yaml.compose(Path(path).read_text(encoding="utf-8"), yaml.SafeLoader)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}. Check the path.") from None
    except (UnicodeDecodeError, yaml.reader.ReaderError):
        raise InputError(f"{path}: is not UTF-8 text. Save it again as UTF-8.") from None
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(
            f"{path}, line {line}: not valid YAML: {error.problem}. Check the brackets and the "
            "indentation, which must use spaces."
        ) from None
    if not isinstance(root, yaml.MappingNode):
        raise InputError(f"{path}: holds no settings. Write one `key: value` on each line.")
    lines: dict[tuple[str, ...], int] = {}

    def visit(node: yaml.Node, above: tuple[str, ...]) -> None:
        if not isinstance(node, yaml.MappingNode) or len(above) > 8:  # an alias can be a cycle
            return
        for name, value in node.value:
            key, line = (*above, str(name.value)), name.start_mark.line + 1
            if key in lines:
                raise InputError(
                    f"{path}, line {line}: {'.'.join(key)} is already set on line {lines[key]}. "
                    "Keep one of the two."
                )
            lines[key] = line
            visit(value, key)

    visit(root, ())
    return lines


def as_written(path: str | Path) -> dict[str, Any]:
    """Return a valid config file with every value as text. Refuse a case's name that YAML alters.

    By the time that the config is checked, two such cases may have been merged into one.
    """
    text = Path(path).read_text(encoding="utf-8")
    root: Any = yaml.compose(text, yaml.SafeLoader)
    for key, cases in root.value:
        if key.value != "cases" or not isinstance(cases, yaml.MappingNode):
            continue
        for name, _ in cases.value:
            is_number = name.tag.rpartition(":")[2] in ("int", "float", "bool", "timestamp")
            if is_number and not (name.value.isdecimal() and name.value == str(int(name.value))):
                raise InputError(
                    f"{path}, line {name.start_mark.line + 1}: cases.{name.value}: YAML does not "
                    f'read this name as text. Put it in quotes: "{name.value}".'
                )
    return yaml.load(text, yaml.BaseLoader)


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
