"""The folder of results that both commands write, and their report on it."""

import os
from dataclasses import dataclass
from pathlib import Path

from klinfer.errors import InputError, KlinferError
from klinfer.posterior.posterior import Posterior

POSTERIOR = "posterior.nc"
_SAMPLES = "samples.csv"
_SUMMARY = "summary.csv"
_FIGURES = ("marginals.png", "marginals.pdf")
_DESCRIPTION = "variables.csv"  # written only where there are refits
OUTPUTS = (POSTERIOR, _SAMPLES, _SUMMARY, *_FIGURES)


@dataclass(frozen=True)
class Report:
    """What a command has to tell about the results that it wrote.

    Attributes:
        table: Prior, posterior and target side by side, and the verdict.
        notes: What is worth knowing, but fails nothing.
        warnings: What is amiss.
        files: The names of the files that were written.
    """

    table: str
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    files: tuple[str, ...]


def check_folder(folder: Path, input_files: list[Path]) -> None:
    """Refuse, before any work, an --out that cannot take the results or holds an input as one."""
    try:
        existing = next(path for path in (folder, *folder.parents) if path.exists())
        if not existing.is_dir() or not os.access(existing, os.W_OK | os.X_OK):
            raise InputError(
                f"{existing} is no writable folder.", "Give another path.", key="--out"
            )
        for name in (*OUTPUTS, _DESCRIPTION):
            _check_replaceable(folder / name, input_files)
    except OSError as error:
        raise InputError(f"{error.strerror}.", "Check the path.", place=error.filename) from None


def write_files(posterior: Posterior, folder: Path, *, n_samples: int) -> Report:
    """Write a posterior, `n_samples` of its samples, its tables and its figure to `folder`."""
    # These load xarray and Matplotlib, which a refusal should not wait for.
    from klinfer.cli.fitting import figure, tables

    posterior.save(folder / POSTERIOR)
    # If the rest is cut short, no file of an earlier run may pass for one of this run.
    for name in (_SAMPLES, _SUMMARY, *_FIGURES, _DESCRIPTION):
        _remove(folder / name)
    tables.write_summary(posterior, folder / _SUMMARY)
    rows = tables.write_samples(posterior, folder / _SAMPLES, count=n_samples)
    figure.write_figure(posterior, [folder / name for name in _FIGURES])
    files = list(OUTPUTS)
    if posterior.refits:
        tables.write_description(posterior, folder / _DESCRIPTION)
        files.append(_DESCRIPTION)
    notes = list(posterior.notes)
    if rows < n_samples:
        notes.append(
            f"{folder / _SAMPLES} is cut to {rows:,} rows by its size. {folder / POSTERIOR} holds "
            "them all."
        )
    return Report(
        table=tables.terminal_table(posterior),
        notes=tuple(notes),
        warnings=posterior.messages,
        files=tuple(files),
    )


def _check_replaceable(output: Path, input_files: list[Path]) -> None:
    if not output.exists():
        return
    if output.is_dir():
        raise InputError(f"{output} is a folder.", "Move it, or give another path.", key="--out")
    if any(path.exists() and path.samefile(output) for path in input_files):
        raise InputError(
            f"{output} is an input, and would be overwritten.", "Give another folder.", key="--out"
        )


def _remove(path: Path) -> None:
    try:
        path.unlink(missing_ok=True)
    except OSError as error:
        raise KlinferError(f"cannot be replaced: {error.strerror}.", place=path) from None
