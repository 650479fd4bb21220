"""Compiled arithmetic of one hexahedron, for eight learned points and the six loads.

All is on the reference cube: `evaluator` folds the element's size and every other constant into the
inputs. Nodal data are (3 components, 6 loads). Gauss point (p, q, r) has index 4p + 2q + r. A
derivative of a trilinear function is constant along its own direction, so it has four values.
"""

from klinfer.homogenization.grid import GAUSS
from klinfer.native.lanes import Cursor, Lanes, inlined, maximum, minimum, routine, splat

Four = tuple[Lanes, Lanes, Lanes, Lanes]
Six = tuple[Lanes, Lanes, Lanes, Lanes, Lanes, Lanes]

NODE = 18  # values at a node
# The layout of a point's constants.
MIXING = 0  # 6: the upper triangle of the normal block of L̄
FLOOR_MATRIX = 6  # 9: ε C̄, the upper triangle of its normal block and then its three shear terms
MACRO = 15  # 18 × 3: the gradient of the affine displacement
POLYNOMIALS = 69  # (terms, 6): L_jj as a polynomial, the constant term first


@routine
def differentiate(low: Cursor, high: Cursor, row: int, macro: Cursor, gradients: Cursor) -> None:
    """Fill `gradients` (18, 3 directions, 4) from the nodes at the element's low and high x.

    `row` is the distance from a node to the next one in y.
    """
    for k in range(NODE):
        # A Walsh-Hadamard transform gives the coefficients of 1, x, y, z, xy, xz, yz and xyz.
        a, b, out = low + k, high + k, gradients + 12 * k
        one0, y0, z0, yz0 = _moments(a[0], a[NODE], a[row], a[row + NODE])
        one1, y1, z1, yz1 = _moments(b[0], b[NODE], b[row], b[row + NODE])
        x, y, z = one1 - one0 + macro[3 * k], y0 + y1 + macro[3 * k + 1], z0 + z1 + macro[3 * k + 2]
        xy, xz, yz, xyz = y1 - y0, z1 - z0, yz0 + yz1, yz1 - yz0
        out[0], out[1], out[2], out[3] = _bilinear(x, xy, xz, xyz)
        out[4], out[5], out[6], out[7] = _bilinear(y, xy, yz, xyz)
        out[8], out[9], out[10], out[11] = _bilinear(z, xz, yz, xyz)


@inlined
def _moments(a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> Four:
    """Sum a 2×2 block with the signs of 1, of its row, of its column, and of both."""
    return (a + b) + (c + d), (c + d) - (a + b), (b - a) + (d - c), (d - c) - (b - a)


@inlined
def _bilinear(constant: Lanes, slow: Lanes, fast: Lanes, both: Lanes) -> Four:
    """Evaluate a bilinear function at the 2×2 Gauss points."""
    g = splat(GAUSS)
    before, after = constant - g * slow, constant + g * slow
    tilt_before, tilt_after = fast - g * both, fast + g * both
    return (
        before - g * tilt_before,
        before + g * tilt_before,
        after - g * tilt_after,
        after + g * tilt_after,
    )


@routine
def replace_diagonal(germ: Cursor, count: int, polynomials: Cursor, terms: int) -> None:
    """Turn the diagonal components of `count` germs (21 each) into L_jj, in place."""
    for point in range(count):
        g = germ + 21 * point
        t = _clamp(g[0]), _clamp(g[6]), _clamp(g[11]), _clamp(g[15]), _clamp(g[18]), _clamp(g[20])
        c = polynomials + 6 * (terms - 1)
        v = c[0], c[1], c[2], c[3], c[4], c[5]
        for _ in range(terms - 1):
            c = c + -6
            v = (
                v[0] * t[0] + c[0],
                v[1] * t[1] + c[1],
                v[2] * t[2] + c[2],
                v[3] * t[3] + c[3],
                v[4] * t[4] + c[4],
                v[5] * t[5] + c[5],
            )
        g[0], g[6], g[11], g[15], g[18], g[20] = v


@inlined
def _clamp(value: Lanes) -> Lanes:
    return minimum(maximum(value, splat(-1.0)), splat(1.0))


@inlined
def elasticity(f: Cursor, constants: Cursor, c: Cursor) -> None:
    """Fill `c`, an upper triangle by rows, with AᵀA + ε C̄, where A = L L̄.

    `f` holds L by rows. Its last three columns already carry their factor of L̄.
    """
    m, floor = constants + MIXING, constants + FLOOR_MATRIX
    a00 = f[0] * m[0]
    a01, a11 = f[0] * m[1] + f[1] * m[3], f[6] * m[3]
    a02, a12, a22 = f[0] * m[2] + f[1] * m[4] + f[2] * m[5], f[6] * m[4] + f[7] * m[5], f[11] * m[5]
    c[0], c[1], c[2] = floor[0] + a00 * a00, floor[1] + a00 * a01, floor[2] + a00 * a02
    c[6], c[7] = floor[3] + a01 * a01 + a11 * a11, floor[4] + a01 * a02 + a11 * a12
    c[11] = floor[5] + a02 * a02 + a12 * a12 + a22 * a22
    u, v, w = (f[3], f[8], f[12]), (f[4], f[9], f[13]), (f[5], f[10], f[14])
    c[3], c[4], c[5] = a00 * u[0], a00 * v[0], a00 * w[0]
    c[8], c[9], c[10] = a01 * u[0] + a11 * u[1], a01 * v[0] + a11 * v[1], a01 * w[0] + a11 * w[1]
    third = a02, a12, a22
    c[12], c[13], c[14] = _dot3(third, u), _dot3(third, v), _dot3(third, w)
    a33, a34, a35, a44, a45, a55 = f[15], f[16], f[17], f[18], f[19], f[20]
    c[15] = _dot3(u, u) + a33 * a33 + floor[6]
    c[16], c[17] = _dot3(u, v) + a33 * a34, _dot3(u, w) + a33 * a35
    c[18] = _dot3(v, v) + a34 * a34 + a44 * a44 + floor[7]
    c[19] = _dot3(v, w) + a34 * a35 + a44 * a45
    c[20] = _dot3(w, w) + a35 * a35 + a45 * a45 + a55 * a55 + floor[8]


@inlined
def _dot3(a: tuple[Lanes, ...], b: tuple[Lanes, ...]) -> Lanes:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def _dot6(a: Six, b: Six) -> Lanes:
    return _dot3(a, b) + a[3] * b[3] + a[4] * b[4] + a[5] * b[5]


@routine
def apply_hooke(matrices: Cursor, gradients: Cursor, stresses: Cursor) -> None:
    """Fill `stresses` (6 loads, 6 components, 8 points) from `matrices` (8 points, 21)."""
    for point in range(8):
        c = matrices + 21 * point
        dx = gradients + (point & 3)
        dy = gradients + (4 + (point >> 2) * 2 + (point & 1))
        dz = gradients + (8 + (point >> 1))
        for load in range(6):
            u, v, w = 12 * load, 12 * (6 + load), 12 * (12 + load)
            strain = dx[u], dy[v], dz[w], dz[v] + dy[w], dz[u] + dx[w], dy[u] + dx[v]
            s = stresses + (48 * load + point)
            s[0], s[8], s[16], s[24], s[32], s[40] = (
                _dot6((c[0], c[1], c[2], c[3], c[4], c[5]), strain),
                _dot6((c[1], c[6], c[7], c[8], c[9], c[10]), strain),
                _dot6((c[2], c[7], c[11], c[12], c[13], c[14]), strain),
                _dot6((c[3], c[8], c[12], c[15], c[16], c[17]), strain),
                _dot6((c[4], c[9], c[13], c[16], c[18], c[19]), strain),
                _dot6((c[5], c[10], c[14], c[17], c[19], c[20]), strain),
            )


@routine
def integrate(stresses: Cursor, low: Cursor, high: Cursor, row: int, sums: Cursor) -> None:
    """Add the element's nodal forces to `low` and `high`, and its stresses to `sums` (6 loads, 6).

    This is the transpose of `differentiate`, times GAUSS.
    """
    for load in range(6):
        s, total = stresses + 48 * load, sums + 6 * load
        xx, xy, xz = _force(s, s + 40, s + 32, low + load, high + load, row)
        total[0], total[4], total[5] = total[0] + xx, total[4] + xz, total[5] + xy
        _, yy, yz = _force(s + 40, s + 8, s + 24, low + (6 + load), high + (6 + load), row)
        total[1], total[3] = total[1] + yy, total[3] + yz
        _, _, zz = _force(s + 32, s + 24, s + 16, low + (12 + load), high + (12 + load), row)
        total[2] = total[2] + zz


@inlined
def _force(
    sx: Cursor, sy: Cursor, sz: Cursor, low: Cursor, high: Cursor, row: int
) -> tuple[Lanes, Lanes, Lanes]:
    """Add one force component from a row of the stress tensor. Return the row's sums."""
    x, x_y, x_z, x_yz = _moments(sx[0] + sx[4], sx[1] + sx[5], sx[2] + sx[6], sx[3] + sx[7])
    y, y_x, y_z, y_xz = _moments(sy[0] + sy[2], sy[1] + sy[3], sy[4] + sy[6], sy[5] + sy[7])
    z, z_x, z_y, z_xy = _moments(sz[0] + sz[1], sz[2] + sz[3], sz[4] + sz[5], sz[6] + sz[7])
    xy, xz, yz, xyz = x_y + y_x, x_z + z_x, y_z + z_y, x_yz + y_xz + z_xy
    g = splat(GAUSS)
    _add_face(-(g * x), y - g * xy, z - g * xz, yz - g * xyz, low, row)
    _add_face(g * x, y + g * xy, z + g * xz, yz + g * xyz, high, row)
    return x, y, z


@inlined
def _add_face(constant: Lanes, y: Lanes, z: Lanes, yz: Lanes, nodes: Cursor, row: int) -> None:
    a, b, c, d = _bilinear(constant, y, z, yz)
    nodes[0], nodes[NODE] = nodes[0] + a, nodes[NODE] + b
    nodes[row], nodes[row + NODE] = nodes[row] + c, nodes[row + NODE] + d
