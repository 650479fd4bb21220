"""The job of one round: the step of a calibration, from files to a file."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

from klinfer.calibration.problem import Problem
from klinfer.calibration.step import Batch
from klinfer.errors import KlinferError
from klinfer.files import write_text
from klinfer.jobs.job import Job


def take_step(job: Job) -> None:
    """Write the `points` to solve, or whether the posterior has `converged`, or why to `stop`.

    A stop is no failure of the job, which a cluster would try again.
    """
    try:
        outcome = _outcome(job)
    except KlinferError as error:
        outcome = {"stop": str(error)}
    write_text(json.dumps(outcome), job.output[0])


def _outcome(job: Job) -> dict[str, Any]:
    settings, number = job.settings, int(job.wildcards.round)
    problem, base = Problem.model_validate_json(settings["problem"]), Path(settings["base"])
    calibration, digest, _ = problem.opened(base, Path("results").absolute())
    if digest != settings["digest"]:
        raise KlinferError(
            f"{base}: the targets or a file of the model have changed since this run began. Run "
            "the same command again."
        )
    with job.working():
        outcome = calibration.step(first=number == 1)
    if isinstance(outcome, Batch):
        planned = min(len(calibration.campaign.points), problem.solves)
        job.say(
            f"Round {number}: {len(outcome.points)} to solve, for {planned} of {problem.solves}"
        )
        return asdict(outcome)
    outcome.save(Path(job.output[0]).with_name("posterior.nc"))
    return {"converged": outcome.converged}
