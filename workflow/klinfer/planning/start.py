"""From Snakemake's state to a plan, at the top of the Snakefile."""

import os
import shutil
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from klinfer import __version__
from klinfer.errors import KlinferError
from klinfer.planning import handover
from klinfer.planning.config.validation import Sources, validate
from klinfer.planning.config.yaml_files import key_lines
from klinfer.planning.jobs.fingerprint import PACKAGE
from klinfer.planning.jobs.pinning import Pins
from klinfer.planning.plan import Plan
from klinfer.planning.steps import STEPS

T = TypeVar("T")

_DEFAULT = Path("config/config.yaml")


def study_root() -> Path:
    """Return the folder of the package's Snakefile: inside the installation, or the checkout."""
    for root in (PACKAGE / "_study", PACKAGE.parents[1]):
        if (root / "Snakefile").is_file():
            return root
    raise KlinferError(f"{PACKAGE}: this installation lacks the workflow. Install klinfer again.")


def root_for_module(address: str, init_file: str) -> Path:
    """Return the installed workflow, which stands in for a Snakefile that was fetched by URL.

    `init_file` is a copy of the package's __init__.py at that address.
    """
    if f'__version__ = "{__version__}"' not in Path(init_file).read_text(encoding="utf-8"):
        sys.exit(
            f"{address} belongs to another version than the installed klinfer, {__version__}, "
            "whose rules and code would run. Install klinfer from the same tag or commit."
        )
    return _or_exit(study_root)


def default_config(root: Path) -> str:
    """Return the working folder's config/config.yaml, or else the one beside the Snakefile."""
    path = _DEFAULT if _DEFAULT.exists() else root / _DEFAULT
    _or_exit(lambda: key_lines(path))
    return str(path)


def plan_study(workflow: Any, config: dict[str, Any], root: Path) -> Plan:
    """Validate the config and the target matrices, or exit with a message."""
    sys.setrecursionlimit(max(sys.getrecursionlimit(), 50_000))  # Snakemake's DAG builder recurses
    if not workflow.is_main_process:
        return _or_exit(lambda: handover.receive(workflow, root), "The job cannot start.")
    _or_exit(lambda: Pins.of(STEPS), "The code cannot be read.")

    def build() -> Plan:
        given = workflow.config_settings
        files = [*workflow.configfiles[-1:], *given.configfiles]
        sources = Sources(files, given.config, given.config_args or ())
        return Plan.checked(validate(config, sources), sources, root)

    plan = _or_exit(build)
    _or_exit(lambda: handover.offer(workflow, plan), "The plan cannot be stored.")
    mend_sacct(root)
    if idle := [case for case in plan.config.cases if case not in plan.config.run_cases]:
        print(f"Not in run_cases, so not run: {', '.join(idle)}", file=sys.stderr)
    return plan


def mend_sacct(root: Path) -> None:
    """Put a filter before Slurm's sacct, so that the executor plugin sees cancelled jobs."""
    folder = root.resolve() / "workflow" / "profiles" / "slurm" / "bin"
    found = shutil.which("sacct")
    if found and Path(found).parent != folder:
        os.environ.setdefault("KLINFER_SACCT", found)
        os.environ["PATH"] = os.pathsep.join([str(folder), os.environ["PATH"]])


def spare_the_scheduler(workflow: Any) -> None:
    """Lift Snakemake's default limit of 100 jobs a second from a local run, where it cannot bind.

    Under any limit, each finished job leaves a timer that wakes the scheduler every second for as
    long as jobs wait, and hundreds of them take much of a core. No option turns the limit off.
    """
    limit = workflow.scheduling_settings.max_jobs_per_timespan
    if workflow.local_exec and limit and (limit.max_jobs, limit.timespan) == (100, 1):
        workflow.scheduler.job_rate_limiter = None


def _or_exit(action: Callable[[], T], heading: str = "The configuration cannot be used.") -> T:
    """Stop with the message of a failure. Snakemake would wrap an exception in a traceback."""
    try:
        return action()
    except KlinferError as error:
        sys.exit(f"{heading}\n{error}")
