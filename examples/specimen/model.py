"""The plate of Soize, section 5: a random elasticity field, homogenized by DOLFINx. In GPa."""

from functools import partial

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

import klinfer

BOX = (1.0, 1.0, 0.1)  # m
FINE, COARSE = (60, 60, 6), (8, 8, 2)  # elements
LENGTHS = {"SC1": (0.1, 0.1, 0.1), "SC2": (0.3, 0.3, 0.1), "SC3": (0.5, 0.5, 0.2)}  # m
SPECTRUM_DISPERSION = 0.1
FLOOR = 1e-3  # keeps every matrix positive definite
ROWS, COLUMNS = np.triu_indices(6)


def germs(seed, lengths, mesh):
    """Return 21 Gaussian fields at the Gauss points. A seed gives the same fields on any mesh."""
    random, waves = np.random.default_rng(seed), []
    scatter = np.sqrt(12 * (np.cbrt(1 + SPECTRUM_DISPERSION**2) - 1))
    for extent, length, cells in zip(BOX, lengths, mesh, strict=True):
        count = max(4, int(np.ceil(extent / length - 1e-9)))
        places = (np.arange(count) + 0.5) / count
        powers = (1 - places) * (1 + scatter * (random.random(count) - 0.5)) ** 2
        points = (np.arange(cells)[:, None] + 0.5 + np.array([-0.5, 0.5]) / 3**0.5).ravel()
        phases = np.outer(extent * (points / cells - 0.5), np.pi * places / length)
        pairs = np.stack([np.cos(phases), np.sin(phases)], axis=2)
        waves.append((pairs * np.sqrt(powers / powers.sum())[:, None]).reshape(2 * cells, -1))
    x, y, z = waves
    field = z @ random.standard_normal((x.shape[1], y.shape[1], z.shape[1], 21))
    field = y @ field.reshape(*field.shape[:2], -1)
    return (x @ field.reshape(len(field), -1)).reshape(len(x), len(y), len(z), 21)


def stiffness(germ, bulk, shear, delta):
    """Return a random matrix at each point, of isotropic mean and of dispersion `delta`."""
    factor, six = np.zeros((*germ.shape[:3], 6, 6)), np.arange(6)
    factor[..., ROWS, COLUMNS] = germ * (delta / 7**0.5)
    # The diagonal holds roots of Gamma variables. Their quantiles are slow, so a series stands in.
    normal, nodes = germ[..., ROWS == COLUMNS], chebyshev.chebpts1(14)
    reach, shapes = np.abs(normal).max(), 3.5 / delta**2 - six / 2
    quantiles = special.gammaincinv(shapes, special.ndtr(reach * nodes)[:, None])
    series = chebyshev.chebfit(nodes, delta * np.sqrt(2 * quantiles / 7), len(nodes) - 1)
    factor[..., six, six] = chebyshev.chebval(normal / reach, series, tensor=False)

    mean = np.diag(shear * np.array([2.0, 2, 2, 1, 1, 1]))
    mean[:3, :3] += bulk - 2 * shear / 3
    root = (factor.reshape(-1, 6) @ np.linalg.cholesky(mean).T).reshape(factor.shape)
    return (root.swapaxes(3, 4).copy() @ root + FLOOR * mean) / (1 + FLOOR)


def effective(case, mesh, point):
    """Return the 21 entries of the effective matrix, c11 to c66."""
    germ = germs(point["field"], LENGTHS[case], mesh)
    matrix = klinfer.homogenize(stiffness(germ, point["bulk"], point["shear"], point["delta"]), BOX)
    return {f"c{i + 1}{j + 1}": matrix[i, j] for i, j in zip(ROWS, COLUMNS, strict=True)}


fine_1, fine_2, fine_3 = (partial(effective, case, FINE) for case in LENGTHS)
coarse_1, coarse_2, coarse_3 = (partial(effective, case, COARSE) for case in LENGTHS)
