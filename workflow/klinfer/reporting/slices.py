"""Slices of one posterior realization of each case."""

import numpy as np
from matplotlib.figure import Figure

from klinfer.reporting.digest import Digests, modulus_exponent
from klinfer.reporting.style import panels


def realization_slices(digests: Digests) -> Figure:
    """Show the stiffness in the mid-plane and in a section, and the displacement that it causes."""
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
