"""What the figures share: size, colours, panels and the legend."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from klinfer.study.reporting.digest import Digest, Digests

PRINT: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 3.5,
    "legend.frameon": False,
    "figure.dpi": 200,
    "pdf.fonttype": 42,
}
# Lines differ in pattern as well as in colour, so that they can be told apart in grey.
STYLES: dict[str, dict[str, Any]] = {
    "training": {"color": "0.35", "linestyle": ":"},
    "isde": {"color": "#D55E00", "linestyle": "--"},
    "importance": {"color": "#0072B2", "linestyle": "-"},
    "target": {"color": "#009E73", "linestyle": "-.", "linewidth": 1, "label": "target"},
    "published": {
        "color": "#D55E00",
        "marker": "*",
        "markersize": 9,
        "markeredgecolor": "black",
        "markeredgewidth": 0.5,
        "linestyle": "none",
        "label": "isde, published",
        "zorder": 5,
    },
}
_COLUMNS = 3


def new_figure(width: float, height: float) -> Figure:
    """Return an empty figure, with its size in inches."""
    return Figure((width, height), layout="constrained")


def panels(
    digests: Digests, rows: int = 1, **options: Any
) -> tuple[Figure, Iterator[tuple[Digest, list[Axes]]]]:
    """Return a figure with a column of `rows` panels for each case, three cases abreast."""
    columns, bands = min(len(digests), _COLUMNS), -(-len(digests) // _COLUMNS)
    figure = new_figure(max(4.2, 2.35 * columns), 0.8 + 1.7 * rows * bands)
    grid = figure.subplots(rows * bands, columns, squeeze=False, **options)
    stacks = [list(stack) for band in np.split(grid, bands) for stack in band.T]
    for digest, stack in zip(digests, stacks, strict=False):
        stack[0].set_title(digest.case)
    for stack in stacks[len(digests) :]:
        for axes in stack:
            axes.remove()
    return figure, zip(digests, stacks, strict=False)


def named(digests: Digests, method: str) -> str:
    """Return a method's entry in a legend, which says where it missed its targets."""
    missed = [digest.case for digest in digests if digest.unconverged(method)]
    where = f" in {', '.join(missed)}" * (len(missed) < len(digests))
    return method + f" (targets not met{where})" * bool(missed)


def finish(figure: Figure) -> Figure:
    """Keep the vertical labels at the left only, and put one legend under all the panels."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
        place = axes.get_subplotspec()
        if place and not place.is_first_col():
            axes.set_ylabel("")
    most = 4 if figure.get_figwidth() > 6 else 2
    lines = -(-len(entries) // most)
    columns = -(-len(entries) // lines)
    figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=columns)
    return figure
