"""The last job of `klinfer calibrate`: the files of `klinfer fit`, solves.csv and the report."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from klinfer.cli.fitting.results import OUTPUTS, POSTERIOR, Report, write_files
from klinfer.cli.fitting.tables import write_csv
from klinfer.files import write_text
from klinfer.jobs.job import Job
from klinfer.posterior.posterior import Posterior
from klinfer.terminal import aligned_rows

_SOLVES = "solves.csv"
RESULTS = (*OUTPUTS, _SOLVES)
_FOLDER_DEPTH = 4  # solves/<model>/<point>/<attempt>
_MOST_CHECKS = 40
_MOST_FAILURES = 10

Solves = dict[int, dict[str, Any]]  # the rows of solves.csv, by their numbers from 1


def write_results(job: Job) -> None:
    """Write the results, from the posterior that the last step has left beside its file."""
    posterior = Posterior.load(Path(job.input[0]).with_name(POSTERIOR))
    folder = Path(job.settings["folder"])
    solves = _write_solves(posterior, folder / _SOLVES)
    report = write_files(posterior, folder, n_samples=posterior.settings["n_samples"])
    about_solves = [*_checks(solves, posterior), *_failures(solves)]
    write_text(_report_text(report, about_solves, folder), job.output.closing)


def _write_solves(posterior: Posterior, path: Path) -> Solves:
    table = posterior.solves
    assert table is not None
    # Relative to the results, which may be moved.
    folders = ["/".join(Path(folder).parts[-_FOLDER_DEPTH:]) for folder in table["folder"]]
    table = table.assign(folder=folders)
    cells = table.astype(object).where(table.notna(), None).to_numpy().tolist()
    write_csv([table.columns, *cells], path)
    return dict(enumerate(table.to_dict("records"), start=1))


def _report_text(report: Report, about_solves: list[str], folder: Path) -> str:
    lines = [
        f"\n{report.table}",
        *about_solves,
        *(f"\nNote: {note}" for note in report.notes),
        *(f"\nWarning: {warning}" for warning in report.warnings),
        f"\nWritten to {folder.absolute()}: {', '.join([*report.files, _SOLVES])}\n",
    ]
    return "\n".join(lines)


def _checks(solves: Solves, posterior: Posterior) -> list[str]:
    """Return the lines of a table that holds the emulator against the check solves."""
    rows = _check_rows(solves, posterior.variables or ())
    if not rows:
        return []
    shown = rows
    if len(rows) > _MOST_CHECKS:  # as with a curve, whose first points would fill the table
        statistics = posterior.statistics.values()
        targeted = dict.fromkeys(str(name) for one in statistics for name in one.variables)
        shown = (_check_rows(solves, targeted) or rows)[:_MOST_CHECKS]
    header = ["solve", "output", "solved", "predicted", "miss"]
    return [
        "\nThe check solves, which no fit has seen:",
        *aligned_rows([header, *shown], gap=3),
        *_left_out(len(rows) - len(shown)),
    ]


def _check_rows(solves: Solves, variables: Iterable[str]) -> list[list[str]]:
    rows = []
    for name in variables:
        for number, solve in solves.items():
            if solve["check"] and solve["status"] == "ok" and f"{name}_predicted_error" in solve:
                rows.append([str(number), name, *_check_cells(solve, name)])
    return rows


def _check_cells(solve: dict[str, Any], output: str) -> list[str]:
    # An output that is named like one of the table's own columns has "(model)" added.
    column = f"{output} (model)" if f"{output} (model)" in solve else output
    solved = solve[column]
    predicted = solve[f"{output}_predicted"]
    error = solve[f"{output}_predicted_error"]
    return [f"{solved:.5g}", f"{predicted:.5g} ± {error:.2g}", f"{solved - predicted:.2g}"]


def _failures(solves: Solves) -> list[str]:
    failed = [(number, solve) for number, solve in solves.items() if solve["status"] != "ok"]
    n_interrupted = sum(solve["status"] == "interrupted" for _, solve in failed)
    lines = [f"\n{len(failed) - n_interrupted or 'None'} of the {len(solves)} solves failed."]
    if n_interrupted:
        lines[0] += f" The machine interrupted {n_interrupted}."
    for number, solve in failed[:_MOST_FAILURES]:
        lines.append(f"solve {number}: {solve['status']}: {solve['cause']}")
        if solve["folder"]:  # one of `start_from` has none
            lines.append(f"  in {solve['folder']}")
    return lines + _left_out(len(failed) - _MOST_FAILURES)


def _left_out(count: int) -> list[str]:
    return [f"{_SOLVES} has {count} more."] if count > 0 else []
