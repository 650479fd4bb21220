"""Numbers as solvers print them, and the lines and cells of the text that holds them."""

import csv
import math
import re
from typing import NamedTuple

BLANKS = " "  # as a delimiter, any run of white space

_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])(?:[dD]|(?=[+-]\d{3}$))")  # 1.5D+03, 1.5-103
_DECIMAL_COMMA = re.compile(r",(?=\d)")
_NO_NUMBER = re.compile(r"#?N/?A|[+-]?(?:nan\(\w*\)|1\.#(?:INF|IND|[QS]NAN)\d*)", re.I)
_NO_CONTENT = re.compile(r"""[\s,;"#]*|[\s,;#|+]*[-=_]{2}[-=_\s,;|+]*""")  # blank, or a ruler
_COMMENT = re.compile(r"\s*(?:[%!]|#(?!N/A|[A-Z/0]+[!?]))")  # unlike a spreadsheet's #DIV/0!


class Line(NamedTuple):
    """The `text` of a line, and its `number` in the file."""

    number: int
    text: str

    @property
    def is_comment(self) -> bool:
        """Whether it starts with the mark of a comment, as a header may too."""
        return bool(_COMMENT.match(self.text))


def lines_of(text: str) -> list[Line]:
    """Return the lines that hold more than separators or a ruler."""
    numbered = enumerate(text.splitlines(), start=1)
    return [Line(number, line) for number, line in numbered if not _NO_CONTENT.fullmatch(line)]


def cells_of(text: str, delimiter: str) -> list[str]:
    """Split a line into stripped cells, less the empty ones at its end."""
    if delimiter == BLANKS:
        text = " ".join(text.split())
    if '"' in text:
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = text.split(delimiter)
    cells = [cell.strip() for cell in cells]
    if delimiter == BLANKS and "(" in text:
        cells = [_without_vector_bracket(cell) for cell in cells if cell.strip("()")]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def number_in(cell: str, *, decimal_comma: bool) -> float | None:
    """Return the number in a cell, NaN where it says that there is none, or None for a text."""
    try:
        return float(cell)
    except ValueError:
        pass
    if _NO_NUMBER.fullmatch(cell):
        return math.nan
    spelled = cell.replace("\N{MINUS SIGN}", "-")
    if decimal_comma:
        spelled = _DECIMAL_COMMA.sub(".", spelled)
    try:
        return float(_FORTRAN_EXPONENT.sub("e", spelled))
    except ValueError:
        return None


def _without_vector_bracket(cell: str) -> str:
    """Open up a vector such as OpenFOAM's "(1 2 3)", and leave a name such as "v(out)" alone."""
    surplus = cell.count("(") - cell.count(")")
    if surplus > 0:
        return cell.lstrip("(")
    if surplus < 0:
        return cell.rstrip(")")
    return cell
