"""Wiener paths that can be read between their steps, and read the same however they are asked."""

from collections.abc import Callable

import numpy as np

from klinfer.arrays import Array

DEPTH = 13  # a step has 2^DEPTH ticks
TICKS = 1 << DEPTH


class Paths:
    """A standard Wiener process for each chain, with a step as the unit of time.

    `increments(count)` draws the next whole steps, (count, chains, ν). Points between them come
    from Brownian bridges, whose normal variables depend only on the time and on the chain's entry
    in `keys` (chains,), of type uint64.
    """

    def __init__(self, increments: Callable[[int], Array], keys: Array) -> None:
        self._increments, self._keys = increments, keys
        self._first, self._whole = 0, np.zeros((1, 1, 1))

    def extend(self, step: int) -> None:
        """Draw the paths up to `step`. Of the steps drawn before, only the last is kept."""
        last, kept = self._first + len(self._whole) - 1, self._whole[-2:]
        further = self._increments(step - last)
        self._whole = np.concatenate(
            [np.broadcast_to(kept, (len(kept), *further.shape[1:])), further]
        )
        for row in range(len(kept), len(self._whole)):
            self._whole[row] += self._whole[row - 1]
        self._first = last + 1 - len(kept)

    def at(self, chains: Array, ticks: Array) -> Array:
        """Return W (n, ν) for each of `chains` (n,) at its time in `ticks` (n,)."""
        steps = (ticks >> DEPTH) - self._first
        values = self._whole[steps, chains]
        rows = np.flatnonzero(ticks % TICKS)
        left, right = values[rows], self._whole[steps[rows] + 1, chains[rows]]
        half = TICKS // 2
        while len(rows):
            times = ticks[rows]
            middles = times // (2 * half) * (2 * half) + half
            normals = _normals(self._keys[chains[rows]], middles, values.shape[1])
            values[rows] = middle = (left + right) / 2 + np.sqrt(half / (2 * TICKS)) * normals
            later = (times > middles)[:, None]
            left, right = np.where(later, middle, left), np.where(later, right, middle)
            rows, left, right = (part[times != middles] for part in (rows, left, right))
            half //= 2
        return values


def _normals(keys: Array, times: Array, dimension: int) -> Array:
    """Return standard normal variables (n, ν) as a function of the key and the time alone."""
    pairs = (dimension + 1) // 2
    counters = (times[:, None] * pairs + np.arange(pairs)).astype(np.uint64)
    # The generator SplitMix64, which can be read at any place in its sequence.
    bits = keys[:, None] + counters * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> 27)) * np.uint64(0x94D049BB133111EB)
    bits ^= bits >> 31
    # The Box-Muller transform. NumPy's sines are many times faster in float32.
    radius = np.sqrt(-2 * np.log(((bits >> 24) + 0.5) / 2**40))
    angle = (bits & 0xFFFFFF).astype(np.float32) * np.float32(2 * np.pi / 2**24)
    return np.hstack([radius * np.cos(angle), radius * np.sin(angle)])[:, :dimension]
