"""The job of one step of a calibration, from files to a file."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from klinfer.calibration.campaign import Campaign
from klinfer.calibration.problem.file_terms import in_file_terms, in_problem_file
from klinfer.calibration.problem.problem_file import ProblemFile
from klinfer.calibration.step import Batch, Calibration
from klinfer.errors import KlinferError
from klinfer.files import write_text
from klinfer.jobs.job import Job
from klinfer.messages import worded
from klinfer.posterior.wording import in_terms
from klinfer.simulator.program import Program
from klinfer.simulator.records import where_and_how
from klinfer.simulator.running.pruning import unmatched


def take_step(job: Job) -> None:
    """Write the `points` to solve, or whether the posterior has `converged`, or why to `stop`.

    A stop is no failure of the job, which a cluster would try again.
    """
    try:
        outcome = _outcome(job)
    except KlinferError as error:
        outcome = {"stop": str(in_file_terms(error))}
    write_text(json.dumps(outcome), job.output[0])


def _outcome(job: Job) -> dict[str, object]:
    number = int(job.wildcards.step)
    calibration = _as_planned(job.settings)
    if calibration.reuse.check is not None:
        return _batch_outcome(job, calibration, _check_batch(calibration, is_tried=number > 1))
    is_first = number == job.settings["first_step"]
    if is_first and number > 1:  # what the check has decided
        for note in calibration.reuse.notes:
            job.say(f"Note: {worded(note, in_problem_file)}")
    with job.working():
        result = calibration.step(first=is_first)
    if isinstance(result, Batch):
        return _batch_outcome(job, calibration, result)
    posterior = in_terms(result, in_problem_file)
    posterior.save(Path(job.output[0]).with_name("posterior.nc"))
    return {"converged": posterior.converged}


def _as_planned(settings: Mapping[str, Any]) -> Calibration:
    """Return the problem's calibration, unless one of its files was edited during the run."""
    base = Path(settings["base"])
    loaded = ProblemFile.model_validate_json(settings["problem"]).load(
        base,
        Path("results").absolute(),
        keep_solves=settings["keep_solves"],
        file_digests=settings["file_digests"],
    )
    if loaded.digest != settings["digest"]:
        raise KlinferError(
            "the targets or a file of the model have changed since this run began.",
            "Run the same command again.",
            place=base,
        )
    return loaded.calibration


def _check_batch(calibration: Calibration, *, is_tried: bool) -> Batch:
    """Return the one solve that --keep-solves needs, or raise if it has just failed."""
    point = calibration.reuse.check
    assert point is not None
    failure = calibration.campaign.record(point)
    if is_tried and failure is not None:
        raise KlinferError(
            f"the solve that was made again has failed, {where_and_how(failure)}.",
            "Mend the model and run again, or leave out --keep-solves to start afresh.",
            place=failure.folder,
        )
    calibration.reuse.settle()
    return Batch([point], redo=True)


def _batch_outcome(job: Job, calibration: Calibration, batch: Batch) -> dict[str, object]:
    """Say what the batch is for, and any warning that no earlier step has given."""
    campaign = calibration.campaign
    n_read = sum(map(campaign.store.needs_only_reading, batch.points))
    work = [f"{n_read} to read again"] if n_read else []
    if n_read < len(batch.points):
        work.append(f"{len(batch.points) - n_read} to solve")
    solves = calibration.budget.solves
    purpose = f"for {min(len(campaign.points), solves)} of {solves}"
    if calibration.reuse.check is not None:
        purpose = "to check the stored ones"
    job.say(f"Step {job.wildcards.step}: {' and '.join(work)}, {purpose}")

    said = set()
    for path in Path(job.output[0]).parent.glob("step-*.json"):
        said.update(json.loads(path.read_bytes()).get("warnings", ()))
    warnings = [worded(warning, in_problem_file) for warning in batch.warnings]
    warnings += _doubts_on_keep(campaign)
    for warning in warnings:
        if warning not in said:
            job.say(f"Warning: {warning}")
    assert campaign.store.folder
    return {
        "version": campaign.store.folder.name,
        "points": batch.points,
        "redo": batch.redo,
        "warnings": warnings,
    }


def _doubts_on_keep(campaign: Campaign) -> list[str]:
    """Warn of each pattern of `keep` that has saved nothing, before more files are deleted."""
    model = campaign.store.model
    assert isinstance(model, Program)
    if not model.keep:
        return []
    records = campaign.records(campaign.points)
    pruned = [record.folder for record in records if record.kept == model.keep]
    folders = [folder for folder in pruned if folder and folder.is_dir()]
    if not folders:
        return []
    return [
        f"The pattern {pattern!r} of `keep` matches nothing in any solve so far, and what is not "
        "kept is deleted. If it is misspelled, stop the run and correct it."
        for pattern in unmatched(model.keep, folders)
    ]
