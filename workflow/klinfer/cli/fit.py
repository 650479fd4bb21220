"""`klinfer fit`: read the files, learn the posterior, and write it."""

import os
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path

from tqdm import tqdm

from klinfer.cli.fitting.user_function import load_function, split_reference
from klinfer.errors import InputError, KlinferError
from klinfer.library.fitting import Fit, solve
from klinfer.library.goals import Goals
from klinfer.library.inference import Progress
from klinfer.reading.targets import read_targets
from klinfer.reading.training import Options, read_training

UNCONVERGED = 3
OUTPUTS = ("posterior.nc", "samples.csv", "summary.csv", "marginals.png", "marginals.pdf")


def run(arguments: Namespace) -> int:
    """Run the command. The result goes to standard output, and all else to standard error."""
    reference = split_reference(arguments.constraints) if arguments.constraints else None
    _check_folder(arguments.out, [arguments.training, arguments.targets, *(reference or ())[:1]])
    targets, notes = read_targets(
        arguments.targets, encoding=arguments.encoding, sheet=arguments.targets_sheet
    )
    options = Options(**{field.name: getattr(arguments, field.name) for field in fields(Options)})
    training = read_training(arguments.training, options)
    count, width = training.values.shape
    for note in (*notes, *training.notes):
        _say(f"Note: {note}")
    _say(f"{arguments.training}: {count:,} samples of {width:,} variable{'s' * (width > 1)}")
    function = load_function(*reference, training) if reference else None
    goals = Goals.match(targets, training.names, function)
    with _progress() as progress:
        fit = solve(
            training,
            goals,
            method=arguments.method,
            n_samples=arguments.n_samples,
            seed=arguments.seed,
            max_rounds=arguments.max_rounds,
            progress=progress,
        )
    _report(fit, arguments.out, arguments.n_samples)
    return 0 if fit.posterior.converged else UNCONVERGED


def _say(text: str) -> None:
    tqdm.write(text, file=sys.stderr)


def _check_folder(folder: Path, inputs: list[Path]) -> None:
    """Refuse, before any work, a folder that cannot take the outputs or holds an input as one."""
    try:
        existing = next(path for path in (folder, *folder.parents) if path.exists())
        if not existing.is_dir() or not os.access(existing, os.W_OK | os.X_OK):
            raise InputError(f"--out: {existing} is no writable folder. Give another path.")
        for output in (folder / name for name in OUTPUTS if (folder / name).exists()):
            if output.is_dir():
                raise InputError(f"--out: {output} is a folder. Move it, or give another path.")
            if any(path.exists() and path.samefile(output) for path in inputs):
                raise InputError(
                    f"--out: {output} is an input, and would be overwritten. Give another folder."
                )
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}. Check the path.") from None


@contextmanager
def _progress() -> Iterator[Callable[[Progress], None]]:
    """Print a line for each round, and on a terminal count the evaluations in between."""
    passes = 0

    def show(progress: Progress) -> None:
        nonlocal passes
        bar.update(progress.evaluations - bar.n)
        if progress.finished:
            passes += progress.round == 1
            if progress.round == 1 and passes > 1:
                _say(f"pass {passes}: each std is now taken about the mean found so far")
            _say(str(progress))

    with tqdm(unit=" evaluations", file=sys.stderr, disable=None, leave=False) as bar:
        yield show


def _report(fit: Fit, folder: Path, n_samples: int) -> None:
    # These load xarray and Matplotlib, which a refusal should not wait for.
    from klinfer.cli.fitting import figure, tables

    posterior, samples, summary, *figures = (folder / name for name in OUTPUTS)
    fit.posterior.save(posterior)
    # If the rest is cut short, no file of an earlier run may pass for one of this run.
    for path in (samples, summary, *figures):
        try:
            path.unlink(missing_ok=True)
        except OSError as error:
            raise KlinferError(f"{path}: cannot be replaced: {error.strerror}.") from None
    tables.write_summary(fit, summary)
    if (written := tables.write_samples(fit, samples, count=n_samples)) < n_samples:
        _say(f"Note: {samples} is cut to {written:,} rows by its size. {posterior} holds them all.")
    figure.write_figure(fit, figures)
    print(f"\n{tables.terminal_table(fit)}\nWritten to {folder}: {', '.join(OUTPUTS)}", flush=True)
    for message in fit.posterior.messages:
        _say(message)
