"""What a user can say about a file that does not speak for itself."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, kw_only=True)
class ReadingOptions:
    """The options that settle ambiguous files. None leaves it to the file.

    Attributes:
        encoding: The code page of a text that is not Unicode.
        decimal: The decimal mark.
        parts: The sheet to read, or the arrays to join. Advice calls the first `sheet`.
        header_line: The line of the names, from 1, or 0 for a table with no header.
        samples_in: Which way the samples lie.
        index_column: Whether the first column only numbers the samples. "no" keeps every column.
        ignore: The columns to leave out.
        skip_incomplete: Whether to leave out the samples that lack a value.
        discrete: The columns whose texts are levels. Other columns of text are left out.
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
