"""Write summary.csv and the tables from the digests."""

from pathlib import Path

from klinfer.reporting.digest import read_cases
from klinfer.reporting.formats import FORMATS
from klinfer.reporting.tables import TABLES, summary
from klinfer.storage import write_text
from klinfer.study.job import Job


def write_tables(job: Job) -> None:
    """Write each output, whose name says which table it is and in which format."""
    digests = read_cases(job.input)
    paths = [Path(path) for path in job.output]
    tables = {name: TABLES[name](digests) for name in {path.stem for path in paths} - {"summary"}}
    for path in paths:
        is_summary = path.stem == "summary"
        write_text(
            summary(digests) if is_summary else FORMATS[path.suffix](tables[path.stem]), path
        )
    job.say(f"The tables are in {paths[0].parent}")
