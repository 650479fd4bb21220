"""The solution of the paper's algorithm: the iteration of least error (Soize, section 5.9)."""

import numpy as np
import xarray as xr

from klinfer.learning.diagnosis import critical_ratio
from klinfer.storage import read_dataset
from klinfer.study.chunks import constraints_of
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

    missed = _missed_targets(job, solution)
    messages = (
        [f"Missed by more than sampling error explains: {', '.join(missed)}."] if missed else []
    )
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
        "converged": int(not missed),
    }
    write_posterior(job, [solution], first, history, xr.Dataset(results), messages)


def _missed_targets(job: Job, solution: xr.Dataset) -> list[str]:
    """The paper has no test of convergence, so use that of `importance`."""
    constraints, c_eff = constraints_of(job.settings), solution["c_eff"].to_numpy()
    residual = (solution["raw_residual"] / solution["residual_scale"]).to_numpy()
    values = constraints.values(c_eff, residual, c_eff.mean(axis=0))
    gaps = np.abs(values.mean(axis=0) - constraints.targets(c_eff.mean(axis=0)))
    # The noise of a mean, capped so that one stray chain cannot excuse a gap.
    spread = np.minimum(
        values.std(axis=0), 3 * np.ptp(np.percentile(values, [16, 84], axis=0), axis=0)
    )
    met = gaps <= critical_ratio(len(gaps)) * spread / np.sqrt(len(values))
    return [name for name, holds in zip(constraints.names, met, strict=True) if not holds]
