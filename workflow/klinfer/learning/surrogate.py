"""The kernel regression of λ·h on a learned set, and its gradient (Soize, Definition 3)."""

from functools import cache
from typing import Any

import numpy as np

from klinfer.arrays import Array
from klinfer.native.cache import compile_kernel
from klinfer.native.lanes import LANES, Lanes, aligned, cursor, exp2, inlined, lane, maximum, splat

_CUTOFF = -60.0  # weights below 2^−60 of the largest count as zero


class Surrogate:
    """â(u) = Σ_ℓ a_ℓ w_ℓ(u), where the weights w_ℓ ∝ exp(−‖(η_ℓ − u) / (s_SB σ)‖² / 2) sum to 1.

    `eta` is (N, ν), with standard deviations σ. `values` (N,) holds a_ℓ = λ·h(η_ℓ): the drift needs
    no other combination of h, so the Jacobian is never formed.
    """

    def __init__(self, eta: Array, values: Array, n_constraints: int) -> None:
        count, dimension = eta.shape
        joint = n_constraints + dimension
        silverman = (4 / (count * (2 + joint))) ** (1 / (joint + 4))
        self._origin, self._widths = eta.mean(axis=0), silverman * eta.std(axis=0, ddof=1)
        self._scaled, self._values = (eta - self._origin) / self._widths, values

        padded = -(-count // LANES) * LANES
        self.points = aligned(padded, dimension)
        self.points[:count] = self._scaled
        # [u, 1] times this matrix gives the exponents, in base 2, up to a term that they share.
        self.exponents = aligned(dimension + 1, padded)
        self.exponents[:-1, :count] = np.log2(np.e) * self._scaled.T
        self.exponents[-1, :count] = -np.log2(np.e) * (self._scaled**2).sum(axis=1) / 2
        self.exponents[-1, count:] = -1e37  # padding has no weight
        # Values of any size fit float32 once centred and brought to 2^40.
        centred = values - np.median(values)
        self._unit = np.abs(centred).max() / 2.0**40 or 1.0
        self._centred = aligned(padded)
        self._centred[:count] = centred / self._unit
        self._weigh = _compiled_weigh()

    def __call__(self, points: Array) -> Array:
        """Return â at `points` (n, ν), in float64. It forms an (n, N) array: pass blocks."""
        scaled = (points - self._origin) / self._widths
        exponents = scaled @ self._scaled.T - (self._scaled**2).sum(axis=1) / 2
        weights = np.exp(exponents - exponents.max(axis=1, keepdims=True))
        return weights @ self._values / weights.sum(axis=1)

    def gradient(self, points: Array, scratch: Array | None = None) -> Array:
        """Return ∇â = Σ_ℓ w_ℓ (a_ℓ − â) η_ℓ / (s_SB σ)² at a block of `points` (n, ν).

        `scratch`, from the method of that name, saves an allocation on repeated calls.
        """
        scratch = self.scratch(len(points)) if scratch is None else scratch
        augmented = np.ones((len(points), len(self.exponents)), np.float32)
        augmented[:, :-1] = (points - self._origin) / self._widths
        np.matmul(augmented, self.exponents, out=scratch)
        self._weigh(scratch, self._centred)
        return (scratch @ self.points) * (self._unit / self._widths)

    def scratch(self, count: int) -> Array:
        """Return the work array of `gradient` for `count` points."""
        return aligned(count, len(self.points))


def _weigh(exponents: Array, values: Array) -> None:
    """Replace each row of base-2 exponents by w_ℓ (a_ℓ − â), while the row is in the cache."""
    a, count = cursor(values), len(values) // LANES
    for index in range(len(exponents)):
        row = cursor(exponents) + index * count
        peaks = row[0]
        for k in range(count):
            peaks = maximum(row[k], peaks)
        largest = lane(peaks, 0)
        for k in range(LANES):
            largest = max(largest, lane(peaks, k))
        total, moment = splat(0.0), splat(0.0)
        for k in range(count):
            weight = exp2(maximum(row[k] - splat(largest), splat(_CUTOFF))) - splat(2.0**_CUTOFF)
            total += weight
            moment += weight * a[k]
            row[k] = weight
        mean, normalizer = splat(_sum(moment) / _sum(total)), splat(1 / _sum(total))
        for k in range(count):
            row[k] = row[k] * ((a[k] - mean) * normalizer)


@inlined
def _sum(values: Lanes) -> float:
    total = 0.0
    for k in range(LANES):
        total += lane(values, k)
    return total


@cache
def _compiled_weigh() -> Any:
    return compile_kernel(_weigh, "void(float32[:, ::1], float32[::1])")
