"""The paper's Figures 1 to 6, the error against the evaluations, and slices of a realization."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from klinfer.arrays import Array
from klinfer.homogenization.material import DELTA_CAP
from klinfer.study.reporting.digest import Digests, modulus_exponent
from klinfer.study.reporting.style import STYLES, finish, named, new_figure, panels

_VISIBLE = 0.005  # of its peak: below that, a density has met the axis
_PUBLISHED_N = 10_000
_TOP_ERROR = 2.0  # Figure 2 marks larger errors at its edge
_MODE = r"$\delta_\mathrm{ML}^2$"
_HOLLOW: dict[str, Any] = {"markerfacecolor": "white", "zorder": 4}
_FINE = {"markersize": 2.2, "linewidth": 0.9}
# From the largest N down. They differ in marker and pattern too, so as to be told apart in grey.
_BY_SIZE = [
    ("#D55E00", "s", "-"),
    ("black", "^", "--"),
    ("#009E73", "D", "-."),
    ("#CC79A7", "v", ":"),
]


def eigenvalues(digests: Digests) -> Figure:
    """Figure 1."""
    figure = new_figure(3.6, 2.7)
    axes = figure.subplots()
    lines = [
        axes.semilogy(*digest.curve("training", "eigenvalues"), marker=marker, markersize=2.5)[0]
        for digest, marker in zip(digests, cycle("os^Dv"))
    ]
    axes.set(xlabel=r"mode $\alpha$", ylabel=r"eigenvalue $\kappa_\alpha$")
    axes.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))
    axes.legend(lines, [digest.case for digest in digests])
    return figure


def error_by_step(digests: Digests) -> Figure:
    """Figure 2."""
    figure, cases = panels(digests, sharey=True)
    figure.set_figheight(1.35 * figure.get_figheight())
    highest = max(
        errors[errors <= _TOP_ERROR].max()
        for digest in digests
        for (_, _, name), (_, errors) in digest.curves.items()
        if name == "err"
    )
    top = min(_TOP_ERROR, 1.05 * highest)
    for digest, (axes,) in cases:
        if "isde" in digest.methods:
            for n, (colour, marker, dashes) in zip(digest.sizes[::-1], cycle(_BY_SIZE)):
                style = {"color": colour, "marker": marker, "linestyle": dashes, **_FINE}
                _plot_errors(axes, digest.curve("isde", "err", n), top, f"isde, $N$ = {n:,}", style)
        if "importance" in digest.methods:
            label = f"importance, $N$ = {digest.sizes[-1]:,}"
            _plot_errors(axes, digest.curve("importance", "err"), top, label, STYLES["importance"])
        step, error = (digest.get("isde", name, "published") for name in ("i_sol", "err"))
        _published(axes, step, error)
        axes.set(xlabel="iteration or round $i$", ylabel="err($i$)")
        axes.set(xlim=(0, None), ylim=(-0.02 * top, top))  # room for markers at 0
        axes.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))
    return finish(figure)


def error_by_cost(digests: Digests) -> Figure:
    """The error of both methods against the evaluations of h so far, at the largest N."""
    figure, cases = panels(digests, sharey=True)
    for digest, (axes,) in cases:
        for method in digest.methods:
            steps, errors = digest.curve(method, "err")
            cost, highest = steps * digest.sizes[-1], errors[np.isfinite(errors)].max()
            style = STYLES[method] | {"markersize": 2.5}
            _plot_errors(axes, (cost, errors), highest, named(digests, method), style)
        step, error = (digest.get("isde", name, "published") for name in ("i_sol", "err"))
        _published(axes, step * _PUBLISHED_N, error)
        axes.set(xscale="log", yscale="log", xlabel="evaluations of $h$", ylabel="err")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x / 1000:g}k"))
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.grid(linewidth=0.3)
    return finish(figure)


def deviation_density(digests: Digests) -> Figure:
    """Figure 3. `importance` has a row of its own, since its peak would flatten the others."""
    methods = digests[0].methods
    figure, cases = panels(digests, len(methods))
    for digest, stack in cases:
        target = digest.get("target", "dispersion") ** 2
        for axes, method in zip(stack, methods, strict=True):
            for shown in ("training", method):
                x, y = digest.curve(shown, "deviation")
                axes.plot(x, y, label=named(digests, shown), **STYLES[shown])
                # The tables' mode, which is that of the estimate before its reflection at 0.
                mode = digest.get(shown, "dispersion_ml") ** 2
                axes.plot(mode, np.interp(mode, x, y), "o", color=STYLES[shown]["color"])
            axes.plot([], [], "o", color="0.3", label=_MODE)
            axes.axvline(target, **STYLES["target"] | {"label": r"target of $E\{\Delta_2\}$"})
            top = 5 * target
            if method == "isde":
                mode = digest.get("isde", "dispersion_ml", "published") ** 2
                _published(axes, mode, 0, f"{_MODE} of isde, published")
                top = max(1.5 * digest.get("training", "dispersion") ** 2, 3 * target)
            axes.set(xlabel=r"$\Delta_2$", ylabel="density", xlim=(0, top), ylim=(0, None))
            axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    return finish(figure)


def statistics_by_size(digests: Digests) -> Figure:
    """Figure 4, with the dispersion under its most likely value."""
    exponent = modulus_exponent(digests)
    rows = [
        ("mean_norm", rf"$\Vert E\{{C\}}\Vert_F$ ($10^{{{exponent}}}$ Pa)", 10.0**exponent),
        ("dispersion_ml", r"$\delta_\mathrm{ML}$", 1),
        ("dispersion", r"$\sqrt{E\{\Delta_2\}}$", 1),
    ]
    figure, cases = panels(digests, len(rows), sharey="row")
    for digest, stack in cases:
        for axes, (quantity, label, unit) in zip(stack, rows, strict=True):
            training = digest.get("training", quantity) / unit
            axes.axhline(training, label="training", **STYLES["training"])
            for method in digest.methods:
                series = digest.series(method, quantity)
                values, errors = series[["value", digest.margin]].to_numpy().T / unit
                style = STYLES[method] | {"marker": "o"}
                axes.errorbar(digest.sizes, values, errors, label=method, **style)
                missed = digest.series(method, "converged")["value"].to_numpy() < 1
                if missed.any():
                    sizes, colour = np.array(digest.sizes)[missed], STYLES[method]["color"]
                    axes.plot(sizes, values[missed], "o", color=colour, **_HOLLOW)
                    axes.plot([], [], "o", color="0.3", label="targets not met", **_HOLLOW)
            if quantity != "dispersion_ml":  # nothing constrains the mode
                axes.axhline(digest.get("target", quantity) / unit, **STYLES["target"])
            _published(axes, _PUBLISHED_N, digest.get("isde", quantity, "published") / unit)
            axes.set_ylabel(label)
        right = max(axes.get_xlim()[1] for axes in stack)
        for axes in stack:
            axes.set_xlim(0, right)
        stack[-1].set_xlabel("$N$")
    return finish(figure)


def residual_density(digests: Digests) -> Figure:
    """Figure 5, and its tail. The residual vanishes at the training points, so λ = 0 stands in."""
    figure, cases = panels(digests, 2, sharex="row", sharey="row")
    for digest, (body, tail) in cases:
        shown = [(digest.methods[0], "prior_residual", r"$\lambda = 0$", STYLES["training"])]
        shown += [(m, "residual", named(digests, m), STYLES[m]) for m in digest.methods]
        for method, name, label, style in shown:
            body.plot(*digest.curve(method, name), label=label, **style)
            if (method, digest.sizes[-1], f"{name}_tail") in digest.curves:  # older digests lack it
                x, y = digest.curve(method, f"{name}_tail")  # from the largest point down
                tail.semilogy([x[0], *x], [0, *y], drawstyle="steps-post", **style)
        body.set(xlabel=r"normalized residual $\rho$", ylabel="density")
        tail.set(xlabel=r"normalized residual $\rho$", ylabel="share of points above")
    for axes in figure.axes:
        is_tail = axes.get_yscale() == "log"
        axes.set(
            xlim=(0, None if is_tail else 3.5),
            ylim=(0.1 / digests[0].sizes[-1], 1.5) if is_tail else (0, None),
        )
    return finish(figure)


def parameter_densities(digests: Digests) -> Figure:
    """Figure 6."""
    exponent = modulus_exponent(digests)
    pascal = rf"($10^{{{exponent}}}$ Pa)"
    rows = [
        ("bulk", rf"$C_\mathrm{{bulk}}$ {pascal}", 10.0**exponent),
        ("shear", rf"$C_\mathrm{{shear}}$ {pascal}", 10.0**exponent),
        ("delta", r"$\delta_C$", 1),
    ]
    figure, cases = panels(digests, len(rows), sharex="row", sharey="row")
    reach: dict[str, float] = {}
    for digest, stack in cases:
        for axes, (name, label, unit) in zip(stack, rows, strict=True):
            for method in ("training", *digest.methods):
                x, y = digest.curve(method, name)
                axes.plot(x / unit, y * unit, label=named(digests, method), **STYLES[method])
                seen = x[y > _VISIBLE * y.max()].max(initial=0) / unit
                reach[name] = max(reach.get(name, 0), seen)
            axes.set(xlabel=label, ylabel="density")
        stack[-1].axvline(DELTA_CAP, color="black", linewidth=0.8, label=r"cap on $\delta_C$")
    for axes, (name, _, _) in zip(stack, rows, strict=True):  # the other cases share these axes
        right = 1.04 * DELTA_CAP if name == "delta" else reach[name] or None
        axes.set(xlim=(0, right), ylim=(0, None))
    return finish(figure)


def realization_slices(digests: Digests) -> Figure:
    """The stiffness in the mid-plane and in a section, and the displacement that it causes."""
    exponent = modulus_exponent(digests)
    stiffness = rf"$C_{{11}}$ ($10^{{{exponent}}}$ Pa)"
    bands = -(-len(digests) // 3)
    figure, cases = panels(digests, 3, height_ratios=[1, 0.2, 1] * bands)
    figure.set_figheight(6.9 * bands)
    for digest, (plane, section, displacement) in cases:
        stored, (x, y, z), method = digest.stored, digest.settings["box"], digest.methods[-1]
        plane.set_title(digest.case + " (targets not met)" * digest.unconverged(method))
        cuts = [stored[name] / 10.0**exponent for name in ("c11_plane", "c11_section")]
        limits = min(map(np.min, cuts)), max(map(np.max, cuts))
        for axes, cut, height in zip((plane, section), cuts, (y, z), strict=True):
            image = axes.imshow(cut.T, origin="lower", extent=(0, x, 0, height))
            image.set_clim(*limits)
        figure.colorbar(image, ax=section, label=stiffness, location="bottom", fraction=0.5)
        nodal = 1e3 * stored["fluctuation_plane"] / x
        reach = np.abs(nodal).max()
        mesh = displacement.pcolormesh(
            *(np.linspace(0, *span) for span in zip((x, y), nodal.shape, strict=True)),
            nodal.T,
            shading="gouraud",
            cmap="RdBu_r",
            clim=(-reach, reach),
            rasterized=True,
        )
        figure.colorbar(mesh, label=r"$(Y_1^{11} - \xi_1)$ / length, ‰", location="bottom")
        displacement.set(xlabel=r"$\xi_1$ (m)", aspect="equal")
        for axes, axis in ((plane, 2), (section, 3), (displacement, 2)):
            place = axes.get_subplotspec()
            if place and place.is_first_col():
                axes.set_ylabel(rf"$\xi_{axis}$ (m)")
    return figure


def _published(axes: Axes, x: float, y: float, label: str = "isde, published") -> None:
    if np.isfinite([x, y]).all():
        axes.plot(x, y, clip_on=False, **STYLES["published"] | {"label": label})


def _plot_errors(
    axes: Axes, curve: tuple[Array, Array], top: float, label: str, style: dict[str, Any]
) -> None:
    """Draw a curve of errors, and show where it left the panel or overflowed."""
    x, errors = curve
    axes.plot(x, errors, label=label, **{"marker": "o"} | style)
    if (beyond := x[errors > top]).size:
        axes.plot(beyond, np.full(len(beyond), top), "^", color=style["color"], clip_on=False)
        axes.plot([], [], "^", color="0.3", label="off the scale")
