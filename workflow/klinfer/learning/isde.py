"""The paper's Algorithm 1 as two pure steps: `draw` a learned set, then `update` the multipliers.

Iteration 1 draws with no state, that is with λ = 0. Iteration i draws with the state that the
update of iteration i − 1 returned.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from klinfer.arrays import Array
from klinfer.learning.blocks import Stream, generator
from klinfer.learning.kde import Kde
from klinfer.learning.newton import newton_step
from klinfer.native.threads import Progress, map_in_threads

_OVERFLOW = 1e100  # beyond this, a value's square would soon overflow the covariance


@dataclass(frozen=True, kw_only=True)
class Dynamics:
    """Störmer-Verlet: M_s `steps` of Δt = 2π ŝ / `steps_per_period`, with `damping` f₀."""

    steps: int = 30
    damping: float = 4.0
    steps_per_period: float = 20.0


@dataclass(frozen=True)
class State:
    """What the next iteration needs: λ (n_c,), and the last set's `eta` (N, ν) with λ·h (N,).

    `potential` is NaN at the points where h overflowed.
    """

    multipliers: Array
    eta: Array
    potential: Array


def draw(
    kde: Kde,
    state: State | None,
    dynamics: Dynamics,
    seed: int,
    blocks: Sequence[tuple[int, int]],
    *,
    threads: int = 1,
    progress: Progress | None = None,
) -> tuple[Array, Array]:
    """Run the chains of `blocks` (Soize, section 4.2).

    Return their ends (n, ν), and whether each ended nearest to another kernel than it started in.
    The initial conditions and the Wiener increments depend on the seed and the block alone, so they
    are the same in every iteration.
    """
    surrogate = None
    if state is not None and state.multipliers.any():
        from klinfer.learning.surrogate import Surrogate  # Numba, which `update` does without

        kept = np.isfinite(state.potential)
        surrogate = Surrogate(state.eta[kept], state.potential[kept], len(state.multipliers))
    step = 2 * np.pi * kde.bandwidth / dynamics.steps_per_period
    gamma = dynamics.damping * step / 4
    starts = kde.training_points

    def run(block: tuple[int, int]) -> tuple[Array, Array]:
        rng = generator(seed, Stream.ISDE, block[0])
        kernel = rng.integers(len(starts), size=block[1])
        position = starts[kernel]
        velocity = rng.standard_normal(position.shape)
        scratch = surrogate.scratch(len(position)) if surrogate else None
        for _ in range(dynamics.steps):
            position = position + step / 2 * velocity
            drift = kde.score(position)
            if surrogate:
                drift -= surrogate.gradient(position, scratch)
            noise = np.sqrt(dynamics.damping * step) * rng.standard_normal(position.shape)
            velocity = ((1 - gamma) * velocity + step * drift + noise) / (1 + gamma)
            position = position + step / 2 * velocity
        return position, kde.nearest_kernel(position) != kernel

    if not blocks:
        return np.empty((0, starts.shape[1])), np.empty(0, bool)
    with_overflow = np.errstate(all="ignore")(run)  # `usable` finds the chains that flew off
    ends, moved = zip(*map_in_threads(with_overflow, blocks, threads, progress), strict=True)
    return np.concatenate(ends), np.concatenate(moved)


def usable(values: Array) -> Array:
    """Return which rows of h (N, n_c) did not overflow."""
    return (np.abs(values) < _OVERFLOW).all(axis=1)


def update(
    state: State | None,
    eta: Array,
    values: Array,
    targets: Array,
    relaxation: float,
    uncertainty: Array | None = None,
) -> State:
    """Take a relaxed Newton step from the set `eta` (N, ν), drawn with `state`, and its h (N, n_c).

    Points where h overflowed are left out. If too few remain for a covariance, the iteration starts
    again from λ = 0.
    """
    multipliers = np.zeros(len(targets)) if state is None else state.multipliers
    kept = usable(values) & usable(eta)
    if kept.sum() <= len(targets) + 1:
        return State(np.zeros(len(targets)), eta, np.full(len(eta), np.nan))
    step = newton_step(multipliers, values[kept], targets, uncertainty)
    multipliers = multipliers + relaxation * step
    potential = np.full(len(eta), np.nan)
    potential[kept] = values[kept] @ multipliers
    return State(multipliers, eta, potential)


def relaxation_at(iteration: int, start: float, end: float, length: int) -> float:
    """Return α_relax on a ramp from `start` at iteration 1 to `end` at iteration `length`."""
    return end if iteration >= length else start + (end - start) * (iteration - 1) / (length - 1)
