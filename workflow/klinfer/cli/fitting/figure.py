"""The figure of `klinfer fit`, as files."""

import warnings
from collections.abc import Iterable
from pathlib import Path

import matplotlib

from klinfer.files import atomic
from klinfer.posterior.posterior import Posterior


def write_figure(posterior: Posterior, paths: Iterable[Path]) -> None:
    """Draw the marginals once, and save them in the format of each path."""
    # A name in a script that the font lacks is drawn as boxes, which needs no warning.
    with (
        matplotlib.rc_context({"pdf.fonttype": 42, "text.usetex": False}),
        warnings.catch_warnings(action="ignore", category=UserWarning),
    ):
        figure = posterior.plot(pairs=False)
        for path in paths:
            with atomic(path) as scratch:
                figure.savefig(scratch, dpi=150)
            figure.set_layout_engine("none")  # the first layout serves every format
