"""Compiled elasticity matrices from the germ, as in `material`, for a point in each lane."""

from klinfer.homogenization.evaluator.packing import FLOOR_MATRIX, MIXING, POLYNOMIALS
from klinfer.homogenization.field import COMPONENTS
from klinfer.native.lanes import Cursor, Lanes, inlined, maximum, minimum, routine, splat

Six = tuple[Lanes, Lanes, Lanes, Lanes, Lanes, Lanes]


@routine
def to_matrices(germs: Cursor, constants: Cursor, terms: int, out: Cursor) -> None:
    """Fill `out` (2, 21) from the `germs` (2, 21). One point would leave the multipliers idle."""
    s, t = _diagonal(germs), _diagonal(germs + COMPONENTS)
    c = constants + (POLYNOMIALS + 6 * (terms - 1))
    u = v = c[0], c[1], c[2], c[3], c[4], c[5]
    for _ in range(terms - 1):
        c = c + -6
        u, v = _horner(u, s, c), _horner(v, t, c)
    _elasticity(u, germs, constants, out)
    _elasticity(v, germs + COMPONENTS, constants, out + COMPONENTS)


@inlined
def _diagonal(g: Cursor) -> Six:
    return _clamp(g[0]), _clamp(g[6]), _clamp(g[11]), _clamp(g[15]), _clamp(g[18]), _clamp(g[20])


@inlined
def _clamp(value: Lanes) -> Lanes:
    return minimum(maximum(value, splat(-1.0)), splat(1.0))


@inlined
def _horner(v: Six, t: Six, c: Cursor) -> Six:
    return (
        v[0] * t[0] + c[0],
        v[1] * t[1] + c[1],
        v[2] * t[2] + c[2],
        v[3] * t[3] + c[3],
        v[4] * t[4] + c[4],
        v[5] * t[5] + c[5],
    )


@inlined
def _elasticity(d: Six, f: Cursor, constants: Cursor, c: Cursor) -> None:
    """Fill `c`, an upper triangle by rows, with AᵀA + ε C̄, where A = L L̄.

    L has the diagonal `d`, and its other entries in `f`. Its last three columns already carry their
    factor of L̄.
    """
    m, floor = constants + MIXING, constants + FLOOR_MATRIX
    a00 = d[0] * m[0]
    a01, a11 = d[0] * m[1] + f[1] * m[3], d[1] * m[3]
    a02, a12, a22 = d[0] * m[2] + f[1] * m[4] + f[2] * m[5], d[1] * m[4] + f[7] * m[5], d[2] * m[5]
    c[0], c[1], c[2] = floor[0] + a00 * a00, floor[1] + a00 * a01, floor[2] + a00 * a02
    c[6], c[7] = floor[3] + a01 * a01 + a11 * a11, floor[4] + a01 * a02 + a11 * a12
    c[11] = floor[5] + a02 * a02 + a12 * a12 + a22 * a22
    u, v, w = (f[3], f[8], f[12]), (f[4], f[9], f[13]), (f[5], f[10], f[14])
    c[3], c[4], c[5] = a00 * u[0], a00 * v[0], a00 * w[0]
    c[8], c[9], c[10] = a01 * u[0] + a11 * u[1], a01 * v[0] + a11 * v[1], a01 * w[0] + a11 * w[1]
    third = a02, a12, a22
    c[12], c[13], c[14] = _dot3(third, u), _dot3(third, v), _dot3(third, w)
    a33, a34, a35, a44, a45, a55 = d[3], f[16], f[17], d[4], f[19], d[5]
    c[15] = _add_dot3(floor[6] + a33 * a33, u, u)
    c[16], c[17] = _dot3(u, v) + a33 * a34, _dot3(u, w) + a33 * a35
    c[18] = _add_dot3(floor[7] + a34 * a34 + a44 * a44, v, v)
    c[19] = _dot3(v, w) + a34 * a35 + a44 * a45
    c[20] = _add_dot3(floor[8] + a35 * a35 + a45 * a45 + a55 * a55, w, w)


@inlined
def _dot3(a: tuple[Lanes, ...], b: tuple[Lanes, ...]) -> Lanes:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def _add_dot3(total: Lanes, a: tuple[Lanes, ...], b: tuple[Lanes, ...]) -> Lanes:
    return total + a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
