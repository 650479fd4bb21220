"""The paper's Algorithm 1 as two pure steps: `draw` a learned set, then `update` the multipliers.

Iteration 1 draws with no state, that is with λ = 0. Iteration i draws with the state that the
update of iteration i − 1 returned.
"""

import warnings
from dataclasses import dataclass
from functools import partial
from math import ceil
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from klinfer.arrays import Array
from klinfer.errors import ConvergenceWarning
from klinfer.learning.blocks import BLOCK, Stream, generator
from klinfer.learning.isde.brownian import Paths
from klinfer.learning.isde.verlet import WINDOW, Dynamics, Integrator
from klinfer.learning.kde import Kde
from klinfer.learning.solving.solver import Blocks, usable
from klinfer.native.threads import Progress, map_in_threads

if TYPE_CHECKING:
    from klinfer.learning.isde.surrogate import Surrogate

_CONSTANT = 1e-13  # a spread below this fraction of the mean is rounding error
_REDUNDANT = 1e-12  # likewise for an eigenvalue of the correlation matrix
# Blocks go together, so that their few slow chains share the passes over the learned set.
_TOGETHER = 8  # blocks at most
_NOISE_VALUES = 2**21  # the most that they may hold


@dataclass(frozen=True)
class Drift:
    """What the next iteration needs: λ (n_c,), and the last set's `eta` (N, ν) with λ·h (N,).

    `potential` is NaN at the points where h overflowed.
    """

    multipliers: Array
    eta: Array
    potential: Array


State = Drift  # the name under which it is documented


class Chains(NamedTuple):
    """The `ends` (n, ν) of chains, and what became of each (n,).

    `moved` marks those that ended nearest to another kernel than they started in. `flights` counts
    the steps tried. `unresolved` marks those for which the adaptive scheme missed its tolerance.
    """

    ends: Array
    moved: Array
    flights: Array
    unresolved: Array


def draw(
    kde: Kde,
    state: Drift | None,
    dynamics: Dynamics,
    seed: int,
    blocks: Blocks,
    *,
    threads: int = 1,
    progress: Progress | None = None,
) -> tuple[Array, Array]:
    """Draw some blocks of a learned set, and warn of any unresolved chain.

    Args:
        kde: The prior.
        state: What the last `update` returned, or None for λ = 0.
        dynamics: The settings of the integrator.
        seed: The seed of the run.
        blocks: The index and the size of each block.
        threads: How many to use. The numbers do not depend on it.
        progress: Is told how far the work has come.

    Returns:
        The `ends` (n, ν) and `moved` (n,) of `Chains`.
    """
    chains = run_chains(kde, state, dynamics, seed, blocks, threads=threads, progress=progress)
    if chains.unresolved.any():
        warnings.warn(
            f"{chains.unresolved.sum()} of {len(chains.ends)} chains met a drift too stiff for "
            "their time step, even refined. Try a smaller relaxation or more steps_per_period.",
            ConvergenceWarning,
            stacklevel=2,
        )
    return chains.ends, chains.moved


def run_chains(
    kde: Kde,
    state: Drift | None,
    dynamics: Dynamics,
    seed: int,
    blocks: Blocks,
    *,
    threads: int = 1,
    progress: Progress | None = None,
    surrogate: "Surrogate | None" = None,
) -> Chains:
    """Run the chains of some blocks (Soize, section 4.2).

    The initial conditions and the Wiener paths depend on the seed and the block alone, so they are
    the same in every iteration.

    Args:
        kde: The prior.
        state: What the last `update` returned, or None for λ = 0.
        dynamics: The settings of the integrator.
        seed: The seed of the run.
        blocks: The index and the size of each block.
        threads: How many to use. The numbers do not depend on it.
        progress: Is told how far the work has come.
        surrogate: Replaces that of `state`.

    Returns:
        The chains, in the order of the blocks.
    """
    dimension = kde.centres.shape[1]
    if not blocks:
        return Chains(
            ends=np.empty((0, dimension)),
            moved=np.empty(0, bool),
            flights=np.empty(0, int),
            unresolved=np.empty(0, bool),
        )
    if surrogate is None:
        surrogate = surrogate_of(state)
    fitting = _NOISE_VALUES // (WINDOW * BLOCK * dimension)
    size = max(1, min(_TOGETHER, fitting, ceil(len(blocks) / threads)))
    pieces = [blocks[at : at + size] for at in range(0, len(blocks), size)]
    run = partial(_run_together, kde, surrogate, dynamics, seed)
    parts = map_in_threads(run, pieces, threads, progress)
    return Chains(*map(np.concatenate, zip(*parts, strict=True)))


def surrogate_of(state: Drift | None, widening: float = 1) -> "Surrogate | None":
    """Build the kernel regression of λ·h whose gradient drives the chains.

    Args:
        state: What the last `update` returned, if any.
        widening: The factor on the paper's bandwidth.

    Returns:
        The surrogate, or None if λ = 0.
    """
    if state is None or not state.multipliers.any():
        return None
    from klinfer.learning.isde.surrogate import Surrogate  # LLVM, which `update` does without

    finite = np.isfinite(state.potential)
    return Surrogate(state.eta[finite], state.potential[finite], len(state.multipliers), widening)


@np.errstate(all="ignore")  # `usable` finds the chains that flew off
def _run_together(
    kde: Kde, surrogate: "Surrogate | None", dynamics: Dynamics, seed: int, blocks: Blocks
) -> Chains:
    starts = kde.training_points
    streams = [(generator(seed, Stream.ISDE, index), size) for index, size in blocks]
    bridges = [(generator(seed, Stream.ISDE, index, 0), size) for index, size in blocks]
    edges = np.cumsum([size for _, size in blocks])[:-1]

    def normals(count: int) -> Array:
        parts = [rng.standard_normal((count, size, starts.shape[1])) for rng, size in streams]
        return np.concatenate(parts, axis=1)

    kernel = np.concatenate([rng.integers(len(starts), size=size) for rng, size in streams])
    keys = np.concatenate([rng.integers(2**64, size=n, dtype=np.uint64) for rng, n in bridges])

    def forces(chains: Array, points: Array) -> tuple[Array, Array, Array]:
        # BLAS rounds by the shape of its arguments, so it gets one block at a time.
        by_block = np.split(points, np.searchsorted(chains, edges))
        score = np.concatenate([kde.score(part) for part in by_block if len(part)])
        potential = np.zeros(len(points))
        gradient = np.zeros_like(points)
        if surrogate is not None:
            order = np.argsort(kernel[chains])  # Chains of one kernel read the same neighbours.
            potential[order], gradient[order] = surrogate.value_and_gradient(points[order])
        return score, potential, gradient

    step = 2 * np.pi * kde.bandwidth / dynamics.steps_per_period
    chains = Integrator(dynamics, step, forces, starts[kernel], normals(1)[0])
    chains.run(Paths(normals, keys))
    nearest = np.concatenate([kde.nearest_kernel(end) for end in np.split(chains.position, edges)])
    return Chains(chains.position, nearest != kernel, chains.flights, chains.unresolved)


def newton_step(
    multipliers: Array, values: Array, targets: Array, uncertainty: Array | None = None
) -> Array:
    """Compute Newton's step on Γ, with ∇Γ = b − E{h} and Γ″ = cov{h}.

    Args:
        multipliers: λ, (n_c,).
        values: h (N, n_c) on the set that λ drew.
        targets: b, (n_c,).
        uncertainty: Their standard deviations σ (n_c,), which add ½ Σ (σ λ)² to Γ.

    Returns:
        −[Γ″]⁻¹ ∇Γ, (n_c,). Constant and redundant constraints get no step (Soize, Proposition 1).
    """
    penalty = np.zeros(len(targets)) if uncertainty is None else np.square(uncertainty)
    mean = values.mean(axis=0)
    gradient = targets - mean + penalty * multipliers
    hessian = np.atleast_2d(np.cov(values, rowvar=False)) + np.diag(penalty)
    spread = np.sqrt(np.diag(hessian))
    scale = np.divide(1, spread, out=np.zeros_like(spread), where=spread > _CONSTANT * np.abs(mean))
    inverse = np.linalg.pinv(hessian * np.outer(scale, scale), _REDUNDANT, hermitian=True)
    return -scale * (inverse @ (scale * gradient))


def update(
    state: Drift | None,
    eta: Array,
    values: Array,
    targets: Array,
    relaxation: float,
    uncertainty: Array | None = None,
) -> Drift:
    """Take a relaxed Newton step.

    Points where h overflowed are left out. If too few remain for a covariance, the iteration starts
    again from λ = 0.

    Args:
        state: The one that drew the set, or None for λ = 0.
        eta: The set, (N, ν).
        values: Its h, (N, n_c).
        targets: b, (n_c,).
        relaxation: α_relax, the share of Newton's step to take.
        uncertainty: The targets' standard deviations σ, (n_c,).

    Returns:
        The state that draws the next set.
    """
    multipliers = np.zeros(len(targets)) if state is None else state.multipliers
    sound = usable(values) & usable(eta)
    if sound.sum() <= len(targets) + 1:
        return Drift(np.zeros(len(targets)), eta, np.full(len(eta), np.nan))
    step = newton_step(multipliers, values[sound], targets, uncertainty)
    multipliers = multipliers + relaxation * step
    potential = np.full(len(eta), np.nan)
    potential[sound] = values[sound] @ multipliers
    return Drift(multipliers, eta, potential)


def relaxation_at(iteration: int, start: float, end: float, length: int) -> float:
    """Return α_relax on a ramp from `start` at iteration 1 to `end` at iteration `length`."""
    if iteration >= length:
        return end
    return start + (end - start) * (iteration - 1) / (length - 1)
