"""Write summary.csv and the tables from the digests."""

from pathlib import Path

from klinfer.reporting.digest import Digest
from klinfer.reporting.formats import Table
from klinfer.reporting.tables import TABLES, summary
from klinfer.storage import write_text
from klinfer.study.job import Job

_FORMATS = {".csv": Table.csv, ".md": Table.markdown, ".tex": Table.latex, ".html": Table.html}


def write_tables(job: Job) -> None:
    """Write each output, whose name says which table it is and in which format."""
    digests = [Digest.read(path) for path in job.input]
    paths = [Path(path) for path in job.output]
    tables = {name: TABLES[name](digests) for name in {path.stem for path in paths} - {"summary"}}
    for path in paths:
        is_summary = path.stem == "summary"
        write_text(
            summary(digests) if is_summary else _FORMATS[path.suffix](tables[path.stem]), path
        )
    job.say(f"The tables are in {paths[0].parent}")
