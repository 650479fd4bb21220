"""Training data from a text file or a worksheet."""

from dataclasses import replace

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.messages import Message, Option, Sentence
from klinfer.names import listed
from klinfer.reading.common.indices import is_numbering, without_indices
from klinfer.reading.common.levels import named_discrete
from klinfer.reading.common.options import ReadingOptions
from klinfer.reading.common.sheet import Sheet
from klinfer.reading.common.spelling import is_text
from klinfer.reading.samples import (
    Training,
    checked_training,
    lies_in_rows,
    not_ignored,
    with_default_names,
)
from klinfer.reading.text.block import read_block, read_with_levels
from klinfer.reading.text.layout import Layout, find_layout


def from_sheet(sheet: Sheet, options: ReadingOptions) -> Training:
    """Return the samples of a sheet. A header says that they lie in rows."""
    layout = find_layout(sheet, options)
    notes = [*sheet.notes, *layout.notes]
    # Empty columns to the left of a table are only its margin.
    gaps = [column for column in layout.blank_columns if column > layout.first_column]
    if gaps:
        notes.append(f"{sheet.where}: left out {_cited(layout, gaps)}, as empty.")
    if options.samples_in == "columns":
        return _in_columns(sheet, layout, options, notes)
    if layout.header_line is not None:
        _check_header(sheet, layout, layout.header_line)
    elif layout.text_columns and not options.samples_in:
        raise _unexplained_text(sheet, layout.head[0].line)
    return _in_rows(sheet, layout, options, notes)


def _cited(layout: Layout, columns: list[int]) -> str:
    return listed([layout.names[column] or f"column {column + 1}" for column in columns])


def _unexplained_text(sheet: Sheet, line: int) -> InputError:
    remedy = Message(
        Sentence(
            "Give ",
            Option("samples_in", "columns"),
            " if the text names variables, ",
            Option("samples_in", "rows"),
            " if it labels samples, or ",
            Option("header_line", line),
            " if this row is the header.",
        ),
        "A table with a header of names is read with one sample a row.",
    )
    cause = "the rows hold text and the table has no header."
    return InputError(cause, remedy, place=sheet.place(line))


def _check_header(sheet: Sheet, layout: Layout, line: int) -> None:
    names = [name for name in layout.names if name]
    widest = max(len(row.cells) for row in layout.head)
    if sheet.separator == " " and len(layout.names) > widest:
        remedy = Message(
            "Put a name that holds spaces in double quotes.",
            Sentence("If this is a title, give ", Option("header_line", 0), "."),
        )
        cause = f"has more names than there are columns: {listed(names)}."
        raise InputError(cause, remedy, place=sheet.place(line))
    first_named = layout.names.index(names[0]) if names else 0
    unnamed = [i for i in layout.number_columns if i > first_named and not layout.names[i]]
    if unnamed:
        remedy = Message(
            "Name it, and check that no number holds the separator, as in 1,5 or 1,500.",
            Sentence(Option("header_line"), " picks another row."),
        )
        cause = f"column {unnamed[0] + 1} has numbers and no name."
        raise InputError(cause, remedy, place=sheet.place(line))


def _in_rows(sheet: Sheet, layout: Layout, options: ReadingOptions, notes: list[str]) -> Training:
    """Read a table with one sample a row.

    A column counts the sheet's columns here, and a position only those that are read.
    """
    where = sheet.where
    has_header = layout.header_line is not None
    layout, columns, level_columns = _columns_to_read(where, layout, options)
    if layout.text_columns:
        left_out = _cited(layout, layout.text_columns)
        advice = Sentence("To read texts as levels, name their column in ", Option("discrete"), ".")
        notes.append(Message(f"{where}: left out {left_out}, as text and not numbers.", advice))
    block = read_with_levels(sheet, layout, columns, level_columns, options)
    names = [layout.names[column] for column in columns]

    starts_table = columns[0] == layout.first_column
    positions = list(range(len(columns)))
    if has_header or options.index_column == "yes":
        numerical = [i for i in positions if columns[i] not in level_columns]
        numerical, index_notes = without_indices(
            where, names, block.values, numerical, options, starts_table=starts_table
        )
        positions = sorted({*numerical, *map(columns.index, level_columns)})
        notes += index_notes
    if starts_table and 0 in positions and not names[0] and not options.index_column:
        _check_unnamed_first_column(where, block.values[:, 0], has_header=has_header)

    variables = with_default_names([names[position] for position in positions])
    for position, name in zip(positions, variables, strict=True):
        names[position] = name
    if not has_header:
        if len(positions) > 1:
            # This refuses a shape that leaves it open.
            lies_in_rows(where, (len(block.values), len(positions)), options, matlab=False)
        positions = [positions[i] for i in not_ignored(where, variables, options)]

    labels = {layout.names[column]: levels for column, levels in block.levels.items()}
    draft = Training(names, block.values, (*notes, *layout.samples.notes()), labels=labels)
    return checked_training(where, draft, positions, options, block.error_at)


def _columns_to_read(
    where: str, layout: Layout, options: ReadingOptions
) -> tuple[Layout, list[int], list[int]]:
    """Apply the options `discrete` and `ignore`, which go by the header's names.

    Returns:
        The layout with only those text columns that no option names, the columns to read, and
        those among them that hold levels.
    """
    level_columns = [
        column
        for column in named_discrete(layout.names, options)
        if any(is_text(row.cell(column)) for row in layout.head)
    ]
    if layout.header_line is None:
        return layout, layout.number_columns, level_columns
    wanted = set(not_ignored(where, layout.names, options))
    columns = sorted(wanted.intersection([*layout.number_columns, *level_columns]))
    level_columns = [column for column in level_columns if column in wanted]
    text_columns = sorted(wanted.intersection(layout.text_columns).difference(level_columns))
    return replace(layout, text_columns=text_columns), columns, level_columns


def _check_unnamed_first_column(where: str, values: Array, *, has_header: bool) -> None:
    if not has_header and not is_numbering(values):
        return
    first_values = listed([f"{value:g}" for value in values[:3]])
    remedy = Message(
        Sentence(
            "Give ",
            Option("index_column", "yes"),
            " to leave it out, or ",
            Option("index_column", "no"),
            " to keep it.",
        ),
        "It is enough to delete the column, or to name it in a header.",
    )
    cause = f"the first column ({first_values}, ...) has no name, and may only number the rows."
    raise InputError(cause, remedy, place=where)


def _in_columns(
    sheet: Sheet, layout: Layout, options: ReadingOptions, notes: list[str]
) -> Training:
    """Read a table with one variable a row, which its first column of text names."""
    where = sheet.where
    columns = layout.number_columns
    has_empty_corner = (
        layout.header_line is not None and not layout.text_columns and not layout.names[columns[0]]
    )
    if options.index_column == "yes" or (has_empty_corner and options.index_column is None):
        notes.append(f"{where}: left out {_cited(layout, columns[:1])} as an index.")
        columns = columns[1:]
    if layout.header_line is not None:
        notes.append(f"{sheet.place(layout.header_line)}: left out, as the labels of the samples.")
    if len(layout.text_columns) > 1:
        left_out = _cited(layout, layout.text_columns[1:])
        notes.append(f"{where}: left out {left_out}, as text and not numbers.")
    block = read_block(sheet, layout, columns, options)
    values = block.values.T
    names = with_default_names(block.row_labels or [""] * len(block.values))
    variables = not_ignored(where, names, options)
    variables, index_notes = without_indices(
        where, names, values, variables, options, starts_table=False
    )

    def error_at(sample: int, variable: int, alternative: str) -> InputError:
        return block.error_at(variable, sample, alternative)

    draft = Training(names, values, (*notes, *index_notes, *layout.samples.notes()))
    return checked_training(where, draft, variables, options, error_at)
