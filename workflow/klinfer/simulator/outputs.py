"""From what a model returns or writes to finite numbers by name, or to the cause of a failure."""

import csv
import json
import math
import re
import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from numbers import Real
from pathlib import Path
from reprlib import repr as brief
from typing import Any, Literal

Point = Mapping[str, float | int | str]  # the value of each input, by its name
Status = Literal["ok", "crash", "timeout", "missing", "stale", "rubbish", "nan"]

# klinfer's own files in the folder of a solve
INPUTS = "klinfer-inputs.json"
LOG = "klinfer.log"
ANSWER = "klinfer-answer.json"

_ECHO_TOLERANCE = 1e-3  # an input may come back at the precision of a narrow field
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])(?:[dD]|(?=[+-]\d{3}$))")  # 1.5D+03, 1.5-103


class Failure(Exception):
    """A solve that gave no result.

    Attributes:
        status: The kind of failure.
        cause: One line on what went wrong.
    """

    def __init__(self, status: Status, cause: str) -> None:
        super().__init__(status, cause)
        self.status = status
        self.cause = cause


def checked_outputs(returned: Any, point: Point) -> dict[str, float]:
    """Return a model's outputs, with a curve as name[0], name[1], …, and no echo of an input."""
    if not hasattr(returned, "items"):
        raise Failure("rubbish", f"the result is {brief(returned)}, not a dict of numbers by name")
    pairs = []
    for name, output in returned.items():
        value = _without_arrays(output)
        if not isinstance(name, str) or not name:
            raise Failure("rubbish", f"an output is called {brief(name)}, which is no name")
        if name in point:
            if not _echoes(value, point[name]):
                raise Failure("rubbish", f"the output {name!r} has an input's name: rename it")
        elif isinstance(value, list | tuple) and value:
            pairs += [(f"{name}[{index}]", entry) for index, entry in enumerate(value)]
        else:
            pairs.append((name, value))
    if not pairs:
        raise Failure("missing", "the result holds no output")
    return {name: _finite_number(name, value) for name, value in _by_unique_name(pairs).items()}


def read(path: Path, point: Point) -> dict[str, float]:
    """Return the outputs in a JSON file, or in a CSV file of a header and one row."""
    try:
        text = _decoded(path.read_bytes())
        if not text.strip():
            raise Failure("missing", f"{path.name} is empty")
        if path.suffix.lower() == ".csv":
            content = _csv_row(text)
        else:
            content = json.loads(text, object_pairs_hook=_by_unique_name)
    except (OSError, ValueError, csv.Error, RecursionError) as error:
        raise Failure("rubbish", f"{path.name} cannot be read: {error}") from None
    return checked_outputs(content, point)


def _decoded(content: bytes) -> str:
    try:
        return content.decode(json.detect_encoding(content))
    except UnicodeDecodeError:
        return content.decode("cp1252")


def _csv_row(text: str) -> dict[str, Any]:
    lines = [line for line in text.splitlines() if line.strip(' \t,;"')]
    delimiter = _delimiter(lines[0] if lines else "")
    rows = list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
    if len(rows) != 2:
        raise ValueError(f"it must have two lines, of names and of values, but has {len(rows)}")
    names = _trimmed(rows[0])
    cells = _trimmed(rows[1])
    if len(names) != len(cells):
        raise ValueError(f"its names number {len(names)}, and its values {len(cells)}")
    if all(isinstance(_number_or_text(name, delimiter), float) for name in names):
        raise ValueError("its first line holds numbers, where the outputs' names belong")
    values = [_number_or_text(cell, delimiter) for cell in cells]
    return _by_unique_name(list(zip(names, values, strict=True)))


def _delimiter(header: str) -> str:
    unquoted = re.sub(r'"[^"]*"', "", header)
    for mark in ";,\t":
        if mark in unquoted:
            return mark
    return ","


def _trimmed(row: list[str]) -> list[str]:
    """Strip each cell, and drop the empty ones at the end."""
    cells = [cell.strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _number_or_text(cell: str, delimiter: str) -> float | str:
    spelled = cell.replace(",", ".") if delimiter == ";" else cell
    try:
        return float(_FORTRAN_EXPONENT.sub("e", spelled))
    except ValueError:
        return cell


def _by_unique_name(pairs: Sequence[tuple[str, Any]]) -> dict[str, Any]:
    for name, count in Counter(name for name, _ in pairs).items():
        if count > 1:
            raise Failure("rubbish", f"the output {brief(name)} is given {count} times")
    return dict(pairs)


def _echoes(output: Any, input_value: float | int | str) -> bool:
    try:
        if output == input_value:
            return True
        return math.isclose(float(output), float(input_value), rel_tol=_ECHO_TOLERANCE)
    except (TypeError, ValueError, OverflowError):
        return False


def _finite_number(name: str, output: Any) -> float:
    value = _without_arrays(output)
    if value is not None and not issubclass(type(value), Real):
        raise Failure(
            "rubbish",
            f"the output {name!r} is {brief(value)}, not a number or a flat list of them. "
            "If it is no result, leave it out",
        )
    if value is None or not abs(value) <= sys.float_info.max:  # JSON has null for NaN
        raise Failure("nan", f"the output {name!r} is {brief(value)}")
    return float(value)


def _without_arrays(value: Any) -> Any:
    """Turn NumPy's arrays and scalars into Python's lists and numbers."""
    return value.tolist() if hasattr(value, "tolist") else value
