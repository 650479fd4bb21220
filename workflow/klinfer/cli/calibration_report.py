"""The last job of `klinfer calibrate`: the files of `klinfer fit`, solves.csv and the report."""

import io
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

from klinfer.cli import fit
from klinfer.cli.fitting.tables import csv_line
from klinfer.files import write_text
from klinfer.jobs.job import Job
from klinfer.posterior.posterior import Posterior
from klinfer.terminal import aligned_rows

RESULTS = (*fit.OUTPUTS, "solves.csv")
_MOST_ROWS = 40  # of the checks
_MOST_FAILURES = 10


def write_results(job: Job) -> None:
    """Write the results, from the posterior that the last round has left beside its file."""
    posterior = Posterior.load(Path(job.input[0]).with_name("posterior.nc"))
    solves: Any = posterior.solves
    folder = Path(job.settings["folder"])
    places = [str(Path(*Path(place).parts[-4:])) for place in solves["folder"]]
    solves = solves.assign(folder=places)  # relative to the results, which may be moved
    rows = solves.astype(object).where(solves.notna(), None).to_numpy().tolist()
    write_text("".join(map(csv_line, [solves.columns, *rows])), folder / RESULTS[-1])
    with redirect_stdout(io.StringIO()) as printed:
        fit.report(posterior, folder, posterior.settings["n_samples"])
    table, _, written = printed.getvalue().rpartition(f"\nWritten to {folder}: ")
    lines = [
        table.replace("refits=30 (--refits 30)", "`refits: 30` in the problem file"),
        *_checks(solves, posterior.variables or ()),
        *_failures(solves),
        *(f"\nNote: {note}" for note in posterior.notes),
        *(f"\nWarning: {message}" for message in posterior.messages),
        f"\nWritten to {folder.absolute()}: {written.strip()}, {RESULTS[-1]}\n",
    ]
    write_text("\n".join(lines), job.output.closing)


def _checks(solves: Any, variables: tuple[str, ...]) -> list[str]:
    rows, checks = [], solves[solves["check"] & (solves["status"] == "ok")]
    for name in (name for name in variables if f"{name}_predicted_error" in solves):
        own = f"{name} (model)" if f"{name} (model)" in solves else name
        columns = checks[[own, f"{name}_predicted", f"{name}_predicted_error"]]
        for index, actual, value, error in columns.itertuples():
            numbers = f"{actual:.5g}", f"{value:.5g} ± {error:.2g}", f"{actual - value:.2g}"
            rows.append([str(index + 1), name, *numbers])
    header = ["solve", "output", "solved", "predicted", "miss"]
    table = [*aligned_rows([header, *rows[:_MOST_ROWS]], 3), *_more(len(rows) - _MOST_ROWS)]
    return ["\nThe check solves, which no fit has seen:", *table] if rows else []


def _failures(solves: Any) -> list[str]:
    failed = solves[solves["status"] != "ok"]
    lines = [f"\n{len(failed) or 'None'} of the {len(solves)} solves failed."]
    for index, row in failed[:_MOST_FAILURES].iterrows():
        lines += [f"solve {index + 1}: {row['status']}: {row['cause']}", f"  in {row['folder']}"]
    return lines + _more(len(failed) - _MOST_FAILURES)


def _more(count: int) -> list[str]:
    return [f"solves.csv has {count} more."] if count > 0 else []
