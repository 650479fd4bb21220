"""The posterior file, which has the same form for both methods. docs/outputs.md describes it."""

from collections.abc import Sequence

import numpy as np

from klinfer.arrays import Array
from klinfer.homogenization import material
from klinfer.homogenization.constraints import mean_and_dispersion
from klinfer.homogenization.training_set import combined_controls
from klinfer.jobs.job import Job
from klinfer.learning.solving.result import Result
from klinfer.storage import Arrays, Variables, read_arrays
from klinfer.study.layout import MATRICES, NEWTON, PASCAL, delta_range, reduction_of
from klinfer.study.moments import constraints_of, residual

_SHOWN = 2  # of a verdict's messages, on the terminal


@np.errstate(all="ignore")
def step_summary(job: Job, learned: Arrays, weights: Array | None = None) -> dict[str, float]:
    """Return what the history records of one iteration or round. Overflow shows as inf."""
    c_eff = learned["c_eff"]
    err_mean, err_dispersion = constraints_of(job.settings).errors(c_eff, weights)
    summary = {
        "err": learned["err"].item(),
        "err_mean": err_mean,
        "err_dispersion": err_dispersion,
        "dispersion": mean_and_dispersion(c_eff, weights)[1],
        "residual_moment": np.average(residual(learned) ** 2, weights=weights),
    }
    return {name: value if np.isfinite(value) else np.inf for name, value in summary.items()}


def write_posterior(
    job: Job,
    result: Result,
    sets: Sequence[Arrays],
    prior_set: Arrays,
    history: Sequence[dict[str, float]],
    step: int,
    remarks: Sequence[str],
) -> None:
    """Write the points of `sets` with their `result`, which `step` reached, and print the verdict.

    `prior_set` is the chain's first set.
    """
    eta, c_eff = (np.concatenate([one[name] for one in sets]) for name in ("eta", "c_eff"))
    stored = read_arrays(job.input.reduction, "reduction", ["eta", "eigenvalues", "controls"])
    coefficients = reduction_of(stored).coefficients(eta)
    controls = combined_controls(coefficients, stored["controls"], delta_range(job.settings))
    bulk, shear, delta = material.parameters(controls)
    steps = np.arange(1, len(history) + 1)
    before_check = len(result.weights) - len(result.check_weights)
    posterior: Variables = {
        "weight": ("sample", result.weights),
        "check_weight": ("sample", np.pad(result.check_weights, (before_check, 0))),
        "multipliers": ("constraint", result.multipliers),
        "extrapolation": ((), result.extrapolation),
        "i_sol": ((), step),
        "converged": ((), int(result.converged)),
        "step": ("step", steps),
        "constraint": ("constraint", constraints_of(job.settings).names),
        "eta": (("sample", "mode"), eta),
        "c_eff": (MATRICES, c_eff, PASCAL),
        "residual": ("sample", np.concatenate([residual(one) for one in sets])),
        "bulk": ("sample", bulk, PASCAL),
        "shear": ("sample", shear, PASCAL),
        "delta": ("sample", delta),
        "capped": ((), np.count_nonzero(delta == material.DELTA_CAP)),
        "prior_residual": ("prior_sample", residual(prior_set)),
        "prior_errors": ("error_term", prior_set["prior_errors"]),
        "residual_scale": ((), prior_set["residual_scale"], NEWTON),
        "evaluations": ("step", steps * job.settings["n_samples"]),
    }
    posterior |= {name: ("step", [row[name] for row in history]) for name in history[0]}
    if result.multiplier_errors is not None:
        posterior["multiplier_errors"] = "constraint", result.multiplier_errors
        posterior["pareto_k"] = (), result.pareto_k
    messages = [*result.messages, *remarks]
    job.write(posterior, "posterior", messages="\n".join(messages))
    label = f"{job.wildcards.case} {job.settings['method']} N={job.settings['n_samples']}"
    verdict = "targets met" if result.converged else "UNCONVERGED"
    lines = [f"{label}: {verdict}, err {history[step - 1]['err']:.4g} at step {step}"]
    lines += messages[:_SHOWN]
    if rest := messages[_SHOWN:]:
        lines.append(f"The {len(messages)} messages are all in {job.log}")
    job.say("\n  ".join(lines))
    for message in rest:
        job.record(f"  {message}")
