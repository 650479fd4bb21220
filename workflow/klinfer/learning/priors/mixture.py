"""A prior whose kernels have shares and shapes of their own.

A point is η = c_j + L_j z, with j drawn by the shares and z standard normal. The solver works on
the pair (j, z), as a row [j, z…]. There the prior's and the proposals' densities are exact and cost
no pass over the kernels, and a kernel may be flat in some directions, as for a discrete variable.
"""

from dataclasses import dataclass

import numpy as np

from klinfer.arrays import Array

_GATHERED = 2**18  # entries of the matrices that are picked out for the points at a time


@dataclass(frozen=True, eq=False)
class Mixture:
    """Σ_j `shares`[j] N(`centres`[j], L_j L_jᵀ), with `factors` (N_d, ν, ν) or (1, ν, ν)."""

    shares: Array
    centres: Array
    factors: Array

    def eta(self, points: Array) -> Array:
        """Return η (n, ν) at rows [j, z…]."""
        kernels = points[:, 0].astype(int)
        return self.centres[kernels] + times(self.factors, kernels, points[:, 1:])


def times(matrices: Array, kernels: Array, vectors: Array) -> Array:
    """Multiply each of `vectors` (n, b) by its kernel's matrix (a, b), or by the only one."""
    if len(matrices) == 1:
        return vectors @ matrices[0].T
    products = np.empty((len(vectors), matrices.shape[1]))
    step = max(1, _GATHERED // matrices[0].size)
    for first in range(0, len(vectors), step):
        part = slice(first, first + step)
        products[part] = np.einsum("nab,nb->na", matrices[kernels[part]], vectors[part])
    return products
