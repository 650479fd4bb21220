"""The solution of `importance`: all rounds pooled, and judged by the last one alone."""

from klinfer.jobs.job import Job
from klinfer.storage import read_arrays
from klinfer.study.moments import constraints_of, round_of
from klinfer.study.steps.chunks import read_prior
from klinfer.study.steps.importance_steps import solver_of, state_of
from klinfer.study.steps.posterior import step_summary, write_posterior


def conclude(job: Job) -> None:
    """Write every round's points with their pooled weights, and the verdict of the last alone."""
    stored = [read_arrays(path, "round") for path in job.input.steps]
    solver, state = solver_of(read_prior(job), job.settings), state_of(stored[-1])
    with job.working():
        result = solver.conclude(state, [round_of(learned) for learned in stored])
    history = [
        step_summary(job, learned, learned["weight"]) | {"pooled_ess": ess}
        for learned, ess in zip(stored, state.pooled_ess, strict=True)
    ]
    units = (
        f"Entries are in units of the target's norm, {constraints_of(job.settings).norm:.6g} Pa, "
        "and `variance` is the squared dispersion."
    )
    remarks = [] if result.converged else [units]
    write_posterior(job, result, stored, stored[0], history, len(stored), remarks)
