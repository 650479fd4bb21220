"""`klinfer calibrate`: check a problem file, plan a run, and start Snakemake on its rules."""

import json
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from klinfer.cli import exit_status
from klinfer.cli.calibrating.resources import leave_memory_to_the_cluster, with_cores_for
from klinfer.cli.launching import copy_out, run_snakemake, runs_jobs, snakemake_arguments
from klinfer.errors import InputError, KlinferError, suggestion
from klinfer.files import write_text
from klinfer.simulator.locks import locked
from klinfer.simulator.running.environment import remember_shell

if TYPE_CHECKING:  # help, an example and a wrong argument are answered without NumPy
    from klinfer.cli.calibrating.plan import Plan

_HELP = """\
usage: klinfer calibrate PROBLEM.yaml [Snakemake's options]
       klinfer calibrate --example NAME

Run your model at a few points, and learn the law that has the statistics that you measured.
Results go to results/<name>/, beside the problem file. Finished solves are never run again.

  --example NAME          copy an example to the folder NAME, and stop: `oscillator` is a
                          Python function, `bracket` needs CalculiX, `circuit` ngspice, and
                          `specimen` DOLFINx
  --keep-solves           use the solves of the model as it was before an edit, once one of
                          them has been solved again and agrees

Every other argument is Snakemake's (see `snakemake --help`). The usual ones:
  --cores N               use at most N cores, in place of all
  --profile slurm         submit each solve to Slurm
  --config KEY=VALUE ...  override the file, as in solves=80 model.retries=2
  --directory FOLDER      put results/ there
  --dry-run               check the problem, fill in one folder to look at, and stop

The exit status is 0 if every target is met, 3 if not, and 1 after an error.
"""
_KEEP_SOLVES = "--keep-solves"
_RUNS = "jobs"  # within the results, with a folder for the files that order a run's jobs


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
    from klinfer.jobs.scheduling import mend_job_states

    remember_shell()
    leave_memory_to_the_cluster()
    keep_solves = _KEEP_SOLVES in arguments
    arguments = [argument for argument in arguments if argument != _KEEP_SOLVES]
    arguments, options = snakemake_arguments(arguments, root, "workflow/calibration.smk")
    if options.configfile:
        raise InputError(
            "the problem file is the only one.", "Edit it, or use --config.", key="--configfile"
        )
    directory = Path(options.directory or path.parent).absolute()
    from klinfer.cli.calibrating.plan import plan_run

    plan = plan_run(path, options, directory, keep_solves=keep_solves)
    arguments = with_cores_for(plan.model, arguments, options)
    with _sole_use(plan.results) if runs_jobs(options) else nullcontext():
        folder = _run_folder(plan)
        if runs_jobs(options):
            _remove_other_runs(folder)
        write_text(json.dumps(plan.for_rules), folder / "plan.json")
        os.environ["KLINFER_RUN"] = str(folder.relative_to(directory))
        mend_job_states(root)
        # Snakemake's own lock would outlive a kill.
        status = run_snakemake([*arguments, "--directory", str(directory), "--nolock"])
        for line in plan.preview:
            print(line)
        if status != exit_status.SUCCEEDED or not runs_jobs(options):
            return status
        return _print_ending(folder)


@contextmanager
def _sole_use(results: Path) -> Iterator[None]:
    """Hold a lock that ends with this process, where the file system has locks."""
    with ExitStack() as stack:
        try:
            stack.enter_context(locked(results / _RUNS, wait=False))
        except BlockingIOError:
            raise KlinferError(
                "another `klinfer calibrate` is at work here.",
                "Wait for it, or give this problem another `name`.",
                place=results,
            ) from None
        except OSError as error:
            remedy = "Give a writable folder with --directory."
            raise KlinferError(f"{error.strerror}.", remedy, place=error.filename) from None
        yield


def _run_folder(plan: "Plan") -> Path:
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
