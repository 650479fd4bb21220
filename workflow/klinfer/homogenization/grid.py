"""The structured mesh of a box, its Gauss points and its load cases."""

from dataclasses import dataclass
from math import prod

import numpy as np

from klinfer.arrays import Array

VOIGT = ((0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1))
GAUSS = 3**-0.5  # abscissa of the two-point rule on [−1, 1]


@dataclass(frozen=True)
class Grid:
    """A box of edge lengths `size`, cut into `cells` equal eight-node hexahedra."""

    size: tuple[float, ...]
    cells: tuple[int, ...]

    @property
    def spacing(self) -> Array:
        """The edge lengths of an element."""
        return np.divide(self.size, self.cells)

    @property
    def interior(self) -> tuple[int, ...]:
        """The number of interior nodes along each axis."""
        return tuple(count - 1 for count in self.cells)

    @property
    def free_dofs(self) -> int:
        """n_y, the unknowns of one load case."""
        return 3 * prod(self.interior)

    def nodes(self, axis: int) -> Array:
        """Return the coordinates of the nodes along an axis."""
        return np.linspace(0, self.size[axis], self.cells[axis] + 1)

    def gauss_points(self, axis: int) -> Array:
        """Return the coordinates of the Gauss points along an axis, two per element."""
        within = (1 + np.array([-GAUSS, GAUSS])) / 2
        return (np.arange(self.cells[axis])[:, None] + within).ravel() * self.spacing[axis]

    def displacement(self, fluctuation: Array) -> Array:
        """Add the affine part to a fluctuation (nx−1, ny−1, nz−1, 3, 6) of the interior nodes.

        The result is (nx+1, ny+1, nz+1, 3, 6): y_j = (δ_jm ξ_r + δ_jr ξ_m) / 2 on the boundary
        for load (m, r) (Soize, section 5.1).
        """
        position = np.meshgrid(*map(self.nodes, range(3)), indexing="ij")
        total = np.zeros((*position[0].shape, 3, 6))
        for load, (m, r) in enumerate(VOIGT):
            total[..., m, load] += position[r] / 2
            total[..., r, load] += position[m] / 2
        total[1:-1, 1:-1, 1:-1] += fluctuation
        return total
