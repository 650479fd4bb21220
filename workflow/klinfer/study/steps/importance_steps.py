"""`importance` as jobs: for each round, chunks that draw and evaluate, and then an update."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.jobs.job import Job
from klinfer.learning.importance.solver import Importance
from klinfer.learning.importance.state import State
from klinfer.learning.kde import Kde
from klinfer.storage import read_arrays
from klinfer.study.layout import learned_variables
from klinfer.study.moments import Moments, references, round_of
from klinfer.study.steps.chunks import evaluate_chunk, join_chunks, read_prior

_STATE = "state_"  # the prefix of the solver's variables in a round's file


def sample_chunk(job: Job) -> None:
    """Draw a share of the round from the current proposal, and evaluate it."""
    state = _previous(job)

    def sample(kde: Kde, blocks: list[tuple[int, int]]) -> dict[str, Array]:
        solver = solver_of(kde, job.settings)
        return {"eta": solver.draw(state or solver.start(), job.settings["seed"], blocks)}

    evaluate_chunk(job, _label(job), sample)


def update_multipliers(job: Job) -> None:
    """Write the round's points, its out-of-sample error and the solver's next state."""
    earlier, learned = [read_arrays(path, "round") for path in job.input.previous], join_chunks(job)
    rounds = [round_of(each) for each in (*earlier, learned)]
    solver = solver_of(read_prior(job), job.settings, len(rounds) + job.settings["rounds_left"])
    before = _previous(job) or solver.start()
    with job.working():
        state = solver.step(before, rounds)
        learned["weight"] = solver.weights(state, rounds)
    learned |= {**state.parameters, "err": state.errors[-1], "done": int(state.phase == "done")}
    arrays = {
        _STATE + name: value for name, value in replace(state, parameters={}).to_arrays().items()
    }
    job.write(learned_variables(learned) | arrays, "round")
    role = " (independent check)" if before.phase == "check" else ""
    stage = f", {state.stages[-1]:.0%} of the way to the targets" if state.stages[-1] < 1 else ""
    job.say(f"{_label(job)}{role}: err {learned['err']:.4g}, pooled ESS {state.ess:.0f}{stage}")


def solver_of(kde: Kde, settings: Mapping[str, Any], max_rounds: int = 0) -> Importance:
    """Return the solver that a job's settings describe. Only a step needs `max_rounds`."""
    return Importance(kde, Moments(settings, "importance"), settings["target_ess"], max_rounds)


def state_of(stored: Mapping[str, Array]) -> State:
    """Return the solver's state after a round."""
    own = {name.removeprefix(_STATE): stored[name] for name in stored if name.startswith(_STATE)}
    return replace(State.from_arrays(own), parameters=references(stored))


def _label(job: Job) -> str:
    return f"{job.wildcards.case} importance N={job.wildcards.n} round {job.wildcards.step}"


def _previous(job: Job) -> State | None:
    if not job.input.previous:
        return None
    stored = read_arrays(path := job.input.previous[-1], "round")
    if stored["done"]:
        raise InputError(f"{path}: is the last round, so no other follows. Ask for the posterior.")
    return state_of(stored)
