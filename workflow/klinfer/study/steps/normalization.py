"""Normalize the training set, streaming it from the batch files (Soize, section 5.6)."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from klinfer.arrays import Array
from klinfer.homogenization import material
from klinfer.jobs.job import Job
from klinfer.learning.priors.reduction import normalize
from klinfer.storage import Variables, read_arrays
from klinfer.study.layout import AMPLITUDE, FLUCTUATION, MATRICES, METRE, PASCAL, germ_field

_BLOCK_VALUES = 2**22  # about how many values are held in float64 at a time


def reduce_training_set(job: Job) -> None:
    """Write η and κ, and the training points in float32, laid out as the evaluator reads them."""
    field = germ_field(job.settings)
    controls, amplitudes = _gather(job, "controls"), _gather(job, "amplitudes")
    count, interior = len(controls), field.grid.interior
    fluctuation = np.empty((*interior, 3, 6, count), np.float32)
    planes = max(1, _BLOCK_VALUES // fluctuation[0].size)

    def columns_of_x() -> Iterator[Array]:
        for start in range(0, interior[0], planes):
            block = _gather(job, "fluctuation", np.s_[:, start : start + planes])
            fluctuation[start : start + planes] = np.moveaxis(block, 0, -1)
            yield block.reshape(count, -1)
        yield np.array([field.isometric(realization) for realization in amplitudes])
        yield controls

    with job.working():
        reduction = normalize(columns_of_x())
    bulk, shear, delta = material.parameters(controls)
    variables: Variables = {
        "eta": (("sample", "mode"), reduction.eta),
        "eigenvalues": ("mode", reduction.eigenvalues),
        "c_eff": (MATRICES, _gather(job, "c_eff"), PASCAL),
        "bulk": ("sample", bulk, PASCAL),
        "shear": ("sample", shear, PASCAL),
        "delta": ("sample", delta),
        "controls": (("control", "sample"), controls.T),
        "amplitudes": ((*AMPLITUDE, "sample"), np.moveaxis(amplitudes, 0, -1).astype(np.float32)),
        "fluctuation": ((*FLUCTUATION, "sample"), fluctuation, METRE),
    }
    job.write(variables, "reduction")
    job.say(f"{job.wildcards.case} training: {count} solves, {len(reduction.eigenvalues)} modes")


def _gather(job: Job, name: str, part: Any = ...) -> Array:
    """Read a variable, or a part of it, from every batch."""
    return np.concatenate([read_arrays(path, "training", [name], part)[name] for path in job.input])
