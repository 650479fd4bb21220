"""The tables of the comparison with peers."""

import numpy as np
import pandas as pd
from scipy.stats import gmean

from klinfer.benchmarks.peer_records import CALIBRATE, EXACT, INPUTS, PROCESS, WAVY, write_records
from klinfer.files import write_text
from klinfer.jobs.job import Job
from klinfer.study.reporting.formats import Cell, ReportTable


def report_peers(job: Job) -> None:
    """Write every record as CSV, and their tables as Markdown."""
    records = pd.concat(map(pd.read_csv, job.input), ignore_index=True)
    write_records(records, job.output.records)
    write_text("\n".join(tables(records)), job.output.tables)
    job.say(f"The comparison is in {job.output.tables}")


def rms(records: pd.DataFrame, column: str) -> pd.DataFrame:
    """Return a row for each model and size: each route's rms of `column` over the designs, in %."""
    squares = records.assign(square=records[column] ** 2).dropna(subset="square")
    keys = ["model", "solves"]
    return 100 * squares.pivot_table("square", keys, "route", "mean", sort=False) ** 0.5


def tables(records: pd.DataFrame) -> list[str]:
    """Return the Markdown tables of the page on peers."""
    plain, same = rms(records, "error"), rms(records, "same_points_error")
    smooth = [name for name in plain.index.unique("model") if name != WAVY]
    groups = {"the four": smooth, "without the beam": [name for name in smooth if name != EXACT]}
    gains = {
        (group, f"{count}"): {
            f"{route}, {kind}": gmean(of[PROCESS] / of[route])
            for kind, errors in (("same points", same), ("in all", plain))
            for of in [errors.xs(count, level="solves").loc[names]]
            for route in (INPUTS, CALIBRATE)
            if route in of
        }
        for group, names in groups.items()
        for count in plain.index.unique("solves")
    }
    seconds = records.pivot_table("seconds", "solves", "route", "mean", sort=False)
    kinds = records.assign(models=np.where(records["model"] == WAVY, WAVY, "the four"))
    counts = kinds.assign(runs=1).groupby(["models", "route"], sort=False)
    return [
        _markdown("Error on the same points, in %.", same, 2),
        _markdown("Error in all, in %.", plain, 1),
        _markdown(
            "The plain process's error over klinfer's, as a geometric mean over the models.",
            pd.DataFrame(gains).T.rename_axis(["models", "solves"]),
            2,
        ),
        _markdown("Processor time in s, as a mean over the models and designs.", seconds, 3),
        _markdown(
            "Runs that warned, had a flagged answer, or missed their targets.",
            counts[["runs", "warned", "flagged", "missed"]].sum(),
            0,
        ),
    ]


def _markdown(caption: str, frame: pd.DataFrame, decimals: int) -> str:
    labels = frame.index.to_frame().astype(str).itertuples(index=False)
    cells = (
        {name: Cell(value, decimals=decimals) for name, value in row.items()}
        for row in frame.to_dict("records")
    )
    rows = list(zip(map(tuple, labels), cells, strict=True))
    return ReportTable(caption, tuple(frame.index.names), rows).markdown()
