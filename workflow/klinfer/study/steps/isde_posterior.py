"""The solution of the paper's algorithm: the iteration of least error (Soize, section 5.9)."""

from collections.abc import Mapping

import numpy as np

from klinfer.arrays import Array
from klinfer.homogenization.constraints import Constraints
from klinfer.learning.dual.dual import Problem
from klinfer.learning.isde import chains
from klinfer.learning.kde import Kde
from klinfer.learning.solving.result import Result
from klinfer.storage import Variables, read_arrays
from klinfer.study.job import Job
from klinfer.study.steps.chunks import constraints_of, read_prior
from klinfer.study.steps.posterior import step_summary, write_posterior


def conclude(job: Job) -> None:
    """Write set i_sol with the multipliers that generated it, and the history of the chain."""
    history = []
    for path in job.input.steps:
        learned = read_arrays(path, "iteration")
        extras = {
            "kernel_changes": learned["changed_kernel"].mean().item(),
            "overflowed": learned["overflowed"].item(),
        }
        history.append(step_summary(job, learned) | extras)
    best = int(np.argmin([row["err"] for row in history]))
    first, solution = (read_arrays(job.input.steps[index], "iteration") for index in (0, best))

    with job.working():
        result = judge_set(read_prior(job), solution, first, constraints_of(job.settings))
    messages = list(result.messages)
    if stiff := np.count_nonzero(solution.get("unresolved", 0)):  # older files lack it
        messages.append(
            f"{stiff} chains met a drift too stiff for their time step, even refined. Try a "
            "smaller isde.relaxation, or a larger isde.steps_per_period."
        )
    if spoiled := [str(step) for step, row in enumerate(history, 1) if row["overflowed"]]:
        messages.append(
            f"Some points overflowed in iterations {', '.join(spoiled)}, whose err is inf."
        )
    weights = ("sample", np.full(len(solution["eta"]), 1 / len(solution["eta"])))
    results: Variables = {
        "weight": weights,
        "check_weight": weights,
        "multipliers": ("constraint", solution["multipliers"]),
        "i_sol": ((), best + 1),
        "converged": ((), int(result.converged)),
        "extrapolation": ((), result.extrapolation),
    }
    write_posterior(job, [solution], first, history, results, messages)


def judge_set(
    kde: Kde, solution: Mapping[str, Array], first: Mapping[str, Array], constraints: Constraints
) -> Result:
    """Judge a set as `infer` does. As in the paper, the variance is about the set's own mean."""

    def values(learned: Mapping[str, Array]) -> Array:
        residual = learned["raw_residual"] / learned["residual_scale"]
        return constraints.values(learned["c_eff"], residual, learned["c_eff"].mean(axis=0))

    problem = Problem(constraints.targets(solution["c_eff"].mean(axis=0)), None, constraints.names)
    eta, multipliers = solution["eta"], solution["multipliers"]
    return chains.judge(kde, eta, values(solution), multipliers, problem, values(first))
