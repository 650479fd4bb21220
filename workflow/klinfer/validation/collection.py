"""All the numbers of the validation in one table, from which its tables and its figure are made."""

import pandas as pd

from klinfer.files import write_text
from klinfer.storage import read_arrays, stored_settings
from klinfer.study.job import Job


def collect_estimates(job: Job) -> None:
    """Write a row for each case, variant, trial and quantity."""
    files = [read_arrays(path, "estimates") for path in job.input]
    table = pd.concat(
        [pd.DataFrame({"case": stored_settings(file)["case"], **file}) for file in files]
    )
    sizes = [(job.settings["case"], "setting", 0, *pair) for pair in job.settings["sizes"].items()]
    table = pd.concat([pd.DataFrame(sizes, columns=table.columns), table])
    write_text(table.to_csv(index=False, float_format="%.8g", lineterminator="\n"), job.output[0])
