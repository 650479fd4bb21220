"""Training data from a file of any supported format."""

from dataclasses import replace
from itertools import islice
from os import PathLike, fspath

from klinfer.errors import InputError
from klinfer.messages import Option, Sentence
from klinfer.names import listed
from klinfer.reading.common import limits
from klinfer.reading.common.options import ReadingOptions
from klinfer.reading.common.sheet import Sheet
from klinfer.reading.common.spelling import is_number
from klinfer.reading.samples import Training
from klinfer.reading.source import choose_sheet, open_source
from klinfer.reading.targets import holds_targets
from klinfer.reading.training_arrays import from_arrays
from klinfer.reading.training_sheet import from_sheet

__all__ = ["Options", "Training", "read_training"]

Options = ReadingOptions  # its public name


def read_training(path: str | PathLike[str], options: ReadingOptions | None = None) -> Training:
    """Read the samples of a file, or refuse it with the cause and the remedy.

    Args:
        path: A file of any format that docs/input-files.md lists.
        options: What settles an ambiguous file.

    Returns:
        The finite values (samples, variables), their names, and notes on how they were read.
    """
    path = fspath(path)
    options = options or ReadingOptions()
    sheets, arrays = open_source(path, options, text_limit=limits.TEXT_BYTES)
    if not sheets:
        return from_arrays(path, arrays, options)
    is_text_file = list(sheets) == [""]
    if options.parts and is_text_file:
        raise InputError("is text, which has no sheets or arrays.", "Drop that option.", place=path)
    option = Option("sheet")
    chosen = choose_sheet(
        path,
        sheets,
        options.parts,
        fits=_may_hold_samples,
        content="the training data",
        option=option,
    )
    sheet = sheets[chosen]
    others = [name for name in sheets if name != chosen]
    if others and not options.parts:
        advice = Sentence("; see ", option)
        note = Sentence(f"{sheet.where}: was read, and not {listed(others)}", advice, ".")
        sheet = replace(sheet, notes=(*sheet.notes, note))
    return from_sheet(sheet, options)


def _may_hold_samples(sheet: Sheet) -> bool:
    numerical = (row for row in sheet.rows() if any(map(is_number, row.cells)))
    return len(list(islice(numerical, 2))) == 2 and not holds_targets(sheet)
