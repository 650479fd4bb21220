"""Training data from a text file or a worksheet."""

from dataclasses import replace

import numpy as np

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.reading.block import read_block
from klinfer.reading.layout import Layout, find_layout
from klinfer.reading.names import key, listed, shown
from klinfer.reading.options import Options
from klinfer.reading.samples import (
    INDEX_NAMES,
    SAMPLE_NAMES,
    Training,
    completed,
    default_names,
    lies_in_rows,
    not_ignored,
)
from klinfer.reading.sheet import Sheet


def from_sheet(sheet: Sheet, options: Options) -> Training:
    """Return the samples of a sheet. A header says that they lie in rows."""
    layout = find_layout(sheet, options)
    notes = list(sheet.notes)
    if layout.skipped:
        notes.append(f"{sheet.place(layout.head[0].line)}: the data begin here, below some text.")
    if options.samples_in == "columns":
        return _in_columns(sheet, layout, options, notes)
    if layout.header is None and layout.words and not options.samples_in:
        raise InputError(
            f"{sheet.place(layout.head[0].line)}: the rows hold text and the table has no header. "
            "Give --samples-in columns if the text names variables, --samples-in rows if it "
            f"labels samples, or --header-line {layout.head[0].line} if this row is the header."
        )
    if layout.header is not None:
        _check_header(sheet, layout)
    return _in_rows(sheet, layout, options, notes)


def _numerical(layout: Layout) -> list[int]:
    others = {*layout.words, *layout.blank}
    return [column for column in range(len(layout.names)) if column not in others]


def _check_header(sheet: Sheet, layout: Layout) -> None:
    place = sheet.place(layout.header or 0)
    named = [name for name in layout.names if name]
    if sheet.separator == " " and len(layout.names) > max(len(row.cells) for row in layout.head):
        raise InputError(
            f"{place}: has more names than there are columns: {listed(named)}. Put a name that "
            "holds spaces in double quotes. If this is a title, give --header-line 0."
        )
    first = layout.names.index(named[0]) if named else 0
    for column in _numerical(layout):
        if not layout.names[column] and column > first:
            raise InputError(
                f"{place}: column {column + 1} has numbers and no name. Name it, and check that no "
                "number holds the separator, as in 1,5 or 1,500. --header-line picks another row."
            )


def _in_rows(sheet: Sheet, layout: Layout, options: Options, notes: list[str]) -> Training:
    where, columns = sheet.where, _numerical(layout)
    if layout.header is not None:
        kept = set(not_ignored(where, layout.names, options))
        columns = [column for column in columns if column in kept]
        layout = replace(layout, words=[column for column in layout.words if column in kept])
    if not columns:
        raise InputError(f"{where}: no column of numbers is left. Give at least one variable.")
    if layout.words:
        words = [layout.names[column] or f"column {column + 1}" for column in layout.words]
        notes.append(f"{where}: left out {listed(words)}, as text and not numbers.")
    block = read_block(sheet, layout, columns, options)
    names = [layout.names[column] for column in columns]
    leads = columns[0] == min(set(range(len(layout.names))).difference(layout.blank))
    start = int(leads and _is_index(where, layout, names[0], block.values[:, 0], options))
    # Each round trip through pandas adds another unnamed index.
    while start and layout.header is not None and names[start : start + 1] == [""]:
        if not _is_index(where, layout, "", block.values[:, start], options):
            break
        start += 1
    if start:
        notes.append(f"{where}: left out the first column as an index; see --index-column.")
    positions = list(range(start, len(columns)))
    names = [name or f"x{index + 1}" for index, name in enumerate(names[start:])]
    if layout.header is None:
        if len(positions) > 1:
            lies_in_rows(where, (len(block.values), len(positions)), options, matlab=False)
        names = default_names(len(positions))
        kept_names = not_ignored(where, names, options)
        names, positions = [names[i] for i in kept_names], [positions[i] for i in kept_names]
    values = block.values if len(positions) == len(columns) else block.values[:, positions]
    draft = Training(names, values, tuple(notes))
    return completed(where, draft, options, lambda i, j, fix: block.refuse(i, positions[j], fix))


def _is_index(where: str, layout: Layout, name: str, values: Array, options: Options) -> bool:
    if options.index_column:
        return options.index_column == "yes"
    whole = bool((values == np.round(values)).all()) and len(np.unique(values)) == len(values)
    counts = len(values) > 3 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())
    if layout.header is not None and name:
        return whole and key(name) in INDEX_NAMES | SAMPLE_NAMES
    if layout.header is not None and whole:
        return True
    if layout.header is not None or counts:
        raise InputError(
            f"{where}: the first column ({listed([f'{value:g}' for value in values[:3]])}, ...) "
            "has no name, and may only number the rows. Give --index-column yes to leave it out, "
            "or --index-column no to keep it."
        )
    return False


def _in_columns(sheet: Sheet, layout: Layout, options: Options, notes: list[str]) -> Training:
    columns = _numerical(layout)
    corner = layout.header is not None and not layout.words and not layout.names[columns[0]]
    if options.index_column == "yes" or (corner and options.index_column is None):
        columns = columns[1:]
    if not columns:
        raise InputError(f"{sheet.where}: no column of numbers is left. Check --index-column.")
    block = read_block(sheet, layout, columns, options)
    defaults = default_names(len(block.values))
    names = [a or b for a, b in zip(block.labels or defaults, defaults, strict=True)]
    kept = not_ignored(sheet.where, names, options)
    if key(names[0]) in INDEX_NAMES | SAMPLE_NAMES and (np.diff(block.values[0]) == 1).all():
        notes.append(f"{sheet.where}: left out {shown(names[0])}, which numbers the samples.")
        kept = [index for index in kept if index]
    draft = Training([names[index] for index in kept], block.values[kept].T, tuple(notes))
    return completed(sheet.where, draft, options, lambda i, j, fix: block.refuse(kept[j], i, fix))
