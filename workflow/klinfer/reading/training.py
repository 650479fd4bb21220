"""Training data from a file of any supported format."""

from dataclasses import replace
from itertools import islice
from pathlib import Path

from klinfer.errors import InputError
from klinfer.names import listed
from klinfer.reading.common import limits
from klinfer.reading.common.options import Options
from klinfer.reading.common.sheet import Sheet
from klinfer.reading.common.spelling import is_number
from klinfer.reading.samples import Training
from klinfer.reading.source import choose_sheet, open_source
from klinfer.reading.targets import holds_targets
from klinfer.reading.training_arrays import from_arrays
from klinfer.reading.training_sheet import from_sheet

__all__ = ["Options", "Training", "read_training"]


def read_training(path: str | Path, options: Options | None = None) -> Training:
    """Return the named, finite samples of a file, or refuse it with the cause and the remedy."""
    options = options or Options()
    sheets, arrays = open_source(path, options, text_limit=limits.TEXT_BYTES)
    if not sheets:
        return from_arrays(str(path), arrays, options)
    if options.parts and list(sheets) == [""]:
        raise InputError(f"{path}: is text, which has no sheets or arrays. Drop that option.")
    wanted = "the training data by --sheet"
    chosen = choose_sheet(path, sheets, options.parts, _may_hold_samples, wanted)
    sheet = sheets[chosen]
    if (others := [name for name in sheets if name != chosen]) and not options.parts:
        note = f"{sheet.where}: was read, and not {listed(others)}; see --sheet."
        sheet = replace(sheet, notes=(*sheet.notes, note))
    return from_sheet(sheet, options)


def _may_hold_samples(sheet: Sheet) -> bool:
    numerical = (row for row in sheet.rows() if any(map(is_number, row.cells)))
    return len(list(islice(numerical, 2))) == 2 and not holds_targets(sheet)
