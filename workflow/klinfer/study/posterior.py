"""The posterior file, which has the same form for both methods. docs/outputs.md describes it."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from klinfer.arrays import Array
from klinfer.homogenization import material
from klinfer.homogenization.training_set import combined_controls
from klinfer.storage import open_dataset
from klinfer.study.chunks import constraints_of
from klinfer.study.job import Job
from klinfer.study.layout import MATRICES, NEWTON, PASCAL, delta_range, reduction_of

_SHOWN = 2  # of a verdict's notes, on the terminal


@np.errstate(all="ignore")
def step_summary(job: Job, learned: xr.Dataset, weights: Array | None = None) -> dict[str, float]:
    """Return what the history records of one iteration or round. Overflow shows as inf."""
    c_eff = learned["c_eff"].to_numpy()
    mean = np.average(c_eff, axis=0, weights=weights)
    variance = np.average(((c_eff - mean) ** 2).sum(axis=(1, 2)), weights=weights)
    err_mean, err_dispersion = constraints_of(job.settings).errors(c_eff, weights)
    summary = {
        "err": learned["err"].item(),
        "err_mean": err_mean,
        "err_dispersion": err_dispersion,
        "dispersion": np.sqrt(variance) / np.linalg.norm(mean),
        "residual_moment": np.average(_residual(learned) ** 2, weights=weights),
    }
    return {name: value if np.isfinite(value) else np.inf for name, value in summary.items()}


def write_posterior(
    job: Job,
    sets: Sequence[xr.Dataset],
    prior_set: xr.Dataset,
    history: Sequence[dict[str, float]],
    results: xr.Dataset,
    messages: Sequence[str],
) -> None:
    """Write the points of `sets` with a method's `results`, and print the verdict.

    `prior_set` is the chain's first set. `results` holds at least weight, check_weight,
    multipliers, i_sol and converged.
    """
    eta, c_eff = (np.concatenate([one[name] for one in sets]) for name in ("eta", "c_eff"))
    with open_dataset(job.input.reduction, "reduction") as stored:
        coefficients, trained = (
            reduction_of(stored).coefficients(eta),
            stored["controls"].to_numpy(),
        )
    controls = combined_controls(coefficients, trained, delta_range(job.settings))
    bulk, shear, delta = material.parameters(controls)
    steps = np.arange(1, len(history) + 1)
    posterior = results.assign(
        eta=(("sample", "mode"), eta),
        c_eff=(MATRICES, c_eff, PASCAL),
        residual=("sample", np.concatenate([_residual(one) for one in sets])),
        bulk=("sample", bulk, PASCAL),
        shear=("sample", shear, PASCAL),
        delta=("sample", delta),
        capped=np.count_nonzero(delta == material.DELTA_CAP),
        prior_residual=("prior_sample", _residual(prior_set)),
        prior_errors=prior_set["prior_errors"].variable,
        residual_scale=((), prior_set["residual_scale"].item(), NEWTON),
        evaluations=("step", steps * job.settings["n_samples"]),
    )
    posterior = posterior.assign(
        {name: ("step", [row[name] for row in history]) for name in history[0]}
    )
    posterior = posterior.assign_coords(
        step=steps, constraint=list(constraints_of(job.settings).names)
    )
    job.write(posterior.assign_attrs(messages="\n".join(messages)), "posterior")
    label = f"{job.wildcards.case} {job.settings['method']} N={job.settings['n_samples']}"
    verdict = "targets met" if posterior["converged"] else "UNCONVERGED"
    step = posterior["i_sol"].item()
    lines = [f"{label}: {verdict}, err {history[step - 1]['err']:.4g} at step {step}"]
    lines += messages[:_SHOWN]
    if rest := messages[_SHOWN:]:
        lines.append(f"The {len(messages)} notes are all in {job.log}")
    job.say("\n  ".join(lines))
    for message in rest:
        job.record(f"  {message}")


def _residual(learned: xr.Dataset) -> Array:
    return (learned["raw_residual"] / learned["residual_scale"]).to_numpy()
