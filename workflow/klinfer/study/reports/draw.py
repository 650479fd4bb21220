"""Draw the figures from the digests."""

import multiprocessing
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import matplotlib.style
from matplotlib.figure import Figure

from klinfer.files import atomic
from klinfer.jobs.job import Job
from klinfer.study.reporting import figures
from klinfer.study.reporting.digest import Digest, read_cases
from klinfer.study.reporting.style import PRINT

FIGURES = {
    "figure1": figures.eigenvalues,
    "figure2": figures.error_by_step,
    "figure3": figures.deviation_density,
    "figure4": figures.statistics_by_size,
    "figure5": figures.residual_density,
    "figure6": figures.parameter_densities,
    "convergence": figures.error_by_cost,
    "realizations": figures.realization_slices,
}


def draw_figures(job: Job) -> None:
    """Write each output, whose name says which figure it is and in which format.

    Nothing else is left to run by now, so the figures share the cores.
    """
    paths = [Path(path) for path in job.output]
    draw = partial(_draw, read_cases(job.input), paths)
    # A forked process has the imports already, and so the very code that the job has checked.
    with ProcessPoolExecutor(job.threads, multiprocessing.get_context("fork")) as pool:
        list(pool.map(draw, dict.fromkeys(path.stem for path in reversed(paths))))
    job.say(f"The figures are in {paths[0].parent}")


def _draw(digests: list[Digest], paths: list[Path], name: str) -> None:
    save_figure(partial(FIGURES[name], digests), [path for path in paths if path.stem == name])


def save_figure(make: Callable[[], Figure], paths: list[Path]) -> None:
    """Make a figure in the style for print, and save it in the format of each path."""
    with matplotlib.style.context(["default", PRINT]):
        figure = make()
        # The layout is most of the work, and each format would do it again.
        if engine := figure.get_layout_engine():
            engine.execute(figure)
            figure.set_layout_engine(None)
        for path in paths:
            undated = {"CreationDate": None} if path.suffix == ".pdf" else None
            with atomic(path) as scratch:
                figure.savefig(scratch, metadata=undated)
