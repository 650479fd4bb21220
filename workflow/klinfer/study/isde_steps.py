"""One iteration of the paper's algorithm: chunks that sample and evaluate, then an update."""

import warnings

import numpy as np

from klinfer.arrays import Array
from klinfer.homogenization.constraints import total_error
from klinfer.learning import isde
from klinfer.learning.kde import Kde
from klinfer.storage import Arrays, read_arrays
from klinfer.study.chunks import constraints_of, evaluate_chunk, join_chunks, references
from klinfer.study.job import Job
from klinfer.study.layout import learned_variables

_STATE = ("next_multipliers", "eta", "potential")


def sample_chunk(job: Job) -> None:
    """Run a share of the chains with the previous iteration's λ, and evaluate their ends."""
    state, settings = _state(_previous(job)), job.settings

    def sample(kde: Kde, blocks: list[tuple[int, int]]) -> dict[str, Array]:
        with warnings.catch_warnings(record=True) as caught:
            eta, moved = isde.draw(
                kde,
                state,
                isde.Dynamics(**settings["dynamics"]),
                settings["seed"],
                blocks,
                threads=job.threads,
                progress=job.progress(f"{_label(job)}, sampling"),
            )
        for warning in caught:
            job.say(f"{_label(job)}: {warning.message}")
        return {"eta": eta, "changed_kernel": moved.astype(np.int8)}

    evaluate_chunk(job, _label(job), sample)


def update_multipliers(job: Job) -> None:
    """Write the iteration's set, its error and the next λ."""
    learned, previous = join_chunks(job), _previous(job)
    state, constraints = _state(previous), constraints_of(job.settings)
    eta, c_eff, raw = (learned[name] for name in ("eta", "c_eff", "raw_residual"))
    learned |= references(learned, previous, constraints)
    scale, first = learned["residual_scale"].item(), learned["prior_errors"]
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
    learned |= {
        "multipliers": state.multipliers if state else np.zeros(values.shape[1]),
        "next_multipliers": following.multipliers,
        "potential": following.potential,
        "err": error,
        "overflowed": overflowed,
        "constraint": constraints.names,
    }
    job.write(learned_variables(learned), "iteration")
    note = f", {overflowed} points overflowed and are left out of the step" if overflowed else ""
    job.say(f"{_label(job)}: err {error:.4g}, E{{ρ²}} {moment:.4g}{note}")


def _label(job: Job) -> str:
    return f"{job.wildcards.case} isde N={job.wildcards.n} iteration {job.wildcards.step}"


def _previous(job: Job) -> Arrays | None:
    names = [*_STATE, "residual_scale", "prior_errors"]
    return read_arrays(job.input.previous[0], "iteration", names) if job.input.previous else None


def _state(stored: Arrays | None) -> isde.State | None:
    return None if stored is None else isde.State(*(stored[name] for name in _STATE))
