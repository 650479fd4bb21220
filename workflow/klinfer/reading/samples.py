"""Training data as the readers return it, and the checks that all formats share."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.names import counted, find, listed, shown
from klinfer.reading.common.options import Options

_FEW_VARIABLES = 10
_MOST_FLAGS = 100


@dataclass(frozen=True, eq=False)
class Training:
    """Finite `values` (samples, variables), their `names`, and `notes` on how they were read.

    `rows` gives each sample's position in the file, from 0. It counts incomplete ones too.
    A variable with `labels` holds the codes 0, 1, … of those texts.
    """

    names: list[str]
    values: Array
    notes: tuple[str, ...] = ()
    rows: Array | None = None
    labels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)


def named(names: Sequence[str]) -> list[str]:
    """Fill in the names that a file leaves empty."""
    return [name or f"x{index + 1}" for index, name in enumerate(names)]


def lies_in_rows(where: str, shape: Sequence[int], options: Options, *, matlab: bool) -> bool:
    """Tell whether the first axis of an unlabelled array counts the samples, or ask."""
    if options.samples_in:
        return options.samples_in == "rows"
    if len(shape) == 2 and shape[0] > shape[1] and not (matlab and shape[1] >= _FEW_VARIABLES):
        return True
    raise InputError(
        f"{where}: has the shape {' × '.join(map(str, shape))}, and nothing shows which way the "
        f"samples lie. Give --samples-in rows for {shape[0]} samples, or --samples-in columns for "
        f"{shape[-1]}."
    )


def not_ignored(where: str, names: list[str], options: Options) -> list[int]:
    """Return the positions of the variables that `--ignore-column` leaves."""
    place = f"{where}, --ignore-column"
    ignored = {find(name, names, where=place, what="column") for name in options.ignore}
    return [index for index in range(len(names)) if index not in ignored]


def completed(
    where: str,
    draft: Training,
    kept: list[int],
    options: Options,
    refuse: Callable[[int, int, str], object],
) -> Training:
    """Return the draft's `kept` variables. `refuse(sample, variable, remedy)` must raise."""
    names, notes = [draft.names[index] for index in kept], draft.notes
    values = draft.values if len(kept) == len(draft.names) else draft.values[:, kept]

    def first(marked: Array) -> tuple[int, int]:
        sample, variable = divmod(int(marked.argmax()), len(kept))
        return sample, kept[variable]

    if not names:
        raise InputError(f"{where}: no column of numbers is left. Give at least one variable.")
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise InputError(f"{where}: {count} variables are named {shown(name)}. Rename them.")
    labels = {name: draft.labels[name] for name in names if name in draft.labels}
    notes += tuple(
        f"{where}: read {shown(name)} as text, with the levels {listed(levels)}."
        for name, levels in labels.items()
    )
    rows = np.arange(len(values))
    if not np.isfinite(values).all():
        missing = np.isnan(values)
        if (infinite := np.isinf(values)).any():
            refuse(*first(infinite), "")
        if (empty := missing.all(axis=0)).any():
            unfilled = [names[index] for index in np.flatnonzero(empty)]
            flags = " ".join(f"--ignore-column {shown(n)}" for n in unfilled[:_MOST_FLAGS])
            raise InputError(
                f"{where}: {listed(unfilled)} {'has' if len(unfilled) == 1 else 'have'} no values. "
                f"Fill in the cells, or give {flags}. In a workbook, a formula has a value only "
                "once a spreadsheet program has saved it."
            )
        incomplete = missing.any(axis=1)
        if not options.skip_incomplete:
            remedy = f", or leave out the incomplete samples ({incomplete.sum()} of {len(values)})"
            refuse(*first(missing), remedy + " with --skip-incomplete")
        notes += (f"{where}: left out {incomplete.sum()} of {len(values)} samples as incomplete.",)
        values, rows = values[~incomplete], rows[~incomplete]
    if len(values) < 2:
        raise InputError(
            f"{where}: holds {len(values)} complete sample of {len(names)} variables, and at least "
            "2 are needed. Add samples, or check --samples-in."
        )
    zeros = ~values.any(axis=1)
    if zeros.any() and len(names) > 1 and _never_zero(values[~zeros]):
        notes += (
            f"{where}: kept {counted('data row', rows[zeros] + 1)}, where every value is 0. If "
            "that is a second header, a failed run or space that was never filled, delete it.",
        )
    return Training(names, np.ascontiguousarray(values), notes, rows, labels)


def _never_zero(values: Array) -> bool:
    """Tell whether some column holds fractions and no 0, unlike a flag or a factor of a design."""
    return bool((values.all(axis=0) & (values != np.round(values)).any(axis=0)).any())
