"""The elasticity matrix as a function of the germ and of the controls (Soize, section 5.2).

C = L̄ᵀ (ε I + LᵀL) L̄ / (1 + ε). L̄ is the upper Cholesky factor of the isotropic mean. L is upper
triangular: with σ = δ_C / √7, L_jk = σ G_jk above the diagonal and L_jj = σ √(2 F⁻¹(Φ(G_jj); α_j)),
where F is the Gamma distribution function of shape α_j = 7 / (2 δ_C²) + (1 − j) / 2, j = 1…6.
The 21 components of G fill the upper triangle row by row.
"""

import numpy as np
from numpy.polynomial import chebyshev

from klinfer.arrays import Array

FLOOR = 1e-3  # ε, which keeps C uniformly positive definite
DELTA_CAP = 0.999 * (7 / 11) ** 0.5  # just under the δ_C at which C⁻¹ loses its second moment
CONTROLS = ("bulk", "shear", "delta")  # the names of what `parameters` returns
UPPER = np.triu_indices(6)
DIAGONAL = np.flatnonzero(UPPER[0] == UPPER[1])
_LARGEST_GERM = 37.0  # Φ(−g) underflows beyond this
_TERMS, _BLOCK = 29, 1500  # of the quantile's interpolant, and of the points built together
_ROUNDING = 1e-12  # smaller terms of the interpolant are dropped


def moduli(young_modulus: float, poisson_ratio: float) -> tuple[float, float]:
    """Return the bulk and shear moduli of an isotropic medium."""
    return young_modulus / (3 * (1 - 2 * poisson_ratio)), young_modulus / (2 * (1 + poisson_ratio))


def gamma_parameters(
    means: tuple[float, float], variations: tuple[float, float]
) -> tuple[Array, Array]:
    """Return the shapes (2,) and the scales (2,) of the Gamma variables C_bulk and C_shear."""
    shapes = np.power(variations, -2.0)
    return shapes, np.divide(means, shapes)


def draw_controls(
    rng: np.random.Generator,
    means: tuple[float, float],
    variations: tuple[float, float],
    delta_range: tuple[float, float],
) -> Array:
    """Draw W = log (C_bulk, C_shear, δ_C): two Gamma variables and a uniform one."""
    shapes, scales = gamma_parameters(means, variations)
    return np.log([*rng.gamma(shapes, scales), rng.uniform(*delta_range)])


def parameters(controls: Array) -> tuple[Array, Array, Array]:
    """Return C_bulk, C_shear and δ_C from W (..., 3), with δ_C capped at the model's bound."""
    with np.errstate(over="ignore"):
        bulk, shear, delta = np.moveaxis(np.exp(controls), -1, 0)
    return bulk, shear, np.minimum(delta, DELTA_CAP)


def isotropic_factor(bulk: Array | float, shear: Array | float) -> Array:
    """Return L̄, (..., 6, 6), in a closed form that holds for any ratio of the moduli."""
    bulk, shear = np.broadcast_arrays(bulk, shear)
    normal, lame = bulk + 4 * shear / 3, bulk - 2 * shear / 3
    factor = np.zeros((*bulk.shape, 6, 6))
    factor[..., 0, 0] = np.sqrt(normal)
    factor[..., 0, 1] = factor[..., 0, 2] = lame / np.sqrt(normal)
    factor[..., 1, 1] = np.sqrt(2 * shear * (normal + lame) / normal)
    factor[..., 1, 2] = factor[..., 1, 1] * lame / (normal + lame)
    factor[..., 2, 2] = np.sqrt(6 * shear * bulk / (normal + lame))
    factor[..., range(3, 6), range(3, 6)] = np.sqrt(shear)[..., None]
    return factor


def isotropic(bulk: float, shear: float) -> Array:
    """Return the 6×6 matrix of an isotropic medium."""
    factor = isotropic_factor(bulk, shear)
    return factor.T @ factor


def diagonal_entry(germ: Array, delta: Array | float, row: Array | int) -> Array:
    """Return L_jj for j = `row` + 1, by the Gamma quantile. The arguments broadcast."""
    from scipy import special  # slow to import, and most jobs that read this module do without

    germ, shape = np.broadcast_arrays(germ, 7 / (2 * np.square(delta)) - row / 2)
    tail = special.ndtr(-np.minimum(np.abs(germ), _LARGEST_GERM))
    quantile, upper = np.empty(germ.shape), germ > 0
    quantile[upper] = special.gammainccinv(shape[upper], tail[upper])
    quantile[~upper] = special.gammaincinv(shape[~upper], tail[~upper])
    return delta * np.sqrt(2 * quantile / 7)


def stiffness(germ: Array, controls: Array, *, interpolate: bool = True) -> Array:
    """Return C, (..., 6, 6), from G (..., 21) and W (3,).

    With `interpolate`, the quantile is replaced by its Chebyshev interpolant on the range of G,
    which agrees to about 10⁻¹⁰ and is much cheaper.
    """
    bulk, shear, delta = parameters(controls)
    points, rows = germ.reshape(-1, germ.shape[-1]), np.arange(6)[:, None]
    if interpolate:
        reach = np.abs(points[:, DIAGONAL]).max(axis=0)[:, None] + 0.1
        nodes = chebyshev.chebpts1(_TERMS)
        series = chebyshev.chebfit(nodes, diagonal_entry(reach * nodes, delta, rows).T, _TERMS - 1)
        series = series[: np.count_nonzero(~(np.abs(series).max(axis=1) < _ROUNDING))]
    mean_factor = isotropic_factor(bulk, shear) / np.sqrt(1 + FLOOR)
    floor, matrices = FLOOR * mean_factor.T @ mean_factor, np.empty((len(points), 6, 6))
    # With the points as the last axis of a block that fits the cache, NumPy's loops are long.
    for start in range(0, len(points), _BLOCK):
        block = points[start : start + _BLOCK].T.copy()
        factor = np.zeros((6, 6, block.shape[1]))
        factor[UPPER] = delta / np.sqrt(7) * block
        factor[range(6), range(6)] = (
            chebyshev.chebval(block[DIAGONAL] / reach, series[..., None], tensor=False)
            if interpolate
            else diagonal_entry(block[DIAGONAL], delta, rows)
        )
        root, product = mean_factor.T @ factor, np.empty_like(factor)
        for i in range(6):  # The root is upper triangular too, and the product symmetric.
            row = np.einsum("kn,kjn->jn", root[: i + 1, i], root[: i + 1, i:]) + floor[i, i:, None]
            product[i, i:] = product[i:, i] = row
        matrices[start : start + _BLOCK] = product.transpose(2, 0, 1)
    return matrices.reshape(*germ.shape[:-1], 6, 6)
