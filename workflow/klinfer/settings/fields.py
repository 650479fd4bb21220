"""The types of the settings that a study's config and a problem file have in common."""

import re
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

_STUDY_FOLDERS = {"reference", "regenerated", "tables", "figures", "logs", "benchmarks", "report"}


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("must be a number, not true or false")
    return value


def _folder_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w.+-]{0,59}", name):
        raise ValueError("names a folder: use up to 60 letters, digits and the signs _ . + -")
    if name.casefold() in _STUDY_FOLDERS:
        raise ValueError("is the name of one of the study's own folders: choose another")
    return name


Number = Annotated[float, BeforeValidator(_not_boolean)]
Integer = Annotated[int, BeforeValidator(_not_boolean)]
Positive = Annotated[Number, Field(gt=0)]
Count = Annotated[Integer, Field(ge=1)]
Name = Annotated[str, AfterValidator(_folder_name)]


class Conflict(ValueError):
    """Settings that are valid apart but not together. A schema's validator raises it.

    Args:
        key: The setting to change, after its sections.
        message: The cause and the remedy.
    """

    def __init__(self, key: tuple[str, ...], message: str) -> None:
        super().__init__(message)
        self.key = key
