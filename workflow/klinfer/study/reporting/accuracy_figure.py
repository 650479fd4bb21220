"""The error against brute force, by the number of solves spent."""

import re

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from klinfer.study.reporting.accuracy import Estimates, label
from klinfer.study.reporting.style import STYLES, finish, new_figure

_SHOWN = ("bulk", "delta", "std_delta", "std_c11", "std_c14", "q01_c11")


def accuracy_figure(estimates: Estimates) -> Figure:
    """Show the first case, with a panel for each of a few quantities."""
    usual, plain = estimates.size("n_training"), estimates.plain_sizes
    counts = {usual: "importance"} | {
        int(found[1]): name
        for name in estimates.variants
        if (found := re.fullmatch(r"importance, (\d+) solves", name))
    }
    series = {
        "importance": {count: estimates.percent(counts[count]) for count in sorted(counts)},
        r"importance, $\delta_C$ bounded": {usual: estimates.percent("importance, δ bounded")},
        "isde": {usual: estimates.percent("isde")},
        "plain solves, reweighted": {size: estimates.plain(size) for size in plain},
    }
    styles = [
        STYLES["importance"] | {"marker": "o"},
        {"color": "#009E73", "marker": "D", "linestyle": "none", "markerfacecolor": "none"},
        STYLES["isde"] | {"marker": "s", "linestyle": "none"},
        STYLES["training"] | {"marker": "^"},
    ]
    noise = 100 * estimates.of("bootstrap").std() / estimates.truth().abs()
    figure = new_figure(7.05, 4.4)
    for axes, quantity in zip(figure.subplots(2, 3, sharex=True).ravel(), _SHOWN, strict=True):
        for (name, errors), style in zip(series.items(), styles, strict=True):
            heights = [error[quantity] for error in errors.values()]
            axes.loglog(list(errors), heights, label=name, **style)
        axes.axhline(noise[quantity], color="0.75", linewidth=0.8, label="error of brute force")
        axes.set(title=label(quantity).replace("δ", r"$\delta_C$"), ylabel="rms error (%)")
        axes.set_xticks(sorted({*counts, *plain})[::2])
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter(NullFormatter())
        axes.tick_params(axis="x", which="minor", bottom=False)
    for axes in figure.axes[3:]:
        axes.set_xlabel(f"finite element solves, {estimates.cases[0]}")
    return finish(figure)
