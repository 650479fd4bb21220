"""The solution of `importance`: all rounds pooled, and judged by the last one alone."""

import numpy as np

from klinfer.learning import importance
from klinfer.storage import Variables, read_arrays
from klinfer.study.job import Job
from klinfer.study.steps.chunks import constraints_of, read_prior
from klinfer.study.steps.importance_steps import problem_of, rounds_of, state_of
from klinfer.study.steps.posterior import step_summary, write_posterior


def conclude(job: Job) -> None:
    """Write every round's points with their pooled weights, and the verdict."""
    stored = [read_arrays(path, "round") for path in job.input.steps]
    stored = [learned for learned in stored if "eta" in learned]
    kde, state, constraints = read_prior(job), state_of(stored[-1]), constraints_of(job.settings)
    with job.working():
        result = importance.conclude(
            kde, state, rounds_of(stored, constraints), problem_of(job.settings)
        )
    history = [
        step_summary(job, learned, learned["weight"]) | {"pooled_ess": ess}
        for learned, ess in zip(stored, state.pooled_ess, strict=True)
    ]
    before_check = len(result.weights) - len(result.check_weights)
    results: Variables = {
        "weight": ("sample", result.weights),
        "check_weight": ("sample", np.pad(result.check_weights, (before_check, 0))),
        "multipliers": ("constraint", result.multipliers),
        "multiplier_errors": ("constraint", result.multiplier_errors),
        "pareto_k": ((), result.pareto_k),
        "extrapolation": ((), result.extrapolation),
        "i_sol": ((), len(stored)),
        "converged": ((), int(result.converged)),
    }
    messages = list(result.messages)
    if not result.converged:
        messages.append(
            f"Entries are in units of the target's norm, {constraints.norm:.6g} Pa, and `variance` "
            "is the squared dispersion."
        )
    write_posterior(job, stored, stored[0], history, results, messages)
