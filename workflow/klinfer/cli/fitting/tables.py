"""A fit as text: the table on the terminal, summary.csv and samples.csv."""

import csv
import io
import textwrap
import warnings
from collections.abc import Iterable
from pathlib import Path

from klinfer.errors import ConvergenceWarning
from klinfer.files import atomic, write_text
from klinfer.inference.constraints.distributions import as_stated
from klinfer.posterior.posterior import Posterior
from klinfer.terminal import aligned_rows

NOT_CONVERGED = "NOT CONVERGED"
SAMPLE_CELLS = 20_000_000  # about 400 MB of text


def terminal_table(posterior: Posterior) -> str:
    """Return prior, posterior and target side by side, and the verdict."""
    lines = aligned_rows(posterior.table(), gap=3)
    verdict = "Converged" if posterior.converged else NOT_CONVERGED
    return (
        "\n".join([*lines, *textwrap.wrap(posterior.check_caveat, 100)])
        + f"\n\n{verdict}: effective sample size {posterior.ess:,.0f}, from "
        f"{posterior.evaluations:,} evaluations by the method {posterior.method}. "
        f"{posterior.effective_rows:,.0f} training rows carry it."
    )


def write_summary(posterior: Posterior, path: Path) -> None:
    """Write one row for each target. Columns that only some targets need come last, if at all."""
    posterior = as_stated(posterior)
    targets, summary = list(posterior.statistics.values()), posterior.summary()
    count = len(targets)
    columns: dict[str, Iterable[object]] = {
        "variable": [target.variable for target in targets],
        "statistic": [target.label.split("(")[0].replace("P", "probability") for target in targets],
        "threshold": [
            getattr(target, "threshold", None) if getattr(target, "equals", None) is None else None
            for target in targets
        ],
        **{name: summary.pop(name).tolist() for name in summary.columns[:7]},
        "converged": [posterior.converged] * count,
        "ess": [posterior.ess] * count,
        "evaluations": [posterior.evaluations] * count,
    }
    for name, field in (
        ("level", "level"),
        ("with", "other"),
        ("below", "below"),
        ("equals", "equals"),
    ):
        values = [getattr(target, field, None) for target in targets]
        if any(value is not None for value in values):
            columns[name] = [value is not None for value in values] if name == "below" else values
    columns |= {name: column.tolist() for name, column in summary.items()}
    write_text("".join(map(csv_line, [columns, *zip(*columns.values(), strict=True)])), path)


def write_description(posterior: Posterior, path: Path) -> None:
    """Write one row for each variable, with its statistics, their errors and its flags."""
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        table = posterior.describe()
    flagged = dict.fromkeys(table.index, "")
    for name, statistic, reason in table.attrs["flagged"]:
        flagged[name] += "; " * bool(flagged[name]) + f"{statistic}: {reason}"
    table = table.reset_index().assign(converged=posterior.converged, flagged=[*flagged.values()])
    write_text("".join(map(csv_line, [table.columns, *table.to_numpy().tolist()])), path)


def write_samples(posterior: Posterior, path: Path, *, count: int) -> int:
    """Write up to `count` equally weighted samples, and return how many the size limit allows."""
    names, ending = list(posterior.variables or ()), "\n"
    count = max(1, min(count, SAMPLE_CELLS // len(names)))
    if not posterior.converged:
        # A column and not a comment, which a program that reads CSV would trip over or drop.
        names.append("klinfer_status")
        ending = f",{NOT_CONVERGED}\n"
    with atomic(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as stream:
        stream.write(csv_line(names))
        quoted = {at: [csv_line([t])[:-1] for t in texts] for at, texts in posterior.labels.items()}
        for sample in posterior.resample(count):
            cells = list(map(repr, sample.tolist()))
            for position, texts in quoted.items():
                cells[position] = texts[int(sample[position])]
            stream.write(",".join(cells) + ending)
    return count


def csv_line(cells: Iterable[object]) -> str:
    """Return a line of CSV in which no text can pass for a spreadsheet's formula."""
    stream = io.StringIO()
    csv.writer(stream, lineterminator="\n").writerow(
        f"'{cell}" if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@")) else cell
        for cell in cells
    )
    return stream.getvalue()
