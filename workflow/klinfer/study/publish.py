"""Copy a finished study into results/reference/."""

import shutil
from pathlib import Path

from klinfer.storage import atomic
from klinfer.study.job import Job


def publish_reference(job: Job) -> None:
    """Replace the reference's files with the study's, and remove those that it no longer has."""
    study, reference = Path(job.settings["study"]), Path(job.settings["reference"])
    copies = {reference / Path(path).relative_to(study): path for path in job.input.files}
    copies |= {
        reference / "data" / f"{Path(path).parent.name}.nc": path for path in job.input.digests
    }
    for copy, original in copies.items():
        with atomic(copy) as scratch:
            shutil.copyfile(original, scratch)
    for folder in ("data", "figures", "tables"):
        for path in set((reference / folder).iterdir()) - copies.keys():
            path.unlink()
    size = sum(copy.stat().st_size for copy in copies) / 1e6
    job.say(f"Copied {len(copies)} files, {size:.1f} MB, to {reference}")
