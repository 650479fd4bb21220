"""The job of one step of a calibration, from files to a file."""

import json
from dataclasses import asdict
from pathlib import Path

from klinfer.calibration.file_terms import in_file_terms, in_problem_file
from klinfer.calibration.problem_file import ProblemFile
from klinfer.calibration.step import Batch, Calibration
from klinfer.errors import KlinferError
from klinfer.files import write_text
from klinfer.jobs.job import Job
from klinfer.posterior.wording import in_terms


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
    problem = ProblemFile.model_validate_json(job.settings["problem"])
    calibration = _as_planned(problem, Path(job.settings["base"]), job.settings["digest"])
    with job.working():
        result = calibration.step(first=number == 1)
    if isinstance(result, Batch):
        planned = min(len(calibration.campaign.points), problem.solves)
        job.say(f"Step {number}: {len(result.points)} to solve, for {planned} of {problem.solves}")
        return asdict(result)
    posterior = in_terms(result, in_problem_file)
    posterior.save(Path(job.output[0]).with_name("posterior.nc"))
    return {"converged": posterior.converged}


def _as_planned(problem: ProblemFile, base: Path, digest: str) -> Calibration:
    """Return the problem's calibration, unless one of its files was edited during the run."""
    loaded = problem.load(base, Path("results").absolute())
    if loaded.digest != digest:
        raise KlinferError(
            "the targets or a file of the model have changed since this run began.",
            "Run the same command again.",
            place=base,
        )
    return loaded.calibration
