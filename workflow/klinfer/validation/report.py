"""Write the validation's tables and draw its figure, from its table of estimates."""

from pathlib import Path

from klinfer.files import write_text
from klinfer.reporting import accuracy
from klinfer.reporting.accuracy_figure import accuracy_figure
from klinfer.reporting.formats import FORMATS
from klinfer.study.job import Job
from klinfer.study.reports.draw import save_figure
from klinfer.study.reports.tabulate import save_tables


def report_validation(job: Job) -> None:
    """Write each output, whose name says which table it is and in which format."""
    estimates, paths = accuracy.Estimates.read(job.input[0]), [Path(path) for path in job.output]
    write_text(
        accuracy.validation_csv(estimates), next(p for p in paths if p.name == "validation.csv")
    )
    save_tables(accuracy.TABLES, estimates, paths)
    save_figure(lambda: accuracy_figure(estimates), [p for p in paths if p.suffix not in FORMATS])
    job.say(f"The validation is in {paths[0]}, and in the tables and the figure beside it")
