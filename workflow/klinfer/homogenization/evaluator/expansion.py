"""Compiled matrix products that rebuild the fields of learned points, one in each lane.

Loads limit these loops sooner than arithmetic does, so each works on as large a block as the
registers hold.
"""

from klinfer.homogenization.evaluator.packing import GROUP
from klinfer.homogenization.field import COMPONENTS
from klinfer.native.lanes import (
    Cursor,
    Floats,
    Lanes,
    add_pairs,
    inlined,
    registers,
    routine,
    splat,
    splat_pair,
)
from klinfer.native.target import LANES

_COLUMNS = 3
_ELEMENTS = LANES // 8  # AVX-512 also has twice the registers
_BLOCK, _HALVES = 2 * _ELEMENTS * _COLUMNS, 2 * GROUP  # accumulators
_THIN_BASIS = 10  # two points of up to five modes


@routine
def combine(training: Floats, pairs: int, weights: Cursor, rows: int, out: Cursor) -> None:
    """out[i] = Σ_j training[i, j] weights[j], from a `grouped` and a `paired` array.

    Two values of j share a vector, so that each load of the training set feeds two products.
    """
    for first in range(0, rows, GROUP):
        totals = registers(_HALVES)
        for j in range(pairs):
            values = training + 2 * (first * pairs + GROUP * j)
            for k in range(GROUP):
                pair = splat_pair(values + 2 * k)
                totals[2 * k] += pair * weights[2 * j]
                totals[2 * k + 1] += pair * weights[2 * j + 1]
        for k in range(GROUP):
            out[first + k] = add_pairs(totals[2 * k], totals[2 * k + 1])


@routine
def expand(
    amplitudes: Cursor, width: int, modes: int, basis: Floats, count: int, out: Cursor, rows: int
) -> None:
    """Sum the modes of one axis at the Gauss points of `count` elements and of their mirror images.

    `amplitudes` is (width, modes), with a width that 21 divides, and `basis` is (2 count, modes).
    `out` is (rows, width): the elements fill it from the top, and their images from the bottom.
    The modes are even and odd in turn about the middle of the box, so an image costs a subtraction.
    """
    for strip in range(0, width, COMPONENTS):  # a strip stays in the first-level cache
        source = amplitudes + strip * modes
        for first in range(0, 2 * count, 2 * _ELEMENTS):
            top, bottom = out + (first * width + strip), out + ((rows - 1 - first) * width + strip)
            if first + 2 * _ELEMENTS <= 2 * count:
                _strip(source, modes, basis + first * modes, 2 * _ELEMENTS, top, bottom, width)
            else:
                _strip(source, modes, basis + first * modes, 2, top, bottom, width)


@routine
def expand_element(amplitudes: Cursor, modes: int, basis: Floats, out: Cursor) -> None:
    """Do as `expand` for one element and a width of 21."""
    if modes == 4:
        _expand_thin(amplitudes, 4, basis, out)
    elif modes == 5:
        _expand_thin(amplitudes, 5, basis, out)
    else:
        _strip(amplitudes, modes, basis, 2, out, out + 3 * COMPONENTS, COMPONENTS)


@inlined
def _expand_thin(amplitudes: Cursor, modes: int, basis: Floats, out: Cursor) -> None:
    """The few modes across a box of about one correlation length keep the basis in registers."""
    f = registers(_THIN_BASIS)
    for k in range(2 * modes):
        f[k] = splat(basis[k])
    for column in range(COMPONENTS):
        a, o = amplitudes + modes * column, out + column
        first, second = _mirrored(a, modes, f), _mirrored(a, modes, f + modes)
        o[0], o[3 * COMPONENTS] = first
        o[COMPONENTS], o[2 * COMPONENTS] = second


@inlined
def _mirrored(a: Cursor, modes: int, f: Cursor) -> tuple[Lanes, Lanes]:
    even, odd = a[0] * f[0] + a[2] * f[2], a[1] * f[1] + a[3] * f[3]
    if modes == 5:
        even += a[4] * f[4]
    return even + odd, even - odd


@inlined
def _strip(
    source: Cursor, modes: int, basis: Floats, points: int, top: Cursor, bottom: Cursor, width: int
) -> None:
    for column in range(0, COMPONENTS, _COLUMNS):
        even, odd = registers(_BLOCK), registers(_BLOCK)
        for pair in range(modes >> 1):
            amplitudes = source + (column * modes + 2 * pair)
            _add_mode(even, amplitudes, basis + 2 * pair, modes, points)
            _add_mode(odd, amplitudes + 1, basis + (2 * pair + 1), modes, points)
        if modes & 1:
            _add_mode(
                even, source + (column * modes + modes - 1), basis + (modes - 1), modes, points
            )
        for point in range(points):
            for k in range(_COLUMNS):
                a, b = even[_COLUMNS * point + k], odd[_COLUMNS * point + k]
                top[column + k + point * width], bottom[column + k - point * width] = a + b, a - b


@inlined
def _add_mode(totals: Cursor, amplitudes: Cursor, basis: Floats, modes: int, points: int) -> None:
    for point in range(points):
        for k in range(_COLUMNS):
            totals[_COLUMNS * point + k] += amplitudes[k * modes] * splat(basis[point * modes])
