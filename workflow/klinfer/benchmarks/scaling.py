"""How the time and the memory of `infer` grow when N, N_d or n_x is ten times larger.

And what a second process gains, for an h that is expensive.
"""

import multiprocessing
import time
import tracemalloc
import warnings
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
import pandas as pd

from klinfer.arrays import Array
from klinfer.files import write_text
from klinfer.library.inference import ConvergenceWarning, infer
from klinfer.study.job import Job
from klinfer.study.reports.provenance import machine

_ROUNDS = 3  # the same in every run, so that times compare
_POINT_SECONDS = 0.005  # of processor time, in the expensive h
_TURNS = 3


def measure_scaling(job: Job) -> None:
    """Time each usual problem of the settings, and then each of its sizes multiplied by ten."""
    records = []
    with job.working():
        for problem in job.settings["problems"]:
            method, prior, usual = problem["method"], problem["prior"], problem["sizes"]
            _measure(method, prior, n_samples=200, n_d=10, n_x=3)  # loads and compiles
            for grown in (None, *usual):
                sizes = {name: size * (10 if name == grown else 1) for name, size in usual.items()}
                seconds, megabytes = _measure(method, prior, **sizes)
                if grown is None:
                    base = seconds, megabytes
                cost = {"seconds": seconds, "megabytes": megabytes}
                cost |= {"time_ratio": seconds / base[0], "memory_ratio": megabytes / base[1]}
                records.append({"method": method, "prior": prior} | sizes | cost)
                job.say(f"{method}, {prior} prior, {sizes}: {seconds:.2f} s, {megabytes:.0f} MB")
    for rows, path in ((records, job.output.scaling), (_workers(job), job.output.workers)):
        table = pd.DataFrame(rows).assign(machine=machine())
        write_text(table.to_csv(index=False, float_format="%.4g", lineterminator="\n"), path)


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


def _measure(method: str, prior: str, n_samples: int, n_d: int, n_x: int) -> tuple[float, float]:
    """Return the processor time and the peak of allocated megabytes, training set excluded."""
    training = np.random.default_rng(0).gamma(3, size=(n_d, n_x))
    targets = training[:, :3].mean(axis=0) + 0.3 * training[:, :3].std(axis=0)
    options: dict[str, Any] = {"target_ess": np.finfo(float).max} if method == "importance" else {}
    options |= {"method": method, "prior": prior, "n_samples": n_samples, "max_rounds": _ROUNDS}
    tracemalloc.start()
    start = time.process_time()
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        infer(training, lambda x: x[:, :3], targets, **options)
    seconds, peak = time.process_time() - start, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6
