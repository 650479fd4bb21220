"""The jobs of which a study has hundreds start without the libraries that are slow to import."""

import re

from support.study import snakemake


def test_iterations_and_rounds_import_no_slow_library(study):
    last = [
        f"results/tiny/SC2/{step}-2.nc" for step in ("isde/N300/iteration", "importance/N300/round")
    ]
    listing = {"PYTHONPROFILEIMPORTTIME": "1"}
    output = snakemake(study, *last, "--force", env=listing).stdout
    jobs = re.split(r"\| encodings$", output, flags=re.MULTILINE)[2:]  # after Snakemake's own start
    assert sum("klinfer.jobs.job" in job for job in jobs) == 4
    assert not re.findall(
        r"\| +(xarray|pandas|scipy|numba|matplotlib|snakemake)$", "".join(jobs), re.MULTILINE
    )
