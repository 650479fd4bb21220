"""Training data as the readers return it, and the checks that all formats share."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.messages import Message, Option, Sentence
from klinfer.names import counted, find, listed, shown
from klinfer.reading.common.options import ReadingOptions

_FEW_VARIABLES = 10
_MOST_ADVISED = 100  # columns to ignore

# Returns the error for a value that is not finite, with its place in the file. It takes the
# value's row and column, and the `alternative` of `cell_error`.
ErrorAt = Callable[[int, int, str], InputError]


@dataclass(frozen=True, eq=False)
class Training:
    """The samples of a file.

    Attributes:
        names: The variables' names.
        values: The samples (samples, variables), all finite.
        notes: What was assumed or left out.
        rows: Each sample's position in the file (samples,), from 0. Incomplete ones count too.
        labels: The texts that the codes 0, 1, … of a variable stand for, by its name.
    """

    names: list[str]
    values: Array
    notes: tuple[str, ...] = ()
    rows: Array | None = None
    labels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)


def with_default_names(names: Sequence[str]) -> list[str]:
    """Fill in the names that a file leaves empty."""
    return [name or f"x{index + 1}" for index, name in enumerate(names)]


def lies_in_rows(
    where: str, shape: Sequence[int], options: ReadingOptions, *, matlab: bool
) -> bool:
    """Tell whether the first axis of an unlabelled array counts the samples, or ask."""
    if options.samples_in:
        return options.samples_in == "rows"
    is_tall = len(shape) == 2 and shape[0] > shape[1]
    if is_tall and not (matlab and shape[1] >= _FEW_VARIABLES):
        return True
    remedy = Message(
        Sentence(
            "Give ",
            Option("samples_in", "rows"),
            f" for {shape[0]} samples, or ",
            Option("samples_in", "columns"),
            f" for {shape[-1]}.",
        ),
        "A table with a header of names is read with one sample a row.",
    )
    raise InputError(
        f"has the shape {' × '.join(map(str, shape))}, and nothing shows which way the samples "
        "lie.",
        remedy,
        place=where,
    )


def not_ignored(where: str, names: list[str], options: ReadingOptions) -> list[int]:
    """Return the positions of the variables that the option `ignore` leaves."""
    ignored = {
        find(name, names, what="column", where="ignore", place=where) for name in options.ignore
    }
    return [index for index in range(len(names)) if index not in ignored]


def checked_training(
    where: str, draft: Training, columns: list[int], options: ReadingOptions, error_at: ErrorAt
) -> Training:
    """Make the last checks, whatever the format.

    Args:
        where: The file, as a message names it.
        draft: All that was read. Its values need not be finite.
        columns: The positions of the draft's columns that are variables.
        options: Of these, `skip_incomplete` counts.
        error_at: Blames a value of the draft.

    Returns:
        Those columns of the complete samples.
    """
    names = [draft.names[column] for column in columns]
    _check_names(where, names)
    values = draft.values if len(columns) == len(draft.names) else draft.values[:, columns]
    labels = {name: draft.labels[name] for name in names if name in draft.labels}
    notes = list(draft.notes)
    for name, levels in labels.items():
        notes.append(f"{where}: read {shown(name)} as text, with the levels {listed(levels)}.")

    def error_at_first(marked: Array, alternative: str) -> InputError:
        sample, variable = divmod(int(marked.argmax()), len(columns))
        return error_at(sample, columns[variable], alternative)

    rows = np.arange(len(values))
    if not np.isfinite(values).all():
        infinite = np.isinf(values)
        if infinite.any():
            raise error_at_first(infinite, "")
        missing = np.isnan(values)
        _check_none_is_empty(where, names, missing)
        incomplete = missing.any(axis=1)
        share = f"{incomplete.sum()} of {len(values)}"
        if not options.skip_incomplete:
            skip = Option("skip_incomplete", True)
            alternative = Sentence(f", or leave out the incomplete samples ({share}) with ", skip)
            raise error_at_first(missing, alternative)
        notes.append(f"{where}: left out {share} samples as incomplete.")
        values = values[~incomplete]
        rows = rows[~incomplete]
    if len(values) < 2:
        raise InputError(
            f"holds {len(values)} complete sample of {len(names)} variables, and at least 2 are "
            "needed.",
            Sentence("Add samples", Sentence(", or check ", Option("samples_in")), "."),
            place=where,
        )
    notes += _notes_on_zero_rows(where, values, rows)
    return Training(names, np.ascontiguousarray(values), tuple(notes), rows, labels)


def _check_names(where: str, names: list[str]) -> None:
    if not names:
        raise InputError(
            "no column of numbers is left.", "Give at least one variable.", place=where
        )
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise InputError(f"{count} variables are named {shown(name)}.", "Rename them.", place=where)


def _check_none_is_empty(where: str, names: list[str], missing: Array) -> None:
    empty = [names[column] for column in np.flatnonzero(missing.all(axis=0))]
    if not empty:
        return
    verb = "has" if len(empty) == 1 else "have"
    ignore = Option("ignore", tuple(empty[:_MOST_ADVISED]))
    remedy = Message(
        Sentence("Fill in the cells", Sentence(", or give ", ignore), "."),
        "In a workbook, a formula has a value only once a spreadsheet program has saved it.",
    )
    raise InputError(f"{listed(empty)} {verb} no values.", remedy, place=where)


def _notes_on_zero_rows(where: str, values: Array, rows: Array) -> list[str]:
    is_zero = ~values.any(axis=1)
    if not is_zero.any() or values.shape[1] == 1 or not _has_column_never_zero(values[~is_zero]):
        return []
    return [
        f"{where}: kept {counted('data row', rows[is_zero] + 1)}, where every value is 0. If "
        "that is a second header, a failed run or space that was never filled, delete it."
    ]


def _has_column_never_zero(values: Array) -> bool:
    """Tell whether some column holds fractions and no 0, unlike a flag or a factor of a design."""
    has_no_zero = values.all(axis=0)
    has_fractions = (values != np.round(values)).any(axis=0)
    return bool((has_no_zero & has_fractions).any())
