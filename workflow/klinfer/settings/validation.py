"""Refusal of bad settings, with the file and line of each fault."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from types import UnionType
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from klinfer.errors import InputError, nearest
from klinfer.settings.fields import Conflict
from klinfer.settings.overrides import overlaid, read_overrides
from klinfer.settings.scalars import respelled
from klinfer.settings.yaml_files import Key, dotted, read_yaml

Schema = TypeVar("Schema", bound=BaseModel)

# The paper's symbols, which readers try first.
_SYMBOLS = {"i_max": "max_iterations", "n": "n_samples", "m_s": "steps", "f_0": "damping"}


class Sources:
    """Where settings come from.

    Args:
        files: YAML files, of which later ones override earlier ones.
        overrides: The values of --config, which override them all.
        typed: The words after --config, before Snakemake made numbers of them.

    Attributes:
        notes: On what may not have been read as it was meant, for the command to print.
    """

    def __init__(
        self,
        files: Sequence[str | Path],
        overrides: Mapping[str, Any] | None = None,
        typed: Sequence[str] = (),
    ) -> None:
        self._files = [(path, read_yaml(path)) for path in files]
        self._overrides = overrides or {}
        self._typed = read_overrides(typed)
        self.notes = [note for _, document in self._files for note in document.notes]

    def place(self, key: Key) -> str:
        """Say where a setting is.

        Args:
            key: The setting, which may be missing.

        Returns:
            Where it or else its section was set, and its name: "a.yaml, line 3: mesh.size".
        """
        # Pydantic adds "[key]" where the fault is in a mapping's key, and not in its value.
        key = tuple(part for part in key if part != "[key]")
        return f"{self._source_of(key)}: {dotted(key)}"

    def fault(self, key: Key, problem: str) -> str:
        """Return the line of a message that tells of a `problem` with the setting `key`."""
        return f"{self.place(key)}: {problem}"

    def as_typed(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """Return the `settings` that Snakemake read from these sources, as they were typed."""
        typed: dict[str, Any] = {}
        for _, document in self._files:
            typed = overlaid(typed, document.content)
        return respelled(dict(settings), overlaid(typed, self._typed))

    def keys_under(self, section: str) -> list[str]:
        """Return the keys of a top section as they were typed, in all the files."""
        found = [document.content.get(section) for _, document in self._files]
        return [name for keys in found if isinstance(keys, dict) for name in keys]

    def _source_of(self, key: Key) -> str:
        for depth in range(len(key), 0, -1):
            if _holds(self._overrides, key[:depth]):
                return "--config"
            for path, document in reversed(self._files):
                if key[:depth] in document.lines:
                    return f"{path}, line {document.lines[key[:depth]]}"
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
        return schema.model_validate(settings)
    except ValidationError as error:
        faults = [sources.fault(*_explain(detail, schema, page)) for detail in error.errors()]
        raise InputError("\n".join(dict.fromkeys(faults))) from None


def _holds(section: Any, key: Key) -> bool:
    for part in key:
        if isinstance(section, list) and isinstance(part, int):
            return True  # A list is replaced whole.
        if not isinstance(section, Mapping) or part not in section:
            return False
        section = section[part]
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
    elif kind == "list_type":
        problem = "should be a list in square brackets"
    elif raised:
        problem = str(raised)
    elif detail["input"] is None:
        return key, "has no value. Give one after the colon."
    else:
        problem = detail["msg"].removeprefix("Input ")
    return key, f"{problem} (found {detail['input']!r:.80})"


def _key_hint(key: Key, schema: type[BaseModel], page: str) -> str:
    """Suggest a key of the same section, or the right place for one that belongs elsewhere."""
    valid = _section(schema, key[:-1]).model_fields
    name = str(key[-1])
    name = _SYMBOLS.get(name.casefold(), name)
    if name not in valid:
        if name in schema.model_fields:
            return f"It belongs at the top level: write {name} with no indentation."
        for parent in schema.model_fields:
            if name in _section(schema, (parent,)).model_fields:
                return f"Did you mean {parent}.{name}? Indent it under `{parent}:`."
    guess = nearest(name, valid)
    return f"Did you mean {guess}?" if guess else f"{page} describes every key."


def _section(schema: type[BaseModel], key: Key) -> type[BaseModel]:
    """Return the schema of the section at `key`, or one with no keys if a value stands there."""
    annotation: Any = schema
    for part in key:
        if _is_schema(annotation):
            annotation = annotation.model_fields[str(part)].annotation
        else:  # a dict or a list of sections
            annotation = get_args(annotation)[-1]
        if isinstance(annotation, UnionType):  # a section that may be left out
            annotation = get_args(annotation)[0]
    return annotation if _is_schema(annotation) else _NoKeys


def _is_schema(annotation: object) -> bool:
    return isinstance(annotation, type) and issubclass(annotation, BaseModel)


class _NoKeys(BaseModel):
    pass
