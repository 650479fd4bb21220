"""A finished case, opened from Python."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.storage import Arrays, read_arrays
from klinfer.study.layout import MATRICES, METRE, NEWTON, PASCAL, reduction_of, training_set_of

if TYPE_CHECKING:
    from klinfer.homogenization.evaluator import Evaluator


class Case:
    """A finished case, as `open_case` returns it. It turns points η into fields and matrices.

    A posterior file holds such points in its variable `eta`. Nothing here solves the equation or
    needs DOLFINx.

    Attributes:
        eta: The reduced coordinates (N_d, ν) of the training points.
    """

    def __init__(self, stored: Arrays) -> None:
        self._reduction, self.training = reduction_of(stored), training_set_of(stored)
        self.eta = self._reduction.eta

    @cached_property
    def _evaluator(self) -> "Evaluator":
        from klinfer.homogenization.evaluator import Evaluator

        return Evaluator(self.training)

    def observe(self, eta: ArrayLike, *, threads: int = 1) -> xr.Dataset:
        """Return the effective matrices and the residuals at the points `eta` (n, ν).

        `c_eff` (n, 6, 6) is in Pa. `residual` (n,) is the root mean square nodal force, in N.
        """
        c_eff, residual = self._evaluator(self.coefficients(eta), threads=threads)
        if not (finite := np.isfinite(c_eff).all(axis=(1, 2)) & np.isfinite(residual)).all():
            raise _too_far(f"eta[{np.argmin(finite)}]")
        return xr.Dataset(
            {"c_eff": (MATRICES, c_eff, PASCAL), "residual": ("sample", residual, NEWTON)}
        )

    def realization(self, eta: ArrayLike) -> xr.Dataset:
        """Return the fields at `eta` (ν,).

        `stiffness` (2nx, 2ny, 2nz, 6, 6) is at the Gauss points, in Pa. `displacement`
        (nx+1, ny+1, nz+1, 3, 6) is at the nodes, in m, for the six unit strains.
        """
        coefficients, grid = self.coefficients(eta), self.training.field.grid
        if len(coefficients) != 1:
            raise InputError(f"eta holds {len(coefficients)} points. Give one, such as eta[0].")
        with np.errstate(all="ignore"):
            stiffness = self.training.stiffness_at(coefficients[0])
        if not np.isfinite(stiffness).all():
            raise _too_far("eta")
        displacement = grid.displacement(self.training.fluctuation_at(coefficients[0]))
        points, nodes = ("gauss_x", "gauss_y", "gauss_z"), ("x", "y", "z")
        return xr.Dataset(
            {
                "stiffness": ((*points, "i", "j"), stiffness, PASCAL),
                "displacement": ((*nodes, "component", "load"), displacement, METRE),
            },
            {name: (name, grid.gauss_points(axis), METRE) for axis, name in enumerate(points)}
            | {name: (name, grid.nodes(axis), METRE) for axis, name in enumerate(nodes)},
        )

    def coefficients(self, eta: ArrayLike) -> Array:
        """Return each point of `eta` (n, ν) as a combination (n, N_d) of the training points."""
        try:
            points = np.atleast_2d(np.asarray(eta, float))
        except (TypeError, ValueError) as error:
            raise InputError(f"eta must be an array of numbers: {error}") from None
        if points.ndim != 2 or points.shape[1] != self.eta.shape[1]:
            raise InputError(
                f"eta has shape {np.shape(eta)}, and this case has {self.eta.shape[1]} modes. "
                "Give a row of that length for each point."
            )
        if not np.isfinite(points).all():
            place = np.argwhere(~np.isfinite(points))[0].tolist()
            raise InputError(f"eta{place} is not finite. Remove that point.")
        return self._reduction.coefficients(points)


def _too_far(point: str) -> InputError:
    return InputError(
        f"{point} is so far from the training points that its moduli overflow. "
        "Reduced coordinates are of order 1."
    )


def open_case(folder: str | Path) -> Case:
    """Open a finished case of the homogenization study, to turn its points η into fields.

    Args:
        folder: The case's folder, such as results/quick/SC1.

    Returns:
        The case.

    Examples:
        ```python
        case = klinfer.open_case("results/quick/SC1")
        fields = case.realization(case.eta[0])
        ```
    """
    path = Path(folder) / "reduction.nc"
    if not path.is_file():
        remedy = "Run the study, then open results/<name>/<case>."
        if found := sorted(Path(folder).glob("*/reduction.nc")):
            remedy = f"Open one of {', '.join(str(file.parent) for file in found)}."
        raise InputError(f"{folder}: not the folder of a case, as it has no reduction.nc. {remedy}")
    return Case(read_arrays(path, "reduction"))
