"""A posterior beside its prior, its training points and its targets."""

import io
import textwrap
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.learning.weights import effective_size, weighted_quantiles
from klinfer.posterior.samples.conditioning import training_column
from klinfer.targets.distribution import Distribution
from klinfer.targets.statistics import Correlation, Mean, Probability, Quantile, Std, Variable

MOST_PANELS = 12
_MOST_PAIRED = 4
_MOST_LEVELS = 25  # a variable with no more values than this is drawn as bars
_MOST_MARKS = 500  # training points in a panel
_PRIOR, _POSTERIOR, _TARGET, _ALARM = "#8c8c8c", "#0072b2", "#d55e00", "#b00020"
# Names are users' text, in which a dollar sign starts no formula.
_STYLE: Any = {"text.parse_math": False, "text.usetex": False, "font.size": 9}


class _Figure(Figure):
    """A figure that a notebook shows even though pyplot has not been imported."""

    def _repr_png_(self) -> bytes:
        self.savefig(image := io.BytesIO(), format="png", dpi=110)
        return image.getvalue()


@dataclass(frozen=True)
class _Column:
    """A variable under the `prior`, under the `posterior`, and at the `training` points."""

    name: Variable
    prior: Array
    posterior: Array
    training: Array | None
    texts: tuple[str, ...] = ()

    @cached_property
    def levels(self) -> Array | None:
        """Its values, if they are few enough to be drawn as bars."""
        levels = np.unique(np.concatenate([self.prior, self.posterior]))
        return levels if len(levels) <= _MOST_LEVELS or self.texts else None


def draw(posterior: Any, variables: list[Variable] | None, pairs: bool | None) -> Figure:
    """Return the figure of a `Posterior`: a panel for each variable, and perhaps for each pair."""
    if variables is None:
        variables = _notable(posterior, _MOST_PAIRED if pairs else MOST_PANELS)
    if not variables:
        raise InputError("plot: got no variable. Name at least one, or leave the argument out.")
    columns, count = [_column(posterior, name) for name in variables], len(variables)
    pairs = count > 1 and (count <= _MOST_PAIRED if pairs is None else pairs)
    across = count if pairs else 2 if count == 4 else min(count, 3)
    down = count if pairs else -(-count // across)
    with matplotlib.rc_context(_STYLE):
        size = max((2.7 if pairs else 3.4) * across, 5.6), 2.5 * down + 0.7
        figure = _Figure(figsize=size, layout="constrained")
        for row, column in enumerate(columns):
            axes = figure.add_subplot(down, across, row * (across + 1 if pairs else 1) + 1)
            _marginal(axes, column, posterior.weights)
            _targets(axes, posterior, column, paired=pairs)
            for place, other in enumerate(columns[:row] if pairs else ()):
                axes = figure.add_subplot(down, across, row * across + place + 1)
                _joint(axes, other, column, posterior.weights)
                _caption(axes, posterior, _about(posterior, {other.name, column.name}))
        legend: dict[str, Artist] = {}
        for axes in figure.axes:
            axes.spines[["top", "right"]].set_visible(False)
            legend = dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True)) | legend
        labels = sorted(legend, key=lambda label: (label != "prior", label != "posterior", label))
        wide = len(labels) if len(labels) <= size[0] / 1.3 else -(-len(labels) // 2)
        handles = [legend[label] for label in labels]
        figure.legend(handles, labels, loc="outside lower center", ncols=wide, frameon=False)
        if not posterior.converged:
            figure.suptitle("NOT CONVERGED: the best attempt", color=_ALARM, fontweight="bold")
    return figure


def _notable(posterior: Any, most: int) -> list[Variable]:
    """List the variables that miss a target, then those with targets, then the others."""
    order = sorted(posterior.statistics, key=lambda index: posterior.met[index])
    targeted = [name for index in order for name in posterior.statistics[index].variables]
    others = islice(posterior.variables or range(posterior.space.width), most)
    return list(dict.fromkeys([*targeted, *others, *posterior.derived]))[:most]


def _column(posterior: Any, variable: Variable) -> _Column:
    position, training = posterior.position(variable), None
    if position < posterior.space.width:
        variable = posterior.variables[position] if posterior.variables else position
        if (training := training_column(posterior, position)) is not None:
            training = training[:: -(-len(training) // _MOST_MARKS)]
    prior, texts = posterior.column(variable, prior=True), posterior.labels.get(position, ())
    return _Column(variable, prior, posterior.column(variable), training, texts)


def _laws(column: _Column, weights: Array) -> list[tuple[str, Array, Array, str]]:
    equal = np.ones(len(column.prior)) / len(column.prior)
    laws = [
        ("prior", column.prior, equal, _PRIOR),
        ("posterior", column.posterior, weights, _POSTERIOR),
    ]
    return [law for law in laws if len(law[1])]  # the study's isde stores no prior


def _span(values: Array, weights: Array) -> tuple[float, float]:
    low, high = weighted_quantiles(values, weights, np.array([1e-3, 1 - 1e-3]))
    margin = 0 if high - low > 1e-12 * abs(high) else 1e-3 * abs(high) or 0.5
    return low - margin, high + margin


def _label(name: Variable) -> str:
    text = name if isinstance(name, str) else f"column {name}"
    return text if len(text) <= 45 else text[:44] + "…"


def _marginal(axes: Axes, column: _Column, weights: Array) -> None:
    levels = column.levels
    for label, values, shares, colour in _laws(column, weights):
        filled = label == "prior"
        if levels is not None:
            width = (np.diff(levels).min() if len(levels) > 1 else abs(levels[0]) / 10 or 1) / 3
            masses = np.bincount(levels.searchsorted(values), shares, len(levels))
            style: dict[str, Any] = {"color": colour, "alpha": 0.4 if filled else 1, "label": label}
            axes.bar(levels, masses, -width if filled else width, align="edge", **style)
            continue
        bins = int(np.clip(2 * effective_size(shares) ** (1 / 3), 10, 60))
        masses, edges = np.histogram(values, bins, _span(values, shares), weights=shares)
        style = {"alpha": 0.4} if filled else {"linewidth": 1.5}
        axes.stairs(masses / np.diff(edges), edges, fill=filled, color=colour, label=label, **style)
    if levels is not None and len(levels) <= 8:
        axes.set_xticks(levels)
    if levels is None and column.training is not None:
        heights, frame = np.full(len(column.training), 0.025), axes.get_xaxis_transform()
        axes.plot(column.training, heights, "k.", ms=3, transform=frame, label="training points")
    axes.set(xlabel=_label(column.name), ylabel="density" if levels is None else "probability")
    _name_levels(axes.xaxis, column)


def _name_levels(axis: Any, column: _Column) -> None:
    if column.texts:
        texts = [text if len(text) <= 14 else text[:13] + "…" for text in column.texts]
        crowded = axis.axis_name == "x" and len(texts) * max(map(len, texts)) > 28
        axis.set_ticks(range(len(texts)), texts, rotation=90 * crowded, parse_math=False)


def _wanted_law(axes: Axes, law: Distribution, column: _Column) -> None:
    values, masses = law.atoms
    style: dict[str, Any] = {
        "color": _TARGET,
        "label": "measured" if law.measured else "target law",
    }
    if column.levels is not None:
        levels, which = np.unique(values, return_inverse=True)
        shares = np.bincount(which, masses)
        axes.plot(levels[shares > 1e-3], shares[shares > 1e-3], "D", ms=4, **style)
        return
    if law.measured:
        heights, edges = np.histogram(values, round(3 * len(values) ** (1 / 3)), density=True)
    else:  # The edges are atoms, so that no bin gets one more than its share.
        ends = values.searchsorted(np.linspace(*_span(values, masses), 120)).clip(
            0, len(values) - 1
        )
        edges, first = np.unique(values[ends], return_index=True)
        heights = np.diff(masses.cumsum()[ends[first]]) / np.diff(edges)
    axes.stairs(heights, edges, linewidth=1, zorder=3, **style)


def _joint(axes: Axes, first: _Column, second: _Column, weights: Array) -> None:
    """Outline the regions that hold 50% and 90% of each law. With a discrete variable, scatter."""
    laws = zip(_laws(first, weights), _laws(second, weights), strict=True)
    for (label, x, shares, colour), (_, y, _, _) in laws:
        if first.levels is not None or second.levels is not None:
            rows = shares.cumsum().searchsorted((np.arange(_MOST_MARKS) + 0.5) / _MOST_MARKS)
            shift = 0.12 if label == "posterior" else -0.12
            spots = (_beside(column, v[rows], shift) for column, v in ((first, x), (second, y)))
            axes.plot(*spots, ".", color=colour, alpha=0.25, ms=3)
            continue
        spans = np.array([_span(x, shares), _span(y, shares)])
        spans += 0.06 * np.diff(spans) * [-1, 1]
        masses, *edges = np.histogram2d(x, y, 80, spans, weights=shares)
        density = gaussian_filter(masses, 9 * effective_size(shares) ** (-1 / 6), mode="constant")
        heights = weighted_quantiles(density.ravel(), density.ravel(), np.array([0.1, 0.5]))
        grid = [(edge[:-1] + edge[1:]) / 2 for edge in edges]
        if label == "prior":
            for height in heights:
                axes.contourf(*grid, density.T, [height, np.inf], colors=colour, alpha=0.25)
        else:
            axes.contour(*grid, density.T, np.unique(heights), colors=colour, linewidths=1.3)
    if first.training is not None and second.training is not None:
        axes.plot(first.training, second.training, "k.", ms=3, label="training points")
    axes.set(xlabel=_label(first.name), ylabel=_label(second.name))
    _name_levels(axes.xaxis, first)
    _name_levels(axes.yaxis, second)


def _beside(column: _Column, values: Array, shift: float) -> Array:
    """Move the values of a discrete variable aside, so that the two laws do not hide each other."""
    levels = column.levels
    return values if levels is None or len(levels) < 2 else values + shift * np.diff(levels).min()


def _about(posterior: Any, names: set[Variable]) -> list[int]:
    return [i for i, statistic in posterior.statistics.items() if set(statistic.variables) == names]


def _targets(axes: Axes, posterior: Any, column: _Column, *, paired: bool) -> None:
    indices = _about(posterior, {column.name})
    for statistic in (posterior.statistics[index] for index in indices):
        ends = [end for end in set(statistic.limits) if np.isfinite(end)]
        if isinstance(statistic, Distribution):
            _wanted_law(axes, statistic, column)
        elif (
            isinstance(statistic, Probability)
            and statistic.equals is not None
            and column.levels is not None
        ):
            places = [statistic.threshold] * len(ends)
            axes.plot(places, ends, "D", color=_TARGET, ms=4, label="target share")
        elif isinstance(statistic, Probability):
            axes.axvline(statistic.threshold, color="black", ls=":", lw=1, label="threshold")
        for end in ends if isinstance(statistic, Mean | Quantile) else ():
            dashes = "--" if isinstance(statistic, Mean) else "-."
            axes.axvline(end, color=_TARGET, ls=dashes, lw=1.2, label=f"target {statistic.kind}")
        for end in ends if isinstance(statistic, Std) else ():
            std = np.sqrt(end) if statistic.kind == "variance" else end
            marks = posterior.weights @ column.posterior + np.array([-std, std])
            frame = axes.get_xaxis_transform()
            axes.plot(marks, [0.1] * 2, "|-", color=_TARGET, transform=frame, label="± target std")
    pairs = [
        index
        for index, statistic in posterior.statistics.items()
        if isinstance(statistic, Correlation) and statistic.variable == column.name
    ]
    _caption(axes, posterior, indices + ([] if paired else pairs))


def _caption(axes: Axes, posterior: Any, indices: list[int]) -> None:
    captions = []
    for index in indices:
        statistic = posterior.statistics[index]
        what = statistic.label.replace(f"({statistic.variable}", "(", 1).replace("( ", "(")
        if isinstance(statistic, Quantile) and statistic.level != 0.5:
            what = f"{100 * statistic.level:.6g}% quantile"
        elif isinstance(statistic, Distribution):
            what = "distance"
        elif not isinstance(statistic, Probability):
            what = what.partition("(")[0]
        wanted = posterior.problem.wanted(index, digits=4)
        missed = "" if posterior.met[index] else ": not met"
        captions.append(f"{what} {posterior.moments[index]:.4g}, target {wanted}{missed}")
    lines = [textwrap.fill(caption, 44) for caption in captions[:4]] + ["…"] * (len(captions) > 4)
    colour = "black" if posterior.met[indices].all() else _ALARM
    axes.set_title("\n".join(lines), fontsize=8, color=colour)
