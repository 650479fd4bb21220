"""`klinfer fit`: read the files, learn the posterior, and write it."""

import os
import re
import sys
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from tqdm import tqdm

from klinfer.cli import exit_status
from klinfer.cli.fitting.workers import workers
from klinfer.cli.terms import command_line, error_text
from klinfer.errors import ConvergenceWarning, InputError, KlinferError
from klinfer.inference.fit import fit
from klinfer.inference.targets_from import targets_of_table
from klinfer.messages import worded
from klinfer.names import find
from klinfer.posterior.posterior import Posterior
from klinfer.posterior.progress import Progress, progress_bar
from klinfer.reading.targets import read_targets
from klinfer.reading.training import Options
from klinfer.simulator.user_code import UserFunction, split_reference
from klinfer.tables.table import Table
from klinfer.targets.distribution import Distribution
from klinfer.targets.statistics import Statistic

OUTPUTS = ("posterior.nc", "samples.csv", "summary.csv", "marginals.png", "marginals.pdf")
DESCRIPTION = "variables.csv"  # written with --refits alone
_PASSED_ON = (
    "method",
    "n_samples",
    "seed",
    "max_rounds",
    "discrete",
    "weights",
    "prior",
    "extrapolate",
    "refits",
)


def run(arguments: Namespace) -> int:
    """Run the command. The result goes to standard output, and all else to standard error."""
    given = arguments.constraints
    reference = split_reference(given, "derived") if given else None
    inputs = [arguments.training, arguments.targets, arguments.measured, *(reference or ())[:1]]
    _check_folder(arguments.out, [path for path in inputs if path])
    laws, targets = _laws(arguments.inputs), _targets(arguments)
    options = Options(**{field.name: getattr(arguments, field.name) for field in fields(Options)})
    table = Table.read(arguments.training, options)
    count, width = table.values.shape
    _note(table.notes)
    _say(f"{arguments.training}: {count:,} samples of {width:,} variable{'s' * (width > 1)}")
    if arguments.jobs > 1 and not reference:
        _note(["--jobs spreads the function of --constraints, so without one it does nothing."])
    with (
        workers(arguments.jobs if reference else 1) as executor,
        _progress(arguments.n_samples) as progress,
        warnings.catch_warnings(action="ignore", category=ConvergenceWarning),
    ):
        posterior = fit(
            table,
            targets,
            inputs=laws,
            derived=UserFunction(*reference) if reference else None,
            bounds=arguments.bounds,
            executor=executor,
            progress=progress,
            **{name: getattr(arguments, name) for name in _PASSED_ON},
        )
    posterior = replace(
        posterior,
        messages=tuple(worded(message, command_line) for message in posterior.messages),
        notes=tuple(worded(note, command_line) for note in posterior.notes),
        caveat=worded(posterior.caveat, command_line),
    )
    if laws:
        _say(f"\nThe emulator, on solves that were left out:\n{posterior.emulation().to_string()}")
    report(posterior, arguments.out, arguments.n_samples)
    _note(posterior.notes[len(table.notes) :])
    for message in posterior.messages:
        _say(message)
    return exit_status.SUCCEEDED if posterior.converged else exit_status.UNCONVERGED


def _laws(given: list[str] | None) -> dict[str, Any] | None:
    """Return the law, or None, of each NAME or NAME=FAMILY:NUMBER:NUMBER of --input."""
    if given is None:
        return None
    from klinfer.emulation.families import named_law

    laws: dict[str, Any] = {}
    for text in given:
        name, _, law = text.rpartition("=") if "=" in text else (text, "", "")
        family, *parameters = (part.strip() for part in law.split(":"))
        if name in laws:
            raise InputError(f"--input: {name!r} is named twice. Keep one.")
        try:
            laws[name] = named_law(name, family, parameters) if law else None
        except InputError as error:
            raise InputError(error.cause, error.remedy, place=f"--input {text}") from None
    return laws


def _targets(arguments: Namespace) -> list[Statistic | Distribution]:
    targets: list[Statistic | Distribution] = []
    if arguments.distribution and not arguments.measured:
        raise InputError(
            "--distribution: names a column of measured values. Give their file as --measured. "
            "A law such as normal:2.8:0.5 goes in the targets file."
        )
    if arguments.targets:
        targets, notes = read_targets(
            arguments.targets, encoding=arguments.encoding, sheet=arguments.targets_sheet
        )
        _note(notes)
    if arguments.measured:
        options = Options(encoding=arguments.encoding, skip_incomplete=arguments.skip_incomplete)
        try:
            measured = Table.read(arguments.measured, options)
        except InputError as error:
            raise InputError(_of_measured(error_text(error))) from None
        found, remarks = targets_of_table(measured)
        _note(_of_measured(worded(remark, command_line)) for remark in remarks)
        names, where = measured.names or (), f"{arguments.measured}, --distribution"
        whole = {find(name, names, where=where, what="column") for name in arguments.distribution}
        targets += [each for each in found if names.index(str(each.variable)) not in whole]
        for column in sorted(whole):
            place = f"{arguments.measured}, column {names[column]!r}"
            targets.append(Distribution(names[column], measured.values[:, column], place=place))
    return targets


def _of_measured(message: str) -> str:
    """Add a remedy to a message of the reader that names an option of the training file."""
    if set(re.findall(r"(?<= )--[a-z][a-z-]+", message)) <= {"--encoding", "--skip-incomplete"}:
        return message
    return (
        f"{message} That option is for the training file alone. For --measured, save a plain "
        "table: a line of names, then a line of numbers for each sample."
    )


def _note(notes: Iterable[str]) -> None:
    for note in notes:
        _say(f"Note: {worded(note, command_line)}")


def _say(text: str) -> None:
    tqdm.write(text, file=sys.stderr)


def _check_folder(folder: Path, inputs: list[Path]) -> None:
    """Refuse, before any work, a folder that cannot take the outputs or holds an input as one."""
    try:
        existing = next(path for path in (folder, *folder.parents) if path.exists())
        if not existing.is_dir() or not os.access(existing, os.W_OK | os.X_OK):
            raise InputError(f"--out: {existing} is no writable folder. Give another path.")
        for output in filter(Path.exists, (folder / name for name in (*OUTPUTS, DESCRIPTION))):
            if output.is_dir():
                raise InputError(f"--out: {output} is a folder. Move it, or give another path.")
            if any(path.exists() and path.samefile(output) for path in inputs):
                raise InputError(
                    f"--out: {output} is an input, and would be overwritten. Give another folder."
                )
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}. Check the path.") from None


@contextmanager
def _progress(n_samples: int) -> Iterator[Callable[[Progress], None]]:
    """Print a line for each round, and on a terminal a bar in between."""

    def show(progress: Progress) -> None:
        bar(progress)
        if progress.finished:
            _say(str(progress))

    with progress_bar(n_samples) as bar:
        yield show


def report(found: Posterior, folder: Path, n_samples: int) -> None:
    """Write the files of a posterior, and print its table."""
    # These load xarray and Matplotlib, which a refusal should not wait for.
    from klinfer.cli.fitting import figure, tables

    posterior, samples, summary, *figures = (folder / name for name in OUTPUTS)
    found.save(posterior)
    # If the rest is cut short, no file of an earlier run may pass for one of this run.
    for path in (samples, summary, *figures, folder / DESCRIPTION):
        try:
            path.unlink(missing_ok=True)
        except OSError as error:
            raise KlinferError(f"{path}: cannot be replaced: {error.strerror}.") from None
    tables.write_summary(found, summary)
    if (written := tables.write_samples(found, samples, count=n_samples)) < n_samples:
        _say(f"Note: {samples} is cut to {written:,} rows by its size. {posterior} holds them all.")
    figure.write_figure(found, figures)
    if found.refits:
        tables.write_description(found, folder / DESCRIPTION)
    names = ", ".join([*OUTPUTS, *[DESCRIPTION] * bool(found.refits)])
    print(f"\n{tables.terminal_table(found)}\nWritten to {folder}: {names}", flush=True)
