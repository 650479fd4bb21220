"""The densities of the prior and of the posterior, one panel a variable."""

import textwrap
from itertools import islice
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from klinfer.arrays import Array
from klinfer.library.fitting import Fit
from klinfer.library.goals import mean_and_std

MOST_PANELS = 12
_PRIOR, _POSTERIOR, _TARGET, _ALARM = "#8c8c8c", "#0072b2", "#d55e00", "#b00020"


def draw(fit: Fit) -> Figure:
    """Show the variables that miss a target, then those with targets, then other columns."""
    posterior, targets = fit.posterior, fit.goals.targets
    targeted = {targets[i].variable: i for i in np.argsort(posterior.met, kind="stable")}
    others = (name for name in fit.goals.columns if name not in targeted)
    names = [*targeted, *islice(others, MOST_PANELS)][:MOST_PANELS]
    n_columns = 2 if len(names) == 4 else min(len(names), 3)
    n_rows = -(-len(names) // n_columns)
    figure = Figure(figsize=(max(3.4 * n_columns, 5), 2.6 * n_rows + 0.6), layout="constrained")
    legend: dict[str, Artist] = {}
    for position, name in enumerate(names):
        axes = figure.add_subplot(n_rows, n_columns, position + 1)
        if name in targeted:
            prior, values = (q[:, targeted[name]] for q in (fit.prior_quantities, fit.quantities))
        else:
            prior, values = posterior.column(name, prior=True), posterior.column(name)
        _densities(axes, prior, values, posterior.weights)
        _targets(axes, fit, name)
        axes.set_xlabel(name if len(name) <= 45 else name[:44] + "…")
        axes.set_ylabel("density" if position % n_columns == 0 else "")
        axes.spines[["top", "right"]].set_visible(False)
        legend |= dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
    figure.legend(legend.values(), legend, loc="outside lower center", ncols=5, frameon=False)
    if not posterior.converged:
        figure.suptitle("NOT CONVERGED: the best attempt", color=_ALARM, fontweight="bold")
    return figure


def _densities(axes: Axes, prior: Array, values: Array, weights: Array) -> None:
    for label, sample, shares, colour in (
        ("prior", prior, np.full(len(prior), 1 / len(prior)), _PRIOR),
        ("posterior", values, weights, _POSTERIOR),
    ):
        order = np.argsort(sample)
        tails = np.searchsorted(shares[order].cumsum(), [5e-4, 1 - 5e-4])
        low, high = sample[order[tails]]
        if high - low <= 1e-12 * abs(high):
            axes.axvline(low, color=colour, label=label)
            continue
        bins = int(np.clip(2 / (shares @ shares) ** (1 / 3), 10, 60))
        masses, edges = np.histogram(sample, bins, (low, high), weights=shares)
        filled = label == "prior"
        style: dict[str, Any] = {"alpha": 0.4} if filled else {"linewidth": 1.5}
        axes.stairs(masses / np.diff(edges), edges, fill=filled, color=colour, label=label, **style)


def _targets(axes: Axes, fit: Fit, name: str) -> None:
    captions, all_met = [], True
    for index, (target, reached) in enumerate(zip(fit.goals.targets, fit.statistics, strict=True)):
        if target.variable != name:
            continue
        what = target.statistic
        if target.threshold is not None:
            what = f"P(> {target.threshold:.4g})"
            axes.axvline(target.threshold, color="black", ls=":", lw=1, label="threshold")
        elif target.statistic == "mean":
            axes.axvline(target.value, color=_TARGET, ls="--", lw=1.2, label="target mean")
        else:
            mean = float(mean_and_std(fit.quantities[:, index], fit.posterior.weights)[0])
            ends, height = [mean - target.value, mean + target.value], axes.get_xaxis_transform()
            axes.plot(ends, [0.06] * 2, "|-", color=_TARGET, transform=height, label="± target std")
        met = bool(fit.posterior.met[index])
        all_met &= met
        wanted = f"{target.value:.4g}" + (f" ± {target.uncertainty:.2g}" * bool(target.uncertainty))
        captions.append(f"{what} {reached:.4g}, target {wanted}" + ("" if met else ": not met"))
    lines = [textwrap.fill(caption, 50) for caption in captions[:4]] + ["…"] * (len(captions) > 4)
    axes.set_title("\n".join(lines), fontsize=8, color="black" if all_met else _ALARM)
