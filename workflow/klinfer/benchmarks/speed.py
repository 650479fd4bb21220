"""Speed, as ratios of times that are measured in turn within one job."""

import time
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from klinfer.files import write_text
from klinfer.homogenization.evaluator import Evaluator
from klinfer.homogenization.fem import elastic_box
from klinfer.jobs.job import Job
from klinfer.learning import isde
from klinfer.learning.blocks import BLOCK, chunk_blocks
from klinfer.learning.isde.surrogate import Surrogate
from klinfer.learning.kde import Kde
from klinfer.native import peak
from klinfer.storage import read_arrays
from klinfer.study.case import Case
from klinfer.study.reports.provenance import machine

_REPEATS = 3
_POINTS = 256
_PEAK_ROUNDS = 10**8


class Row(NamedTuple):
    """A line of benchmarks.csv. `difference` is between the two routes' results, relative.

    The evaluator's rows also set its float32 rate against the measured peak of one core.
    """

    benchmark: str
    seconds: float
    reference: str
    reference_seconds: float
    difference: float = np.nan
    gflops: float = np.nan
    peak_gflops: float = np.nan
    share_of_peak: float = np.nan


def run_benchmarks(job: Job) -> None:
    """Time the evaluator in each case, and the drift, the threads and a solve in the first."""
    records: list[dict[str, Any]] = []
    with job.working():
        for name, path in zip(job.settings["cases"], job.input, strict=True):
            case = Case(read_arrays(path, "reduction"))
            for row in _measure(case, job, everything=not records):
                ratio = row.reference_seconds / row.seconds
                job.say(f"{name}: {row.benchmark}: {ratio:.3g} times the rate of {row.reference}")
                if np.isfinite(row.share_of_peak):
                    job.say(f"{name}: {row.benchmark}: {row.share_of_peak:.0%} of one core's peak")
                records.append({"case": name, "ratio": ratio, **row._asdict()})
    table = pd.DataFrame(records).assign(machine=machine())
    write_text(table.to_csv(index=False, float_format="%.4g", lineterminator="\n"), job.output[0])


def _measure(case: Case, job: Job, *, everything: bool) -> Iterator[Row]:
    kde, blocks = Kde.fit(case.eta), chunk_blocks(max(job.settings["n_samples"], _POINTS))
    eta, _ = isde.draw(kde, None, isde.Dynamics(), job.settings["seed"], blocks)
    points, evaluator = case.coefficients(eta[:_POINTS]), Evaluator(case.training)
    yield _evaluator(case, evaluator, points)
    if not everything:
        return
    yield _drift(kde, eta, job.settings["seed"] + 1)
    if job.threads > 1:
        many = np.tile(points, (2, 1))
        two, one = _best(lambda: evaluator(many, threads=2), lambda: evaluator(many))
        yield Row("evaluator on two cores", two / len(many), "one core", one / len(many))
    else:
        job.say("Two cores are not timed against one: this job has one. Give --cores 2.")
    box, stiffness = elastic_box(case.training.field.grid), case.training.stiffness_at(points[0])
    ours, plain = _best(lambda: box.solve(stiffness), lambda: box.solve_plainly(stiffness))
    difference = _distance(box.solve(stiffness)[0], box.solve_plainly(stiffness))
    yield Row("training solve", ours, "six LinearProblem solves", plain, difference)


def _evaluator(case: Case, evaluator: Evaluator, points: Any) -> Row:
    box = elastic_box(case.training.field.grid)
    expected: list[tuple[Any, float]] = []

    def plain() -> None:
        point = points[len(expected)]
        stiffness = case.training.stiffness_at(point, interpolate=False)
        expected.append(box.observe(stiffness, case.training.fluctuation_at(point)))

    fused, reference, bare = _best(
        lambda: evaluator(points), plain, lambda: peak.multiply_and_add(_PEAK_ROUNDS)
    )
    rate = evaluator.flops(points) * len(points) / fused / 1e9
    limit = peak.FLOPS_PER_ROUND * _PEAK_ROUNDS / bare / 1e9
    found = zip(*evaluator(points[:_REPEATS]), strict=True)
    difference = max(map(_distance, chain(*found), chain(*expected)))
    name, each = "SciPy quantiles and DOLFINx assembly", fused / len(points)
    return Row("evaluator", each, name, reference, difference, rate, limit, rate / limit)


def _drift(kde: Kde, eta: Any, seed: int) -> Row:
    """The drift of one chain in one step, at the ends of other chains than those of the set."""
    surrogate = Surrogate(eta, (eta**2).sum(axis=1), 23)
    points, _ = isde.draw(kde, None, isde.Dynamics(), seed, chunk_blocks(8 * BLOCK))

    def added(route: Callable[[Any], Any]) -> Any:
        return np.concatenate([route(block)[1] for block in np.split(points, 8)])

    ours, dense = _best(
        lambda: kde.score(points) - added(surrogate.value_and_gradient),
        lambda: kde.score(points) - added(surrogate.dense),
    )
    difference = _distance(added(surrogate.value_and_gradient), added(surrogate.dense))
    name, count = f"drift at N = {len(eta)}", len(points)
    return Row(name, ours / count, "the dense formula in float64", dense / count, difference)


def _best(*routes: Callable[[], Any]) -> list[float]:
    """Return the least wall time of each route. They take turns, so all meet the same machine."""
    times = np.empty((_REPEATS, len(routes)))
    for repeat, index in np.ndindex(times.shape):
        start = time.perf_counter()
        routes[index]()
        times[repeat, index] = time.perf_counter() - start
    return times.min(axis=0).tolist()


def _distance(ours: Any, theirs: Any) -> float:
    return float(np.linalg.norm(ours - theirs) / np.linalg.norm(theirs))
