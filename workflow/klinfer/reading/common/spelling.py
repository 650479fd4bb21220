"""Numbers as people write them: decimal commas, grouped thousands and typographic signs."""

import re
import unicodedata
from collections.abc import Iterable
from math import nan

from klinfer.errors import InputError
from klinfer.names import shown

Cell = str | float  # a workbook's or an array's numbers are never spelled out

MARKS = {"point": ".", "comma": ","}
_MISSING = re.compile(r"|[-–—?.]|[+-]?nan|n/?a|n\.a\.|<na>|null|none|missing|#n/a|#nv", re.I)
_FAILED = re.compile(r"[+-]?(inf|infinity|∞)|#[^\s,;]+[!?]|###+", re.I)
INEQUALITY = re.compile(r"(<=?|≤|=<)|>=?|≥|=>")
_RANGE = re.compile(r"(?:between\s+)?(\S+?)(?:\s+(?:to|and)\s+|\s*\.\.\s*)(\S+)", re.IGNORECASE)
_SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'", "D": "e", "d": "e", "E": "e"})
_SPELLINGS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}([{other} '])\d{{3}}(?:\1\d{{3}})*)(?:[{mark}]\d*)?"
        rf"|[{mark}]\d+)(?:e[+-]?\d+)?"
    )
    for mark, other in (".,", ",.")
}


def parse(cell: Cell, mark: str) -> float | None:
    """Return the number in a cell whose decimal mark is `mark`, NaN if it is missing, else None."""
    if not isinstance(cell, str):
        return cell
    if "_" not in cell and (mark == "." or "." not in cell):
        try:
            return float(cell if mark == "." else cell.replace(",", "."))
        except ValueError:
            pass
    if _MISSING.fullmatch(cell):
        return nan
    text = unicodedata.normalize("NFKC", cell).translate(_SIGNS)
    if not _SPELLINGS[mark].fullmatch(text):
        return None
    return float(re.sub(rf"[^\de+\-{mark}]", "", text).replace(",", "."))


def is_missing(cell: Cell) -> bool:
    """Tell whether a cell is empty, or says that it has no value."""
    return bool(_MISSING.fullmatch(cell)) if isinstance(cell, str) else cell != cell


def is_number(cell: Cell) -> bool:
    """Tell whether a cell is a number with either decimal mark."""
    if isinstance(cell, str) and cell[:1].isalpha() and len(cell) > 1 and cell[-1].isdigit():
        return False  # at once, for the names of a very wide table
    return not is_missing(cell) and (parse(cell, ".") is not None or parse(cell, ",") is not None)


def numbers_in(cell: Cell) -> list[Cell]:
    """Return what a cell spells as numbers, without a sign of inequality or the word of a range."""
    if isinstance(cell, str) and (sign := INEQUALITY.match(cell)):
        return [cell[sign.end() :].strip()]
    if isinstance(cell, str) and (ends := _RANGE.fullmatch(cell)):
        return list(ends.groups())
    return [cell]


def is_text(cell: Cell) -> bool:
    """Tell whether a cell holds words: not a number, a gap, or a spreadsheet's error."""
    return not (is_missing(cell) or is_number(cell) or _FAILED.fullmatch(str(cell)))


def evident_mark(cells: Iterable[Cell]) -> tuple[str | None, str | None]:
    """Return the decimal mark that some cell proves, if any, and else a cell that needs one.

    12,5 proves a decimal comma. 1,250 proves nothing, since it may also be 1250.
    """
    doubtful = None
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell) and not is_missing(cell):
            point, comma = parse(cell, "."), parse(cell, ",")
            if (point is None) != (comma is None):
                return "." if comma is None else ",", None
            if point is not None and (doubtful is None or ("," in cell and "," not in doubtful)):
                doubtful = cell
    return None, doubtful


def number(cell: Cell, mark: str, where: str, remedy: str = "") -> float:
    """Return the finite number in a cell, or refuse it. `remedy` offers another way out."""
    value = parse(cell, mark)
    if value is not None and value - value == 0:
        return value
    if is_missing(cell):
        cause = "the cell is empty" if cell == "" else f"the value is missing ({shown(cell)})"
        cause += ". Fill it in"
    elif value is not None:
        cause = f"{shown(cell)} is not finite. Correct it"
    elif is_number(cell):
        name = "point" if mark == "." else "comma"
        cause = f"{shown(cell)} does not fit the decimal {name} of the other numbers. Use one mark"
    else:
        cause = f"{shown(cell)} is not a number. Write it plainly, as in -1.5e3, with no unit"
    raise InputError(f"{where}: {cause}{remedy}.")
