"""Normalization of a training set by its thin SVD (Soize, section 5.6)."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from klinfer.arrays import Array
from klinfer.errors import InputError

# Eigenvalues of a Gram matrix are known to about 1e-16 of the largest. Below this ratio, a mode
# would be mostly rounding error.
_RANK_TOLERANCE = 1e-12


@dataclass(frozen=True)
class Reduction:
    """X = x̄ + Φ κ^½ H, with Φ left implicit in the training points.

    `eta` (N_d, ν) has zero mean and identity covariance. `eigenvalues` (ν,) is κ, decreasing.
    """

    eta: Array
    eigenvalues: Array

    def coefficients(self, eta: Array) -> Array:
        """Write points as combinations of the training points x_j.

        Args:
            eta: The points' coordinates, (n, ν).

        Returns:
            c (n, N_d), such that each point is Σ_j c_j x_j.
        """
        count = len(self.eta)
        # Unlike BLAS, einsum rounds a row in the same way whatever rows come with it.
        return 1 / count + np.einsum("na,ja->nj", eta, self.eta) / (count - 1)


def normalize(blocks: Iterable[Array]) -> Reduction:
    """Normalize a training set, holding only its N_d × N_d Gram matrix.

    Args:
        blocks: The training set in blocks of columns, each (N_d, any width).

    Returns:
        The reduction, whose ν is the numerical rank of that matrix.
    """
    gram = np.zeros(())
    for block in blocks:
        shifted = np.subtract(block, block[0], dtype=np.float64)  # constant columns become exact 0
        centred = shifted - shifted.mean(axis=0)
        gram = gram + centred @ centred.T
    squares, vectors = np.linalg.eigh(gram)
    modes = np.flatnonzero(squares > _RANK_TOLERANCE * squares[-1])[::-1]
    if not modes.size:
        raise InputError("The training points are all equal.", "Give at least two that differ.")
    return from_singular_vectors(vectors[:, modes], squares[modes])


def from_singular_vectors(vectors: Array, squares: Array) -> Reduction:
    """Build the reduction from a thin SVD of the centred training set.

    Args:
        vectors: Ψ, (N_d, ν).
        squares: The squared singular values, (ν,).

    Returns:
        The reduction. The largest entry of each mode is made positive, so that runs repeat.
    """
    degrees = len(vectors) - 1
    peaks = vectors[np.abs(vectors).argmax(axis=0), np.arange(vectors.shape[1])]
    return Reduction(np.sqrt(degrees) * vectors * np.sign(peaks), squares / degrees)
