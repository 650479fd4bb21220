"""Lines that hold a regular block of numbers, parsed by NumPy or by pandas."""

import io
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from klinfer.arrays import Array
from klinfer.reading.common.sheet import Converters

TALL = 5000  # rows from which pandas, which pays for each column, is faster than NumPy
_SWAPPED = str.maketrans(",.", ".,")


def parse_lines(
    lines: list[str], delimiter: str | None, mark: str, converters: Converters
) -> Array | None:
    """Parse lines of which each is a sample.

    Args:
        lines: The lines.
        delimiter: What parts the cells. None means white space.
        mark: The decimal mark.
        converters: What reads the cells of a column that holds no numbers.

    Returns:
        The values (lines, columns), or None if some cell or line needs a closer look.
    """
    if delimiter in (".", mark):
        return None
    parse = _by_pandas if len(lines) > TALL else _by_numpy
    try:
        values = parse(lines, delimiter, mark, converters)
    except (ValueError, TypeError):
        return None
    return values if len(values) == len(lines) else None  # a quotation may have joined lines


def _by_numpy(lines: list[str], delimiter: str | None, mark: str, converters: Converters) -> Array:
    if mark == ",":  # NumPy knows only the decimal point
        lines = [line.translate(_SWAPPED) for line in lines]
        converters = {
            column: partial(_as_written, converter) for column, converter in converters.items()
        }
    return np.loadtxt(
        lines, delimiter=delimiter, converters=converters, comments=None, quotechar='"', ndmin=2
    )


def _as_written(converter: Callable[[str], float], swapped: str) -> float:
    return converter(swapped.translate(_SWAPPED))


def _by_pandas(lines: list[str], delimiter: str | None, mark: str, converters: Converters) -> Array:
    import pandas as pd

    # Before version 3.1, the default parser can be off in the last digit.
    version = tuple(map(int, pd.__version__.split(".")[:2]))
    exact: dict[str, Any] = {"float_precision": "round_trip"} if version < (3, 1) else {}
    with warnings.catch_warnings(action="ignore"):  # that converters take the place of `dtype`
        frame = pd.read_csv(
            io.BytesIO("\n".join(lines).encode()),
            sep=delimiter or r"\s+",
            decimal=mark,
            header=None,
            dtype=float,
            converters=converters or None,
            skipinitialspace=True,
            **exact,
        )
    return frame.to_numpy(dtype=float)
