"""How the time and the memory of `infer` grow when N, N_d or n_x is ten times larger."""

import time
import tracemalloc
import warnings
from typing import Any

import numpy as np
import pandas as pd

from klinfer.library.inference import ConvergenceWarning, infer
from klinfer.storage import write_text
from klinfer.study.job import Job
from klinfer.study.provenance import machine

_ROUNDS = 3  # the same in every run, so that times compare


def measure_scaling(job: Job) -> None:
    """Time each usual problem of the settings, and then each of its sizes multiplied by ten."""
    records = []
    with job.working():
        for problem in job.settings["problems"]:
            method, usual = problem["method"], problem["sizes"]
            _measure(method, n_samples=200, n_d=10, n_x=3)  # loads and compiles
            for grown in (None, *usual):
                sizes = {name: size * (10 if name == grown else 1) for name, size in usual.items()}
                seconds, megabytes = _measure(method, **sizes)
                if grown is None:
                    base = seconds, megabytes
                cost = {"seconds": seconds, "megabytes": megabytes}
                cost |= {"time_ratio": seconds / base[0], "memory_ratio": megabytes / base[1]}
                records.append({"method": method} | sizes | cost)
                job.say(f"{method} {sizes}: {seconds:.2f} s, {megabytes:.0f} MB")
    table = pd.DataFrame(records).assign(machine=machine())
    write_text(table.to_csv(index=False, float_format="%.4g", lineterminator="\n"), job.output[0])


def _measure(method: str, n_samples: int, n_d: int, n_x: int) -> tuple[float, float]:
    """Return the processor time and the peak of allocated megabytes, training set excluded."""
    training = np.random.default_rng(0).gamma(3, size=(n_d, n_x))
    targets = training[:, :3].mean(axis=0) + 0.3 * training[:, :3].std(axis=0)
    options: dict[str, Any] = {"target_ess": np.finfo(float).max} if method == "importance" else {}
    options |= {"method": method, "n_samples": n_samples, "max_rounds": _ROUNDS}
    tracemalloc.start()
    start = time.process_time()
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        infer(training, lambda x: x[:, :3], targets, **options)
    seconds, peak = time.process_time() - start, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6
