"""Chunks: the share of a learned set that one job draws and evaluates, for either method."""

from collections.abc import Callable
from typing import Any

import numpy as np

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.jobs.job import Job
from klinfer.learning.blocks import chunk_blocks
from klinfer.learning.kde import Kde
from klinfer.storage import read_arrays
from klinfer.study.layout import learned_variables, reduction_of, training_set_of

# From the prior and the blocks to η and any other variables of the set, by name.
Sampler = Callable[[Kde, list[tuple[int, int]]], dict[str, Array]]


def evaluate_chunk(job: Job, label: str, sample: Sampler) -> None:
    """Draw the job's share of a set, and write it with its effective matrices and residuals."""
    from klinfer.homogenization.evaluator import Evaluator  # LLVM, which updates do without

    stored = read_arrays(job.input.reduction, "reduction")
    reduction, evaluator = reduction_of(stored), Evaluator(training_set_of(stored))
    share = int(job.wildcards.chunk) - 1, int(job.wildcards.chunks)
    with job.working():
        drawn = sample(Kde.fit(reduction.eta), chunk_blocks(job.settings["n_samples"], *share))
        c_eff, residual = evaluator(
            reduction.coefficients(drawn["eta"]),
            threads=job.threads,
            progress=job.progress(f"{label}, evaluating"),
        )
    job.write(learned_variables(drawn | {"c_eff": c_eff, "raw_residual": residual}), "chunk")


def join_chunks(job: Job) -> dict[str, Any]:
    """Read the whole set from the job's chunks."""
    chunks = [read_arrays(path, "chunk") for path in job.input.chunks]
    count = sum(len(chunk.get("eta", ())) for chunk in chunks)
    if count != job.settings["n_samples"]:
        raise InputError(
            f"{job.input.chunks[0]} and the other chunks hold {count} points, not "
            f"{job.settings['n_samples']}. Move them away and run the command again."
        )
    return {name: np.concatenate([chunk[name] for chunk in chunks]) for name in chunks[0]}


def read_prior(job: Job) -> Kde:
    """Return the prior of the job's case, without reading the training fields."""
    return Kde.fit(read_arrays(job.input.reduction, "reduction", ["eta"])["eta"])
