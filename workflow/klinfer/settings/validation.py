"""Refusal of bad settings, with the file and line of each fault."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from klinfer.errors import InputError, nearest
from klinfer.settings.fields import Conflict
from klinfer.settings.yaml_files import as_written, key_lines, respelled

Key = tuple[str | int, ...]  # the names that lead to a setting, and any positions in a list
Schema = TypeVar("Schema", bound=BaseModel)

_FOLDER_NAME_KEYS = {"name", "run_cases"}
# The paper's symbols, which readers try first.
_SYMBOLS = {"i_max": "max_iterations", "n": "n_samples", "m_s": "steps", "f_0": "damping"}


class Sources:
    """Where settings come from.

    Args:
        files: YAML files, of which later ones override earlier ones.
        overrides: The values of --config, which override them all.
        typed: The words after --config, before Snakemake made numbers of them.
    """

    def __init__(
        self,
        files: Sequence[str | Path],
        overrides: Mapping[str, Any] | None = None,
        typed: Sequence[str] = (),
    ) -> None:
        self._files = [(path, key_lines(path)) for path in files]
        self._overrides = overrides or {}
        self._typed = {}
        for word in typed:
            key, text = word.split("=", 1)
            self._typed[key.strip()] = text.strip()

    def place(self, key: Key) -> str:
        """Say where a setting is.

        Args:
            key: The setting, which may be missing.

        Returns:
            Where it or else its section was set, and its name: "a.yaml, line 3: mesh.size".
        """
        # Pydantic adds "[key]" where the fault is in a mapping's key, and not in its value.
        names = tuple(part for part in key if isinstance(part, str) and part != "[key]")
        positions = "".join(f"[{part}]" for part in key if isinstance(part, int))
        return f"{self._source_of(names)}: {'.'.join(names)}{positions}"

    def fault(self, key: Key, problem: str) -> str:
        """Return the line of a message that tells of a `problem` with the setting `key`."""
        return f"{self.place(key)}: {problem}"

    def with_names_as_typed(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """Undo the reading of a folder's name as a number, which turns 1.10 into 1.1."""
        texts: dict[str, Any] = {}
        for path, _ in self._files:
            texts |= as_written(path)
        texts |= self._typed
        keys = _FOLDER_NAME_KEYS & settings.keys() & texts.keys()
        return dict(settings) | {key: respelled(settings[key], texts[key]) for key in keys}

    def _source_of(self, names: tuple[str, ...]) -> str:
        for depth in range(len(names), 0, -1):
            if _holds(self._overrides, names[:depth]):
                return "--config"
            for path, lines in reversed(self._files):
                if names[:depth] in lines:
                    return f"{path}, line {lines[names[:depth]]}"
        if not self._files:
            return "config"
        last_path, _ = self._files[-1]
        return str(last_path)


def validate_as(
    schema: type[Schema], settings: Mapping[str, Any], sources: Sources, page: str
) -> Schema:
    """Check settings against a schema.

    Args:
        schema: The keys and their types.
        settings: The values, merged from all sources.
        sources: Where they were set.
        page: The page of the docs that describes the keys.

    Returns:
        The typed settings.

    Raises:
        InputError: With a line for each fault.
    """
    try:
        return schema.model_validate(sources.with_names_as_typed(settings))
    except ValidationError as error:
        faults = [sources.fault(*_explain(detail, schema, page)) for detail in error.errors()]
        raise InputError("\n".join(dict.fromkeys(faults))) from None


def _holds(section: object, names: tuple[str, ...]) -> bool:
    for name in names:
        if not isinstance(section, Mapping) or name not in section:
            return False
        section = section[name]
    return True


def _explain(detail: Mapping[str, Any], schema: type[BaseModel], page: str) -> tuple[Key, str]:
    """Return the key and the problem, from one of Pydantic's errors."""
    key = detail["loc"]
    kind = detail["type"]
    raised = detail.get("ctx", {}).get("error")  # by one of our validators
    if isinstance(raised, Conflict):
        return raised.key, str(raised)
    if kind == "extra_forbidden":
        return key, f"unknown key. {_key_hint(key, schema, page)}"
    if kind == "missing":
        return key, f"is missing. Add it: {page} describes every key."
    if kind in ("model_type", "dict_type"):
        problem = "should hold `key: value` lines"
    elif kind == "tuple_type":
        problem = "should be a list of numbers in square brackets"
    elif raised:
        problem = str(raised)
    else:
        problem = detail["msg"].removeprefix("Input ")
    return key, f"{problem} (found {detail['input']!r:.80})"


def _key_hint(key: Key, schema: type[BaseModel], page: str) -> str:
    """Suggest a key of the same section, or the right place for one that belongs elsewhere."""
    valid = _section(schema, key[:-1]).model_fields
    name = str(key[-1])
    name = _SYMBOLS.get(name.casefold(), name)
    if name not in valid:
        for parent, field in schema.model_fields.items():
            if name in getattr(field.annotation, "model_fields", ()):
                return f"Did you mean {parent}.{name}?"
    guess = nearest(name, valid)
    return f"Did you mean {guess}?" if guess else f"{page} describes every key."


def _section(schema: type[BaseModel], key: Key) -> type[BaseModel]:
    """Return the schema of the section at `key`."""
    annotation: Any = schema
    for part in key:
        if isinstance(annotation, type) and issubclass(annotation, BaseModel):
            annotation = annotation.model_fields[str(part)].annotation
        else:  # a dict of sections, by names that the user chooses
            _, annotation = get_args(annotation)
    return annotation
