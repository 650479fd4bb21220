"""One panel of a posterior's figure: a variable with its targets, or a pair of variables."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import ceil
from typing import Any, NamedTuple, Self

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from scipy.ndimage import gaussian_filter

from klinfer.arrays import Array
from klinfer.learning.weights import effective_size, weighted_quantiles
from klinfer.posterior.samples.weighted import WeightedSample
from klinfer.posterior.summary import TargetRow
from klinfer.targets.distribution import Distribution
from klinfer.targets.statistics import Mean, Probability, Quantile, Statistic, Std, Variable

ALARM = "#b00020"
_PRIOR = "#8c8c8c"
_POSTERIOR = "#0072b2"
_TARGET = "#d55e00"
_MOST_LEVELS = 25  # a variable with no more values than this is drawn as bars
_MOST_MARKS = 500  # points in a panel
_MOST_CAPTIONS = 4


class _Series(NamedTuple):
    """A variable's `values` (n,) and `weights` (n,), under the prior or the posterior."""

    label: str
    colour: str
    values: Array
    weights: Array


@dataclass(frozen=True)
class Column:
    """A variable under the `prior`, under the `posterior`, and at some `training` points."""

    name: Variable
    prior: _Series
    posterior: _Series
    training: Array | None
    texts: tuple[str, ...]

    @classmethod
    def of(cls, variable: Variable, posterior: WeightedSample, prior: WeightedSample) -> Self:
        """Take a variable from the two samples."""
        position = posterior.position(variable)
        if position < posterior.prior.width:
            variable = posterior.column_names[position]
        training = posterior.training_column(position)
        if training is not None:
            training = training[:: ceil(len(training) / _MOST_MARKS)]
        return cls(
            variable,
            _Series("prior", _PRIOR, prior.column(variable), prior.weights),
            _Series("posterior", _POSTERIOR, posterior.column(variable), posterior.weights),
            training,
            posterior.labels.get(position, ()),
        )

    @property
    def series(self) -> list[_Series]:
        """Those that can be drawn: the study's file of isde has no points of the prior."""
        return [series for series in (self.prior, self.posterior) if len(series.values)]

    @cached_property
    def levels(self) -> Array | None:
        """Its values, if they are few enough to be drawn as bars."""
        levels = np.unique(np.concatenate([self.prior.values, self.posterior.values]))
        return levels if len(levels) <= _MOST_LEVELS or self.texts else None

    @property
    def label(self) -> str:
        """The text on its axis."""
        return _shortened(self.name if isinstance(self.name, str) else f"column {self.name}", 45)


def draw_marginal(axes: Axes, column: Column, targets: Sequence[TargetRow]) -> None:
    """Draw one variable, with the `targets` that are about it alone."""
    if column.levels is None:
        _draw_densities(axes, column)
    else:
        _draw_bars(axes, column, column.levels)
    axes.set(xlabel=column.label, ylabel="density" if column.levels is None else "probability")
    _name_levels(axes.xaxis, column)
    for row in targets:
        if isinstance(row.target, Distribution):
            _draw_distribution(axes, row.target, column)
        elif row.target is not None:
            _draw_statistic(axes, row.target, column)


def _draw_densities(axes: Axes, column: Column) -> None:
    for label, colour, values, weights in column.series:
        bins = int(np.clip(2 * effective_size(weights) ** (1 / 3), 10, 60))
        masses, edges = np.histogram(values, bins, _span(values, weights), weights=weights)
        style = {"fill": True, "alpha": 0.4} if label == "prior" else {"linewidth": 1.5}
        axes.stairs(masses / np.diff(edges), edges, color=colour, label=label, **style)  # type: ignore[arg-type]
    if column.training is not None:
        heights = np.full(len(column.training), 0.025)
        transform = axes.get_xaxis_transform()
        axes.plot(
            column.training, heights, "k.", ms=3, transform=transform, label="training points"
        )


def _draw_bars(axes: Axes, column: Column, levels: Array) -> None:
    spacing = np.diff(levels).min() if len(levels) > 1 else abs(levels[0]) / 10 or 1
    for label, colour, values, weights in column.series:
        masses = np.bincount(levels.searchsorted(values), weights, len(levels))
        width = -spacing / 3 if label == "prior" else spacing / 3
        alpha = 0.4 if label == "prior" else 1
        axes.bar(levels, masses, width, align="edge", color=colour, alpha=alpha, label=label)
    if len(levels) <= 8:
        axes.set_xticks(levels)


def _draw_distribution(axes: Axes, target: Distribution, column: Column) -> None:
    values, masses = target.atoms
    label = "measured" if target.measured else "target law"
    if column.levels is not None:
        levels, which = np.unique(values, return_inverse=True)
        shares = np.bincount(which, masses)
        shown = shares > 1e-3
        axes.plot(levels[shown], shares[shown], "D", ms=4, color=_TARGET, label=label)
        return
    if target.measured:
        heights, edges = np.histogram(values, round(3 * len(values) ** (1 / 3)), density=True)
    else:  # The edges are atoms, so that no bin gets one more than its share.
        grid = np.linspace(*_span(values, masses), 120)
        ends = values.searchsorted(grid).clip(0, len(values) - 1)
        edges, first = np.unique(values[ends], return_index=True)
        heights = np.diff(masses.cumsum()[ends[first]]) / np.diff(edges)
    axes.stairs(heights, edges, linewidth=1, zorder=3, color=_TARGET, label=label)


def _draw_statistic(axes: Axes, target: Statistic, column: Column) -> None:
    ends = [end for end in set(target.limits) if np.isfinite(end)]
    if isinstance(target, Probability):
        if target.equals is not None and column.levels is not None:
            places = [target.threshold] * len(ends)
            axes.plot(places, ends, "D", color=_TARGET, ms=4, label="target share")
        else:
            axes.axvline(target.threshold, color="black", ls=":", lw=1, label="threshold")
    elif isinstance(target, Mean | Quantile):
        dashes = "--" if isinstance(target, Mean) else "-."
        for end in ends:
            axes.axvline(end, color=_TARGET, ls=dashes, lw=1.2, label=f"target {target.kind}")
    elif isinstance(target, Std):
        mean = column.posterior.weights @ column.posterior.values
        style: dict[str, Any] = {"color": _TARGET, "transform": axes.get_xaxis_transform()}
        for end in ends:
            std = np.sqrt(end) if target.kind == "variance" else end
            axes.plot([mean - std, mean + std], [0.1, 0.1], "|-", label="± target std", **style)


def draw_pair(axes: Axes, first: Column, second: Column) -> None:
    """Outline where 50% and 90% of each sample lie. With a discrete variable, scatter instead."""
    for x, y in zip(first.series, second.series, strict=True):
        if first.levels is None and second.levels is None:
            _draw_outlines(axes, x, y)
            continue
        rows = x.weights.cumsum().searchsorted((np.arange(_MOST_MARKS) + 0.5) / _MOST_MARKS)
        shift = 0.12 if x.label == "posterior" else -0.12
        across = _beside(first, x.values[rows], shift)
        up = _beside(second, y.values[rows], shift)
        axes.plot(across, up, ".", color=x.colour, alpha=0.25, ms=3)
    if first.training is not None and second.training is not None:
        axes.plot(first.training, second.training, "k.", ms=3, label="training points")
    axes.set(xlabel=first.label, ylabel=second.label)
    _name_levels(axes.xaxis, first)
    _name_levels(axes.yaxis, second)


def _draw_outlines(axes: Axes, x: _Series, y: _Series) -> None:
    weights = x.weights
    spans = np.array([_span(x.values, weights), _span(y.values, weights)])
    spans += 0.06 * np.diff(spans) * [-1, 1]
    masses, *edges = np.histogram2d(x.values, y.values, 80, spans, weights=weights)
    density = gaussian_filter(masses, 9 * effective_size(weights) ** (-1 / 6), mode="constant")
    heights = weighted_quantiles(density.ravel(), density.ravel(), np.array([0.1, 0.5]))
    grid = [(edge[:-1] + edge[1:]) / 2 for edge in edges]
    if x.label == "prior":
        for height in heights:
            axes.contourf(*grid, density.T, [height, np.inf], colors=x.colour, alpha=0.25)
    else:
        axes.contour(*grid, density.T, np.unique(heights), colors=x.colour, linewidths=1.3)


def add_caption(axes: Axes, targets: Sequence[TargetRow]) -> None:
    """Say above a panel how its `targets` came out."""
    lines = []
    for row in targets[:_MOST_CAPTIONS]:
        caption = f"{_short_name(row)} {row.posterior:.4g}, target {row.wanted(digits=4)}"
        lines.append(textwrap.fill(caption if row.met else f"{caption}: not met", 44))
    if len(targets) > _MOST_CAPTIONS:
        lines.append("…")
    colour = "black" if all(row.met for row in targets) else ALARM
    axes.set_title("\n".join(lines), fontsize=8, color=colour)


def _short_name(row: TargetRow) -> str:
    """Name a target without its variable, which the axis gives."""
    target = row.target
    assert target is not None
    if isinstance(target, Distribution):
        return "distance"
    if isinstance(target, Quantile):
        return "median" if target.level == 0.5 else f"{100 * target.level:.6g}% quantile"
    if not isinstance(target, Probability):
        return target.kind
    if isinstance(target.equals, str):
        return f"P(= {target.equals})"
    if target.equals is not None:
        return f"P(= {target.equals:.15g})"
    return f"P({'<' if target.above is None else '>'} {target.threshold:.15g})"


def _span(values: Array, weights: Array) -> tuple[float, float]:
    low, high = weighted_quantiles(values, weights, np.array([1e-3, 1 - 1e-3]))
    if high - low > 1e-12 * abs(high):
        return low, high
    margin = 1e-3 * abs(high) or 0.5  # around a constant
    return low - margin, high + margin


def _name_levels(axis: Axis, column: Column) -> None:
    if not column.texts:
        return
    texts = [_shortened(text, 14) for text in column.texts]
    is_crowded = isinstance(axis, XAxis) and len(texts) * max(map(len, texts)) > 28
    axis.set_ticks(range(len(texts)), texts, rotation=90 if is_crowded else 0, parse_math=False)


def _beside(column: Column, values: Array, shift: float) -> Array:
    """Move the values of a discrete variable aside, so that two samples do not hide each other."""
    levels = column.levels
    if levels is None or len(levels) < 2:
        return values
    return values + shift * np.diff(levels).min()


def _shortened(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"
