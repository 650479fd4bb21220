"""The figure of a posterior beside its prior, its training points and its targets."""

import io
from collections.abc import Sequence
from itertools import islice
from math import ceil
from typing import Any

import matplotlib
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from klinfer.errors import InputError
from klinfer.posterior import panels
from klinfer.posterior.samples.weighted import WeightedSample
from klinfer.posterior.summary import TargetRow
from klinfer.targets.statistics import Correlation, Variable

MOST_PANELS = 12
_MOST_PAIRED = 4
# Names are users' text, in which a dollar sign starts no formula.
_STYLE: Any = {"text.parse_math": False, "text.usetex": False, "font.size": 9}


class _Figure(Figure):
    """A figure that a notebook shows even though pyplot has not been imported."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=110)
        return image.getvalue()


def draw(
    posterior: WeightedSample,
    prior: WeightedSample,
    targets: Sequence[TargetRow],
    variables: list[Variable] | None,
    pairs: bool | None,
) -> Figure:
    """Return a panel for each variable, and perhaps for each pair, as `Posterior.plot` says."""
    if variables is None:
        variables = _notable(posterior, targets, _MOST_PAIRED if pairs else MOST_PANELS)
    if not variables:
        remedy = "Name at least one, or leave the argument out."
        raise InputError("got no variable.", remedy, place="plot")
    columns = [panels.Column.of(name, posterior, prior) for name in variables]
    if pairs is None:
        pairs = len(columns) <= _MOST_PAIRED
    with matplotlib.rc_context(_STYLE):
        figure = (
            _corner(columns, targets) if pairs and len(columns) > 1 else _grid(columns, targets)
        )
        for axes in figure.axes:
            axes.spines[["top", "right"]].set_visible(False)
        _add_legend(figure)
        if not all(row.met for row in targets):
            title = "NOT CONVERGED: the best attempt"
            figure.suptitle(title, color=panels.ALARM, fontweight="bold")
    return figure


def _notable(posterior: WeightedSample, targets: Sequence[TargetRow], most: int) -> list[Variable]:
    """List the variables that miss a target, then those with targets, then the others."""
    names: list[Variable] = []
    for row in sorted(targets, key=lambda row: row.met):
        if row.target is not None:
            names += row.target.variables
    emulated = posterior.prior.emulated
    laws = emulated.laws if emulated else {}
    constants = {column for column, law in laws.items() if law is not None and law.is_constant}
    varying = (name for i, name in enumerate(posterior.column_names) if i not in constants)
    names += islice(varying, most)
    names += posterior.derived
    return list(dict.fromkeys(names))[:most]


def _new_figure(down: int, across: int, panel_width: float) -> Figure:
    return _Figure(figsize=(max(panel_width * across, 5.6), 2.5 * down + 0.7), layout="constrained")


def _grid(columns: list[panels.Column], targets: Sequence[TargetRow]) -> Figure:
    """Draw each variable by itself. A correlation is stated above its first variable."""
    across = 2 if len(columns) == 4 else min(len(columns), 3)
    down = ceil(len(columns) / across)
    figure = _new_figure(down, across, panel_width=3.4)
    for index, column in enumerate(columns):
        axes = figure.add_subplot(down, across, index + 1)
        rows = _about(targets, {column.name})
        panels.draw_marginal(axes, column, rows)
        correlations = [
            row
            for row in targets
            if isinstance(row.target, Correlation) and row.target.variable == column.name
        ]
        panels.add_caption(axes, rows + correlations)
    return figure


def _corner(columns: list[panels.Column], targets: Sequence[TargetRow]) -> Figure:
    """Draw each variable on the diagonal, and each pair below it."""
    count = len(columns)
    figure = _new_figure(count, count, panel_width=2.7)
    for down, column in enumerate(columns):
        axes = figure.add_subplot(count, count, down * count + down + 1)
        rows = _about(targets, {column.name})
        panels.draw_marginal(axes, column, rows)
        panels.add_caption(axes, rows)
        for across, other in enumerate(columns[:down]):
            axes = figure.add_subplot(count, count, down * count + across + 1)
            panels.draw_pair(axes, other, column)
            panels.add_caption(axes, _about(targets, {other.name, column.name}))
    return figure


def _about(targets: Sequence[TargetRow], names: set[Variable]) -> list[TargetRow]:
    return [row for row in targets if row.target and set(row.target.variables) == names]


def _add_legend(figure: Figure) -> None:
    handles: dict[str, Artist] = {}
    for axes in figure.axes:
        artists, labels = axes.get_legend_handles_labels()
        handles = dict(zip(labels, artists, strict=True)) | handles
    labels = sorted(handles, key=lambda label: (label != "prior", label != "posterior", label))
    fits_one_line = len(labels) <= figure.get_figwidth() / 1.3
    figure.legend(
        [handles[label] for label in labels],
        labels,
        loc="outside lower center",
        ncols=len(labels) if fits_one_line else ceil(len(labels) / 2),
        frameon=False,
    )
