"""Two checks on the solution of `isde`: its chains on fresh noise, and its surrogate's gradient.

Every iteration reuses the same Wiener paths, so the multipliers and the surrogate can adapt to
them. With both frozen and other paths, the chains show the law that they really sample.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from klinfer.arrays import Array
from klinfer.homogenization.constraints import Constraints
from klinfer.homogenization.evaluator import Evaluator
from klinfer.jobs.job import Job
from klinfer.learning import isde
from klinfer.learning.blocks import chunk_blocks
from klinfer.learning.kde import Kde
from klinfer.storage import read_arrays
from klinfer.study.layout import learned_variables, reduction_of, training_set_of
from klinfer.study.moments import constraints_of, residual
from klinfer.study.steps.isde_steps import chain_ends, state_of

FRESH = 2**40  # added to the seed, it gives paths that no iteration or replicate has used
_PROBES = 60
_STEP = 0.03  # of the central differences: a twentieth of a kernel's width, far above rounding


def check_solution(job: Job) -> None:
    """Write the set that the solution's λ and surrogate give on fresh noise."""
    settings, stored = job.settings, read_arrays(job.input.reduction, "reduction")
    reduction, evaluator = reduction_of(stored), Evaluator(training_set_of(stored))
    step = int(read_arrays(job.input.posterior, "posterior", ["i_sol"])["i_sol"])
    previous = read_arrays(job.input.steps[step - 2], "iteration") if step > 1 else None

    def observe(eta: Array) -> dict[str, Array]:
        c_eff, residual = evaluator(reduction.coefficients(eta), threads=job.threads)
        return {"eta": eta, "c_eff": c_eff, "raw_residual": residual}

    with job.working():
        kde, blocks = Kde.fit(reduction.eta), chunk_blocks(settings["n_samples"])
        seed, state = settings["seed"] + FRESH, state_of(previous)
        eta = chain_ends(settings, state, seed, kde, blocks, threads=job.threads)["eta"]
        learned: dict[str, Any] = observe(eta)
        if previous is not None and previous["next_multipliers"].any():
            share = gradient_share(previous, eta, observe, constraints_of(settings))
            learned["gradient_share"], learned["gradient_share_error"] = share
    job.write(learned_variables(learned), "fresh set")


def gradient_share(
    previous: Mapping[str, Any],
    eta: Array,
    observe: Callable[[Array], Mapping[str, Array]],
    constraints: Constraints,
    surrogate: Any = None,
) -> tuple[float, float]:
    """Return how much of ∇(λ·h) the surrogate of the set `previous` recovers, and its error.

    The true gradient g comes from finite differences at the first of `eta` (n, ν). The share is the
    mean of ĝ·g / g·g, which is 1 for a perfect surrogate and 0 for one that is flat or unrelated.
    """
    points, dimension = eta[:_PROBES], eta.shape[1]
    shifted = points[:, None, None] + _STEP * np.array([np.eye(dimension), -np.eye(dimension)])
    seen = observe(shifted.reshape(-1, dimension))
    centre = previous["c_eff"].mean(axis=0)
    values = constraints.values(seen["c_eff"], residual(seen, previous), centre)
    ahead, behind = (values @ previous["next_multipliers"]).reshape(-1, 2, dimension).swapaxes(0, 1)
    true = (ahead - behind) / (2 * _STEP)
    surrogate = surrogate or isde.surrogate_of(state_of(previous).drift)
    _, used = surrogate.value_and_gradient(points)
    shares = (used * true).sum(axis=1) / (true**2).sum(axis=1)
    return float(shares.mean()), float(shares.std(ddof=1) / np.sqrt(len(shares)))
