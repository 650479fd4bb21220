"""How the evaluator's data lie in memory: what `Evaluator` writes and `sweep` reads."""

import numpy as np

from klinfer.arrays import Array
from klinfer.homogenization.field import COMPONENTS
from klinfer.homogenization.grid import GAUSS
from klinfer.native.target import LANES, aligned

# At a Gauss point, a linear function is NEAR (its value at the near node + FAR that at the other).
NEAR, FAR = (1 + GAUSS) / 2, (1 - GAUSS) / (1 + GAUSS)

NODE = 18  # values at a node: (3 components, 6 loads)
SHIFT = 4  # spare lines of nodes in the ring of `sweep`
GROUP = 6  # training values that are combined together
BAND = 2  # elements along y that are expanded together, with their mirror images
SUMS = 39  # the stresses (6 loads, 6), then the squared forces (3 components)

# A point's constants.
GERM_SCALES = 0  # 21: the factor of each component of the germ
MIXING = 21  # 6: the upper triangle of the normal block of L̄
FLOOR_MATRIX = 27  # 9: ε C̄, the upper triangle of its normal block and then its three shear terms
MACRO = 36  # 6: the affine strain of each load
POLYNOMIALS = 42  # (terms, 6): L_jj as a polynomial, the constant term first

TOTALS = 6 * 6 * 8  # where the sums start in the local scratch, after an element's stresses

_NEGLIGIBLE = 1e-4  # the share of the germ's standard deviation that an axis may drop


def grouped(values: Array) -> Array:
    """Lay out `values` (rows, N_d) as (groups, pairs of points, GROUP, 2), for `combine`."""
    if len(values) % GROUP or values.shape[1] % 2:
        values = np.pad(values, ((0, -len(values) % GROUP), (0, values.shape[1] % 2)))
    # As one complex number, a pair moves in one piece.
    pairs = np.ascontiguousarray(values, np.float32).view(np.complex64)
    by_group = pairs.reshape(-1, GROUP, pairs.shape[1]).swapaxes(1, 2)
    return by_group.copy()[..., None].view(np.float32)


def paired(weights: Array) -> Array:
    """Lay out the `weights` (LANES, N_d) as (pairs of points, LANES, 2), for `combine`."""
    packed = aligned(-(-weights.shape[1] // 2), LANES, 2)
    packed[:, :, 0], packed[: weights.shape[1] // 2, :, 1] = weights.T[::2], weights.T[1::2]
    return packed


def compressed(amplitudes: Array, bases: list[Array]) -> tuple[Array, list[Array]]:
    """Rewrite the germs (ν_1, ν_2, ν_3, 21, N_d) on as few functions as each axis needs.

    On an axis that is short beside the correlation length, or has few Gauss points, the cosines are
    nearly dependent, and so are the sines. Their singular vectors stay even and odd in turn.
    """
    shorter = []
    for axis, basis in enumerate(bases):
        modes = np.moveaxis(amplitudes, axis, 0)
        sizes = np.sqrt(np.einsum("abcde,abcde->a", modes, modes), dtype=float)
        sizes[sizes == 0] = 1
        even, odd = (np.linalg.svd((basis * sizes)[:, k::2], full_matrices=False) for k in (0, 1))
        squares = np.column_stack([even.S, odd.S]).ravel() ** 2
        tail = np.cumsum(squares[::-1])[::-1]
        count = np.count_nonzero(tail > _NEGLIGIBLE**2 * tail[0])
        if count < len(sizes):
            rotation = np.zeros((count, len(sizes)))
            rotation[::2, ::2] = even.Vh[: (count + 1) // 2]
            rotation[1::2, 1::2] = odd.Vh[: count // 2]
            basis = (basis * sizes) @ rotation.T / sizes.max()
            to_new = (rotation * sizes.max() / sizes).astype(np.float32)
            amplitudes = np.moveaxis(np.tensordot(to_new, modes, 1), 0, axis)
        shorter.append(np.ascontiguousarray(basis, np.float32))
    return amplitudes, shorter


def workspace(cells: tuple[int, ...], modes: tuple[int, ...]) -> tuple[Array, ...]:
    """Allocate one thread's scratch arrays."""
    (nx, ny, nz), (mx, my, mz) = cells, modes
    sizes = (
        COMPONENTS * mz * my * mx + GROUP,  # the germ's amplitudes
        2 * nx * COMPONENTS * mz * my,  # summed over the modes of x
        2 * 4 * BAND * COMPONENTS * mz,  # and of y, for one band
        4 * 2 * nz * COMPONENTS,  # the matrices of one column of elements
        (ny + 1 + SHIFT) * 2 * (nz + 1) * NODE,  # a ring of lines of nodes
        TOTALS + SUMS,
    )
    return tuple(aligned(size * LANES) for size in sizes)
