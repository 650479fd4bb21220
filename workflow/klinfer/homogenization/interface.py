"""`homogenize`, which can be imported and read about without DOLFINx."""

from numpy.typing import ArrayLike

from klinfer.arrays import Array


def homogenize(stiffness: ArrayLike, size: ArrayLike) -> Array:
    """Return the effective elasticity matrix of a box under affine boundary displacements.

    It needs DOLFINx.

    Args:
        stiffness: Voigt matrices (2nx, 2ny, 2nz, 6, 6) at the Gauss points of nx × ny × nz equal
            hexahedra, in the order 11, 22, 33, 23, 13, 12 with engineering shear strains.
        size: The box's three edge lengths.

    Returns:
        The matrix (6, 6), in the unit of `stiffness`.

    Examples:
        >>> uniform = np.broadcast_to(np.eye(6), (4, 4, 4, 6, 6))
        >>> np.allclose(klinfer.homogenize(uniform, [1, 1, 0.1]), np.eye(6))
        True
    """
    from klinfer.homogenization import fem

    return fem.homogenize(stiffness, size)
