"""One iteration of the paper's algorithm: chunks that sample and evaluate, then an update."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from klinfer.arrays import Array
from klinfer.homogenization.constraints import Constraints, total_error
from klinfer.learning import isde
from klinfer.learning.kde import Kde
from klinfer.storage import Arrays, read_arrays
from klinfer.study.job import Job
from klinfer.study.layout import learned_variables
from klinfer.study.steps.chunks import constraints_of, evaluate_chunk, join_chunks, references

_STATE = ("next_multipliers", "eta", "potential")


def sample_chunk(job: Job) -> None:
    """Run a share of the chains with the previous iteration's λ, and evaluate their ends."""
    state, settings = state_of(_previous(job)), job.settings

    def sample(kde: Kde, blocks: list[tuple[int, int]]) -> dict[str, Array]:
        chains = isde.run_chains(
            kde,
            state,
            isde.Dynamics(**settings["dynamics"]),
            settings["seed"],
            blocks,
            threads=job.threads,
            progress=job.progress(f"{_label(job)}, sampling"),
        )
        marks = {"changed_kernel": chains.moved, "unresolved": chains.unresolved}
        return {"eta": chains.ends} | {name: mark.astype(np.int8) for name, mark in marks.items()}

    evaluate_chunk(job, _label(job), sample)


def update_multipliers(job: Job) -> None:
    """Write the iteration's set, its error and the next λ."""
    learned, previous = join_chunks(job), _previous(job)
    with job.working(), np.errstate(all="ignore"):
        constraints = constraints_of(job.settings)
        learned = completed(learned, previous, constraints, job.settings["relaxation"])
        moment = np.mean((learned["raw_residual"] / learned["residual_scale"]) ** 2)
    job.write(learned_variables(learned), "iteration")
    line = f"{_label(job)}: err {learned['err']:.4g}, E{{ρ²}} {moment:.4g}"
    if learned["overflowed"]:
        line += f", {learned['overflowed']} points overflowed and are left out of the step"
    if stiff := np.count_nonzero(learned["unresolved"]):
        line += f", {stiff} chains too stiff for their step"
    job.say(line)


@np.errstate(all="ignore")
def completed(
    learned: dict[str, Any],
    previous: Mapping[str, Any] | None,
    constraints: Constraints,
    relaxation: float,
) -> dict[str, Any]:
    """Return the set that follows `previous`, with its error and its relaxed Newton step."""
    state, learned = state_of(previous), learned | references(learned, previous, constraints)
    c_eff, residual = learned["c_eff"], learned["raw_residual"] / learned["residual_scale"]
    # Points that overflowed would spoil the centre, and with it every other point's h.
    kept = isde.usable(constraints.values(c_eff, residual, constraints.mean))
    centre = c_eff[kept].mean(axis=0) if kept.any() else constraints.mean
    values = constraints.values(c_eff, residual, centre)
    following = isde.update(state, learned["eta"], values, constraints.targets(centre), relaxation)
    error = (
        total_error(constraints.errors(c_eff), learned["prior_errors"]) if kept.all() else np.inf
    )
    return learned | {
        "multipliers": state.multipliers if state else np.zeros(values.shape[1]),
        "next_multipliers": following.multipliers,
        "potential": following.potential,
        "err": error,
        "overflowed": np.count_nonzero(~kept),
        "constraint": constraints.names,
    }


def _label(job: Job) -> str:
    return f"{job.wildcards.case} isde N={job.wildcards.n} iteration {job.wildcards.step}"


def _previous(job: Job) -> Arrays | None:
    names = [*_STATE, "residual_scale", "prior_errors"]
    return read_arrays(job.input.previous[0], "iteration", names) if job.input.previous else None


def state_of(stored: Mapping[str, Any] | None) -> isde.State | None:
    """Return what the iteration after a stored one starts from."""
    return None if stored is None else isde.State(*(stored[name] for name in _STATE))
