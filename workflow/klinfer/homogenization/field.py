"""The 21-component germ field G, a separable spectral sum with an uncertain spectrum.

G_c(ξ) = Σ_abd A_abdc f_a(ξ₁) f_b(ξ₂) f_d(ξ₃), where the f of an axis are cos(k x) and sin(k x) in
turn, with x measured from the middle of the box. A realization is held as its amplitudes A: any
combination of realizations is then the same combination of amplitudes.
"""

from dataclasses import dataclass
from math import ceil

import numpy as np

from klinfer.arrays import Array
from klinfer.homogenization.grid import Grid

COMPONENTS = 21


def mode_count(extent: float, correlation_length: float) -> int:
    """Return ν_s: even, at least 8, and such that the lag ν_s L_c, where the sum's correlation
    returns to −1, is at least twice the extent."""
    return max(8, 2 * ceil(extent / correlation_length - 1e-9))


def _abscissas(count: int) -> Array:
    """The positive half of τ_β = −1 + (2β − 1) / ν_s."""
    return np.arange(1, count, 2) / count


@dataclass(frozen=True)
class GermField:
    """Independent unit-variance components of correlation Π (sin x / x)², x = π r / (2 L_c)."""

    grid: Grid
    correlation_lengths: tuple[float, ...]

    @property
    def modes(self) -> tuple[int, ...]:
        """ν_s on each axis."""
        return tuple(map(mode_count, self.grid.size, self.correlation_lengths))

    def basis(self, axis: int) -> Array:
        """Return the functions f of an axis at its Gauss points, (2n, ν_s)."""
        wave_numbers = np.pi * _abscissas(self.modes[axis]) / self.correlation_lengths[axis]
        phase = np.outer(self.grid.gauss_points(axis) - self.grid.size[axis] / 2, wave_numbers)
        return np.stack([np.cos(phase), np.sin(phase)], axis=-1).reshape(len(phase), -1)

    def draw(self, rng: np.random.Generator, spectrum_dispersion: float) -> Array:
        """Draw the amplitudes (ν_1, ν_2, ν_3, 21) of one realization, with its own spectrum."""
        per_axis = np.sqrt(np.cbrt(1 + spectrum_dispersion**2) - 1)
        scales = []
        for count in self.modes:
            perturbation = 1 + per_axis * np.sqrt(12) * (rng.random(count // 2) - 0.5)
            weights = (1 - _abscissas(count)) * perturbation**2
            scales.append(np.repeat(np.sqrt(weights / weights.sum()), 2))
        normals = rng.standard_normal((*self.modes, COMPONENTS))
        return np.einsum("a,b,d,abdc->abdc", *scales, normals)

    def values(self, amplitudes: Array) -> Array:
        """Return G at the Gauss points, (2nx, 2ny, 2nz, 21)."""
        return _apply(amplitudes, [self.basis(axis) for axis in range(3)])

    def isometric(self, amplitudes: Array) -> Array:
        """Return a short vector whose inner products are exactly those of `values`.

        With each basis written QR, the orthonormal factors Q drop out of an inner product.
        """
        factors = [np.linalg.qr(self.basis(axis), mode="r") for axis in range(3)]
        return _apply(amplitudes, factors).ravel()


def _apply(amplitudes: Array, matrices: list[Array]) -> Array:
    """Multiply each of the first three axes by its matrix."""
    for axis, matrix in enumerate(matrices):
        amplitudes = np.moveaxis(np.tensordot(matrix, amplitudes, (1, axis)), 0, axis)
    return amplitudes
