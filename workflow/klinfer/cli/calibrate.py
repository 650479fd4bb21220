"""`klinfer calibrate`: check a problem file, plan a run, and start Snakemake on its rules."""

import fcntl
import json
import os
import shutil
import sys
import uuid
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict
from math import ceil
from pathlib import Path
from typing import TYPE_CHECKING, Any

from klinfer.cli import exit_status, launching
from klinfer.errors import InputError, KlinferError, suggestion
from klinfer.files import write_text

if TYPE_CHECKING:
    from klinfer.calibration.problem import Model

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
    "take_step": "calibration.round_job:take_step",
    "solve": "calibration.solve_job:solve",
    "write_results": "cli.calibration_report:write_results",
}
_SPARE_MINUTES = 5  # for a job's start, and for copying the model's files


def run(arguments: list[str]) -> int:
    """Run the command, and return its exit status."""
    if {"-h", "--help"} & set(arguments):
        print(_HELP, end="")
        return 0
    from klinfer.jobs.scheduling import mend_sacct, workflow_root

    root, first = workflow_root(), "".join(arguments[:1])
    if first.partition("=")[0] == "--example":
        _copy_example(
            " ".join([first.partition("=")[2], *arguments[1:]]).strip(), root / "examples"
        )
        return 0
    if not first or first.startswith("-"):
        raise InputError(
            "calibrate needs a problem file as its first argument. To get one, run "
            "`klinfer calibrate --example oscillator`."
        )
    path = Path(first)
    arguments, options = launching.snakemake_arguments(
        arguments[1:], root, "workflow/calibration.smk"
    )
    if options.configfile:
        raise InputError(
            "--configfile: the problem file is the only one. Edit it, or use --config."
        )
    home = Path(options.directory or path.parent).absolute()
    plan, name, solved = _plan(path, options, home)
    jobs = home / plan["write_results"]["folder"] / "jobs"
    with ExitStack() as stack:
        if launching.runs_jobs(options):
            stack.enter_context(_alone(jobs))
        finished = sorted(jobs.glob(f"{name}-*/report.txt")) if solved else []
        folder = finished[0].parent if finished else jobs / f"{name}-{uuid.uuid4().hex[:8]}"
        for other in [] if not launching.runs_jobs(options) else {*jobs.glob("*-*")} - {folder}:
            shutil.rmtree(other, ignore_errors=True)
        write_text(json.dumps(plan), folder / "plan.json")
        os.environ["KLINFER_RUN"] = str(folder.relative_to(home))
        mend_sacct(root)
        # Snakemake's own lock would outlive a kill.
        status = launching.run_snakemake([*arguments, "--directory", str(home), "--nolock"])
        return status if status or not launching.runs_jobs(options) else _close(folder)


def _plan(path: Path, options: Namespace, home: Path) -> tuple[dict[str, Any], str, bool]:
    """Return what the rules need, a digest of it, and whether every solve is finished."""
    from snakemake.cli import parse_config

    from klinfer.calibration.problem import located, read_problem
    from klinfer.calibration.step import SOLVES
    from klinfer.cli.calibration_report import RESULTS
    from klinfer.jobs.fingerprint import short_hash
    from klinfer.jobs.pinning import Pins
    from klinfer.settings.validation import Sources

    overrides, base = parse_config(options.config), path.parent.absolute()
    origin = Sources([path], overrides, options.config or ())
    problem = read_problem(path, origin, overrides)
    try:
        calibration, digest, notes = problem.opened(path.parent, home / "results")
    except InputError as error:
        raise located(error, problem, origin) from None
    for note in notes:
        print(f"Note: {note}", file=sys.stderr)
    campaign, pins, results = calibration.campaign, Pins.of(_STEPS), f"results/{problem.name}"
    for output in filter(Path.is_file, (home / results / name for name in RESULTS)):
        if output.samefile(base / problem.targets):
            raise InputError(origin.fault(("targets",), "would be overwritten. Move that file."))
    solve = {"program": problem.program(), "fingerprint": campaign.store.model.fingerprint}
    plan = {
        "pins": asdict(pins),
        "take_step": {"problem": problem.model_dump_json(), "base": str(base), "digest": digest},
        "solve": solve | {"base": str(base), "store": f"{results}/{SOLVES}"},
        "write_results": {"folder": results},
        "results": [f"{results}/{name}" for name in RESULTS],
        "requests": _requests(problem.model),
        "has_cheap": problem.cheap.function is not None,
    }
    done = sum(bool(campaign.record(point)) for point in campaign.points[: problem.solves])
    aside = campaign.store.set_aside()
    remark = f" {aside} of other versions of the model are set aside." if aside else ""
    print(f"{problem.name}: {done} of {problem.solves} solves are done.{remark}", file=sys.stderr)
    name = short_hash([json.dumps([digest, str(base), pins.recorded]).encode()])
    return plan, name, done == problem.solves


def _requests(model: "Model") -> dict[str, int]:
    """Return the resources of a solve's job. A reader of the outputs has a timeout of its own."""
    requests = {"mem_mb": model.memory_mb} if model.memory_mb else {}
    if model.timeout:
        runs = (1 + model.retries) * (2 if ":" in (model.outputs or "") else 1)
        requests["runtime"] = ceil(runs * model.timeout / 60) + _SPARE_MINUTES
    return requests


@contextmanager
def _alone(folder: Path) -> Iterator[None]:
    """Hold a lock that ends with this process, where the file system has locks."""
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            lock = stack.enter_context((folder / ".lock").open("a"))
        except OSError as error:
            raise KlinferError(
                f"{error.filename}: {error.strerror}. Give a writable folder with --directory."
            ) from None
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if isinstance(error, BlockingIOError):
                raise KlinferError(
                    f"{folder.parent}: another `klinfer calibrate` is at work here. Wait for it, "
                    "or give this problem another `name`."
                ) from None
        yield


def _close(folder: Path) -> int:
    """Say how the run ended."""
    last: dict[str, Any] = {}
    for path in folder.glob("round-*.json"):
        last |= json.loads(path.read_bytes())
    if "stop" in last:
        raise KlinferError(last["stop"])
    with suppress(FileNotFoundError):  # after --until, say
        print((folder / "report.txt").read_text(encoding="utf-8"), end="")
    return 0 if last.get("converged", True) else exit_status.UNCONVERGED


def _copy_example(name: str, examples: Path) -> None:
    names = sorted(path.parent.name for path in examples.glob("*/problem.yaml"))
    if name not in names:
        raise InputError(
            f"--example: {name!r} is no example.{suggestion(name, names)} Give one of "
            f"{', '.join(names)}, and no other argument."
        )
    for source in sorted(filter(Path.is_file, (examples / name).iterdir())):
        launching.copy_out(source, Path(name, source.name))
    print(f"Run it with `klinfer calibrate {name}/problem.yaml`.")
