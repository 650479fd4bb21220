"""The paper's algorithm as jobs: for each iteration, chunks that sample, and then an update."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from klinfer.arrays import Array
from klinfer.jobs.job import Job
from klinfer.learning import isde
from klinfer.learning.isde.chains import DRIFT, Isde, Iterations
from klinfer.learning.kde import Kde
from klinfer.learning.solving.solver import Blocks
from klinfer.storage import read_arrays
from klinfer.study.layout import learned_variables
from klinfer.study.moments import REFERENCES, Moments, references, residual, round_of
from klinfer.study.steps.chunks import evaluate_chunk, join_chunks, read_prior


def sample_chunk(job: Job) -> None:
    """Run a share of the chains with the previous iteration's λ, and evaluate their ends."""
    progress = job.progress(f"{_label(job)}, sampling")
    ends = partial(chain_ends, job.settings, _previous(job), job.settings["seed"])
    evaluate_chunk(job, _label(job), partial(ends, threads=job.threads, progress=progress))


def chain_ends(
    settings: Mapping[str, Any], state: Iterations, seed: int, kde: Kde, blocks: Blocks, **how: Any
) -> dict[str, Array]:
    """Return η and the marks of the chains that follow `state`. `how` goes to `run_chains`."""
    dynamics = isde.Dynamics(**settings["dynamics"])
    chains = isde.run_chains(kde, state.drift, dynamics, seed, blocks, **how)
    marks = {"changed_kernel": chains.moved, "unresolved": chains.unresolved}
    return {"eta": chains.ends} | {name: mark.astype(np.int8) for name, mark in marks.items()}


def update_multipliers(job: Job) -> None:
    """Write the iteration's set, its error and the next λ."""
    learned, alpha = join_chunks(job), job.settings["relaxation"]
    with job.working(), np.errstate(all="ignore"):
        solver = solver_of(read_prior(job), job.settings, (alpha, alpha, 1))
        learned |= recorded(solver.step(_previous(job), [round_of(learned)]))
        moment = np.mean(residual(learned) ** 2)
    learned["constraint"] = solver.constraints.problem.names
    job.write(learned_variables(learned), "iteration")
    line = f"{_label(job)}: err {learned['err']:.4g}, E{{ρ²}} {moment:.4g}"
    if learned["overflowed"]:
        line += f", {learned['overflowed']} points overflowed and are left out of the step"
    if stiff := np.count_nonzero(learned["unresolved"]):
        line += f", {stiff} chains too stiff for their step"
    job.say(line)


def solver_of(
    kde: Kde, settings: Mapping[str, Any], ramp: tuple[float, float, int] = (0, 0, 1)
) -> Isde:
    """Return the solver that a job's settings describe. Only a step needs the `ramp`."""
    return Isde(kde, Moments(settings, "isde"), isde.Dynamics(**settings["dynamics"]), ramp)


def recorded(state: Iterations) -> dict[str, Any]:
    """Return what an iteration's file holds of the state after it."""
    arrays = state.to_arrays()
    return (
        {name: arrays[name][1] for name in DRIFT}
        | {name: state.parameters[name] for name in (*REFERENCES, "overflowed")}
        | {"multipliers": state.round_multipliers[-1], "err": state.errors[-1]}
    )


def state_of(stored: Mapping[str, Any] | None) -> Iterations:
    """Return the state after a stored iteration. The history stays in the earlier files."""
    if stored is None:
        return Iterations()
    return replace(Iterations.from_arrays(stored), parameters=references(stored))


def _label(job: Job) -> str:
    return f"{job.wildcards.case} isde N={job.wildcards.n} iteration {job.wildcards.step}"


def _previous(job: Job) -> Iterations:
    paths = job.input.previous
    return state_of(read_arrays(paths[0], "iteration", [*DRIFT, *REFERENCES]) if paths else None)
