"""Compiled arithmetic of hexahedra, for a learned point in each lane and the six loads.

All is on the unit cube: `Evaluator` folds the element's size and every other constant into the
inputs. A line of nodes along z holds its fluctuation and then its forces, each (nz + 1 nodes,
3 components, 6 loads). Gauss point (p, q, r) has index 4p + 2q + r. A derivative of a trilinear
function is constant along its own direction, so it has four values.

The three stages share one scratch array, (6 loads, 6 components, 8 points), in which the stresses
replace the strains.
"""

from klinfer.homogenization.evaluator.packing import FAR, NODE
from klinfer.homogenization.field import COMPONENTS
from klinfer.native.lanes import Cursor, Floats, Lanes, inlined, prefetch, registers, routine, splat

Lines = tuple[Cursor, Cursor, Cursor, Cursor]  # of nodes, at an element's four (x, y)
Four = tuple[Lanes, Lanes, Lanes, Lanes]
Six = tuple[Lanes, Lanes, Lanes, Lanes, Lanes, Lanes]

_LINE = 16  # float32 values in a cache line
_TRAINING, _NODES = 6, 5  # cache lines of each that are prefetched at a Gauss point


@routine
def column(
    matrices: Cursor,
    nz: int,
    macro: Cursor,
    lines: Lines,
    scratch: Cursor,
    sums: Cursor,
    ahead: tuple[Floats, Floats],
) -> None:
    """Add the nodal forces of a column of elements, and its stresses to `sums` (6 loads, 6).

    `matrices` is (nz, 8 points, 21), and `macro` has the affine strain of each load. `ahead` are
    the training values and the nodes of the next column.
    """
    training, nodes = ahead
    for k in range(nz):
        _differentiate(lines, k * NODE, scratch)
        soon = training + k * 8 * _TRAINING * _LINE, nodes + k * 8 * _NODES * _LINE
        _apply_hooke(matrices + 8 * COMPONENTS * k, macro, scratch, soon)
        _integrate(scratch, lines, (nz + 1 + k) * NODE, sums)


@routine
def _differentiate(lines: Lines, node: int, strains: Cursor) -> None:
    """Fill `strains` from the nodes, of which the lowest lie at `node` in the `lines`.

    A normal strain is stored only at the four points that are the last along its own direction.
    """
    for load in range(6):
        e, at = strains + 48 * load, node + load
        (e[4], e[5], e[6], e[7]), uy, uz = _gradient(lines, at)
        vx, (e[10], e[11], e[14], e[15]), vz = _gradient(lines, at + 6)
        e[40], e[41], e[42], e[43] = _add(vx, (uy[0], uy[1], uy[0], uy[1]))
        e[44], e[45], e[46], e[47] = _add(vx, (uy[2], uy[3], uy[2], uy[3]))
        wx, wy, (e[17], e[19], e[21], e[23]) = _gradient(lines, at + 12)
        e[24], e[25], e[28], e[29] = _add(wy, (vz[0], vz[0], vz[2], vz[2]))
        e[26], e[27], e[30], e[31] = _add(wy, (vz[1], vz[1], vz[3], vz[3]))
        e[32], e[33], e[34], e[35] = _add(wx, (uz[0], uz[0], uz[1], uz[1]))
        e[36], e[37], e[38], e[39] = _add(wx, (uz[2], uz[2], uz[3], uz[3]))


@inlined
def _gradient(lines: Lines, at: int) -> tuple[Four, Four, Four]:
    """Return ∂x at the four (q, r), ∂y at the (p, r) and ∂z at the (p, q), of one component."""
    a, b = _face(lines[0] + at, lines[1] + at), _face(lines[2] + at, lines[3] + at)
    dz = _fast(_slow((a[1] - a[0], a[3] - a[2], b[1] - b[0], b[3] - b[2])))
    a, b = _fast(a), _fast(b)
    dx = _slow((b[0] - a[0], b[1] - a[1], b[2] - a[2], b[3] - a[3]))
    return dx, _slow((a[2] - a[0], a[3] - a[1], b[2] - b[0], b[3] - b[1])), dz


@inlined
def _face(a: Cursor, b: Cursor) -> Four:
    return a[0], a[NODE], b[0], b[NODE]


@inlined
def _fast(v: Four) -> Four:
    """Interpolate a 2×2 block along its second index, up to the factor NEAR. It is symmetric."""
    far = splat(FAR)
    return v[0] + far * v[1], v[1] + far * v[0], v[2] + far * v[3], v[3] + far * v[2]


@inlined
def _slow(v: Four) -> Four:
    """Do as `_fast` along the first index."""
    far = splat(FAR)
    return v[0] + far * v[2], v[1] + far * v[3], v[2] + far * v[0], v[3] + far * v[1]


@inlined
def _add(a: Four, b: Four) -> Four:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3]


@routine
def _apply_hooke(
    matrices: Cursor, macro: Cursor, scratch: Cursor, ahead: tuple[Floats, Floats]
) -> None:
    """Replace the strains by the stresses, from `matrices` (8 points, 21) and the affine strains.

    This is the longest stretch of pure arithmetic, so it also asks for the memory at `ahead`.
    """
    for point in range(8):
        c = registers(COMPONENTS)
        for k in range(COMPONENTS):
            c[k] = matrices[COMPONENTS * point + k]
        for k in range(_TRAINING):
            prefetch(ahead[0] + _LINE * (_TRAINING * point + k))
        for k in range(_NODES):
            prefetch(ahead[1] + _LINE * (_NODES * point + k))
        s = scratch + point
        normal = scratch + (point | 4), scratch + (point | 2), scratch + (point | 1)
        _stress(c, normal, s, macro, 0)
        _stress(c, normal, s, macro, 1)
        _stress(c, normal, s, macro, 2)
        _stress(c, normal, s, macro, 3)
        _stress(c, normal, s, macro, 4)
        _stress(c, normal, s, macro, 5)


@inlined
def _stress(c: Cursor, normal: tuple[Cursor, ...], point: Cursor, macro: Cursor, load: int) -> None:
    at, e = 48 * load, registers(6)
    s = point + at
    e[0], e[1], e[2] = normal[0][at], normal[1][at + 8], normal[2][at + 16]
    e[3], e[4], e[5] = s[24], s[32], s[40]
    e[load] += macro[load]
    s[0] = _dot((c[0], c[1], c[2], c[3], c[4], c[5]), e)
    s[8] = _dot((c[1], c[6], c[7], c[8], c[9], c[10]), e)
    s[16] = _dot((c[2], c[7], c[11], c[12], c[13], c[14]), e)
    s[24] = _dot((c[3], c[8], c[12], c[15], c[16], c[17]), e)
    s[32] = _dot((c[4], c[9], c[13], c[16], c[18], c[19]), e)
    s[40] = _dot((c[5], c[10], c[14], c[17], c[19], c[20]), e)


@inlined
def _dot(a: Six, b: Cursor) -> Lanes:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3] + a[4] * b[4] + a[5] * b[5]


@routine
def _integrate(stresses: Cursor, lines: Lines, node: int, sums: Cursor) -> None:
    """Add the element's nodal forces to the `lines`, and its stresses to `sums` (6 loads, 6).

    The forces come from the transpose of `_differentiate`.
    """
    for load in range(6):
        s, total = stresses + 48 * load, sums + 6 * load
        xx, xy, xz = _over_p(s), _over_p(s + 40), _over_p(s + 32)
        yx, zx = _over_q(s + 40), _over_r(s + 32)
        total[0], total[4], total[5] = _sum(total[0], xx), _sum(total[4], xz), _sum(total[5], xy)
        _add_force(xx, yx, zx, lines, node + load)
        yy, yz, zy = _over_q(s + 8), _over_q(s + 24), _over_r(s + 24)
        total[1], total[3] = _sum(total[1], yy), _sum(total[3], yz)
        _add_force(xy, yy, zy, lines, node + 6 + load)
        zz = _over_r(s + 16)
        total[2] = _sum(total[2], zz)
        _add_force(xz, yz, zz, lines, node + 12 + load)


@inlined
def _over_p(s: Cursor) -> Four:
    return s[0] + s[4], s[1] + s[5], s[2] + s[6], s[3] + s[7]


@inlined
def _over_q(s: Cursor) -> Four:
    return s[0] + s[2], s[1] + s[3], s[4] + s[6], s[5] + s[7]


@inlined
def _over_r(s: Cursor) -> Four:
    return s[0] + s[1], s[2] + s[3], s[4] + s[5], s[6] + s[7]


@inlined
def _sum(total: Lanes, v: Four) -> Lanes:
    return total + ((v[0] + v[1]) + (v[2] + v[3]))


@inlined
def _add_force(x: Four, y: Four, z: Four, lines: Lines, at: int) -> None:
    """Add one component of the force, from the duals of what `_gradient` returns."""
    x, y, z = _slow(x), _slow(y), _fast(_slow(z))
    _add_edge(lines[0] + at, -(x[0] + y[0]), -(x[1] + y[1]), z[0])
    _add_edge(lines[1] + at, y[0] - x[2], y[1] - x[3], z[1])
    _add_edge(lines[2] + at, x[0] - y[2], x[1] - y[3], z[2])
    _add_edge(lines[3] + at, x[2] + y[2], x[3] + y[3], z[3])


@inlined
def _add_edge(nodes: Cursor, first: Lanes, second: Lanes, along: Lanes) -> None:
    far = splat(FAR)
    nodes[0] = nodes[0] + ((first + far * second) - along)
    nodes[NODE] = nodes[NODE] + ((second + far * first) + along)
