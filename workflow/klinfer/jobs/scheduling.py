"""What any workflow of the package needs at its start: its folder, and some mends of Snakemake."""

import os
import shutil
import warnings
from pathlib import Path
from typing import Any

from klinfer.errors import KlinferError
from klinfer.jobs.fingerprint import PACKAGE


def workflow_root() -> Path:
    """Return the folder of the package's Snakefile: inside the installation, or the checkout."""
    for root in (PACKAGE / "_study", PACKAGE.parents[1]):
        if (root / "Snakefile").is_file():
            return root
    raise KlinferError(
        "this installation lacks the workflow.", "Install klinfer again.", place=PACKAGE
    )


def mend_job_states(root: Path) -> None:
    """Put filters before Slurm's sacct and squeue, so that the executor sees every job's end."""
    folder = root.resolve() / "workflow" / "profiles" / "slurm" / "bin"
    sacct = shutil.which("sacct")
    squeue = shutil.which("squeue")
    if sacct and squeue and Path(sacct).parent != folder:
        os.environ.setdefault("KLINFER_SACCT", sacct)
        os.environ.setdefault("KLINFER_SQUEUE", squeue)
        os.environ["PATH"] = os.pathsep.join([str(folder), os.environ["PATH"]])


def hide_warning_on_input_sizes() -> None:
    """Snakemake's default resources ask for the inputs' sizes too early, and again when needed.

    The first try leaves a coroutine behind, of which Python warns.
    """
    message = r"coroutine 'InputFiles\..*' was never awaited"
    warnings.filterwarnings("ignore", message, RuntimeWarning)


def spare_the_scheduler(workflow: Any) -> None:
    """Lift Snakemake's default limit of 100 jobs a second from a local run, where it cannot bind.

    Under any limit, each finished job leaves a timer that wakes the scheduler every second for as
    long as jobs wait, and hundreds of them take much of a core. No option turns the limit off.
    """
    limit = workflow.scheduling_settings.max_jobs_per_timespan
    if workflow.local_exec and limit and (limit.max_jobs, limit.timespan) == (100, 1):
        workflow.scheduler.job_rate_limiter = None
