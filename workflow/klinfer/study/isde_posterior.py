"""The solution of the paper's algorithm: the iteration of least error (Soize, section 5.9)."""

import numpy as np
import xarray as xr

from klinfer.learning import chains
from klinfer.learning.dual import Problem
from klinfer.learning.result import Result
from klinfer.storage import read_dataset
from klinfer.study.chunks import constraints_of, read_prior
from klinfer.study.job import Job
from klinfer.study.posterior import step_summary, write_posterior


def conclude(job: Job) -> None:
    """Write set i_sol with the multipliers that generated it, and the history of the chain."""
    history = []
    for path in job.input.steps:
        learned = read_dataset(path, "iteration")
        extras = {
            "kernel_changes": learned["changed_kernel"].mean().item(),
            "overflowed": learned["overflowed"].item(),
        }
        history.append(step_summary(job, learned) | extras)
    best = int(np.argmin([row["err"] for row in history]))
    first, solution = (read_dataset(job.input.steps[index], "iteration") for index in (0, best))

    result = _judge(job, solution, first)
    messages = list(result.messages)
    if spoiled := [str(step) for step, row in enumerate(history, 1) if row["overflowed"]]:
        messages.append(
            f"Some points overflowed in iterations {', '.join(spoiled)}, whose err is inf."
        )
    weights = ("sample", np.full(solution.sizes["sample"], 1 / solution.sizes["sample"]))
    results = {
        "weight": weights,
        "check_weight": weights,
        "multipliers": ("constraint", solution["multipliers"].to_numpy()),
        "i_sol": best + 1,
        "converged": int(result.converged),
        "extrapolation": result.extrapolation,
    }
    write_posterior(job, [solution], first, history, xr.Dataset(results), messages)


def _judge(job: Job, solution: xr.Dataset, first: xr.Dataset) -> Result:
    """Judge a set as `infer` does. As in the paper, the variance is about the set's own mean."""
    constraints = constraints_of(job.settings)
    centre = solution["c_eff"].to_numpy().mean(axis=0)
    values, prior_values = (
        constraints.values(
            c_eff := learned["c_eff"].to_numpy(),
            (learned["raw_residual"] / learned["residual_scale"]).to_numpy(),
            c_eff.mean(axis=0),
        )
        for learned in (solution, first)
    )
    problem = Problem(constraints.targets(centre), None, constraints.names)
    eta, multipliers = (solution[name].to_numpy() for name in ("eta", "multipliers"))
    with job.working():
        return chains.judge(read_prior(job), eta, values, multipliers, problem, prior_values)
