"""What made a study's numbers: the code, the packages, the machine, the config and the cost."""

import os
import platform
import re
import subprocess
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path

import pandas as pd
import yaml

import klinfer
from klinfer.files import write_text
from klinfer.jobs.job import Job

_PACKAGES = (
    *("numpy", "scipy", "numba", "llvmlite", "pandas", "xarray", "netCDF4", "matplotlib"),
    *("snakemake", "dolfinx-solver-real", "fenics-dolfinx", "fenics-ffcx"),
)
_COST = re.compile(r"^cost: cpu_s=(\S+) work_s=(\S+) peak_mb=(\S+)$", re.MULTILINE)


def record_provenance(job: Job) -> None:
    """Write provenance.yaml and, if the rule asks for it, the table of run times."""
    installed = {package.name.casefold(): package.version for package in metadata.distributions()}
    record = {
        "written": datetime.now(UTC).isoformat(timespec="seconds"),
        "klinfer": klinfer.__version__,
        "git_commit": _commit(),
        "code_digests": job.settings["code_digests"],
        "python": platform.python_version(),
        "packages": {
            name: installed[name.casefold()] for name in _PACKAGES if name.casefold() in installed
        },
        "machine": machine(),
        "config": job.settings["config"],
    }
    write_text(yaml.safe_dump(record, sort_keys=False, allow_unicode=True), job.output.provenance)
    if hasattr(job.output, "run_times"):
        write_text(_run_times(job.log.parent), job.output.run_times)


def machine() -> str:
    """Describe the processor."""
    name, description = platform.processor(), Path("/proc/cpuinfo")
    if description.exists() and (
        found := re.search(r"model name\s*: (.*)", description.read_text())
    ):
        name = found[1]
    return f"{name}, {os.cpu_count()} cores, {platform.system()} {platform.machine()}"


def _commit() -> str:
    """The commit of the package's own checkout, never that of a project that it is installed in."""
    package = Path(klinfer.__file__).parent

    def git(*arguments: str) -> str:
        command = ["git", "-C", str(package), *arguments]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()

    try:
        git("ls-files", "--error-unmatch", "__init__.py")
        edited = git("status", "--porcelain", "--", "..", "../../Snakefile", "../../config")
        return git("rev-parse", "HEAD") + " with uncommitted changes" * bool(edited)
    except (OSError, subprocess.CalledProcessError):
        origin = next(iter(metadata.distributions(name="klinfer")), None)
        text = origin and origin.read_text("direct_url.json")
        found = re.search(r'"commit_id":\s*"(\w+)"', text or "")
        return found[1] if found else "none: not a git checkout"


def _run_times(logs: Path) -> str:
    """Total the last line of the logs, by rule."""
    rows = [
        (path.parent.name, *map(float, cost))
        for path in sorted(logs.glob("*/*.log"))
        for cost in _COST.findall(path.read_text(encoding="utf-8", errors="replace"))
    ]
    jobs = pd.DataFrame(rows, columns=["rule", "cpu", "work", "peak"])
    table = (
        pd.concat([jobs, jobs.assign(rule="total")])
        .groupby("rule", sort=False)
        .agg(
            jobs=("cpu", "size"),
            cpu_s=("cpu", "sum"),
            work_s=("work", "sum"),
            longest_cpu_s=("cpu", "max"),
            peak_mb=("peak", "max"),
        )
    )
    return table.to_csv(float_format="%.0f", lineterminator="\n")
