"""The second row of a header, where pandas numbers the columns of each name: 0, 0, 0, 1, 2."""

from collections import Counter

from klinfer.reading.common.sheet import Row
from klinfer.reading.common.spelling import is_number, parse
from klinfer.reading.text.header import name_in


def joined_header(header: Row, head: list[Row], *, guess: bool) -> Row | None:
    """Return the header with the first row of `head` as its second level, if that is one.

    A row of zeros may also be a sample. It is taken for a level only if it lacks the index that
    the others have, or, as a `guess`, if some column lies further from 0 than it is wide.
    """
    second, *rows = head
    width = max(len(header.cells), len(second.cells))
    levels = [name_in(second.cell(i)) for i in range(width)]
    names = [name_in(header.cell(i)) for i in range(width)]
    totals, seen = Counter(names), Counter[str]()
    for name, level in zip(names, levels, strict=True):
        if level != str(seen[name]) and (level or (name and totals[name] > 1)):
            return None
        seen[name] += 1
    repeated = {name for name in names if name and totals[name] > 1}
    lacks_index = not names[0] and not levels[0] and all(row.cell(0) != "" for row in rows)
    apart = len(second.filled) > 1 and any(_lies_apart(rows, i) for i in range(width) if levels[i])
    if not rows or not (repeated or lacks_index or (guess and apart)):
        return None
    pairs = zip(names, levels, strict=True)
    return header._replace(cells=[f"{n}_{level}" if n in repeated else n for n, level in pairs])


def _lies_apart(rows: list[Row], column: int) -> bool:
    cells = [row.cell(column) for row in rows if is_number(row.cell(column))]
    sizes = [abs(parse(cell, ".") or parse(cell, ",") or 0) for cell in cells]
    return len(set(sizes)) > 2 and 2 * min(sizes) > max(sizes)
