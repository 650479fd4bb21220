"""One iteration of the paper's algorithm: chunks that sample and evaluate, then an update."""

import numpy as np
import xarray as xr

from klinfer.arrays import Array
from klinfer.homogenization.constraints import total_error
from klinfer.learning import isde
from klinfer.learning.kde import Kde
from klinfer.storage import open_dataset
from klinfer.study.chunks import constraints_of, evaluate_chunk, join_chunks, references
from klinfer.study.job import Job


def sample_chunk(job: Job) -> None:
    """Run a share of the chains with the previous iteration's λ, and evaluate their ends."""
    state, settings = _state(_previous(job)), job.settings

    def sample(kde: Kde, blocks: list[tuple[int, int]]) -> dict[str, Array]:
        eta, moved = isde.draw(
            kde,
            state,
            isde.Dynamics(**settings["dynamics"]),
            settings["seed"],
            blocks,
            threads=job.threads,
            progress=job.progress(f"{_label(job)}, sampling"),
        )
        return {"eta": eta, "changed_kernel": moved.astype(np.int8)}

    evaluate_chunk(job, _label(job), sample)


def update_multipliers(job: Job) -> None:
    """Write the iteration's set, its error and the next λ."""
    learned, previous = join_chunks(job), _previous(job)
    state, constraints = _state(previous), constraints_of(job.settings)
    eta, c_eff, raw = (learned[name].to_numpy() for name in ("eta", "c_eff", "raw_residual"))
    learned = learned.assign(references(learned, previous, constraints))
    scale, first = learned["residual_scale"].item(), learned["prior_errors"].to_numpy()
    with job.working(), np.errstate(all="ignore"):
        # Points that overflowed would spoil the centre, and with it every other point's h.
        kept = isde.usable(constraints.values(c_eff, raw / scale, constraints.mean))
        centre = c_eff[kept].mean(axis=0) if kept.any() else constraints.mean
        values = constraints.values(c_eff, raw / scale, centre)
        following = isde.update(
            state, eta, values, constraints.targets(centre), job.settings["relaxation"]
        )
        moment = np.mean((raw / scale) ** 2)
    overflowed = np.count_nonzero(~kept)
    error = np.inf if overflowed else total_error(constraints.errors(c_eff), first)
    learned = learned.assign(
        multipliers=("constraint", state.multipliers if state else np.zeros(values.shape[1])),
        next_multipliers=("constraint", following.multipliers),
        potential=("sample", following.potential),
        err=error,
        overflowed=overflowed,
    )
    job.write(learned.assign_coords(constraint=list(constraints.names)), "iteration")
    note = f", {overflowed} points overflowed and are left out of the step" if overflowed else ""
    job.say(f"{_label(job)}: err {error:.4g}, E{{ρ²}} {moment:.4g}{note}")


def _label(job: Job) -> str:
    return f"{job.wildcards.case} isde N={job.wildcards.n} iteration {job.wildcards.step}"


def _previous(job: Job) -> xr.Dataset | None:
    if not job.input.previous:
        return None
    with open_dataset(job.input.previous[0], "iteration") as stored:
        return stored.drop_vars("c_eff").load()


def _state(stored: xr.Dataset | None) -> isde.State | None:
    if stored is None:
        return None
    return isde.State(
        *(stored[name].to_numpy() for name in ("next_multipliers", "eta", "potential"))
    )
