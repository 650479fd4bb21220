"""All the numbers of the validation in one table, and the tables and the figure made from it."""

from pathlib import Path

import pandas as pd

from klinfer.files import write_text
from klinfer.jobs.job import Job
from klinfer.storage import read_arrays, stored_settings
from klinfer.study.reporting import accuracy, calibration
from klinfer.study.reporting.accuracy_figure import accuracy_figure
from klinfer.study.reporting.formats import FORMATS
from klinfer.study.reports.draw import save_figure
from klinfer.study.reports.tabulate import save_tables


def collect_estimates(job: Job) -> None:
    """Write a row for each case, variant, trial and quantity."""
    files = [read_arrays(path, "estimates") for path in job.input]
    parts = [pd.DataFrame({"case": stored_settings(file)["case"], **file}) for file in files]
    sizes = [(job.settings["case"], "setting", 0, *pair) for pair in job.settings["sizes"].items()]
    table = pd.concat([pd.DataFrame(sizes, columns=parts[0].columns), *parts])
    write_text(table.to_csv(index=False, float_format="%.8g", lineterminator="\n"), job.output[0])


def report_validation(job: Job) -> None:
    """Write each output, whose name says which table it is and in which format."""
    estimates, paths = accuracy.Estimates.read(job.input[0]), [Path(path) for path in job.output]
    (comparison,) = (path for path in paths if path.name == "validation.csv")
    write_text(accuracy.validation_csv(estimates), comparison)
    save_tables(accuracy.TABLES, estimates, paths)
    save_figure(lambda: accuracy_figure(estimates), [p for p in paths if p.suffix not in FORMATS])
    job.say(f"The validation is in {paths[0]}, and in the tables and the figure beside it")


def report_calibration(job: Job) -> None:
    """Do the same for the tables on `calibrate`."""
    estimates, paths = accuracy.Estimates.read(job.input[0]), [Path(path) for path in job.output]
    for path in (path for path in paths if path.name == "calibration.csv"):
        write_text(calibration.calibration_csv(estimates), path)
    save_tables(calibration.TABLES, estimates, paths)
    job.say(f"The results of calibrate are in {paths[0]}, and in the tables beside it")
