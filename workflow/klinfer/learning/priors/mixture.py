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
    """Σ_j share_j N(c_j, L_j L_jᵀ).

    Attributes:
        shares: (N_d,), summing to 1.
        centres: The c_j, (N_d, ν).
        factors: The L_j, (N_d, ν, ν), or (1, ν, ν) if all are the same.
    """

    shares: Array
    centres: Array
    factors: Array

    def eta(self, points: Array) -> Array:
        """Return η (n, ν) at `points` (n, 1 + ν), whose rows are [j, z…]."""
        kernels = points[:, 0].astype(int)
        return self.centres[kernels] + times(self.factors, kernels, points[:, 1:])


def times(matrices: Array, kernels: Array, vectors: Array) -> Array:
    """Multiply each vector by the matrix of its kernel.

    Args:
        matrices: One for each kernel, (N_d, a, b), or one for all, (1, a, b).
        kernels: The kernel of each vector, (n,).
        vectors: (n, b).

    Returns:
        The products (n, a).
    """
    if len(matrices) == 1:
        return vectors @ matrices[0].T
    products = np.empty((len(vectors), matrices.shape[1]))
    step = max(1, _GATHERED // matrices[0].size)
    for first in range(0, len(vectors), step):
        part = slice(first, first + step)
        products[part] = np.einsum("nab,nb->na", matrices[kernels[part]], vectors[part])
    return products
