"""The figure of `klinfer fit`, as files."""

import warnings
from collections.abc import Iterable
from pathlib import Path

import matplotlib

from klinfer.library.fitting import Fit
from klinfer.library.plotting import draw
from klinfer.storage import atomic

# Names are users' text, in which a dollar sign starts no formula.
_STYLE = {"text.parse_math": False, "text.usetex": False, "font.size": 9, "pdf.fonttype": 42}


def write_figure(fit: Fit, paths: Iterable[Path]) -> None:
    """Draw the figure once, and save it in the format of each path."""
    # A name in a script that the font lacks is drawn as boxes, which needs no warning.
    with (
        matplotlib.rc_context(_STYLE),  # type: ignore[arg-type]
        warnings.catch_warnings(action="ignore", category=UserWarning),
    ):
        figure = draw(fit)
        for path in paths:
            with atomic(path) as scratch:
                figure.savefig(scratch, dpi=150)
            figure.set_layout_engine("none")  # the first layout serves every format
