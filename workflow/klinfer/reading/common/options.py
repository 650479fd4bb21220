"""What a user can say about a file that does not speak for itself."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, kw_only=True)
class Options:
    """The options of `klinfer fit` that settle ambiguous files. None leaves it to the file.

    `parts` names the sheet or the arrays to read. `header_line` is 0 for a table with no header.
    A column of text is read only if `discrete` names it.
    """

    encoding: str | None = None
    decimal: Literal["point", "comma"] | None = None
    parts: tuple[str, ...] = ()
    header_line: int | None = None
    samples_in: Literal["rows", "columns"] | None = None
    index_column: Literal["yes", "no"] | None = None
    ignore: tuple[str, ...] = ()
    skip_incomplete: bool = False
    discrete: Sequence[str] | None = None
