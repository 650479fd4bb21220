"""The types of the settings that a study's config and a problem file have in common."""

import re
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

_RESERVED = {"reference", "regenerated", "tables", "figures", "logs", "benchmarks", "report"}


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("must be a number, not true or false")
    return value


def _folder_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w.+-]{0,59}", name):
        raise ValueError("names a folder: use up to 60 letters, digits and the signs _ . + -")
    if name.casefold() in _RESERVED:
        raise ValueError("is the name of one of the study's own folders: choose another")
    return name


Number = Annotated[float, BeforeValidator(_not_boolean)]
Integer = Annotated[int, BeforeValidator(_not_boolean)]
Positive = Annotated[Number, Field(gt=0)]
Count = Annotated[Integer, Field(ge=1)]
Name = Annotated[str, AfterValidator(_folder_name)]


class Conflict(ValueError):
    """Settings that are valid apart but not together, with the key to change."""

    def __init__(self, key: tuple[str, ...], message: str) -> None:
        super().__init__(message)
        self.key = key
