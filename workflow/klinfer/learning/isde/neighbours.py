"""The compiled sums of `surrogate`, over only those learned points whose weight can matter.

The points lie in groups of LANES neighbours. A first pass, in 16-bit integers, finds each group's
largest exponent for each query. A second, in float32, weighs the groups that are not negligible.
Exponents are in base 2: the weight of point p at query q is 2^(−‖p − q‖²).
"""

from klinfer.native.lanes import (
    Cursor,
    Doubles,
    Floats,
    Integers,
    add_short_products,
    exp2,
    floats,
    from_integers,
    inlined,
    lane,
    maximum,
    minimum,
    registers,
    routine,
    splat,
    sum_of_lanes,
)
from klinfer.native.target import LANES

_VECTORS = LANES // 4  # of queries that the first pass takes together
_BLOCK = 4 * _VECTORS
_NOTHING = -3e38
_CUTOFF = -60.0  # weights below 2^−60 of the largest count as zero, which keeps denormals out


def regress(
    groups: int,
    width: int,
    coarse: Floats,
    norms: Floats,
    points: Cursor,
    values: Cursor,
    allowances: Floats,
    count: int,
    coarse_queries: Cursor,
    units: Cursor,
    margins: Floats,
    query_norms: Floats,
    queries: Floats,
    work: Cursor,
    chosen: Integers,
    out: Doubles,
) -> None:
    """Fill `out` (count, width + 1) with Σ w (a − â) p, and then â, at each of the `queries`.

    `width` is the dimension, padded to a multiple of 4. `points` is (groups + 1, width) and
    `values` (groups + 1,), with a last group of no weight. `norms` holds each ‖p‖², and
    `query_norms` each ‖q‖². `coarse` and `coarse_queries` are int16 pairs of coordinates, whose
    product times `units` is 2 p·q. A group counts unless it falls short of the second best by its
    allowance plus the query's margin.
    """
    pairs, vectors, first = width >> 1, (count + LANES - 1) // LANES, 0
    weights, peaks = work, work + (groups + 4)
    while first < vectors:
        size, own = _VECTORS if first + _VECTORS <= vectors else 1, coarse_queries + first * pairs
        if size == 1:
            _screen(groups, pairs, coarse, norms, own, units + first, 1, peaks)
        else:
            _screen(groups, pairs, coarse, norms, own, units + first, _VECTORS, peaks)
        for vector in range(size):
            row, start = peaks + vector * groups, (first + vector) * LANES
            best = second = splat(_NOTHING)
            for group in range(groups):
                second = maximum(second, minimum(best, row[group]))
                best = maximum(best, row[group])
            for k in range(min(LANES, count - start)):
                # Where one point has nearly all the weight, the gradient comes from the second.
                least, found = lane(second, k) - margins[start + k], 0
                for group in range(groups):
                    chosen[found] = group
                    found += floats(row + group)[k] + allowances[group] >= least
                for extra in range(4):
                    chosen[found + extra] = groups
                query, result = queries + (start + k) * width, (start + k) * (width + 1)
                nearest = query_norms[start + k] - lane(best, k)
                _exponents(points, width, chosen, found, query, nearest, weights)
                out[result + width] = _weigh(values, chosen, found, weights)
                _moments(points, width, chosen, found, query, weights, out, result)
        first += size


@inlined
def _screen(
    groups: int,
    pairs: int,
    coarse: Floats,
    norms: Floats,
    queries: Cursor,
    units: Cursor,
    vectors: int,
    peaks: Cursor,
) -> None:
    """Fill `peaks` (vectors, groups) with the largest 2 p·q − ‖p‖², for a query in each lane."""
    for group in range(groups):
        best = registers(_VECTORS)
        for v in range(vectors):
            best[v] = splat(_NOTHING)
        for first in range(group * LANES, (group + 1) * LANES, 4):
            totals = registers(_BLOCK)
            for pair in range(pairs):
                for k in range(4):
                    point = splat(coarse[first * pairs + 4 * pair + k])
                    for v in range(vectors):
                        query = queries[v * pairs + pair]
                        totals[4 * v + k] = add_short_products(totals[4 * v + k], query, point)
            for k in range(4):
                for v in range(vectors):
                    exponent = from_integers(totals[4 * v + k]) * units[v] - splat(norms[first + k])
                    best[v] = maximum(best[v], exponent)
        for v in range(vectors):
            peaks[v * groups + group] = best[v]


@routine
def _exponents(
    points: Cursor,
    width: int,
    chosen: Integers,
    found: int,
    query: Floats,
    lift: float,
    out: Cursor,
) -> None:
    """Add `lift` in equal shares, so that the sums that matter stay near 0 and round finely."""
    share = splat(4 * lift / width)
    for first in range(0, found, 4):
        totals = registers(4)
        for start in range(0, width, 4):
            for k in range(4):
                part = share
                for axis in range(4):
                    point = points[chosen[first + k] * width + start + axis]
                    gap = point - splat(query[start + axis])
                    part -= gap * gap
                totals[k] += part
        for k in range(4):
            out[first + k] = totals[k]


@routine
def _weigh(values: Cursor, chosen: Integers, found: int, row: Cursor) -> float:
    """Replace the exponents in `row` by w (a − â), and return â."""
    peaks = splat(_NOTHING)
    for k in range(found):
        peaks = maximum(row[k], peaks)
    largest = lane(peaks, 0)
    for k in range(LANES):
        largest = max(largest, lane(peaks, k))
    total = moment = rest = splat(0.0)
    for k in range(found):
        row[k] = exp2(maximum(row[k] - splat(largest), splat(_CUTOFF))) - splat(2.0**_CUTOFF)
        total += row[k]
        moment += row[k] * values[chosen[k]]
    # The mean comes in two parts, since a − â can be far below the rounding error of â.
    mass = sum_of_lanes(total)
    mean = sum_of_lanes(moment) / mass
    for k in range(found):
        rest += row[k] * (values[chosen[k]] - splat(mean))
    remainder = sum_of_lanes(rest) / mass
    for k in range(found):
        row[k] *= ((values[chosen[k]] - splat(mean)) - splat(remainder)) * splat(1 / mass)
    return mean


@routine
def _moments(
    points: Cursor,
    width: int,
    chosen: Integers,
    found: int,
    query: Floats,
    weights: Cursor,
    out: Doubles,
    at: int,
) -> None:
    for first in range(0, width, 4):
        totals = registers(4)
        for k in range(found):
            group = points + (chosen[k] * width + first)
            for axis in range(4):
                # The weights sum to 0, so the query drops out. It only spares a cancellation.
                totals[axis] += weights[k] * (group[axis] - splat(query[first + axis]))
        for axis in range(4):
            out[at + first + axis] = sum_of_lanes(totals[axis])
