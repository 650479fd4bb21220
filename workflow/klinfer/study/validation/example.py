"""The example `specimen` of `klinfer calibrate`, as a job of the study."""

import os
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np

from klinfer.cli.exit_status import SUCCEEDED, UNCONVERGED
from klinfer.errors import ConvergenceWarning, KlinferError
from klinfer.jobs.job import Job
from klinfer.posterior.posterior import Posterior
from klinfer.study.validation.quantities import as_variables
from klinfer.study.validation.reported import reported

# For this step's digest, which `klinfer.jobs.fingerprint` explains: the command, its rules, its
# jobs, and what the example's model calls. A test compares both with what the processes import.
RUNS_ELSEWHERE = (
    "__main__",
    "jobs.calls",
    "jobs.launch",
    "jobs.scheduling",
    "calibration.problem.step_job",
    "calibration.problem.solve_job",
    "cli.calibrating.report",
    "homogenization.interface",
)
NEVER_IMPORTS = (
    "cli.fit",
    "cli.study",
    "learning.isde",
    "reading.training",
    "study.posterior_file",
)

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
        "cheap_calls": sum(len(np.load(path)["values"]) for path in results.glob("cheap/*/*.npz")),
    }
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        rows = reported(Posterior.load(results / "posterior.nc"), _GPA) | {("cost", 0): cost}
    job.write(as_variables(rows), "estimates")
