"""A fit as text: the table on the terminal, summary.csv and samples.csv."""

import csv
import io
import textwrap
import warnings
from collections.abc import Iterable
from pathlib import Path

from klinfer.errors import ConvergenceWarning
from klinfer.files import atomic, write_text
from klinfer.posterior.posterior import Posterior
from klinfer.targets.distribution import Distribution
from klinfer.targets.statistics import Probability, Quantile, Statistic
from klinfer.terminal import aligned_rows

NOT_CONVERGED = "NOT CONVERGED"
SAMPLE_CELLS = 20_000_000  # about 400 MB of text
_SUMMARY_COLUMNS = ("prior", "posterior", "std_error", "target", "uncertainty", "multiplier", "met")
_PARAMETERS = {"level": "level", "with": "other", "below": "below", "equals": "equals"}


def terminal_table(posterior: Posterior) -> str:
    """Return prior, posterior and target side by side, and the verdict."""
    verdict = "Converged" if posterior.converged else NOT_CONVERGED
    lines = [
        *aligned_rows(posterior.table(), gap=3),
        *textwrap.wrap(posterior.check_caveat, width=100),
        "",
        f"{verdict}: effective sample size {posterior.ess:,.0f}, from "
        f"{posterior.evaluations:,} evaluations by the method {posterior.method}. "
        f"{posterior.effective_rows:,.0f} training rows carry it.",
    ]
    return "\n".join(lines)


def write_summary(posterior: Posterior, path: Path) -> None:
    """Write one row for each target. Columns that only some targets need come last, if at all."""
    targets = [row.target for row in posterior.target_rows() if row.target]
    summary = {name: column.tolist() for name, column in posterior.summary().items()}
    count = len(targets)
    columns: dict[str, list[object]] = {
        "variable": [target.variable for target in targets],
        "statistic": [_statistic(target) for target in targets],
        "threshold": [_threshold(target) for target in targets],
        **{name: summary[name] for name in _SUMMARY_COLUMNS},
        "converged": [posterior.converged] * count,
        "ess": [posterior.ess] * count,
        "evaluations": [posterior.evaluations] * count,
    }
    columns |= _parameter_columns(targets)
    columns |= summary  # adds the columns of inequalities
    write_csv([columns.keys(), *zip(*columns.values(), strict=True)], path)


def write_description(posterior: Posterior, path: Path) -> None:
    """Write one row for each variable, with its statistics, their errors and its flags."""
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        table = posterior.describe()
    flags: dict[object, list[str]] = {name: [] for name in table.index}
    for name, statistic, reason in table.attrs["flagged"]:
        flags[name].append(f"{statistic}: {reason}")
    flagged = ["; ".join(texts) for texts in flags.values()]
    table = table.reset_index().assign(converged=posterior.converged, flagged=flagged)
    write_csv([table.columns, *table.to_numpy().tolist()], path)


def write_samples(posterior: Posterior, path: Path, *, count: int) -> int:
    """Write up to `count` equally weighted samples, and return how many the size limit allows."""
    names = list(posterior.variables or ())
    count = max(1, min(count, SAMPLE_CELLS // len(names)))
    ending = "\n"
    if not posterior.converged:
        # A column and not a comment, which a program that reads CSV would trip over or drop.
        names.append("klinfer_status")
        ending = f",{NOT_CONVERGED}\n"
    level_cells = {
        column: [_csv_line([label]).removesuffix("\n") for label in labels]
        for column, labels in posterior.labels.items()
    }
    with atomic(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as stream:
        stream.write(_csv_line(names))
        for sample in posterior.resample(count):
            cells = list(map(repr, sample.tolist()))
            for column, levels in level_cells.items():
                cells[column] = levels[int(sample[column])]
            stream.write(",".join(cells) + ending)
    return count


def write_csv(rows: Iterable[Iterable[object]], path: Path) -> None:
    """Write a table in which no text can pass for a spreadsheet's formula."""
    write_text("".join(map(_csv_line, rows)), path)


def _statistic(target: Statistic | Distribution) -> str:
    """Return a target's statistic as a targets file names it."""
    if isinstance(target, Quantile) and target.level == 0.5:
        return "median"
    return target.kind


def _threshold(target: Statistic | Distribution) -> float | None:
    if isinstance(target, Probability) and target.equals is None:
        return target.threshold
    return None


def _parameter_columns(targets: list[Statistic | Distribution]) -> dict[str, list[object]]:
    """Return the columns level, with, below and equals, where any target has that parameter."""
    columns: dict[str, list[object]] = {}
    for name, attribute in _PARAMETERS.items():
        values: list[object] = [getattr(target, attribute, None) for target in targets]
        if any(value is not None for value in values):
            columns[name] = values
    if "below" in columns:  # It tells the side. The number stands under `threshold`.
        columns["below"] = [value is not None for value in columns["below"]]
    return columns


def _csv_line(cells: Iterable[object]) -> str:
    stream = io.StringIO()
    csv.writer(stream, lineterminator="\n").writerow(map(_not_a_formula, cells))
    return stream.getvalue()


def _not_a_formula(cell: object) -> object:
    if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@")):
        return f"'{cell}"
    return cell
