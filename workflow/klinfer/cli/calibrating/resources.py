"""What the job of a solve asks a machine or a cluster for."""

import io
import sys
from argparse import Namespace
from contextlib import redirect_stderr
from math import ceil
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from klinfer.calibration.problem.problem_file import ModelSection

_SPARE_MINUTES = 5  # for a job's start, and for copying the model's files


def with_cores_for(model: "ModelSection", arguments: list[str], options: Namespace) -> list[str]:
    """Return Snakemake's `arguments`, such that a solve gets its threads, or say that it cannot.

    Snakemake cuts a job's threads to its cores, on a cluster too. There, only a --cores that the
    user has typed is a limit, and a profile's is not.
    """
    if model.threads == 1 or "solve" in (options.set_threads or {}):
        return arguments
    from snakemake import cli

    typed_cores = cli.get_argument_parser().parse_args(arguments).cores
    with redirect_stderr(io.StringIO()):  # It names the profiles, and will again.
        _, with_profiles = cli.parse_args(arguments)
    is_local = with_profiles.executor in (None, "local")
    cores = with_profiles.cores or (with_profiles.jobs if is_local else None)
    if not is_local and typed_cores is None:
        cores = max(cores or 1, model.threads)
        arguments = ["--cores", str(cores), *arguments]

    limits = {"--cores": cores, "--max-threads": with_profiles.max_threads}
    flag = min(limits, key=lambda flag: limits[flag] or model.threads)
    granted = limits[flag] or model.threads
    if granted < model.threads:
        print(
            f"Warning: `threads` is {model.threads}, but a solve gets {granted}, which is all that "
            f"this run may use. Give {flag} {model.threads} where there are so many cores, or "
            "lower `threads`.",
            file=sys.stderr,
        )
    return arguments


def leave_memory_to_the_cluster() -> None:
    """Keep Snakemake from asking for 1 GB where neither `memory_mb` nor the user names an amount.

    It guesses from the size of a job's input files, which says nothing of a solver. No option
    turns the guess off.
    """
    from snakemake.resources import Resources

    Resources.DEFAULTS["full"].pop("mem", None)


def solve_resources(model: "ModelSection") -> dict[str, int]:
    """Return what a solve's job asks a cluster for."""
    resources = {}
    if model.memory_mb:
        resources["mem_mb"] = model.memory_mb
    if model.timeout:
        timeouts = 1 + model.retries
        if ":" in (model.outputs or ""):  # a reader of the outputs has a timeout of its own
            timeouts *= 2
        resources["runtime"] = ceil(timeouts * model.timeout / 60) + _SPARE_MINUTES
    return resources
