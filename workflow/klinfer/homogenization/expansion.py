"""Compiled matrix products that rebuild the fields of eight learned points, one in each lane."""

import numpy as np

from klinfer.arrays import Array
from klinfer.native.lanes import Cursor, Lanes, inlined, routine, splat

Triple = tuple[Lanes, Lanes, Lanes]


@routine
def combine(training: Array, first: int, count: int, weights: Cursor, out: Cursor) -> None:
    """out[i] = Σ_j training[first + i, j] weights[j] for i < count, with count ≥ 9.

    Nine rows at a time keep the multipliers busy. The last group may overlap the one before.
    """
    for group in range(0, count, 9):
        i = min(group, count - 9)
        a = b = c = (splat(0.0), splat(0.0), splat(0.0))
        for j in range(training.shape[1]):
            a = _add_rows(a, training, first + i, j, weights[j])
            b = _add_rows(b, training, first + i + 3, j, weights[j])
            c = _add_rows(c, training, first + i + 6, j, weights[j])
        out[i], out[i + 1], out[i + 2] = a
        out[i + 3], out[i + 4], out[i + 5] = b
        out[i + 6], out[i + 7], out[i + 8] = c


@routine
def expand(
    amplitudes: Cursor, width: int, basis: Array, first: int, count: int, out: Cursor, rows: int
) -> None:
    """Sum the modes of one axis at the Gauss points of `count` elements and of their mirror images.

    `amplitudes` is (modes, width), with a width that 3 divides. `out` is (rows, width): the
    elements from `first` fill it from the top, and their images from the bottom. Cosines are even
    and sines odd about the middle of the box, so an image costs one subtraction.
    """
    for column in range(0, width, 3):
        for element in range(count):
            point = 2 * (first + element)
            even0 = even1 = odd0 = odd1 = (splat(0.0), splat(0.0), splat(0.0))
            for pair in range(basis.shape[1] // 2):
                cosine = amplitudes + (2 * pair * width + column)
                even0 = _add_multiple(even0, cosine, _at(basis, point, 2 * pair))
                even1 = _add_multiple(even1, cosine, _at(basis, point + 1, 2 * pair))
                odd0 = _add_multiple(odd0, cosine + width, _at(basis, point, 2 * pair + 1))
                odd1 = _add_multiple(odd1, cosine + width, _at(basis, point + 1, 2 * pair + 1))
            top = out + (2 * element * width + column)
            bottom = out + ((rows - 1 - 2 * element) * width + column)
            _store_mirrored(even0, odd0, top, bottom)
            _store_mirrored(even1, odd1, top + width, bottom + -width)


@inlined
def _at(matrix: Array, row: int, column: int) -> Lanes:
    # Unsigned indices spare Numba's test for negative ones.
    return splat(matrix[np.uintp(row), np.uintp(column)])


@inlined
def _add_rows(total: Triple, matrix: Array, row: int, column: int, weight: Lanes) -> Triple:
    return (
        total[0] + _at(matrix, row, column) * weight,
        total[1] + _at(matrix, row + 1, column) * weight,
        total[2] + _at(matrix, row + 2, column) * weight,
    )


@inlined
def _add_multiple(total: Triple, source: Cursor, factor: Lanes) -> Triple:
    return (
        total[0] + source[0] * factor,
        total[1] + source[1] * factor,
        total[2] + source[2] * factor,
    )


@inlined
def _store_mirrored(even: Triple, odd: Triple, direct: Cursor, image: Cursor) -> None:
    direct[0], direct[1], direct[2] = even[0] + odd[0], even[1] + odd[1], even[2] + odd[2]
    image[0], image[1], image[2] = even[0] - odd[0], even[1] - odd[1], even[2] - odd[2]
