"""Draw the figures from the digests."""

from pathlib import Path

import matplotlib.style

from klinfer.reporting import figures
from klinfer.reporting.digest import Digest
from klinfer.reporting.slices import realization_slices
from klinfer.reporting.style import PRINT
from klinfer.storage import atomic
from klinfer.study.job import Job

FIGURES = {
    "figure1": figures.eigenvalues,
    "figure2": figures.error_by_step,
    "figure3": figures.deviation_density,
    "figure4": figures.statistics_by_size,
    "figure5": figures.residual_density,
    "figure6": figures.parameter_densities,
    "convergence": figures.error_by_cost,
    "realizations": realization_slices,
}


def draw_figures(job: Job) -> None:
    """Write each output, whose name says which figure it is and in which format."""
    digests = [Digest.read(path) for path in job.input]
    paths = [Path(path) for path in job.output]
    with matplotlib.style.context(["default", PRINT]):
        drawn = {name: FIGURES[name](digests) for name in {path.stem for path in paths}}
        for path in paths:
            undated = {"CreationDate": None} if path.suffix == ".pdf" else None
            with atomic(path) as scratch:
                drawn[path.stem].savefig(scratch, metadata=undated)
    job.say(f"The figures are in {paths[0].parent}")
