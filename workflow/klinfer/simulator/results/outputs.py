"""From what a model returns or writes to numbers by name, or to the cause of a failure."""

import csv
import json
import math
import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from numbers import Real
from pathlib import Path
from reprlib import repr as brief
from typing import Any, Literal

Point = Mapping[str, float | int | str]  # the value of each input, by its name
Status = Literal["ok", "crash", "timeout", "missing", "stale", "rubbish", "nan", "interrupted"]

# klinfer's own files in the folder of a solve
INPUTS = "klinfer-inputs.json"
LOG = "klinfer.log"
ANSWER = "klinfer-answer.json"

_ECHO_TOLERANCE = 1e-3  # an input may come back at the precision of a narrow field
_END_OF_DOS_FILE = "\x1a"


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
    """Return a model's outputs, with a list as name[0], name[1], …, and no echo of an input.

    An entry of a list that is not finite stays as NaN, unless no output is free of such entries.
    It fails the solve only where it is used, which is not known here.
    """
    if not hasattr(returned, "items"):
        raise Failure("rubbish", f"the result is {brief(returned)}, not a dict of numbers by name")
    pairs: list[tuple[str, float]] = []
    gaps: list[Failure | None] = []  # for each output, the failure that its first NaN would be
    for name, output in returned.items():
        value = _without_arrays(output)
        is_list = isinstance(value, list | tuple) and len(value) > 0
        if not isinstance(name, str) or not name:
            raise Failure("rubbish", f"an output is called {brief(name)}, which is no name")
        if name in point:
            if not all(_echoes(entry, point[name]) for entry in (value if is_list else [value])):
                raise Failure("rubbish", f"the output {name!r} has an input's name: rename it")
            continue
        if is_list:
            entries = {f"{name}[{index}]": entry for index, entry in enumerate(value)}
        else:
            entries = {name: value}
        numbers = {label: _number(label, entry) for label, entry in entries.items()}
        gap = _first_gap(numbers, entries)
        if gap and not is_list:
            raise gap
        gaps.append(gap)
        pairs += numbers.items()
    if not pairs:
        raise Failure("missing", "the result holds no output")
    if gaps[0] and all(gaps):
        raise gaps[0]
    return _by_unique_name(pairs)


def read(path: Path, point: Point) -> dict[str, float]:
    """Return the outputs in a results file, or raise a `Failure`.

    Args:
        path: JSON, a table, lines of `name = value`, or one number, which is named as the file is
            without its suffix.
        point: The solve's inputs, which the file may repeat.
    """
    try:
        text = _decoded(path.read_bytes())
        if not text.strip():
            raise Failure("missing", f"{path.name} is empty")
        content = _content(text, path)
    except (OSError, ValueError, csv.Error, RecursionError) as error:
        raise Failure("rubbish", f"{path.name} cannot be read: {error}") from None
    return checked_outputs(content, point)


def _decoded(content: bytes) -> str:
    try:
        text = content.decode(json.detect_encoding(content))
    except UnicodeDecodeError:
        text = content.decode("cp1252")
    return text.replace("\N{BYTE ORDER MARK}", "").removesuffix(_END_OF_DOS_FILE)


def _content(text: str, path: Path) -> object:
    if text.lstrip().startswith("{"):
        return json.loads(text, object_pairs_hook=_by_unique_name)
    # Every solve's job imports this module, and most need none of these.
    from klinfer.simulator.results.assignments import read_assignments
    from klinfer.simulator.results.cells import lines_of, number_in
    from klinfer.simulator.results.tables import read_table

    lines = lines_of(text)
    if len(lines) == 1:
        number = number_in(lines[0].text.strip(), decimal_comma=False)
        if number is not None:
            return {path.stem: number}
    if path.suffix.lower() == ".json":
        return json.loads(text)
    is_ended = text.rstrip(" \t").endswith(("\n", "\r"))
    return _by_unique_name(read_assignments(lines) or read_table(lines, is_ended=is_ended))


def _by_unique_name(pairs: Sequence[tuple[str, Any]]) -> dict[str, Any]:
    by_name = dict(pairs)
    if len(by_name) < len(pairs):
        [(name, count)] = Counter(name for name, _ in pairs).most_common(1)
        raise Failure("rubbish", f"the output {brief(name)} is given {count} times")
    return by_name


def _echoes(output: Any, input_value: float | int | str) -> bool:
    try:
        if output == input_value:
            return True
        return math.isclose(float(output), float(input_value), rel_tol=_ECHO_TOLERANCE)
    except (TypeError, ValueError, OverflowError):
        return False


def _number(name: str, output: Any) -> float:
    """Return a float, which is NaN for all that is not finite."""
    if type(output) is float and math.isfinite(output):  # by far the most, in a long curve
        return output
    value = _without_arrays(output)
    if value is not None and not issubclass(type(value), Real):
        raise Failure(
            "rubbish",
            f"the output {name!r} is {brief(value)}, not a number or a flat list of them. "
            "If it is no result, leave it out",
        )
    if value is None or not abs(value) <= sys.float_info.max:  # JSON has null for NaN
        return math.nan
    return float(value)


def _first_gap(numbers: dict[str, float], entries: dict[str, Any]) -> Failure | None:
    for name, number in numbers.items():
        if math.isnan(number):
            value = _without_arrays(entries[name])
            return Failure("nan", f"the output {name!r} is {brief(value)}")
    return None


def _without_arrays(value: Any) -> Any:
    """Turn NumPy's arrays and scalars into Python's lists and numbers."""
    return value.tolist() if hasattr(value, "tolist") else value
