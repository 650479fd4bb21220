"""The second row of a header, where pandas numbers the columns of each name: 0, 0, 0, 1, 2."""

from collections import Counter

from klinfer.reading.common.sheet import Row
from klinfer.reading.common.spelling import Cell, is_number, parse
from klinfer.reading.text.header import name_in


def joined_header(header: Row, head: list[Row], *, guess: bool) -> Row | None:
    """Return the header joined with the first row of `head`, if that is a second header.

    A row of zeros may also be a sample. It is taken for a header only if it lacks the index that
    the others have, or, as a `guess`, if some column lies further from 0 than it is wide.
    """
    second, *rows = head
    width = max(len(header.cells), len(second.cells))
    names = [name_in(header.cell(column)) for column in range(width)]
    numbers = [name_in(second.cell(column)) for column in range(width)]
    repeated = {name for name, count in Counter(names).items() if name and count > 1}
    if not rows or not _count_each_name(numbers, names, repeated):
        return None
    lacks_index = not names[0] and not numbers[0] and all(row.cell(0) != "" for row in rows)
    unlike_a_sample = len(second.filled) > 1 and any(
        _lies_far_from_zero(rows, column) for column in range(width) if numbers[column]
    )
    if not (repeated or lacks_index or (guess and unlike_a_sample)):
        return None
    cells: list[Cell] = [
        f"{name}_{number}" if name in repeated else name
        for name, number in zip(names, numbers, strict=True)
    ]
    return header._replace(cells=cells)


def _count_each_name(numbers: list[str], names: list[str], repeated: set[str]) -> bool:
    """Tell whether the numbers count each name's columns from 0. A lone name may have none."""
    seen = Counter[str]()
    for name, number in zip(names, numbers, strict=True):
        needs_none = not number and name not in repeated
        if number != str(seen[name]) and not needs_none:
            return False
        seen[name] += 1
    return True


def _lies_far_from_zero(rows: list[Row], column: int) -> bool:
    cells = [row.cell(column) for row in rows if is_number(row.cell(column))]
    sizes = [abs(parse(cell, ".") or parse(cell, ",") or 0) for cell in cells]
    return len(set(sizes)) > 2 and 2 * min(sizes) > max(sizes)
