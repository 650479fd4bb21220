"""A fit as text: the table on the terminal, summary.csv and samples.csv."""

import csv
import io
from collections.abc import Iterable
from pathlib import Path

from klinfer.library.fitting import Fit
from klinfer.storage import atomic, write_text

NOT_CONVERGED = "NOT CONVERGED"
SAMPLE_CELLS = 20_000_000  # about 400 MB of text


def terminal_table(fit: Fit) -> str:
    """Return prior, posterior and target side by side, and the verdict."""
    posterior = fit.posterior
    rows = [["", "prior", "posterior", "target", "multiplier", ""]]
    for index, (target, prior, reached) in enumerate(
        zip(fit.goals.targets, fit.prior_statistics, fit.statistics, strict=True)
    ):
        rows.append(
            [
                posterior.names[index],
                f"{prior:.5g}",
                f"{reached:.5g} ± {posterior.moment_errors[index]:.2g}",
                f"{target.value:.6g}" + (f" ± {target.uncertainty:g}" * bool(target.uncertainty)),
                f"{posterior.multipliers[index]:.4g}",
                "met" if posterior.met[index] else "NOT MET",
            ]
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["   ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    verdict = "Converged" if posterior.converged else NOT_CONVERGED
    return (
        "\n".join(lines) + f"\n\n{verdict}: effective sample size {posterior.ess:,.0f}, from "
        f"{fit.evaluations:,} evaluations by the method {posterior.method}."
    )


def write_summary(fit: Fit, path: Path) -> None:
    """Write one row for each target."""
    posterior, targets = fit.posterior, fit.goals.targets
    columns: dict[str, Iterable[object]] = {
        "variable": [target.variable for target in targets],
        "statistic": [target.statistic for target in targets],
        "threshold": [target.threshold for target in targets],
        "prior": fit.prior_statistics.tolist(),
        "posterior": fit.statistics.tolist(),
        "std_error": posterior.moment_errors.tolist(),
        "target": [target.value for target in targets],
        "uncertainty": [target.uncertainty for target in targets],
        "multiplier": posterior.multipliers.tolist(),
        "met": posterior.met.tolist(),
        "converged": [posterior.converged] * len(targets),
        "ess": [posterior.ess] * len(targets),
        "evaluations": [fit.evaluations] * len(targets),
    }
    write_text("".join(map(_line, [columns, *zip(*columns.values(), strict=True)])), path)


def write_samples(fit: Fit, path: Path, *, count: int) -> int:
    """Write up to `count` equally weighted samples, and return how many the size limit allows."""
    names, ending = list(fit.goals.columns), "\n"
    count = max(1, min(count, SAMPLE_CELLS // len(names)))
    if not fit.posterior.converged:
        # A column and not a comment, which a program that reads CSV would trip over or drop.
        names.append("klinfer_status")
        ending = f",{NOT_CONVERGED}\n"
    with atomic(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as stream:
        stream.write(_line(names))
        for sample in fit.posterior.resample(count):
            stream.write(",".join(map(repr, sample.tolist())) + ending)
    return count


def _line(cells: Iterable[object]) -> str:
    """Return a line of CSV in which no text can pass for a spreadsheet's formula."""
    stream = io.StringIO()
    csv.writer(stream, lineterminator="\n").writerow(
        f"'{cell}" if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@")) else cell
        for cell in cells
    )
    return stream.getvalue()
