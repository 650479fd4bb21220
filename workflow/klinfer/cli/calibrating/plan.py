"""What `klinfer calibrate` finds out and says before Snakemake starts, and leaves for its rules."""

import json
import shutil
import sys
from argparse import Namespace
from dataclasses import asdict, dataclass
from pathlib import Path

from klinfer.calibration.problem.file_terms import in_file_terms, in_problem_file
from klinfer.calibration.problem.problem_file import LoadedProblem, ModelSection, ProblemFile
from klinfer.calibration.problem.problem_yaml import read_problem
from klinfer.calibration.reuse import SOLVES
from klinfer.cli.calibrating.report import RESULTS
from klinfer.cli.calibrating.resources import solve_resources
from klinfer.errors import InputError, KlinferError
from klinfer.jobs.fingerprint import short_hash
from klinfer.jobs.pinning import Pins
from klinfer.messages import worded
from klinfer.settings.overrides import read_overrides
from klinfer.settings.validation import Sources
from klinfer.simulator.attempts import write_inputs

_STEPS = {
    "take_step": "calibration.problem.step_job:take_step",
    "solve": "calibration.problem.solve_job:solve",
    "write_results": "cli.calibrating.report:write_results",
}
_DRY_RUN = "dry-run"  # within the results


@dataclass(frozen=True)
class Plan:
    """A run of a checked problem.

    Attributes:
        for_rules: What workflow/calibration.smk reads from plan.json.
        digest: Changes with all that decides the results.
        results: Their folder.
        is_solved: Whether every solve of the budget is finished.
        model: The keys under `model`.
        preview: For a dry run, the lines on the folder that it has filled in.
    """

    for_rules: dict[str, object]
    digest: str
    results: Path
    is_solved: bool
    model: ModelSection
    preview: list[str]


def plan_run(path: Path, options: Namespace, directory: Path, *, keep_solves: bool) -> Plan:
    """Check a problem file and all that it names, and say how far its solves have come.

    Args:
        path: The file.
        options: Snakemake's.
        directory: Where results/ is.
        keep_solves: Whether to adopt the solves of an edited model, if one solved again agrees.
    """
    overrides = read_overrides(options.config or ())
    sources = Sources([path], overrides)
    try:
        problem = read_problem(path, sources, overrides)
    finally:  # A note may explain a refusal.
        for note in sources.notes:
            _say(f"Note: {note}")
    base = path.parent.absolute()
    results = directory / "results" / problem.name
    try:
        _check_not_overwritten(problem, base, results)
        loaded = problem.load(path.parent, directory / "results", keep_solves=keep_solves)
    except KlinferError as error:
        raise in_file_terms(error, sources) from None
    reuse = loaded.calibration.reuse
    for note in (*loaded.notes, *reuse.notes):
        _say(f"Note: {worded(note, in_problem_file)}")
    for warning in reuse.warnings:
        _say(f"Warning: {worded(warning, in_problem_file)}")
    n_done = _say_progress(problem, loaded)
    pins = Pins.of(_STEPS)
    decisive = [loaded.digest, str(base), pins.recorded, str(reuse.campaign.store.folder)]
    return Plan(
        for_rules=_for_rules(problem, loaded, base, pins, keep_solves),
        digest=short_hash([json.dumps(decisive).encode()]),
        results=results,
        is_solved=n_done == problem.solves and reuse.check is None,
        model=problem.model,
        preview=_fill_one_folder(loaded, results / _DRY_RUN) if options.dryrun else [],
    )


def _say(line: str) -> None:
    print(line, file=sys.stderr)


def _check_not_overwritten(problem: ProblemFile, base: Path, results: Path) -> None:
    outputs = [(results / name).resolve() for name in RESULTS]
    for key, file in (("targets", problem.targets), ("start_from", problem.start_from)):
        if file is not None and (base / file).resolve() in outputs:
            remedy = "Move that file, or give a copy of it."
            raise InputError("would be overwritten.", remedy, key=key)


def _say_progress(problem: ProblemFile, loaded: LoadedProblem) -> int:
    """Say how many solves of the budget are done, and return that number."""
    campaign = loaded.calibration.campaign
    points = campaign.points[: problem.solves]
    n_done = sum(record.status != "interrupted" for record in campaign.records(points))
    n_unread = sum(map(campaign.store.needs_only_reading, points))
    line = f"{problem.name}: {n_done + n_unread} of {problem.solves} solves are done."
    if n_unread:
        line += f" The folders of {n_unread} are read again, which costs no solve."
    set_aside = loaded.calibration.reuse.set_aside
    if set_aside:
        line += f" {set_aside} of other versions of the model are set aside."
    _say(line)
    return n_done


def _fill_one_folder(loaded: LoadedProblem, folder: Path) -> list[str]:
    """Leave what the solver would find at the inputs' medians, and return lines that say so."""
    point = loaded.calibration.space.median()
    try:
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        write_inputs(point, folder)
        commands = loaded.model.fill(point, folder)
    except OSError as error:
        remedy = "Give a writable folder with --directory."
        raise KlinferError(f"{error.strerror}.", remedy, place=error.filename) from None
    return [
        f"A solve's folder, filled in at the inputs' medians: {folder}",
        *(f"  It would run there: {command}" for command in commands),
    ]


def _for_rules(
    problem: ProblemFile, loaded: LoadedProblem, base: Path, pins: Pins, keep_solves: bool
) -> dict[str, object]:
    """Return the settings of each step's jobs, and what else the rules need."""
    results = f"results/{problem.name}"  # relative to where the jobs run
    model = loaded.model
    return {
        "pins": asdict(pins),
        "take_step": {
            "problem": problem.model_dump_json(),
            "base": str(base),
            "digest": loaded.digest,
            "file_digests": model.file_digests,
            "keep_solves": keep_solves,
            "first_step": 1 if loaded.calibration.reuse.check is None else 2,
        },
        "solve": {
            "program": problem.model.program_arguments(),
            "digests": [model.fingerprint, model.reading],
            "file_digests": model.file_digests,
            "base": str(base),
            "store": f"{results}/{SOLVES}",
        },
        "write_results": {"folder": results},
        "results": [f"{results}/{name}" for name in RESULTS],
        "requests": solve_resources(problem.model),
        "has_cheap": problem.cheap.function is not None,
    }
