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
        """Return c (n, N_d) such that the point at `eta` (n, ν) is Σ_j c_j x_j."""
        count = len(self.eta)
        # Unlike BLAS, einsum rounds a row in the same way whatever rows come with it.
        return 1 / count + np.einsum("na,ja->nj", eta, self.eta) / (count - 1)


def normalize(blocks: Iterable[Array]) -> Reduction:
    """Normalize a training set that arrives as blocks of columns, each (N_d, any width).

    Only the N_d × N_d Gram matrix is held. ν is its numerical rank.
    """
    gram = np.zeros(())
    for block in blocks:
        shifted = np.subtract(block, block[0], dtype=np.float64)  # constant columns become exact 0
        centred = shifted - shifted.mean(axis=0)
        gram = gram + centred @ centred.T
    squares, vectors = np.linalg.eigh(gram)
    kept = np.flatnonzero(squares > _RANK_TOLERANCE * squares[-1])[::-1]
    if not kept.size:
        raise InputError("The training points are all equal. Give at least two that differ.")
    return from_singular_vectors(vectors[:, kept], squares[kept])


def from_singular_vectors(vectors: Array, squares: Array) -> Reduction:
    """Build the reduction from Ψ (N_d, ν) and the squared singular values (ν,).

    The largest entry of each mode is made positive, so that runs repeat.
    """
    degrees = len(vectors) - 1
    peaks = vectors[np.abs(vectors).argmax(axis=0), np.arange(vectors.shape[1])]
    return Reduction(np.sqrt(degrees) * vectors * np.sign(peaks), squares / degrees)
