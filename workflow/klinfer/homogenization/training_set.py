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
    realization. `controls` (3, N_d) is W. With a `delta_range`, δ_C stays within it.
    """

    field: GermField
    amplitudes: Array
    fluctuations: Array
    controls: Array
    delta_range: tuple[float, float] | None = None

    def controls_at(self, coefficients: Array) -> Array:
        """Return W (n, 3) at the points Σ_j c_j x_j, from `coefficients` (n, N_d)."""
        return combined_controls(coefficients, self.controls, self.delta_range)

    def stiffness_at(self, coefficients: Array, *, interpolate: bool = True) -> Array:
        """Return C (2nx, 2ny, 2nz, 6, 6) at one point, from `coefficients` (N_d,)."""
        germ = self.field.values(np.einsum("...j,j", self.amplitudes, coefficients))
        controls = self.controls_at(coefficients[None])[0]
        return material.stiffness(germ, controls, interpolate=interpolate)

    def fluctuation_at(self, coefficients: Array) -> Array:
        """Return the fluctuation (nx−1, ny−1, nz−1, 3, 6) at one point."""
        return np.einsum("...j,j", self.fluctuations, coefficients)


def combined_controls(
    coefficients: Array, controls: Array, delta_range: tuple[float, float] | None
) -> Array:
    """Return W (n, 3) from the training points' `controls` (3, N_d).

    The paper combines log δ_C. Within a `delta_range`, the logit of δ_C's place in it is combined.
    """
    combined = np.einsum("nj,kj->nk", coefficients, controls)
    if delta_range is not None and delta_range[0] < delta_range[1]:
        middle, half = np.mean(delta_range), np.ptp(delta_range) / 2
        places = np.clip((np.exp(controls[2]) - middle) / half, -1 + 1e-12, 1 - 1e-12)
        place = np.tanh(np.einsum("nj,j->n", coefficients, np.arctanh(places)))
        combined[:, 2] = np.log(middle + half * place)
    return combined
