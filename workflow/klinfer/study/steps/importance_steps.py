"""`importance` as jobs: for each round, chunks that draw and evaluate, and then an update.

The chain has a fixed length. Once the solver is done, its remaining jobs write empty files.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from klinfer.arrays import Array
from klinfer.learning.importance.solver import Importance
from klinfer.learning.importance.state import State
from klinfer.learning.kde import Kde
from klinfer.storage import read_arrays
from klinfer.study.goals import Moments, constraints_of, references, round_of
from klinfer.study.job import Job
from klinfer.study.layout import learned_variables
from klinfer.study.steps.chunks import evaluate_chunk, join_chunks, read_prior
from klinfer.study.steps.posterior import step_summary, write_posterior

_STATE = "state_"  # the prefix of the solver's variables in a round's file


def sample_chunk(job: Job) -> None:
    """Draw a share of the round from the current proposal, and evaluate it."""
    if _is_done(job):
        job.write({}, "chunk")
        return
    state = state_of(read_arrays(job.input.previous[-1], "round")) if job.input.previous else None

    def sample(kde: Kde, blocks: list[tuple[int, int]]) -> dict[str, Array]:
        solver = solver_of(kde, job.settings)
        return {"eta": solver.draw(state or solver.start(), job.settings["seed"], blocks)}

    evaluate_chunk(job, _label(job), sample)


def update_multipliers(job: Job) -> None:
    """Write the round's points, its out-of-sample error and the solver's next state."""
    if _is_done(job):
        job.write(learned_variables({"done": 1}), "round")
        return
    earlier, learned = [read_arrays(path, "round") for path in job.input.previous], join_chunks(job)
    rounds = [round_of(each) for each in (*earlier, learned)]
    solver = solver_of(read_prior(job), job.settings, len(rounds) + job.settings["rounds_left"])
    before = state_of(earlier[-1]) if earlier else solver.start()
    with job.working():
        state = solver.step(before, rounds)
        learned["weight"] = solver.weights(state, rounds)
    learned |= {**state.frame, "err": state.errors[-1], "done": int(state.phase == "done")}
    arrays = {_STATE + name: value for name, value in replace(state, frame={}).to_arrays().items()}
    job.write(learned_variables(learned) | arrays, "round")
    role = " (independent check)" if before.phase == "check" else ""
    stage = f", {state.stages[-1]:.0%} of the way to the targets" if state.stages[-1] < 1 else ""
    job.say(f"{_label(job)}{role}: err {learned['err']:.4g}, pooled ESS {state.ess:.0f}{stage}")


def conclude(job: Job) -> None:
    """Write every round's points with their pooled weights, and the verdict of the last alone."""
    stored = [read_arrays(path, "round") for path in job.input.steps]
    stored = [learned for learned in stored if "eta" in learned]
    solver, state = solver_of(read_prior(job), job.settings), state_of(stored[-1])
    with job.working():
        result = solver.conclude(state, [round_of(learned) for learned in stored])
    history = [
        step_summary(job, learned, learned["weight"]) | {"pooled_ess": ess}
        for learned, ess in zip(stored, state.pooled_ess, strict=True)
    ]
    units = (
        f"Entries are in units of the target's norm, {constraints_of(job.settings).norm:.6g} Pa, "
        "and `variance` is the squared dispersion."
    )
    remarks = [] if result.converged else [units]
    write_posterior(job, result, stored, stored[0], history, len(stored), remarks)


def solver_of(kde: Kde, settings: Mapping[str, Any], max_rounds: int = 0) -> Importance:
    """Return the solver that a job's settings describe. Only a step needs `max_rounds`."""
    return Importance(kde, Moments(settings, "importance"), settings["target_ess"], max_rounds)


def state_of(stored: Mapping[str, Array]) -> State:
    """Return the solver's state after a round."""
    own = {name.removeprefix(_STATE): stored[name] for name in stored if name.startswith(_STATE)}
    return replace(State.from_arrays(own), frame=references(stored))


def _label(job: Job) -> str:
    return f"{job.wildcards.case} importance N={job.wildcards.n} round {job.wildcards.step}"


def _is_done(job: Job) -> bool:
    previous = job.input.previous
    return bool(previous and read_arrays(previous[-1], "round", ["done"])["done"])
