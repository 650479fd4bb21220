"""Write summary.csv and the tables from the digests."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TypeVar

from klinfer.files import write_text
from klinfer.jobs.job import Job
from klinfer.study.reporting.digest import read_cases
from klinfer.study.reporting.formats import FORMATS, ReportTable
from klinfer.study.reporting.tables import TABLES, summary

T = TypeVar("T")


def write_tables(job: Job) -> None:
    """Write each output, whose name says which table it is and in which format."""
    digests, paths = read_cases(job.input), [Path(path) for path in job.output]
    write_text(summary(digests), next(path for path in paths if path.stem == "summary"))
    save_tables(TABLES, digests, paths)
    job.say(f"The tables are in {paths[0].parent}")


def save_tables(
    makers: Mapping[str, Callable[[T], ReportTable]], source: T, paths: list[Path]
) -> None:
    """Make once each table that one of `paths` is named after, and save it in their formats."""
    for name, make in makers.items():
        if named := [path for path in paths if path.stem == name]:
            table = make(source)
            for path in named:
                write_text(FORMATS[path.suffix](table), path)
