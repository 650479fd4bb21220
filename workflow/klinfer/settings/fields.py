"""The types of the settings that a study's config and a problem file have in common."""

import re
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from klinfer.settings.scalars import DECIMAL_COMMA, decimal

_STUDY_FOLDERS = {"reference", "regenerated", "tables", "figures", "logs", "benchmarks", "report"}


def _number(value: Any) -> Any:
    """Read a text as a number. One that is none is left for pydantic to refuse."""
    if isinstance(value, bool):
        raise ValueError("must be a number, not true or false")
    if not isinstance(value, str):
        return value
    if DECIMAL_COMMA.fullmatch(value):
        raise ValueError("must be a number with no comma: write a point before the decimals")
    if re.fullmatch(r"0x[\da-fA-F]+|0b[01]+", value):
        return int(value, 0)
    number = decimal(value)
    return value if number is None else number


def _seconds(value: Any) -> Any:
    if not isinstance(value, str) or ":" not in value:
        return value
    clock = re.fullmatch(r"(\d+):([0-5]?\d):([0-5]?\d)", value)
    if not clock:
        raise ValueError("could be minutes or hours: give seconds, or hours:minutes:seconds")
    hours, minutes, seconds = map(int, clock.groups())
    return 3600 * hours + 60 * minutes + seconds


def _folder_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w.+-]{0,59}", name):
        raise ValueError("names a folder: use up to 60 letters, digits and the signs _ . + -")
    if name.casefold() in _STUDY_FOLDERS:
        raise ValueError("is the name of one of the study's own folders: choose another")
    return name


Number = Annotated[float, BeforeValidator(_number)]
Integer = Annotated[int, BeforeValidator(_number)]
Positive = Annotated[Number, Field(gt=0)]
Seconds = Annotated[Positive, BeforeValidator(_seconds)]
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
