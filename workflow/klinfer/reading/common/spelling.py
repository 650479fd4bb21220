"""Numbers as people write them: decimal commas, grouped thousands and typographic signs."""

import re
import unicodedata
from collections.abc import Iterable
from math import isfinite, nan

from klinfer.errors import InputError
from klinfer.messages import Sentence
from klinfer.names import shown

Cell = str | float  # a workbook's or an array's numbers are never spelled out

MARKS = {"point": ".", "comma": ","}
_MISSING = re.compile(r"|[-–—?.]|[+-]?nan|n/?a|n\.a\.|<na>|null|none|missing|#n/a|#nv", re.I)
_FAILED = re.compile(r"[+-]?(inf|infinity|∞)|#[^\s,;]+[!?]|###+", re.I)
INEQUALITY = re.compile(r"(?P<at_most><=?|≤|=<)|>=?|≥|=>")
_RANGE = re.compile(r"(?:between\s+)?(\S+?)(?:\s+(?:to|and)\s+|\s*\.\.\s*)(\S+)", re.IGNORECASE)
_SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'", "D": "e", "d": "e", "E": "e"})
# By decimal mark, a number whose thousands may be grouped by the other mark, a space or a '.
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
    ungrouped = re.sub(rf"[^\de+\-{mark}]", "", text)
    return float(ungrouped.replace(",", "."))


def is_missing(cell: Cell) -> bool:
    """Tell whether a cell is empty, or says that it has no value."""
    if isinstance(cell, str):
        return bool(_MISSING.fullmatch(cell))
    return cell != cell  # NaN


def is_number(cell: Cell) -> bool:
    """Tell whether a cell is a number with either decimal mark."""
    if isinstance(cell, str) and cell[:1].isalpha() and len(cell) > 1 and cell[-1].isdigit():
        return False  # at once, for the names of a very wide table
    if is_missing(cell):
        return False
    return parse(cell, ".") is not None or parse(cell, ",") is not None


def numbers_in(cell: Cell) -> list[Cell]:
    """Return what a cell spells as numbers, without a sign of inequality or the word of a range."""
    if not isinstance(cell, str):
        return [cell]
    if sign := INEQUALITY.match(cell):
        return [cell[sign.end() :].strip()]
    if ends := _RANGE.fullmatch(cell):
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
        has_mark = isinstance(cell, str) and ("." in cell or "," in cell)
        if not has_mark or is_missing(cell):
            continue
        fits_point = parse(cell, ".") is not None
        fits_comma = parse(cell, ",") is not None
        if fits_point and not fits_comma:
            return ".", None
        if fits_comma and not fits_point:
            return ",", None
        if not fits_point:
            continue
        # A comma is the greater doubt: a point passes as decimal in most files.
        text = str(cell)
        if doubtful is None or ("," in text and "," not in doubtful):
            doubtful = text
    return None, doubtful


def number(cell: Cell, mark: str, place: str) -> float:
    """Return the finite number in a cell whose decimal mark is `mark`, or refuse the cell."""
    value = parse(cell, mark)
    if value is None or not isfinite(value):
        raise cell_error(cell, mark, place)
    return value


def cell_error(cell: Cell, mark: str, place: str, alternative: str = "") -> InputError:
    """Return the error for a cell that holds no finite number.

    `alternative` is a clause that ends the remedy with another way out, as in ", or delete it".
    """
    if is_missing(cell):
        cause = "the cell is empty." if cell == "" else f"the value is missing ({shown(cell)})."
        remedy = "Fill it in"
    elif parse(cell, mark) is not None:
        cause = f"{shown(cell)} is not finite."
        remedy = "Correct it"
    elif is_number(cell):
        name = "point" if mark == "." else "comma"
        cause = f"{shown(cell)} does not fit the decimal {name} of the other numbers."
        remedy = "Use one mark"
    else:
        cause = f"{shown(cell)} is not a number."
        remedy = "Write it plainly, as in -1.5e3, with no unit"
    return InputError(cause, Sentence(remedy, alternative, "."), place=place)
