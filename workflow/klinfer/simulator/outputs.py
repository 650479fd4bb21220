"""From what a model returns or writes to finite numbers by name, or to the cause of a failure."""

import csv
import json
import math
import re
import sys
from collections import Counter
from collections.abc import Iterable, Mapping
from numbers import Real
from pathlib import Path
from reprlib import repr as brief
from typing import Any, Literal

Point = Mapping[str, float | int | str]
Status = Literal["ok", "crash", "timeout", "missing", "stale", "rubbish", "nan"]

# klinfer's own files in the folder of a solve
INPUTS, LOG, ANSWER = "klinfer-inputs.json", "klinfer.log", "klinfer-answer.json"

_ECHO = 1e-3  # an input may come back at the precision of a narrow field
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])(?:[dD]|(?=[+-]\d{3}$))")  # 1.5D+03, 1.5-103


class Failure(Exception):
    """A solve that gave no result. Its arguments are a `Status` and the cause."""


def numbers(returned: Any, point: Point) -> dict[str, float]:
    """Return a model's outputs, with a curve as name[0], name[1], …, and no echo of an input."""
    if not hasattr(returned, "items"):
        raise Failure("rubbish", f"the result is {brief(returned)}, not a dict of numbers by name")
    pairs = []
    for name, given in returned.items():
        value = given.tolist() if hasattr(given, "tolist") else given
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
    return {name: _number(name, value) for name, value in _unique(pairs).items()}


def read(path: Path, point: Point) -> dict[str, float]:
    """Return the outputs in a JSON file, or in a CSV file of a header and one row."""
    try:
        raw = path.read_bytes()
        try:
            text = raw.decode(json.detect_encoding(raw))
        except UnicodeDecodeError:
            text = raw.decode("cp1252")
        if not text.strip():
            raise Failure("missing", f"{path.name} is empty")
        is_csv = path.suffix.lower() == ".csv"
        found = _row(text) if is_csv else json.loads(text, object_pairs_hook=_unique)
    except (OSError, ValueError, csv.Error, RecursionError) as error:
        raise Failure("rubbish", f"{path.name} cannot be read: {error}") from None
    return numbers(found, point)


def _row(text: str) -> dict[str, Any]:
    lines = [line for line in text.splitlines() if line.strip(' \t,;"')]
    unquoted = re.sub(r'"[^"]*"', "", "".join(lines[:1]))
    delimiter = next((mark for mark in ";," if mark in unquoted), "\t" if "\t" in unquoted else ",")
    rows = list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
    if len(rows) != 2:
        raise ValueError(f"it must have two lines, of names and of values, but has {len(rows)}")
    names, cells = ([cell.strip() for cell in row] for row in rows)
    for row in (names, cells):
        while row and not row[-1]:
            row.pop()
    if len(names) != len(cells):
        raise ValueError(f"its names number {len(names)}, and its values {len(cells)}")
    if all(isinstance(_cell(name, delimiter), float) for name in names):
        raise ValueError("its first line holds numbers, where the outputs' names belong")
    return _unique((name, _cell(cell, delimiter)) for name, cell in zip(names, cells, strict=True))


def _cell(cell: str, delimiter: str) -> float | str:
    spelled = cell.replace(",", ".") if delimiter == ";" else cell
    try:
        return float(_FORTRAN_EXPONENT.sub("e", spelled))
    except ValueError:
        return cell


def _unique(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    listed = list(pairs)
    for name, count in Counter(name for name, _ in listed).items():
        if count > 1:
            raise Failure("rubbish", f"the output {brief(name)} is given {count} times")
    return dict(listed)


def _echoes(value: Any, given: float | int | str) -> bool:
    try:
        return value == given or math.isclose(float(value), float(given), rel_tol=_ECHO)
    except (TypeError, ValueError, OverflowError):
        return False


def _number(name: str, given: Any) -> float:
    value = given.tolist() if hasattr(given, "tolist") else given
    if value is not None and not issubclass(type(value), Real):
        raise Failure(
            "rubbish",
            f"the output {name!r} is {brief(value)}, not a number or a flat list of them. "
            "If it is no result, leave it out",
        )
    if value is None or not abs(value) <= sys.float_info.max:  # JSON has null for NaN
        raise Failure("nan", f"the output {name!r} is {brief(value)}")
    return float(value)
