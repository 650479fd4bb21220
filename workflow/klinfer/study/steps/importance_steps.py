"""One round of `importance`: chunks that draw and evaluate, then an update.

The chain has a fixed length. Once the solver is done, its remaining jobs write empty files.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from klinfer.arrays import Array
from klinfer.homogenization.constraints import Constraints, total_error
from klinfer.learning import importance
from klinfer.learning.kde import Kde
from klinfer.storage import read_arrays
from klinfer.study.job import Job
from klinfer.study.layout import learned_variables
from klinfer.study.steps.chunks import (
    constraints_of,
    evaluate_chunk,
    join_chunks,
    read_prior,
    references,
)

_STATE = "state_"  # the prefix of the solver's variables in a round's file


def sample_chunk(job: Job) -> None:
    """Draw a share of the round from the current proposal, and evaluate it."""
    if _is_done(job):
        job.write({}, "chunk")
        return
    state = state_of(read_arrays(job.input.previous[-1], "round")) if job.input.previous else None

    def sample(kde: Kde, blocks: list[tuple[int, int]]) -> dict[str, Array]:
        current = state or importance.start(kde)
        return {"eta": importance.draw(kde, current, job.settings["seed"], blocks)}

    evaluate_chunk(job, _label(job), sample)


def update_multipliers(job: Job) -> None:
    """Write the round's points, its out-of-sample error and the solver's next state."""
    if _is_done(job):
        job.write(learned_variables({"done": 1}), "round")
        return
    kde, constraints = read_prior(job), constraints_of(job.settings)
    earlier = [read_arrays(path, "round") for path in job.input.previous]
    learned = join_chunks(job)
    learned |= references(learned, earlier[0] if earlier else None, constraints)
    before = state_of(earlier[-1]) if earlier else importance.start(kde)
    with job.working():
        rounds = rounds_of([*earlier, learned], constraints)
        state = importance.advance(
            kde,
            before,
            rounds,
            problem_of(job.settings),
            target_ess=job.settings["target_ess"],
            rounds_left=job.settings["rounds_left"],
        )
        weights = np.exp(importance.round_weights(kde, state, len(rounds), *rounds[-1]))
    error = total_error(constraints.errors(learned["c_eff"], weights), learned["prior_errors"])
    learned |= {"weight": weights, "err": error, "done": int(state.phase == "done")}
    solver = {_STATE + name: variable for name, variable in state.to_arrays().items()}
    job.write(learned_variables(learned) | solver, "round")
    role = " (independent check)" if before.phase == "check" else ""
    stage = f", {state.stages[-1]:.0%} of the way to the targets" if state.stages[-1] < 1 else ""
    job.say(f"{_label(job)}{role}: err {error:.4g}, pooled ESS {state.pooled_ess[-1]:.0f}{stage}")


def state_of(stored: Mapping[str, Array]) -> importance.State:
    """Return the solver's state after a round."""
    names = [name for name in stored if name.startswith(_STATE)]
    return importance.State.from_arrays({name.removeprefix(_STATE): stored[name] for name in names})


def rounds_of(
    stored: Sequence[Mapping[str, Array]], constraints: Constraints
) -> list[tuple[Array, Array]]:
    """Return η and h of each round. Centred on the target mean, h is the same function in all."""
    rounds = []
    for learned in stored:
        residual = learned["raw_residual"] / learned["residual_scale"]
        values = constraints.values(learned["c_eff"], residual, constraints.mean)
        rounds.append((learned["eta"], values))
    return rounds


def problem_of(settings: dict[str, Any]) -> importance.Problem:
    """Return the targets, with their uncertainty, that a job's settings describe."""
    constraints, target = constraints_of(settings), settings["target"]
    return importance.Problem(
        targets=constraints.targets(constraints.mean),
        uncertainty=constraints.uncertainty(
            target["mean_uncertainty"], target["dispersion_uncertainty"]
        ),
        names=constraints.names,
    )


def _label(job: Job) -> str:
    return f"{job.wildcards.case} importance N={job.wildcards.n} round {job.wildcards.step}"


def _is_done(job: Job) -> bool:
    previous = job.input.previous
    return bool(previous and read_arrays(previous[-1], "round", ["done"])["done"])
