"""`klinfer calibrate`: check a problem file, plan a run, and start Snakemake on its rules."""

import fcntl
import json
import os
import shutil
import sys
import uuid
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import asdict, dataclass
from math import ceil
from pathlib import Path
from typing import TYPE_CHECKING

from klinfer.cli import exit_status
from klinfer.cli.launching import copy_out, run_snakemake, runs_jobs, snakemake_arguments
from klinfer.errors import InputError, KlinferError, suggestion
from klinfer.files import write_text
from klinfer.messages import worded

if TYPE_CHECKING:  # help, an example and a wrong argument are answered without NumPy
    from klinfer.calibration.problem_file import LoadedProblem, ModelSection, ProblemFile
    from klinfer.calibration.step import Calibration
    from klinfer.jobs.pinning import Pins

_HELP = """\
usage: klinfer calibrate PROBLEM.yaml [Snakemake's options]
       klinfer calibrate --example NAME

Run your model at a few points, and learn the law that has the statistics that you measured.
Results go to results/<name>/, beside the problem file. Finished solves are never run again.

  --example NAME          copy an example to the folder NAME, and stop: `oscillator` is a
                          Python function, `bracket` needs CalculiX, and `specimen` DOLFINx

Every other argument is Snakemake's (see `snakemake --help`). The usual ones:
  --cores N               use at most N cores, in place of all
  --profile slurm         submit each solve to Slurm
  --config KEY=VALUE ...  override the file, as in solves=80 model.retries=2
  --directory FOLDER      put results/ there
  --dry-run               check the problem, and stop

The exit status is 0 if every target is met, 3 if not, and 1 after an error.
"""
_STEPS = {
    "take_step": "calibration.step_job:take_step",
    "solve": "calibration.solve_job:solve",
    "write_results": "cli.calibration_report:write_results",
}
_RUNS = "jobs"  # within the results, with a folder for the files that order a run's jobs
_SPARE_MINUTES = 5  # for a job's start, and for copying the model's files


@dataclass(frozen=True)
class _Plan:
    """A run of a checked problem.

    Attributes:
        for_rules: What workflow/calibration.smk reads from plan.json.
        digest: Changes with all that decides the results.
        results: Their folder.
        is_solved: Whether every solve of the budget is finished.
    """

    for_rules: dict[str, object]
    digest: str
    results: Path
    is_solved: bool


def run(arguments: list[str]) -> int:
    """Run the command, and return its exit status."""
    if {"-h", "--help"} & set(arguments):
        print(_HELP, end="")
        return exit_status.SUCCEEDED
    from klinfer.jobs.scheduling import workflow_root

    first, *others = arguments or [""]
    flag, _, example = first.partition("=")
    if flag == "--example":
        _copy_example(" ".join([example, *others]).strip(), workflow_root() / "examples")
        return exit_status.SUCCEEDED
    if not first or first.startswith("-"):
        raise InputError(
            "calibrate needs a problem file as its first argument.",
            "To get one, run `klinfer calibrate --example oscillator`.",
        )
    return _calibrate(Path(first), others, workflow_root())


def _calibrate(path: Path, arguments: list[str], root: Path) -> int:
    from klinfer.jobs.scheduling import mend_sacct

    arguments, options = snakemake_arguments(arguments, root, "workflow/calibration.smk")
    if options.configfile:
        raise InputError(
            "the problem file is the only one.", "Edit it, or use --config.", key="--configfile"
        )
    directory = Path(options.directory or path.parent).absolute()
    plan = _plan(path, options, directory)
    with _sole_use(plan.results) if runs_jobs(options) else nullcontext():
        folder = _run_folder(plan)
        if runs_jobs(options):
            _remove_other_runs(folder)
        write_text(json.dumps(plan.for_rules), folder / "plan.json")
        os.environ["KLINFER_RUN"] = str(folder.relative_to(directory))
        mend_sacct(root)
        # Snakemake's own lock would outlive a kill.
        status = run_snakemake([*arguments, "--directory", str(directory), "--nolock"])
        if status != exit_status.SUCCEEDED or not runs_jobs(options):
            return status
        return _print_ending(folder)


def _plan(path: Path, options: Namespace, directory: Path) -> _Plan:
    """Check the problem file and all that it names, and say how far the solves have come."""
    from snakemake.cli import parse_config

    from klinfer.calibration.file_terms import in_file_terms, in_problem_file
    from klinfer.calibration.problem_file import read_problem
    from klinfer.jobs.fingerprint import short_hash
    from klinfer.jobs.pinning import Pins
    from klinfer.settings.validation import Sources

    overrides = parse_config(options.config)
    sources = Sources([path], overrides, options.config or ())
    problem = read_problem(path, sources, overrides)
    base = path.parent.absolute()
    results = directory / "results" / problem.name
    try:
        loaded = problem.load(path.parent, directory / "results")
        for note in loaded.notes:
            print(f"Note: {worded(note, in_problem_file)}", file=sys.stderr)
        _check_not_overwritten(base / problem.targets, results)
    except KlinferError as error:
        raise in_file_terms(error, sources) from None
    pins = Pins.of(_STEPS)
    done = _print_progress(problem, loaded.calibration)
    return _Plan(
        for_rules=_for_rules(problem, loaded, base, pins),
        digest=short_hash([json.dumps([loaded.digest, str(base), pins.recorded]).encode()]),
        results=results,
        is_solved=done == problem.solves,
    )


def _check_not_overwritten(targets: Path, results: Path) -> None:
    from klinfer.cli.calibration_report import RESULTS

    for name in RESULTS:
        output = results / name
        if output.is_file() and output.samefile(targets):
            raise InputError("would be overwritten.", "Move that file.", key="targets")


def _print_progress(problem: "ProblemFile", calibration: "Calibration") -> int:
    """Say how many solves of the budget are done, and return that number."""
    campaign = calibration.campaign
    done = sum(campaign.record(point) is not None for point in campaign.points[: problem.solves])
    line = f"{problem.name}: {done} of {problem.solves} solves are done."
    set_aside = campaign.store.set_aside()
    if set_aside:
        line += f" {set_aside} of other versions of the model are set aside."
    print(line, file=sys.stderr)
    return done


def _for_rules(
    problem: "ProblemFile", loaded: "LoadedProblem", base: Path, pins: "Pins"
) -> dict[str, object]:
    """Return the settings of each step's jobs, and what else the rules need."""
    from klinfer.calibration.step import SOLVES
    from klinfer.cli.calibration_report import RESULTS

    results = f"results/{problem.name}"  # relative to where the jobs run
    return {
        "pins": asdict(pins),
        "take_step": {
            "problem": problem.model_dump_json(),
            "base": str(base),
            "digest": loaded.digest,
        },
        "solve": {
            "program": problem.model.program_arguments(),
            "fingerprint": loaded.fingerprint,
            "base": str(base),
            "store": f"{results}/{SOLVES}",
        },
        "write_results": {"folder": results},
        "results": [f"{results}/{name}" for name in RESULTS],
        "requests": _solve_resources(problem.model),
        "has_cheap": problem.cheap.function is not None,
    }


def _solve_resources(model: "ModelSection") -> dict[str, int]:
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


@contextmanager
def _sole_use(results: Path) -> Iterator[None]:
    """Hold a lock that ends with this process, where the file system has locks."""
    try:
        (results / _RUNS).mkdir(parents=True, exist_ok=True)
        lock = (results / _RUNS / ".lock").open("a")
    except OSError as error:
        raise KlinferError(
            f"{error.strerror}.", "Give a writable folder with --directory.", place=error.filename
        ) from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise KlinferError(
                "another `klinfer calibrate` is at work here.",
                "Wait for it, or give this problem another `name`.",
                place=results,
            ) from None
        except OSError:
            pass  # no locks here
        yield


def _run_folder(plan: _Plan) -> Path:
    """Return a new folder for the jobs' files, or that of a finished run of the same plan."""
    runs = plan.results / _RUNS
    reports = sorted(runs.glob(f"{plan.digest}-*/report.txt"))
    if plan.is_solved and reports:
        return reports[0].parent
    return runs / f"{plan.digest}-{uuid.uuid4().hex[:8]}"


def _remove_other_runs(folder: Path) -> None:
    for other in list(folder.parent.glob("*-*")):
        if other != folder:
            shutil.rmtree(other, ignore_errors=True)


def _print_ending(folder: Path) -> int:
    """Print the report of the run in `folder` and return its exit status, or raise its stop."""
    outcome = {}
    for path in folder.glob("step-*.json"):  # only the last one holds a stop or a verdict
        outcome.update(json.loads(path.read_bytes()))
    if "stop" in outcome:
        raise KlinferError(outcome["stop"])
    with suppress(FileNotFoundError):  # after --until, say
        print((folder / "report.txt").read_text(encoding="utf-8"), end="")
    return exit_status.SUCCEEDED if outcome.get("converged", True) else exit_status.UNCONVERGED


def _copy_example(name: str, examples: Path) -> None:
    names = sorted(path.parent.name for path in examples.glob("*/problem.yaml"))
    if name not in names:
        raise InputError(
            f"{name!r} is no example.{suggestion(name, names)}",
            f"Give one of {', '.join(names)}, and no other argument.",
            key="--example",
        )
    for source in sorted(filter(Path.is_file, (examples / name).iterdir())):
        copy_out(source, Path(name, source.name))
    print(f"Run it with `klinfer calibrate {name}/problem.yaml`.")
