"""Copy a finished study into results/reference/, and check what lies there."""

import shutil
from pathlib import Path

import yaml

from klinfer.files import atomic
from klinfer.jobs.job import Job


def publish_reference(job: Job) -> None:
    """Replace the reference's files with the study's, and remove those that it no longer has."""
    study = job.log.parents[1]  # with the prefix of a module, if there is one
    reference = study.parent / job.settings["reference"]
    copies = {reference / Path(path).relative_to(study): path for path in job.input.files}
    for path in job.input.digests:
        copies[reference / "data" / f"{Path(path).parent.name}.nc"] = path
    for copy, original in copies.items():
        with atomic(copy) as scratch:
            shutil.copyfile(original, scratch)
    for folder in {copy.parent for copy in copies} - {reference}:
        for path in set(folder.iterdir()) - copies.keys():
            path.unlink()
    size = sum(copy.stat().st_size for copy in copies) / 1e6
    job.say(f"Copied {len(copies)} files, {size:.1f} MB, to {reference}")


def compare_reference(job: Job) -> None:
    """Say whether the shipped results come from today's numerical code."""
    today = job.settings["code_digests"]
    for path in job.input.records:
        shipped = yaml.safe_load(Path(path).read_text(encoding="utf-8"))["code_digests"]
        if changed := [name for name, digest in shipped.items() if today.get(name) != digest]:
            job.say(
                f"warning: the results beside {path} are stale: other code than today's made them. "
                f"The digests differ for {', '.join(changed)}. The target `reference` renews them."
            )
        else:
            job.say(f"The results beside {path} come from today's numerical code.")
