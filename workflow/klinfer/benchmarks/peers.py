"""klinfer beside the plain routes from a few solves to a posterior, each against brute force."""

import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.stats import qmc

from klinfer.arrays import Array
from klinfer.benchmarks.models import MODELS, Model
from klinfer.benchmarks.peer_records import (
    CALIBRATE,
    INPUTS,
    PROCESS,
    ROWS,
    TABLE,
    WAVY,
    write_records,
)
from klinfer.benchmarks.plain import from_unit, plain_process, require_scikit_learn, reweighted
from klinfer.calibration.calibrate import calibrate
from klinfer.errors import ConvergenceWarning, KlinferError
from klinfer.inference.fit import fit
from klinfer.jobs.job import Job
from klinfer.posterior.posterior import Posterior
from klinfer.study.reports.provenance import machine
from klinfer.targets.statistics import Mean, Statistic, Std

# For this step's digest, which `klinfer.jobs.fingerprint` explains.
NEVER_IMPORTS = (
    "learning.isde",
    "posterior.loading",
    "posterior.plotting",
    "posterior.writing",
    "reading.training",
)

LEVELS = 0.01, 0.5, 0.99
_SHIFT, _NARROWING = 0.8, 0.5  # of the output's standard deviation under the prior
_RESTARTS = 2


class Answer(NamedTuple):
    """A route's `points` (n, d + 1), the output last, and their `weights` (n,).

    With `log_base` (n,), the inputs stand for their true law. It is None where the route's points
    are no fresh sample of that law.
    """

    points: Array
    weights: Array
    met: bool
    log_base: Array | None = None


@dataclass(frozen=True)
class Benchmark:
    """A `model`, and the targets on its output's `mean` and `std`."""

    model: Model
    mean: float
    std: float

    @classmethod
    def of(cls, model: Model, prior: Array) -> Self:
        """Set the targets from a large sample (n, d) of the inputs."""
        output = model.function(**dict(zip(model.laws, prior.T, strict=True)))
        return cls(model, output.mean() + _SHIFT * output.std(), _NARROWING * output.std())

    @property
    def names(self) -> list[str]:
        """The inputs, and then the output."""
        return [*self.model.laws, self.model.output]

    @property
    def targets(self) -> list[Statistic]:
        """The targets, as klinfer takes them."""
        return [Mean(self.model.output, self.mean), Std(self.model.output, self.std)]

    def solved(self, inputs: Array) -> Array:
        """Return `inputs` (n, d) with the real model's output as a last column."""
        columns = dict(zip(self.model.laws, inputs.T, strict=True))
        return np.column_stack([inputs, self.model.function(**columns)])

    def tilted(self, points: Array, log_base: Array | None = None) -> Answer:
        """Reweight `points` (n, d + 1) to the targets."""
        scores = (points[:, -1] - self.mean) / self.std
        h = np.column_stack([scores, scores**2 - 1])
        return Answer(points, *reweighted(h, 0.0 if log_base is None else log_base), log_base)

    def brute_force(self, inputs: Array, log_base: Array | None = None) -> Array:
        """Return the `statistics` of the real model's posterior, on these `inputs` (n, d)."""
        answer = self.tilted(self.solved(inputs), log_base)
        if not answer.met:
            raise KlinferError(
                f"Brute force cannot meet the targets on {self.model.output} with "
                f"{len(inputs):,} points. Give it more points, or nearer targets."
            )
        return statistics(answer)


def statistics(answer: Answer) -> Array:
    """Return the inputs' means, their standard deviations, and the output's quantiles."""
    inputs, output, weights = answer.points[:, :-1], answer.points[:, -1], answer.weights
    means = weights @ inputs
    quantiles = np.quantile(output, LEVELS, weights=weights, method="inverted_cdf")
    return np.concatenate([means, np.sqrt(weights @ (inputs - means) ** 2), quantiles])


def sobol_inputs(model: Model, count: int, seed: int) -> Array:
    """Return scrambled Sobol points (count, d) of the inputs' law. `count` is a power of 2."""
    return from_unit(model.laws, qmc.Sobol(len(model.laws), bits=64, rng=seed).random(count))


def answer_of(posterior: Posterior, names: list[str], *, true_law: bool) -> Answer:
    """Return a posterior's points. Its weights are the base ones times exp(−λ·h)."""
    kept = posterior.weights > 0  # the others' base weights are lost to underflow
    points = np.column_stack([posterior.column(name) for name in names])[kept]
    weights = posterior.weights[kept]
    log_base = np.log(weights) + posterior.values[kept] @ posterior.multipliers
    return Answer(points, weights, posterior.converged, log_base if true_law else None)


def _by_process(benchmark: Benchmark, solves: Array, count: int, design: int) -> Answer:
    predict, laws = plain_process(solves[:, :-1], solves[:, -1], _RESTARTS), benchmark.model.laws
    inputs = from_unit(laws, np.random.default_rng([design, 1]).random((count, len(laws))))
    return benchmark.tilted(np.column_stack([inputs, predict(inputs)]), np.zeros(count))


def _timed(run: Callable[[], Any]) -> tuple[Any, float]:
    start = time.process_time()
    return run(), time.process_time() - start


def _runs(benchmark: Benchmark, count: int, design: int) -> Iterator[tuple[str, Any, float]]:
    """Yield each route, its `Answer` or `Posterior` from `count` solves, and its processor time."""
    laws, targets = benchmark.model.laws, benchmark.targets
    solves = benchmark.solved(
        from_unit(laws, qmc.LatinHypercube(len(laws), rng=design).random(count))
    )
    table = pd.DataFrame(solves, columns=benchmark.names)
    yield TABLE, *_timed(partial(fit, table, targets, seed=design))
    yield ROWS, *_timed(partial(benchmark.tilted, solves))
    emulated, seconds = _timed(partial(fit, table, targets, inputs=laws, seed=design))
    yield PROCESS, *_timed(partial(_by_process, benchmark, solves, emulated.evaluations, design))
    yield INPUTS, emulated, seconds
    placing = partial(calibrate, benchmark.model, laws, targets, solves=count, seed=design)
    yield CALIBRATE, *_timed(placing)


def compare(name: str, solves: int, designs: list[int], points: int) -> Iterator[dict[str, Any]]:
    """Yield a record for each design and route. Brute force has so many `points`."""
    model = MODELS[name]
    prior = sobol_inputs(model, points, 0)
    benchmark = Benchmark.of(model, prior)
    truth, width = benchmark.brute_force(prior), len(model.laws)
    stds = truth[width : 2 * width]
    units = np.r_[stds, stds, [benchmark.std] * len(LEVELS)] if name == WAVY else np.abs(truth)
    labels = [f"{kind} of {each}" for kind in ("mean", "std") for each in model.laws]
    labels += [f"{level:.0%} of {model.output}" for level in LEVELS]

    def worst(found: Array, exact: Array) -> float:
        return float(np.max(np.abs(found - exact) / units))

    own_error = worst(benchmark.brute_force(sobol_inputs(model, points, 1)), truth)
    for design in designs:
        for route, result, seconds in _runs(benchmark, solves, design):
            answer, warned, flagged = result, False, False
            if isinstance(result, Posterior):
                answer = answer_of(result, benchmark.names, true_law=route != TABLE)
                warned = bool(result.messages)
                flagged = bool(result.describe(LEVELS).attrs["flagged"])
            found, same = statistics(answer), np.full(len(truth), np.nan)
            if answer.log_base is not None:
                same = benchmark.brute_force(answer.points[:, :-1], answer.log_base)
            yield {
                **{"model": name, "solves": solves, "design": design, "route": route},
                "error": worst(found, truth),
                "worst": labels[np.argmax(np.abs(found - truth) / units)],
                "same_points_error": worst(found, same),
                "sampling_error": worst(same, truth),
                "brute_force_error": own_error,
                **{"points": len(answer.weights), "seconds": seconds},
                **{"warned": int(warned), "flagged": int(flagged), "missed": int(not answer.met)},
            }


def run_peers(job: Job) -> None:
    """Run every route on one model, with one number of solves."""
    require_scikit_learn()
    name, solves = job.wildcards.model, int(job.wildcards.solves)
    with job.working(), warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        list(compare("beam", 20, [0], 2**12))  # loads and compiles
        records = list(compare(name, solves, job.settings["designs"], job.settings["points"]))
    write_records(pd.DataFrame(records).assign(machine=machine()), job.output[0])
