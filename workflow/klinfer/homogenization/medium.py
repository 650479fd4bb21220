"""Checks of an elastic medium that a user supplies."""

import numpy as np
from numpy.typing import ArrayLike

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.homogenization.grid import Grid


def checked_medium(stiffness: ArrayLike, size: ArrayLike) -> tuple[Array, Grid]:
    """Return the stiffness (2nx, 2ny, 2nz, 6, 6) in float64 and its grid, or say what is wrong."""
    try:
        matrices, edges = np.asarray(stiffness, float), np.asarray(size, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"stiffness and size must be arrays of numbers: {error}") from None
    if edges.shape != (3,) or not (np.isfinite(edges) & (edges > 0)).all():
        raise InputError(f"size is {edges.tolist()}. Give the box's three positive edge lengths.")
    points = matrices.shape[:3]
    if matrices.shape[3:] != (6, 6) or any(count % 2 or not count for count in points):
        raise InputError(
            f"stiffness has shape {matrices.shape}. Give (2nx, 2ny, 2nz, 6, 6): a matrix at each "
            "Gauss point, two per element and axis."
        )
    _require(np.isfinite(matrices).all(axis=(3, 4)), "is not finite")
    asymmetry = np.abs(matrices - matrices.swapaxes(3, 4)).max(axis=(3, 4))
    _require(asymmetry <= 1e-6 * np.abs(matrices).max(axis=(3, 4)), "is not symmetric")
    _require(np.linalg.eigvalsh(matrices)[..., 0] > 0, "is not positive definite")
    return matrices, Grid(tuple(edges.tolist()), tuple(count // 2 for count in points))


def _require(holds: Array, fault: str) -> None:
    if not holds.all():
        raise InputError(
            f"stiffness{np.argwhere(~holds)[0].tolist()} {fault}. "
            "Give a symmetric positive definite matrix at every Gauss point."
        )
