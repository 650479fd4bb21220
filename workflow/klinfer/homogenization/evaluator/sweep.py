"""The compiled pass over the mesh, for a learned point in each lane.

It goes slab by slab along x, and column by column along y, rebuilding only the part of each field
that it is about to use, so that the work stays in the processor's cache.
"""

from klinfer.homogenization.evaluator.constitutive import to_matrices
from klinfer.homogenization.evaluator.element import column
from klinfer.homogenization.evaluator.expansion import combine, expand, expand_element
from klinfer.homogenization.evaluator.packing import (
    BAND,
    GERM_SCALES,
    MACRO,
    NODE,
    SHIFT,
    SUMS,
    TOTALS,
)
from klinfer.homogenization.field import COMPONENTS
from klinfer.native.lanes import Cursor, Doubles, Floats, floats, inlined, prefetch, routine, splat
from klinfer.native.target import LANES

_SOON = 7  # vectors of the next slab's germ that are prefetched with each mirrored pair of points


def sweep(
    nx: int,
    ny: int,
    nz: int,
    mx: int,
    my: int,
    mz: int,
    basis_x: Floats,
    basis_y: Floats,
    basis_z: Floats,
    pairs: int,
    spectra: Floats,
    fluctuations: Floats,
    weights: Cursor,
    terms: int,
    constants: Cursor,
    amplitudes: Cursor,
    along_x: Cursor,
    along_y: Cursor,
    matrices: Cursor,
    nodal: Cursor,
    local: Cursor,
    out: Doubles,
) -> None:
    """Add to `out` (SUMS, lanes) the sums of stress and of squared force.

    The axes have n elements and m modes. `weights` combines the `pairs` of training points, whose
    `spectra` (21, mz, my, mx) and interior `fluctuations` are `grouped`. `constants` ends with
    polynomials of `terms` terms. The six arrays before `out` are the `workspace`.
    """
    line, free = COMPONENTS * mz, (nz - 1) * NODE
    sheet, stride, gap, slots = line * my, 2 * pairs * free, (nz + 1) * NODE, ny + 1 + SHIFT
    combine(spectra, pairs, weights, sheet * mx, amplitudes)
    _scale(amplitudes, mz * my * mx, constants + GERM_SCALES)
    expand(amplitudes, sheet, mx, basis_x, (nx + 1) // 2, along_x, 2 * nx)
    _clear(nodal, 2 * gap * slots)
    for i in range(nx):
        low = nodal, 2 * gap, slots, SHIFT * (nx - i)
        high = nodal, 2 * gap, slots, SHIFT * (nx - i - 1)
        _clear(_nodes(high, 0) + NODE, free)
        _clear(_nodes(high, 1) + NODE, free)
        training = fluctuations + (i * (ny - 1) - 1) * stride
        # Columns are taken from both ends in turn, since a mirror image comes almost free.
        for turn in range(ny):
            first = turn // (2 * BAND) * BAND
            size = min(BAND, (ny + 1) // 2 - first)
            if turn == 2 * first:
                for p in range(2):
                    source, band = along_x + (2 * i + p) * sheet, along_y + p * 4 * BAND * line
                    expand(source, line, my, basis_y + 2 * first * my, size, band, 4 * size)
            inner, fresh = min(turn + 2, ny), training + _inner_line(turn, ny) * stride
            if turn < ny - 1:
                nodes = _nodes(high, inner) + NODE
                _clear(nodes + gap, free)
                if i < nx - 1:
                    combine(fresh, pairs, weights, free, nodes)
                else:
                    _clear(nodes, free)
            place = turn // 2 - first if turn % 2 == 0 else 2 * size - 1 - (turn // 2 - first)
            for pq in range(4):
                source = along_y + (pq // 2 * 4 * BAND + 2 * place + pq % 2) * line
                soon = along_x + (2 * (i + 1) * sheet + (4 * turn + pq) * ((nz + 1) >> 1) * _SOON)
                own = matrices + 2 * pq * COMPONENTS
                _line_of_matrices(source, mz, basis_z, nz, constants, terms, own, local, soon)
            a, b = (inner, turn) if turn & 1 else (turn, inner)
            lines = _nodes(low, a), _nodes(low, b), _nodes(high, a), _nodes(high, b)
            ahead = training + _inner_line(turn + 1, ny) * stride, floats(_nodes(low, turn + 3))
            column(matrices, nz, constants + MACRO, lines, local, local + TOTALS, ahead)
            if i > 0:  # The forces on the low side are complete behind the columns done.
                if turn > 1:
                    _add_squares(_nodes(low, turn) + gap, nz, local + TOTALS)
                if turn == ny - 1 and turn > 0:
                    _add_squares(_nodes(low, inner) + gap, nz, local + TOTALS)
            if turn % 4 == 3 or turn == ny - 1:
                _flush(local + TOTALS, out)


@inlined
def _nodes(side: tuple[Cursor, int, int, int], number: int) -> Cursor:
    """Return a line of nodes on one side of a slab. They are numbered from both ends in turn.

    The lines lie in a ring, in which the high side starts SHIFT places before the low one. So each
    new line replaces one that has just been finished, and is still in the cache.
    """
    ring, size, slots, start = side
    return ring + (start + number) % slots * size


@inlined
def _inner_line(turn: int, ny: int) -> int:
    """Return the place along y of that line of a turn's column which is nearer the middle."""
    return ny - 1 - (turn >> 1) if turn & 1 else (turn >> 1) + 1


@routine
def _line_of_matrices(
    amplitudes: Cursor,
    modes: int,
    basis: Floats,
    nz: int,
    constants: Cursor,
    terms: int,
    out: Cursor,
    germs: Cursor,
    soon: Cursor,
) -> None:
    """Fill in one (p, q) of a column's matrices (nz, 8 points, 21).

    `germs` is scratch, and the memory at `soon` is prefetched.
    """
    for k in range((nz + 1) >> 1):
        for m in range(_SOON):
            prefetch(floats(soon + (_SOON * k + m)))
        expand_element(amplitudes, modes, basis + 2 * k * modes, germs)
        to_matrices(germs, constants, terms, out + 8 * COMPONENTS * k)
        if 2 * k < nz - 1:
            image = out + 8 * COMPONENTS * (nz - 1 - k)
            to_matrices(germs + 2 * COMPONENTS, constants, terms, image)


@routine
def _scale(values: Cursor, count: int, factors: Cursor) -> None:
    for component in range(COMPONENTS):
        part, factor = values + component * count, factors[component]
        for k in range(count):
            part[k] = part[k] * factor


@routine
def _clear(values: Cursor, count: int) -> None:
    for k in range(count):
        values[k] = splat(0.0)


@routine
def _flush(sums: Cursor, out: Doubles) -> None:
    """Move short float32 sums into float64, before their rounding errors grow."""
    values = floats(sums)
    for k in range(SUMS * LANES):
        out[k] += values[k]
        values[k] = 0.0


@routine
def _add_squares(forces: Cursor, nz: int, sums: Cursor) -> None:
    for k in range(1, nz):
        for axis in range(3):
            f = forces + (k * NODE + 6 * axis)
            sums[36 + axis] += (f[0] * f[0] + f[1] * f[1] + f[2] * f[2]) + (
                f[3] * f[3] + f[4] * f[4] + f[5] * f[5]
            )
