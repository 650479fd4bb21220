"""The targets that `--measured` and `--distribution` give."""

from collections.abc import Sequence
from pathlib import Path

from klinfer.cli.terms import TRAINING_FILE_ONLY, for_measured
from klinfer.errors import InputError
from klinfer.inference.targets_from import targets_of_table
from klinfer.messages import Message, options_in, worded
from klinfer.names import find
from klinfer.reading.common.options import ReadingOptions
from klinfer.tables.table import Table
from klinfer.targets.distribution import Distribution
from klinfer.targets.statistics import Statistic

_SAVE_A_PLAIN_TABLE = (
    "For --measured, save a plain table: a line of names, then a line of numbers for each sample."
)


def read_measured(
    path: Path, distributions: Sequence[str], *, encoding: str | None, skip_incomplete: bool
) -> tuple[list[Statistic | Distribution], list[str]]:
    """Return targets from a file of measured samples, and notes on it.

    The columns named in `distributions` are targets as a whole. Each of the others gives its mean
    and its standard deviation.
    """
    try:
        table = Table.read(path, ReadingOptions(encoding=encoding, skip_incomplete=skip_incomplete))
    except InputError as error:
        text = _for_this_file(Message(error.cause, error.remedy))
        raise InputError(text, key=error.key, place=error.place) from None
    moments, notes = targets_of_table(table)
    names = table.names or ()
    columns = {
        find(name, names, place=f"{path}, --distribution", what="column") for name in distributions
    }
    targets: list[Statistic | Distribution] = [
        moment for moment in moments if names.index(str(moment.variable)) not in columns
    ]
    for column in sorted(columns):
        place = f"{path}, column {names[column]!r}"
        targets.append(Distribution(names[column], table.values[:, column], place=place))
    return targets, [_for_this_file(note) for note in notes]


def _for_this_file(text: str) -> str:
    """Word a reader's text, with other advice in place of the training file's flags."""
    if options_in(text) & TRAINING_FILE_ONLY:
        text = Message(text, _SAVE_A_PLAIN_TABLE)
    return worded(text, for_measured)
