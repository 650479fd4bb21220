"""The example `specimen` of `klinfer calibrate`, beside the study's own posteriors."""

import os
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np

from klinfer.calibration import round_job  # noqa: F401  (so that this step's digest covers it)
from klinfer.cli.exit_status import SUCCEEDED, UNCONVERGED
from klinfer.errors import ConvergenceWarning, KlinferError
from klinfer.jobs.job import Job
from klinfer.posterior.posterior import Posterior
from klinfer.storage import read_arrays
from klinfer.study.validation.quantities import as_variables, untargeted
from klinfer.study.validation.reported import CONTROLS, reported

_GPA = 1e9


def calibrate_example(job: Job) -> None:
    """Run the command as a user would. Write its quantities, its check solves and its cost."""
    folder, start = Path(job.output.folder), time.monotonic()
    command = [sys.executable, "-m", "klinfer", "calibrate", job.input.problem]
    done = subprocess.run(
        [*command, "--directory", str(folder), "--cores", str(job.threads)],
        env={name: value for name, value in os.environ.items() if name != "SNAKEMAKE_PROFILE"},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        check=False,
    )
    job.record(done.stdout)
    if done.returncode not in (SUCCEEDED, UNCONVERGED):
        raise KlinferError(f"{job.input.problem}: `klinfer calibrate` failed. See {job.log}.")
    times, results = os.times(), folder / "results" / job.wildcards.case
    cost = {
        "wall_s": time.monotonic() - start,
        "cpu_s": times.children_user + times.children_system,
        "cheap_calls": sum(len(np.load(path)) for path in results.glob("cheap/*/*.npy")),
    }
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        rows = reported(Posterior.load(results / "posterior.nc"), _GPA) | {("cost", 0): cost}
    job.write(as_variables(rows), "estimates")


def describe_study(job: Job) -> None:
    """Write the same quantities for each of the study's posteriors of a case."""
    rows = {}
    for method, path in zip(job.settings["methods"], job.input, strict=True):
        stored = read_arrays(path, "posterior")
        controls = np.log([stored[name] for name in CONTROLS]).T
        numbers = untargeted(controls, stored["c_eff"], stored["weight"])
        rows[method, 0] = numbers | {"converged": float(stored["converged"])}
    job.write(as_variables(rows), "estimates")
