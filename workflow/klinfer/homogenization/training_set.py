"""The training points X = (Y, G, W), and the learned points that combine them."""

from dataclasses import dataclass

import numpy as np

from klinfer.arrays import Array
from klinfer.homogenization import material
from klinfer.homogenization.field import GermField


@dataclass(frozen=True)
class TrainingSet:
    """N_d solved realizations, with the realization as the last axis of each array.

    `amplitudes` (ν_1, ν_2, ν_3, 21, N_d) gives the germ. `fluctuations` (nx−1, ny−1, nz−1, 3, 6,
    N_d) is the displacement of the interior nodes less its affine part, which is the same in every
    realization. `controls` (3, N_d) is W.
    """

    field: GermField
    amplitudes: Array
    fluctuations: Array
    controls: Array

    def controls_at(self, coefficients: Array) -> Array:
        """Return W (n, 3) at the points Σ_j c_j x_j, from `coefficients` (n, N_d)."""
        return np.einsum("nj,kj->nk", coefficients, self.controls)

    def stiffness_at(self, coefficients: Array, *, interpolate: bool = True) -> Array:
        """Return C (2nx, 2ny, 2nz, 6, 6) at one point, from `coefficients` (N_d,)."""
        germ = self.field.values(np.einsum("...j,j", self.amplitudes, coefficients))
        return material.stiffness(germ, self.controls @ coefficients, interpolate=interpolate)

    def fluctuation_at(self, coefficients: Array) -> Array:
        """Return the fluctuation (nx−1, ny−1, nz−1, 3, 6) at one point."""
        return np.einsum("...j,j", self.fluctuations, coefficients)
