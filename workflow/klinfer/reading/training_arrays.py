"""Training data from the arrays of a NetCDF, NumPy or MATLAB file."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.messages import Message, Option, Sentence
from klinfer.names import listed, tidy
from klinfer.reading.binary.stored import StoredArray, decoded_text, find_array, inventory
from klinfer.reading.common import limits
from klinfer.reading.common.indices import sample_axis, without_indices
from klinfer.reading.common.levels import coded, level_in, named_discrete
from klinfer.reading.common.options import ReadingOptions
from klinfer.reading.common.spelling import cell_error
from klinfer.reading.samples import (
    Training,
    checked_training,
    lies_in_rows,
    not_ignored,
    with_default_names,
)

Arrays = Mapping[str, StoredArray]  # by their paths in the file
Levels = Mapping[str, tuple[str, ...]]  # of the coded vectors, likewise


def from_arrays(where: str, arrays: Arrays, options: ReadingOptions) -> Training:
    """Return the samples of the one matrix, of equally long vectors, or of the arrays asked for."""
    arrays, levels = _with_codes(arrays, options)
    chosen = _choose(where, arrays, options)
    limits.check_values(where, sum(array.size for array in chosen.values()))
    draft = _joined(chosen, levels, options)
    columns, notes = _variables(where, draft, options)
    others = [path for path in arrays if path not in chosen]
    if others and not options.parts:
        notes.append(f"{where}: read {listed(list(chosen))}, and left out {listed(others)}.")

    def error_at(sample: int, variable: int, alternative: str) -> InputError:
        place = f"{where}, sample {sample + 1}, variable {draft.names[variable]!r}"
        return cell_error(float(draft.values[sample, variable]), ".", place, alternative)

    return checked_training(where, replace(draft, notes=tuple(notes)), columns, options, error_at)


def _with_codes(arrays: Arrays, options: ReadingOptions) -> tuple[Arrays, Levels]:
    """Put codes in place of the vectors of text that are named as discrete. Return their levels."""
    with_codes = dict(arrays)
    levels = {}
    for path, array in arrays.items():
        without_groups = path.rpartition("/")[2]
        is_discrete = named_discrete([path, without_groups], options)
        if is_discrete and not array.numerical and _is_vector(array):
            cells = [level_in(decoded_text(cell)) for cell in array.values().ravel()]
            codes, levels[path] = coded(cells)
            with_codes[path] = replace(array, numerical=True, load=codes.copy, auxiliary=False)
    return with_codes, levels


def _is_vector(array: StoredArray) -> bool:
    return array.size == max(array.shape, default=1)


def _choose(where: str, arrays: Arrays, options: ReadingOptions) -> Arrays:
    usable = {path: array for path, array in arrays.items() if array.numerical and array.size > 1}
    if not usable:
        raise InputError(
            f"holds no array of several numbers, but {inventory(arrays)}.",
            "Save the samples as one numerical array, or as one vector a variable.",
            place=where,
        )
    if options.parts:
        paths = list(usable)
        chosen = [
            find_array(part, paths, place=where, what="numerical array") for part in options.parts
        ]
        return {path: usable[path] for path in chosen}
    usable = {path: array for path, array in usable.items() if not array.auxiliary} or usable
    usable = {path: array for path, array in usable.items() if not array.nested} or usable
    extents = {(array.size, array.dimensions) for array in usable.values()}
    are_like_vectors = len(extents) == 1 and all(map(_is_vector, usable.values()))
    if len(usable) == 1 or are_like_vectors:
        return usable
    shapes = [f"{path} ({' × '.join(map(str, array.shape))})" for path, array in usable.items()]
    remedy = Message(
        Sentence("Name the training data with ", Option("parts"), ", once for each array to join."),
        "It is enough to save the training data in a file with no other array.",
    )
    raise InputError(f"holds several arrays: {listed(shapes)}.", remedy, place=where)


def _joined(arrays: Arrays, levels: Levels, options: ReadingOptions) -> Training:
    """Load the arrays, and put their columns side by side."""
    group = _shared_group(arrays)
    names: list[str] = []
    blocks: list[Array] = []
    labels = {}
    for path, array in arrays.items():
        name = path.removeprefix(group)
        block, block_names = _as_columns(name, array, options, alone=len(arrays) == 1)
        if blocks and len(block) != len(blocks[0]):
            remedy = Message(
                Sentence("Check ", Option("parts"), " and ", Option("samples_in"), "."),
                "Arrays that are joined must hold the same samples.",
            )
            raise InputError(
                f"has {len(block)} samples, and the array before it has {len(blocks[0])}.",
                remedy,
                place=array.where,
            )
        blocks.append(block)
        names += block_names
        if path in levels:
            labels[block_names[0]] = levels[path]
    values = blocks[0] if len(blocks) == 1 else np.hstack(blocks)
    return Training(with_default_names(names), values, labels=labels)


def _shared_group(arrays: Arrays) -> str:
    """Return the start of the arrays' paths if all are of one group, and else nothing."""
    # Only files with dimensions have groups. Elsewhere, L/D is a plain name.
    groups = {path.rpartition("/")[0] if array.dimensions else "" for path, array in arrays.items()}
    return f"{groups.pop()}/" if len(groups) == 1 else ""


def _as_columns(
    name: str, array: StoredArray, options: ReadingOptions, *, alone: bool
) -> tuple[Array, list[str]]:
    """Return the array as (samples, variables), and the variables' names."""
    if _is_vector(array):
        return array.values().reshape(-1, 1), [tidy(name)]
    axis = sample_axis(array.dimensions)
    if axis is None or options.samples_in:
        in_rows = lies_in_rows(array.where, array.shape, options, matlab=array.matlab)
        axis = 0 if in_rows else len(array.shape) - 1
    block = np.moveaxis(array.values(), axis, 0).reshape(array.shape[axis], -1)
    labels = array.labels[1 - axis] if len(array.labels) == 2 else None
    if labels:
        prefix = "" if alone else f"{name}_"
        return block, [tidy(prefix + label) for label in labels]
    if alone:
        return block, [""] * block.shape[1]
    return block, [f"{name}_{column + 1}" for column in range(block.shape[1])]


def _variables(where: str, draft: Training, options: ReadingOptions) -> tuple[list[int], list[str]]:
    """Return the columns that are neither ignored nor indices, and notes on the indices."""
    columns = not_ignored(where, draft.names, options)
    if options.index_column == "yes":
        return [column for column in columns if column != 0], []
    if options.parts:
        return columns, []
    with_levels = [column for column in columns if draft.names[column] in draft.labels]
    numerical = [column for column in columns if draft.names[column] not in draft.labels]
    numerical, notes = without_indices(
        where, draft.names, draft.values, numerical, options, starts_table=False
    )
    return sorted(numerical + with_levels), notes
