"""Text for the terminal."""

from collections.abc import Sequence


def aligned_rows(rows: Sequence[Sequence[str]], gap: int = 2) -> list[str]:
    """Return a line for each row of a table, with `gap` spaces between its columns."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [(" " * gap).join(map(str.ljust, row, widths)).rstrip() for row in rows]
