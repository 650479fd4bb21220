"""The study's posteriors, in the quantities on which the example `specimen` is compared."""

import numpy as np

from klinfer.homogenization.material import CONTROLS
from klinfer.jobs.job import Job
from klinfer.storage import read_arrays
from klinfer.study.validation.quantities import as_variables, untargeted


def describe_study(job: Job) -> None:
    """Write the quantities for each of the study's posteriors of a case."""
    rows = {}
    for method, path in zip(job.settings["methods"], job.input, strict=True):
        stored = read_arrays(path, "posterior")
        controls = np.log([stored[name] for name in CONTROLS]).T
        numbers = untargeted(controls, stored["c_eff"], stored["weight"])
        rows[method, 0] = numbers | {"converged": float(stored["converged"])}
    job.write(as_variables(rows), "estimates")
