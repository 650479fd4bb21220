"""Training data from the arrays of a NetCDF, NumPy or MATLAB file."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.names import listed, tidy
from klinfer.reading.binary.stored import Stored, decoded_text, find_array
from klinfer.reading.common import limits
from klinfer.reading.common.indices import sample_axis, without_indices
from klinfer.reading.common.options import Options
from klinfer.reading.common.spelling import number
from klinfer.reading.common.texts import coded, level_in, named_discrete
from klinfer.reading.samples import Training, completed, lies_in_rows, named, not_ignored


def from_arrays(where: str, arrays: Mapping[str, Stored], options: Options) -> Training:
    """Return the samples of the one matrix, of equally long vectors, or of the arrays asked for."""
    arrays, levels = _with_codes(arrays, options)
    chosen = _choose(where, arrays, options)
    limits.check_values(where, sum(array.size for array in chosen.values()))
    names: list[str] = []
    blocks: list[Array] = []
    notes: list[str] = []
    texts = {}
    # Only files with dimensions have groups. Elsewhere, L/D is a plain name.
    groups = {name.rpartition("/")[0] if array.dimensions else "" for name, array in chosen.items()}
    prefix = f"{groups.pop()}/" if len(groups) == 1 else ""
    for path, array in chosen.items():
        name = path.removeprefix(prefix)
        block, labels = _as_columns(name, array, options, alone=len(chosen) == 1)
        if blocks and len(block) != len(blocks[0]):
            raise InputError(
                f"{array.where}: has {len(block)} samples, and the array before it has "
                f"{len(blocks[0])}. Check --array and --samples-in."
            )
        blocks.append(block)
        names += labels
        if path in levels:
            texts[labels[0]] = levels[path]
    names, values = named(names), np.hstack(blocks) if len(blocks) != 1 else blocks[0]
    kept = not_ignored(where, names, options)
    if options.index_column == "yes":
        kept = [index for index in kept if index]
    elif not options.parts:
        numerical = [index for index in kept if names[index] not in texts]
        left, notes = without_indices(where, names, values, numerical, options, leads=False)
        kept = sorted({*left, *set(kept).difference(numerical)})
    if (others := [name for name in arrays if name not in chosen]) and not options.parts:
        notes.append(f"{where}: read {listed(list(chosen))}, and left out {listed(others)}.")

    def refuse(sample: int, variable: int, remedy: str) -> float:
        place = f"{where}, sample {sample + 1}, variable {names[variable]!r}"
        return number(float(values[sample, variable]), ".", place, remedy)

    draft = Training(names, values, tuple(notes), labels=texts)
    return completed(where, draft, kept, options, refuse)


def _with_codes(
    arrays: Mapping[str, Stored], options: Options
) -> tuple[dict[str, Stored], dict[str, tuple[str, ...]]]:
    """Put codes in place of the vectors of text that are named as discrete. Return their levels."""
    found, levels = dict(arrays), {}
    for path, array in arrays.items():
        named = named_discrete([path, path.rpartition("/")[2]], options)
        if named and not array.numerical and _is_vector(array):
            cells = [level_in(decoded_text(cell)) for cell in array.values().ravel()]
            codes, levels[path] = coded(cells)
            found[path] = replace(array, numerical=True, load=codes.copy, aside=False)
    return found, levels


def _is_vector(array: Stored) -> bool:
    return array.size == max(array.shape, default=1)


def _choose(where: str, arrays: Mapping[str, Stored], options: Options) -> dict[str, Stored]:
    usable = {name: array for name, array in arrays.items() if array.numerical and array.size > 1}
    if not usable:
        held = listed([f"{name} {array.shape}".strip() for name, array in arrays.items()])
        raise InputError(
            f"{where}: holds no array of several numbers, but {held or 'nothing'}. Save the "
            "samples as one numerical array, or as one vector a variable."
        )
    if options.parts:
        names = list(usable)
        picked = (find_array(p, names, where=where, what="numerical array") for p in options.parts)
        return {names[index]: usable[names[index]] for index in picked}
    usable = {name: array for name, array in usable.items() if not array.aside} or usable
    usable = {name: array for name, array in usable.items() if not array.nested} or usable
    extents = {(array.size, array.dimensions) for array in usable.values()}
    if len(usable) == 1 or (len(extents) == 1 and all(map(_is_vector, usable.values()))):
        return usable
    held = listed([f"{name} ({' × '.join(map(str, a.shape))})" for name, a in usable.items()])
    raise InputError(
        f"{where}: holds several arrays: {held}. Name the training data with --array, "
        "once for each array to join."
    )


def _as_columns(
    name: str, array: Stored, options: Options, *, alone: bool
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
        return block, [tidy(label if alone else f"{name}_{label}") for label in labels]
    return block, ["" if alone else f"{name}_{i + 1}" for i in range(block.shape[1])]
