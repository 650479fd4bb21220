"""The compiled pass over the mesh for eight learned points.

It goes slab by slab along x, and band by band along y, rebuilding only the part of each field that
it is about to use, so that the work stays in the processor's cache.
"""

from functools import cache
from typing import Any

from klinfer.arrays import Array
from klinfer.homogenization import element, expansion, grid
from klinfer.homogenization.element import MACRO, NODE, POLYNOMIALS
from klinfer.homogenization.expansion import combine, expand
from klinfer.homogenization.field import COMPONENTS, GermField
from klinfer.native.cache import compile_kernel
from klinfer.native.lanes import LANES, Cursor, aligned, cursor, lane, routine, splat

BAND = 2  # elements along y that are expanded together, with their mirror images
_MATRICES, _STRESSES, _SUMS, _LOCAL_SIZE = 216, 384, 672, 708  # one element's data; gradients at 0


def workspace(field: GermField) -> tuple[Array, ...]:
    """Allocate one thread's scratch arrays."""
    (nx, ny, nz), (mx, my, mz) = field.grid.cells, field.modes
    sizes = (
        mx * my * mz * COMPONENTS,  # the germ's amplitudes
        2 * nx * my * mz * COMPONENTS,  # summed over the modes of x
        2 * 4 * BAND * mz * COMPONENTS,  # and of y, for one band
        4 * 2 * nz * COMPONENTS,  # and of z, for one column of elements
        4 * (ny + 1) * (nz + 1) * NODE,  # the fluctuation on a slab's two faces, then the forces
        _LOCAL_SIZE,
    )
    return tuple(aligned(size * LANES) for size in sizes)


def _sweep(
    training: tuple[Array, Array],
    bases: tuple[Array, Array, Array],
    weights: Array,
    scales: Array,
    constants: Array,
    work: tuple[Array, ...],
    out: Array,
) -> None:
    """Add to `out` (39, lanes) the sums of stress (6 loads, 6) and of squared force (3).

    `training` holds the amplitudes and the interior fluctuations, each (values, N_d), and `weights`
    (N_d, lanes) combines them. `scales` multiplies the 21 germ components and then the 18 nodal
    values. `constants` is laid out as `element` says.
    """
    spectra, fluctuations = training
    basis_x, basis_y, basis_z = bases
    nx, ny, nz = len(basis_x) // 2, len(basis_y) // 2, len(basis_z) // 2
    amplitudes, along_x, along_y = cursor(work[0]), cursor(work[1]), cursor(work[2])
    along_z, nodal, local = cursor(work[3]), cursor(work[4]), cursor(work[5])
    terms = (len(constants) - POLYNOMIALS) // 6
    line = basis_z.shape[1] * COMPONENTS
    sheet = basis_y.shape[1] * line
    row = (nz + 1) * NODE
    face, free = (ny + 1) * row, (nz - 1) * NODE

    combine(spectra, 0, len(spectra), cursor(weights), amplitudes)
    _scale(amplitudes, len(spectra), cursor(scales), COMPONENTS)
    expand(amplitudes, sheet, basis_x, 0, (nx + 1) // 2, along_x, 2 * nx)
    _clear(nodal, 4 * face)
    for i in range(nx):
        low, high = nodal + i % 2 * face, nodal + (i + 1) % 2 * face
        if i == nx - 1:
            _clear(high, face)
        else:
            for j in range(1, ny):
                inside = high + (j * row + NODE)
                combine(fluctuations, (i * (ny - 1) + j - 1) * free, free, cursor(weights), inside)
                _scale(inside, free, cursor(scales) + COMPONENTS, NODE)
        for first in range(0, (ny + 1) // 2, BAND):
            count = min(BAND, (ny + 1) // 2 - first)
            for p in range(2):
                source, band = along_x + (2 * i + p) * sheet, along_y + p * 4 * BAND * line
                expand(source, line, basis_y, first, count, band, 4 * count)
            for place in range(2 * count):
                j = first + place if place < count else ny - first - 2 * count + place
                if place >= count and 2 * j == ny - 1:
                    continue  # the middle element is its own image
                for pq in range(4):
                    source = along_y + (pq // 2 * 4 * BAND + 2 * place + pq % 2) * line
                    column = along_z + pq * 2 * nz * COMPONENTS
                    expand(source, COMPONENTS, basis_z, 0, (nz + 1) // 2, column, 2 * nz)
                    element.replace_diagonal(column, 2 * nz, cursor(constants) + POLYNOMIALS, terms)
                _column(
                    along_z, nz, cursor(constants), low + j * row, high + j * row, 2 * face, local
                )
            _flush(local + _SUMS, out)
        if i > 0:
            _add_squares(low + 2 * face, ny, nz, out)
        _clear(low + 2 * face, face)


@routine
def _column(
    factors: Cursor, nz: int, constants: Cursor, low: Cursor, high: Cursor, gap: int, local: Cursor
) -> None:
    """Integrate a column of elements along z. A node's force lies `gap` after its fluctuation."""
    row = (nz + 1) * NODE
    for k in range(nz):
        for point in range(8):
            factor = factors + (point // 2 * 2 * nz + 2 * k + point % 2) * COMPONENTS
            element.elasticity(factor, constants, local + (_MATRICES + COMPONENTS * point))
        a, b = low + k * NODE, high + k * NODE
        element.differentiate(a, b, row, constants + MACRO, local)
        element.apply_hooke(local + _MATRICES, local, local + _STRESSES)
        element.integrate(local + _STRESSES, a + gap, b + gap, row, local + _SUMS)


@routine
def _scale(values: Cursor, count: int, factors: Cursor, period: int) -> None:
    for start in range(0, count, period):
        for k in range(period):
            values[start + k] = values[start + k] * factors[k]


@routine
def _clear(values: Cursor, count: int) -> None:
    for k in range(count):
        values[k] = splat(0.0)


@routine
def _flush(sums: Cursor, out: Array) -> None:
    """Move short float32 sums into float64, before their rounding errors grow."""
    for k in range(36):
        for point in range(LANES):
            out[k, point] += lane(sums[k], point)
        sums[k] = splat(0.0)


@routine
def _add_squares(forces: Cursor, ny: int, nz: int, out: Array) -> None:
    for j in range(1, ny):
        for axis in range(3):
            total = splat(0.0)
            for k in range(1, nz):
                f = forces + ((j * (nz + 1) + k) * NODE + 6 * axis)
                total += (f[0] * f[0] + f[1] * f[1] + f[2] * f[2]) + (
                    f[3] * f[3] + f[4] * f[4] + f[5] * f[5]
                )
            for point in range(LANES):
                out[36 + axis, point] += lane(total, point)


@cache
def compiled_sweep() -> Any:
    """Return `_sweep`, compiled."""
    matrix = "float32[:, ::1]"
    signature = (
        f"void(UniTuple({matrix}, 2), UniTuple({matrix}, 3), {matrix}, {matrix}, {matrix}, "
        "UniTuple(float32[::1], 6), float64[:, ::1])"
    )
    return compile_kernel(_sweep, signature, element.__file__, expansion.__file__, grid.__file__)
