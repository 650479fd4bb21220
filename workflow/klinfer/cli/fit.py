"""`klinfer fit`: read the files, learn the posterior, write it, and report.

The result goes to standard output, and all else to standard error.
"""

import sys
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING

from tqdm import tqdm

from klinfer.cli import exit_status
from klinfer.cli.fitting.results import Report, check_folder, write_files
from klinfer.cli.fitting.workers import workers
from klinfer.cli.measured import read_measured
from klinfer.cli.terms import command_line
from klinfer.errors import InputError
from klinfer.inference.options import Options
from klinfer.inference.solve import solve
from klinfer.inference.task import Task
from klinfer.messages import worded
from klinfer.posterior.posterior import Posterior
from klinfer.posterior.progress import Progress, progress_bar
from klinfer.posterior.wording import in_terms
from klinfer.reading.common.options import ReadingOptions
from klinfer.reading.targets import read_targets
from klinfer.simulator.running.user_code import FunctionReference, UserFunction, split_reference
from klinfer.tables.table import Table
from klinfer.targets.distribution import Distribution
from klinfer.targets.statistics import Statistic

if TYPE_CHECKING:
    from klinfer.emulation.laws import Law


def run(arguments: Namespace) -> int:
    """Run the command with the arguments of `fit_arguments`, and return its exit status."""
    derived = split_reference(arguments.constraints, "derived") if arguments.constraints else None
    check_folder(arguments.out, _input_files(arguments, derived))
    laws = _input_laws(arguments.inputs) if arguments.inputs else None
    targets = _read_targets(arguments)
    training = _read_training(arguments)
    posterior = in_terms(_fit(training, targets, laws, derived, arguments), command_line)
    if laws:
        _say(f"\nThe emulator, on solves that were left out:\n{posterior.emulation().to_string()}")
    report = write_files(posterior, arguments.out, n_samples=arguments.n_samples)
    said_already = {worded(note, command_line) for note in training.notes}
    _print_report(report, arguments.out, said_already)
    return exit_status.SUCCEEDED if posterior.converged else exit_status.UNCONVERGED


def _input_files(arguments: Namespace, derived: FunctionReference | None) -> list[Path]:
    paths = [path for path in (arguments.training, arguments.targets, arguments.measured) if path]
    if derived:
        paths.append(derived.path)
    return paths


def _input_laws(entries: list[str]) -> "dict[str, Law | None]":
    """Return the law, or None, of each NAME, NAME=NUMBER or NAME=FAMILY:NUMBER:NUMBER."""
    from klinfer.emulation.families import written_law  # slow to import, and only for --input

    laws: dict[str, Law | None] = {}
    for entry in entries:
        name, law = entry.rsplit("=", 1) if "=" in entry else (entry, "")
        if name in laws:
            raise InputError(f"{name!r} is named twice.", "Keep one.", key="inputs")
        try:
            laws[name] = written_law(name, law) if law else None
        except InputError as error:
            raise InputError(error.cause, error.remedy, place=f"--input {entry}") from None
    return laws


def _read_targets(arguments: Namespace) -> list[Statistic | Distribution]:
    if arguments.distribution and not arguments.measured:
        raise InputError(
            "names a column of measured values.",
            "Give their file as --measured. A law such as normal:2.8:0.5 goes in the targets file.",
            key="distribution",
        )
    targets: list[Statistic | Distribution] = []
    if arguments.targets:
        targets, notes = read_targets(
            arguments.targets, encoding=arguments.encoding, sheet=arguments.targets_sheet
        )
        _say_notes(notes)
    if arguments.measured:
        measured, measured_notes = read_measured(
            arguments.measured,
            arguments.distribution,
            encoding=arguments.encoding,
            skip_incomplete=arguments.skip_incomplete,
        )
        _say_notes(measured_notes)
        targets += measured
    return targets


def _read_training(arguments: Namespace) -> Table:
    options = ReadingOptions(
        **{field.name: getattr(arguments, field.name) for field in fields(ReadingOptions)}
    )
    table = Table.read(arguments.training, options)
    _say_notes(table.notes)
    count, width = table.values.shape
    noun = "variables" if width > 1 else "variable"
    _say(f"{arguments.training}: {count:,} samples of {width:,} {noun}")
    return table


def _fit(
    training: Table,
    targets: list[Statistic | Distribution],
    laws: "dict[str, Law | None] | None",
    derived: FunctionReference | None,
    arguments: Namespace,
) -> Posterior:
    if arguments.jobs > 1 and not derived:
        _say("Note: --jobs spreads the function of --constraints, so without one it does nothing.")
    with (
        workers(arguments.jobs if derived else 1) as executor,
        _progress(arguments.n_samples) as progress,
    ):
        options = Options(
            bounds=arguments.bounds,
            discrete=arguments.discrete,
            weights=arguments.weights,
            prior=arguments.prior,
            method=arguments.method,
            n_samples=arguments.n_samples,
            max_rounds=arguments.max_rounds,
            refits=arguments.refits,
            extrapolate=arguments.extrapolate,
            seed=arguments.seed,
            executor=executor,
            progress=progress,
        )
        function = UserFunction(derived.path, derived.name) if derived else None
        task = Task.of_statistics(
            training,
            targets,
            options,
            inputs=laws,
            correlations=arguments.correlations,
            derived=function,
        )
        return solve(task)


@contextmanager
def _progress(n_samples: int) -> Iterator[Callable[[Progress], None]]:
    """Print a line for each round, and on a terminal a bar in between."""
    with progress_bar(n_samples) as update_bar:

        def show(progress: Progress) -> None:
            update_bar(progress)
            if progress.finished:
                _say(str(progress))

        yield show


def _print_report(report: Report, folder: Path, said_already: set[str]) -> None:
    print(f"\n{report.table}\nWritten to {folder}: {', '.join(report.files)}", flush=True)
    _say_notes(note for note in report.notes if note not in said_already)
    for warning in report.warnings:
        _say(warning)


def _say_notes(notes: Iterable[str]) -> None:
    for note in notes:
        _say(f"Note: {worded(note, command_line)}")


def _say(text: str) -> None:
    tqdm.write(text, file=sys.stderr)  # above any progress bar
