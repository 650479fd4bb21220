"""The job of one solve. There may be thousands, so it imports no numerical library."""

import json
from pathlib import Path

from klinfer.errors import KlinferError
from klinfer.files import write_text
from klinfer.jobs.job import Job
from klinfer.simulator.program import Program
from klinfer.simulator.store import Store


def solve(job: Job) -> None:
    """Solve a point of a batch. The record stays in the store, where Snakemake deletes nothing."""
    settings = job.settings
    batch = json.loads(Path(job.input[0]).read_bytes())
    arguments = settings["program"] | {"threads": job.threads}  # Snakemake may grant fewer
    model = Program(**arguments, base=settings["base"], file_digests=settings["file_digests"])
    if [model.fingerprint, model.reading] != settings["digests"]:
        raise KlinferError(
            "a file of the model has changed since this run began.",
            "Run again: with the edit undone to go on, or as it is to start on the new model.",
            place=settings["base"],
        )
    point = batch["points"][int(job.wildcards.number) - 1]
    store = Store(model, settings["store"], batch["version"])
    record = store.solve(point, redo_failed=batch["redo"])
    write_text(f"{record.status}: {record.folder}\n", job.output[0])
