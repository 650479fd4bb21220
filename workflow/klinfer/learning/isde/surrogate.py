"""The kernel regression of λ·h on a learned set, and its gradient (Soize, Definition 3)."""

from typing import Any

import numpy as np

from klinfer.arrays import Array
from klinfer.learning.kde import silverman
from klinfer.native.kernel import Kernel
from klinfer.native.target import LANES, aligned

_NEGLIGIBLE = 27.0  # a weight below 2^−27 of the second largest is dropped, if its value is usual
_SHORT = 32000.0  # the length of a vector in int16, so that a product of two fits int32
_NOWHERE = 1e15  # the coordinates of padding, which has no weight


def _define_regress() -> Any:
    from klinfer.learning.isde.neighbours import regress

    return regress


_REGRESS = Kernel("regress", _define_regress, ["learning/isde/neighbours.py"])


class Surrogate:
    """â(u) = Σ_ℓ a_ℓ w_ℓ(u), where the weights w_ℓ ∝ exp(−‖(η_ℓ − u) / (s_SB σ)‖² / 2) sum to 1.

    `eta` is (N, ν), with standard deviations σ. `values` (N,) holds a_ℓ = λ·h(η_ℓ): the drift needs
    no other combination of h, so the Jacobian is never formed. `widening` multiplies s_SB.
    """

    def __init__(self, eta: Array, values: Array, n_constraints: int, widening: float = 1) -> None:
        count, dimension = eta.shape
        bandwidth = widening * silverman(count, n_constraints + dimension)
        # In these units a weight is 2^(−distance²).
        self._origin = eta.mean(axis=0)
        self._widths = bandwidth * eta.std(axis=0, ddof=1) * np.sqrt(2 * np.log(2))
        scaled = (eta - self._origin) / self._widths
        order = _neighbours_together(scaled)
        self._scaled, self._values = scaled[order], values[order]
        self._groups, self._width = -(-count // LANES), -(-dimension // 4) * 4
        self._median = np.median(values)
        centred = self._values - self._median
        # Values of any size fit float32 once centred and brought to 2^40.
        self._unit = np.abs(centred).max() / 2.0**40 or 1.0
        self._radius = np.linalg.norm(scaled, axis=1).max()
        self._tables = (*self._point_tables(), *self._value_tables(centred / self._unit))
        _REGRESS.load()

    def _point_tables(self) -> tuple[Array, Array, Array]:
        """Return `coarse`, `norms` and `points` of `neighbours.regress`."""
        (count, dimension), size = self._scaled.shape, (self._groups + 1) * LANES
        padded = np.zeros((size, self._width))
        padded[:count, :dimension] = self._scaled
        coarse = _in_pairs(padded * (_SHORT / self._radius))
        padded[count:, 0] = _NOWHERE
        norms = (padded**2).sum(axis=1).astype(np.float32)
        return _interleaved(coarse, 4), norms, _interleaved(padded, LANES)

    def _value_tables(self, centred: Array) -> tuple[Array, Array]:
        """Return `values` and `allowances`. An unusual value matters at a smaller weight."""
        values = aligned(self._groups + 1, LANES)
        values.ravel()[: len(centred)] = centred
        usual = max(np.median(np.abs(centred)), 1e-20)
        excess = np.log2(np.maximum(np.abs(values).max(axis=1), usual, dtype=float) / usual)
        return values, (_NEGLIGIBLE + excess).astype(np.float32)

    def dense(self, points: Array) -> tuple[Array, Array]:
        """Do as `value_and_gradient` with every weight, in float64: a reference. Pass blocks."""
        scaled = (points - self._origin) / self._widths
        exponents = 2 * scaled @ self._scaled.T - (self._scaled**2).sum(axis=1)
        weights = np.exp2(exponents - exponents.max(axis=1, keepdims=True))
        weights /= weights.sum(axis=1, keepdims=True)
        offsets = self._values - self._values[weights.argmax(axis=1), None]
        offsets -= (weights * offsets).sum(axis=1, keepdims=True)
        slopes = (weights * offsets) @ self._scaled * (2 * np.log(2) / self._widths)
        return weights @ self._values, slopes

    def value_and_gradient(self, points: Array) -> tuple[Array, Array]:
        """Return â (n,) and ∇â = Σ_ℓ w_ℓ (a_ℓ − â) η_ℓ / (s_SB σ)² at `points` (n, ν).

        A point's result does not depend on the others.
        """
        count, dimension = points.shape
        scratch = aligned(self._groups + 4, 1 + min(4, -(-count // LANES)), LANES)
        queries = np.zeros((-(-count // LANES) * LANES, self._width), np.float32)
        queries[:count, :dimension] = (points - self._origin) / self._widths
        norms = np.einsum("na,na->n", queries, queries)
        lengths = np.maximum(np.sqrt(norms), 1)
        coarse = _interleaved(_in_pairs(queries * (_SHORT / lengths[:, None])), LANES)
        units = np.float32(2 * self._radius / _SHORT**2) * lengths
        # Twice a bound on the first pass's error, from its integers and then from float32.
        margins = 4 * self._radius * (dimension**0.5 / _SHORT * lengths + 1e-7 * self._radius)
        chosen, out = np.empty(self._groups + 5, np.int32), np.empty((count, self._width + 1))
        asked = count, coarse, units, margins.astype(np.float32), norms, queries
        _REGRESS(self._groups, self._width, *self._tables, *asked, scratch, chosen, out)
        slopes = out[:, :dimension] * (2 * np.log(2) * self._unit / self._widths)
        return self._median + self._unit * out[:, -1], slopes


def _in_pairs(coordinates: Array) -> Array:
    """Round to int16, and pass each pair off as one float32."""
    return np.rint(coordinates).astype(np.int16).view(np.float32)


def _interleaved(rows: Array, size: int) -> Array:
    """Lay out `rows` (n, width) as (n / size, width, size)."""
    result = aligned(len(rows) // size, rows.shape[1], size)
    result[:] = rows.reshape(-1, size, rows.shape[1]).swapaxes(1, 2)
    return result


def _neighbours_together(points: Array) -> Array:
    """Return an order that gathers the points into about √N clusters. It decides only the speed.

    Each new centre is the point that is farthest from those before.
    """
    single = points.astype(np.float32)
    norms = np.einsum("na,na->n", single, single)
    nearest, cluster = np.full(len(points), np.inf, np.float32), np.zeros(len(points), int)
    for index in range(int(len(points) ** 0.5)):
        centre = nearest.argmax()
        squares = norms + norms[centre] - 2 * np.einsum("na,a->n", single, single[centre])
        cluster[squares < nearest] = index
        np.minimum(nearest, squares, out=nearest)
    return np.lexsort([nearest, cluster])
