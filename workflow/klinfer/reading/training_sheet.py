"""Training data from a text file or a worksheet."""

from dataclasses import replace

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.names import listed
from klinfer.reading.common.indices import is_numbering, without_indices
from klinfer.reading.common.options import Options
from klinfer.reading.common.sheet import Sheet
from klinfer.reading.common.spelling import is_text
from klinfer.reading.common.texts import named_discrete
from klinfer.reading.samples import Training, completed, lies_in_rows, named, not_ignored
from klinfer.reading.text.block import read_block, read_with_levels
from klinfer.reading.text.layout import Layout, find_layout


def from_sheet(sheet: Sheet, options: Options) -> Training:
    """Return the samples of a sheet. A header says that they lie in rows."""
    layout = find_layout(sheet, options)
    notes = [*sheet.notes, *layout.notes]
    # Empty columns to the left of a table are only its margin.
    if gaps := [column for count, column in enumerate(layout.blank) if column > count]:
        notes.append(f"{sheet.where}: left out {_called(layout, gaps)}, as empty.")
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


def _called(layout: Layout, columns: list[int]) -> str:
    return listed([layout.names[column] or f"column {column + 1}" for column in columns])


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
    texts = [
        column
        for column in named_discrete(layout.names, options)
        if any(is_text(row.cell(column)) for row in layout.head)
    ]
    if layout.header is not None:
        kept = set(not_ignored(where, layout.names, options))
        columns = sorted(kept.intersection([*columns, *texts]))
        texts = [column for column in texts if column in kept]
        layout = replace(layout, words=sorted(kept.intersection(layout.words).difference(texts)))
    if layout.words:
        notes.append(
            f"{where}: left out {_called(layout, layout.words)}, as text and not numbers. "
            "To read texts as levels, name their column in --discrete."
        )
    block = read_with_levels(sheet, layout, columns, texts, options)
    names = [layout.names[column] for column in columns]
    leads = columns[0] == min(set(range(len(layout.names))).difference(layout.blank))
    positions = list(range(len(columns)))
    if layout.header is not None or options.index_column == "yes":
        numerical = [i for i in positions if columns[i] not in texts]
        left, said = without_indices(where, names, block.values, numerical, options, leads=leads)
        positions = sorted({*left, *map(columns.index, texts)})
        notes += said
    if leads and positions[:1] == [0] and not names[0] and not options.index_column:
        _check_first_column(where, layout, block.values[:, 0])
    for position, name in zip(positions, named([names[i] for i in positions]), strict=True):
        names[position] = name
    if layout.header is None:
        if len(positions) > 1:
            lies_in_rows(where, (len(block.values), len(positions)), options, matlab=False)
        left = not_ignored(where, [names[i] for i in positions], options)
        positions = [positions[i] for i in left]
    labels = {layout.names[column]: levels for column, levels in block.levels.items()}
    draft = Training(names, block.values, (*notes, *layout.sieve.notes()), labels=labels)
    return completed(where, draft, positions, options, block.refuse)


def _check_first_column(where: str, layout: Layout, values: Array) -> None:
    if layout.header is not None or is_numbering(values):
        raise InputError(
            f"{where}: the first column ({listed([f'{value:g}' for value in values[:3]])}, ...) "
            "has no name, and may only number the rows. Give --index-column yes to leave it out, "
            "or --index-column no to keep it."
        )


def _in_columns(sheet: Sheet, layout: Layout, options: Options, notes: list[str]) -> Training:
    columns = _numerical(layout)
    corner = layout.header is not None and not layout.words and not layout.names[columns[0]]
    if options.index_column == "yes" or (corner and options.index_column is None):
        notes.append(f"{sheet.where}: left out {_called(layout, columns[:1])} as an index.")
        columns = columns[1:]
    if layout.header is not None:
        notes.append(f"{sheet.place(layout.header)}: left out, as the labels of the samples.")
    if others := layout.words[1:]:
        notes.append(f"{sheet.where}: left out {_called(layout, others)}, as text and not numbers.")
    block = read_block(sheet, layout, columns, options)
    names = named(block.labels or [""] * len(block.values))
    kept = not_ignored(sheet.where, names, options)
    by_name = replace(options, index_column="no" if options.index_column == "no" else None)
    kept, said = without_indices(sheet.where, names, block.values.T, kept, by_name, leads=False)
    draft = Training(names, block.values.T, (*notes, *said, *layout.sieve.notes()))
    return completed(sheet.where, draft, kept, options, lambda i, j, fix: block.refuse(j, i, fix))
