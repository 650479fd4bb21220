"""How the time and the memory of `infer` grow when N, N_d or n_x is ten times larger.

Likewise for `fit` with ten times the targets, and with `inputs` for ten times the solves, inputs
or outputs.
And what a second process gains, for an h that is expensive.
"""

import multiprocessing
import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import qmc, uniform

from klinfer.arrays import Array
from klinfer.benchmarks.plain import from_unit, plain_process, require_scikit_learn, reweighted
from klinfer.errors import ConvergenceWarning
from klinfer.files import write_text
from klinfer.inference.fit import fit
from klinfer.inference.infer import infer
from klinfer.inference.targets_from import targets_from
from klinfer.jobs.job import Job
from klinfer.study.reports.provenance import machine
from klinfer.targets.statistics import Mean

_ROUNDS = 3  # the same in every run, so that times compare
_POINT_SECONDS = 0.005  # of processor time, in the expensive h
_TURNS = 3
_TARGETS = 40, 400
_CURVES, _MEASURED, _HARMONICS, _SHIFT = 100, 30, 12, 0.1
_EMULATED = {"solves": 200, "inputs": 10, "outputs": 5}
_LINE = (
    "{method}, {prior} prior, N = {n_samples}, N_d = {n_d}, n_x = {n_x}, {targets} targets: "
    "{seconds:.2f} s, {megabytes:.0f} MB"
)


def measure_scaling(job: Job) -> None:
    """Time each usual problem of the settings, and then each of its sizes multiplied by ten."""
    records: list[dict[str, Any]] = []
    require_scikit_learn()
    with job.working():
        for problem in job.settings["problems"]:
            method, prior, usual = problem["method"], problem["prior"], problem["sizes"]
            _measure(method, prior, n_samples=200, n_d=10, n_x=3)  # loads and compiles
            records += _compared(job, (_measure(method, prior, **each) for each in _grown(usual)))
        records += _emulated_records(job)
        records += _compared(job, map(_measure_targets, _TARGETS))
    for rows, path in ((records, job.output.scaling), (_workers(job), job.output.workers)):
        table = pd.DataFrame(rows).assign(machine=machine())
        write_text(table.to_csv(index=False, float_format="%.4g", lineterminator="\n"), path)


def _grown(usual: dict[str, int]) -> list[dict[str, int]]:
    """Return the usual sizes, and then each in turn multiplied by ten."""
    return [usual, *(usual | {name: 10 * size} for name, size in usual.items())]


def _compared(job: Job, records: Iterable[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    """Add the ratios of each record's cost to that of the first."""
    base: dict[str, Any] = {}
    for record in records:
        base = base or record
        job.say(_LINE.format(**record))
        yield record | {
            "time_ratio": record["seconds"] / base["seconds"],
            "memory_ratio": record["megabytes"] / base["megabytes"],
        }


def _workers(job: Job) -> list[dict[str, float]]:
    """Time one and two processes in turn, their start included."""
    training, records = np.random.default_rng(0).normal(size=(50, 3)), []
    for _ in range(_TURNS):
        seconds = []
        for count in (1, 2):
            start = time.perf_counter()
            with ProcessPoolExecutor(count, multiprocessing.get_context("fork")) as pool:
                infer(training, _expensive, [0.5], n_samples=500, executor=pool)
            seconds.append(time.perf_counter() - start)
        records.append({"one": seconds[0], "two": seconds[1], "ratio": seconds[0] / seconds[1]})
        job.say(f"two processes are {records[-1]['ratio']:.2f} times as fast as one")
    return records


def _expensive(points: Array) -> Array:
    end = time.process_time() + _POINT_SECONDS * len(points)
    while time.process_time() < end:
        pass
    return points[:, 0]


def _measure(method: str, prior: str, n_samples: int, n_d: int, n_x: int) -> dict[str, Any]:
    """Return the record of `infer` with three exact means."""
    training = np.random.default_rng(0).gamma(3, size=(n_d, n_x))
    targets = training[:, :3].mean(axis=0) + 0.3 * training[:, :3].std(axis=0)
    options: dict[str, Any] = {"target_ess": np.finfo(float).max} if method == "importance" else {}
    options |= {"method": method, "prior": prior, "n_samples": n_samples, "max_rounds": _ROUNDS}
    record = {"method": method, "prior": prior, "n_samples": n_samples, "n_d": n_d, "n_x": n_x}
    cost = _cost(lambda: infer(training, lambda x: x[:, :3], targets, **options))
    return record | {"targets": len(targets)} | cost


def _measure_targets(count: int) -> dict[str, Any]:
    """Return the record of `fit` with a soft mean and std at each point of a random curve."""
    orders, n_x = np.arange(_HARMONICS), count // 2
    amplitudes = np.random.default_rng(0).normal(size=(_CURVES + _MEASURED, _HARMONICS))
    curves = amplitudes / (orders + 1) @ np.cos(np.pi * np.outer(orders, np.linspace(0, 1, n_x)))
    targets = targets_from(curves[_CURVES:] + _SHIFT)
    options: dict[str, Any] = {"method": "importance", "prior": "paper", "n_samples": 10_000}
    cost = _cost(lambda: fit(curves[:_CURVES], targets, **options))
    return options | {"n_d": _CURVES, "n_x": n_x, "targets": len(targets)} | cost


class _Emulated:
    """A Latin hypercube of solves of a smooth model, and a raised mean for five of its outputs."""

    def __init__(self, solves: int, inputs: int, outputs: int) -> None:
        self.laws = {f"x{index}": uniform(-1, 2) for index in range(inputs)}
        self.x = from_unit(self.laws, qmc.LatinHypercube(inputs, rng=0).random(solves))
        # Each output has two directions of its own, along which the inputs vary by about 0.6.
        directions = np.random.default_rng(0).normal(size=(outputs, 2, inputs)) / np.sqrt(inputs)
        self.y = np.sin(self.x @ directions[:, 0].T) + (self.x @ directions[:, 1].T) ** 2 / 2
        aimed = self.y[:, : _EMULATED["outputs"]]
        self.means, self.stds = aimed.mean(axis=0) + 0.3 * aimed.std(axis=0), aimed.std(axis=0)

    def by_klinfer(self) -> int:
        """Fit with the default options, and return the number of points that it drew."""
        table = dict(zip(self.laws, self.x.T, strict=True))
        table |= {f"y{index}": column for index, column in enumerate(self.y.T)}
        targets = [Mean(f"y{index}", mean) for index, mean in enumerate(self.means)]
        return fit(table, targets, inputs=self.laws).evaluations

    def by_plain_processes(self, count: int) -> None:
        """Take the plain route with `count` points. With no restarts it is at its quickest."""
        points = from_unit(self.laws, np.random.default_rng(0).random((count, len(self.laws))))
        outputs = np.column_stack([plain_process(self.x, y, restarts=0)(points) for y in self.y.T])
        reweighted((outputs[:, : len(self.means)] - self.means) / self.stds)


def _emulated_records(job: Job) -> list[dict[str, Any]]:
    """Return the records of `fit` with `inputs`. The first has the plain route's time beside it."""
    usual, turns = _Emulated(**_EMULATED), []
    for _ in range(_TURNS):  # the best turn has nothing left to load
        start = time.process_time()
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            count = usual.by_klinfer()
        middle = time.process_time()
        usual.by_plain_processes(count)
        turns.append((middle - start, time.process_time() - middle))
    ours, plain = np.min(turns, axis=0)
    job.say(f"fit with inputs takes {ours:.2f} s, and the plain route {plain:.2f} s")
    first, *others = _compared(job, (_measure_emulated(**each) for each in _grown(_EMULATED)))
    return [first | {"plain_seconds": plain, "plain_ratio": ours / plain}, *others]


def _measure_emulated(solves: int, inputs: int, outputs: int) -> dict[str, Any]:
    """Return the record of `fit` with `inputs`."""
    problem = _Emulated(solves, inputs, outputs)
    record = {"method": "importance", "prior": "emulated", "n_samples": 10_000, "n_d": solves}
    sizes = {"n_x": inputs + outputs, "targets": len(problem.means), "inputs": inputs}
    return record | sizes | _cost(problem.by_klinfer)


def _cost(run: Callable[[], object]) -> dict[str, float]:
    """Return the processor time and the peak of allocated megabytes, training set excluded."""
    tracemalloc.start()
    start = time.process_time()
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        run()
    seconds, peak = time.process_time() - start, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return {"seconds": seconds, "megabytes": peak / 1e6}
