"""Refusal of a bad configuration, with the file and line of each fault."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from klinfer.errors import InputError, nearest
from klinfer.settings.fields import Conflict
from klinfer.settings.yaml_files import as_written, key_lines, respelled

Key = tuple[str | int, ...]
M = TypeVar("M", bound=BaseModel)


class Sources:
    """The config files, later ones overriding earlier ones, and the values of --config.

    `typed` holds the words after --config, before Snakemake made numbers of them.
    """

    def __init__(
        self,
        files: Sequence[str | Path],
        overrides: Mapping[str, Any] | None = None,
        typed: Sequence[str] = (),
    ) -> None:
        self._lines = [(path, key_lines(path)) for path in files]
        self._overrides = overrides or {}
        self._typed = {key.strip(): text.strip() for key, text in (w.split("=", 1) for w in typed)}

    def with_names_as_typed(self, raw: Mapping[str, Any]) -> dict[str, Any]:
        """Undo the reading of a folder's name as a number, which turns 1.10 into 1.1."""
        texts: dict[str, Any] = {}
        for path, _ in self._lines:
            texts |= as_written(path)
        texts |= self._typed
        keys = {"name", "run_cases"} & raw.keys() & texts.keys()
        return dict(raw) | {key: respelled(raw[key], texts[key]) for key in keys}

    def fault(self, key: Key, problem: str) -> str:
        """Return `problem` prefixed with the key and the place where its value was set."""
        path = tuple(part for part in key if isinstance(part, str) and part != "[key]")
        name = ".".join(path) + "".join(f"[{part}]" for part in key if isinstance(part, int))
        for depth in range(len(path), 0, -1):
            if _holds(self._overrides, path[:depth]):
                return f"--config: {name}: {problem}"
            for file, lines in reversed(self._lines):
                if path[:depth] in lines:
                    return f"{file}, line {lines[path[:depth]]}: {name}: {problem}"
        return f"{self._lines[-1][0] if self._lines else 'config'}: {name}: {problem}"


def validate_as(schema: type[M], raw: Mapping[str, Any], sources: Sources, page: str) -> M:
    """Return the typed settings, or raise with a line for each fault. `page` describes the keys."""
    try:
        return schema.model_validate(sources.with_names_as_typed(raw))
    except ValidationError as error:
        explained = (_explain(detail, schema, page) for detail in error.errors())
        faults = dict.fromkeys(sources.fault(*fault) for fault in explained)
        raise InputError("\n".join(faults)) from None


def _holds(mapping: Any, path: tuple[str, ...]) -> bool:
    for part in path:
        if not isinstance(mapping, Mapping) or part not in mapping:
            return False
        mapping = mapping[part]
    return True


def _explain(detail: Any, schema: type[BaseModel], page: str) -> tuple[Key, str]:
    key, cause = detail["loc"], detail.get("ctx", {}).get("error")
    if isinstance(cause, Conflict):
        return cause.key, str(cause)
    if detail["type"] == "extra_forbidden":
        return key, f"unknown key. {_key_hint(key, schema, page)}"
    if detail["type"] == "missing":
        return key, f"is missing. Add it: {page} describes every key."
    problem = str(cause) if cause else detail["msg"].removeprefix("Input ")
    if detail["type"] in ("model_type", "dict_type"):
        problem = "should hold `key: value` lines"
    elif detail["type"] == "tuple_type":
        problem = "should be a list of numbers in square brackets"
    return key, f"{problem} (found {detail['input']!r:.80})"


def _key_hint(key: Key, schema: type[BaseModel], page: str) -> str:
    """Suggest a key of the same section, or the right place for one that belongs elsewhere."""
    section: Any = schema
    for part in key[:-1]:
        is_model = isinstance(section, type) and issubclass(section, BaseModel)
        section = section.model_fields[part].annotation if is_model else get_args(section)[1]
    name = str(key[-1])
    name = _SYMBOLS.get(name.casefold(), name)
    if name not in section.model_fields:
        for parent, field in schema.model_fields.items():
            if name in getattr(field.annotation, "model_fields", ()):
                return f"Did you mean {parent}.{name}?"
    guess = nearest(name, section.model_fields)
    return f"Did you mean {guess}?" if guess else f"{page} describes every key."


# The paper's symbols, which readers try first.
_SYMBOLS = {"i_max": "max_iterations", "n": "n_samples", "m_s": "steps", "f_0": "damping"}
