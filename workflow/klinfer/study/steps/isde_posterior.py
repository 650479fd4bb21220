"""The solution of the paper's algorithm: the iteration of least error."""

import numpy as np

from klinfer.jobs.job import Job
from klinfer.learning.isde.chains import Iterations
from klinfer.storage import read_arrays
from klinfer.study.moments import references, round_of
from klinfer.study.steps.chunks import read_prior
from klinfer.study.steps.isde_steps import solver_of
from klinfer.study.steps.posterior import step_summary, write_posterior


def conclude(job: Job) -> None:
    """Write the set of least error, with its multipliers and the history (Soize, section 5.9)."""
    history = []
    for path in job.input.steps:
        learned = read_arrays(path, "iteration")
        extras = {
            "kernel_changes": learned["changed_kernel"].mean().item(),
            "overflowed": learned["overflowed"].item(),
        }
        history.append(step_summary(job, learned) | extras)
    best = int(np.argmin([row["err"] for row in history]))
    first, kept = sets = [read_arrays(job.input.steps[index], "iteration") for index in (0, best)]
    errors, multipliers = (np.array([one[name] for one in sets]) for name in ("err", "multipliers"))
    state = Iterations("done", None, multipliers, parameters=references(first), errors=errors)
    with job.working():
        solver = solver_of(read_prior(job), job.settings)
        result = solver.conclude(state, [round_of(first), round_of(kept)])
    remarks = []
    if stiff := np.count_nonzero(kept.get("unresolved", 0)):  # older files lack it
        remarks.append(
            f"{stiff} chains met a drift too stiff for their time step, even refined. Try a "
            "smaller isde.relaxation, or a larger isde.steps_per_period."
        )
    if spoiled := [str(step) for step, row in enumerate(history, 1) if row["overflowed"]]:
        remarks.append(
            f"Some points overflowed in iterations {', '.join(spoiled)}, whose err is inf."
        )
    write_posterior(job, result, [kept], first, history, best + 1, remarks)
