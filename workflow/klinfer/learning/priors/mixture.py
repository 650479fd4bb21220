"""A prior whose kernels have shares and shapes of their own, and proposals for it.

A point is η = c_j + L_j z, with j drawn by the shares and z standard normal. The solver works on
the pair (j, z), as a row [j, z…]. There the prior's and the proposals' densities are exact and cost
no pass over the kernels, and a kernel may be flat in some directions, as for a discrete variable.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from klinfer.arrays import Array
from klinfer.learning.dual.dual import Dual
from klinfer.learning.importance.adaptation import DEFENSIVE
from klinfer.learning.importance.directions import driving_directions
from klinfer.learning.kde import Kde
from klinfer.learning.weights import effective_size, normalized

_MOST_AXES = 6
_WIDEST = 2.0  # a proposal's kernel, in widths of the prior's
_GATHERED = 2**18  # entries of the matrices that are picked out for the points at a time


@dataclass(frozen=True, eq=False)
class Tilted:
    """A proposal: kernel j has the share `shares[j]`, and is reshaped along `bases[j]` (ν, r).

    Along those directions of z it has the `means` (N_d, r) and the standard deviations `widths`.
    `log_gains` (N_d,) compares its shares with the prior's, which is mixed in as `defensive`.
    """

    shares: Array
    log_gains: Array
    bases: Array
    means: Array
    widths: Array
    defensive: float

    def sample(self, prior: "Mixture", random: np.random.Generator, size: int) -> Array:
        """Draw `size` independent rows [j, z…]."""
        noise = random.standard_normal((size, prior.centres.shape[1]))
        plain = random.random(size) < self.defensive
        choices = (random.choice(len(p), size, p=p) for p in (prior.shares, self.shares))
        kernels = np.where(plain, *choices)
        along = _times(self.bases.mT, kernels, noise)
        moves = self.means[kernels] + (self.widths[kernels] - 1) * along
        noise += _times(self.bases, kernels, np.where(plain[:, None], 0, moves))
        return np.column_stack([kernels, noise])

    def log_ratio(self, points: Array, log_prior: Array) -> Array:
        """Return log(q / ζ) (n,) at rows [j, z…]."""
        if self.defensive == 1 or not len(points):
            return np.zeros(len(points))
        kernels = points[:, 0].astype(int)
        along, widths = _times(self.bases.mT, kernels, points[:, 1:]), self.widths[kernels]
        terms = (along**2 - ((along - self.means[kernels]) / widths) ** 2) / 2 - np.log(widths)
        log_adapted = self.log_gains[kernels] + terms.sum(axis=1)
        return np.logaddexp(np.log(self.defensive), np.log1p(-self.defensive) + log_adapted)


@dataclass(frozen=True, eq=False)
class Mixture:
    """Σ_j `shares`[j] N(`centres`[j], L_j L_jᵀ), with `factors` (N_d, ν, ν) or (1, ν, ν)."""

    shares: Array
    centres: Array
    factors: Array

    def eta(self, points: Array) -> Array:
        """Return η (n, ν) at rows [j, z…]."""
        kernels = points[:, 0].astype(int)
        return self.centres[kernels] + _times(self.factors, kernels, points[:, 1:])

    def as_proposal(self) -> Tilted:
        """Return the prior itself."""
        count, dimension = self.centres.shape
        none = np.zeros((count, 0))
        return Tilted(self.shares, np.zeros(count), np.zeros((1, dimension, 0)), none, none, 1.0)

    def locate(self, points: Array) -> tuple[Array, Array]:
        """Return log ζ (n,), which the proposals have no use for, and each row's kernel (n,)."""
        return np.zeros(len(points)), points[:, 0].astype(np.int64)

    def offsets(self, points: Array, kernels: Array) -> Array:
        """Return z (n, ν)."""
        return points[:, 1:]

    def adapt(self, points: Array, kernels: Array, exponent: Array, log_base: Array) -> Any:
        """Tilt the prior by the quadratic that gives it the posterior's first two moments.

        The posterior has the log-weights `log_base` + `exponent`, and the moments are those along
        the few directions that drive it. A Gaussian kernel so tilted is Gaussian again.
        """
        eta, weights = self.eta(points), normalized(log_base + exponent)
        ess, origin = effective_size(weights), weights @ eta
        axes = self._axes(eta, kernels, exponent, weights)
        linear, quadratic = _matching_tilt((eta - origin) @ axes, log_base, weights, ess)
        at_centres, reach = (self.centres - origin) @ axes, axes.T @ self.factors
        spans = np.linalg.qr(reach.mT)[0]
        reach = reach @ spans
        precisions, turns = np.linalg.eigh(np.eye(axes.shape[1]) - 2 * reach.mT @ quadratic @ reach)
        precisions = np.maximum(precisions, _WIDEST**-2) + np.zeros_like(at_centres)
        slopes = ((linear + 2 * at_centres @ quadratic)[:, None] @ (reach @ turns))[:, 0]
        farthest = np.linalg.norm(points[:, 1:], axis=1).max()
        means = np.clip(slopes / precisions, -farthest, farthest)
        log_masses = ((at_centres @ quadratic + linear) * at_centres).sum(axis=1)
        log_masses += (means * slopes - precisions * means**2 / 2 - np.log(precisions) / 2).sum(1)
        # The observed masses are noisy where points are few. The tilted ones count as a point each.
        count = len(self.shares)
        smooth = normalized(np.log(self.shares) + log_masses)
        shares = ess * np.bincount(kernels, weights, count) + count * smooth + self.shares
        shares /= shares.sum()
        gains = np.log(shares / self.shares)
        return Tilted(shares, gains, spans @ turns, means, precisions**-0.5, DEFENSIVE)

    def _axes(self, eta: Array, kernels: Array, exponent: Array, weights: Array) -> Array:
        dimension = eta.shape[1]
        most = int(np.clip(np.sqrt(effective_size(weights)) / 2.5, 3, _MOST_AXES))
        width = float(np.sqrt((self.factors**2).mean() * dimension))
        if dimension <= min(most, 4) or width == 0:
            return np.eye(dimension)[:, :most]
        round_kernels = Kde(self.centres, width)
        return driving_directions(
            round_kernels, eta, kernels, exponent, weights, min(most, dimension)
        )


def _matching_tilt(
    along: Array, log_base: Array, weights: Array, ess: float
) -> tuple[Array, Array]:
    """Return g (r,) and Q (r, r), such that exp(g·u + uᵀ Q u) gives u (n, r) the moments."""
    rank = along.shape[1]
    rows, columns = np.triu_indices(rank)
    features = np.hstack([along, along[:, rows] * along[:, columns]])
    moments = weights @ features
    dual = Dual(features, log_base, np.sqrt(weights @ (features - moments) ** 2) / ess)
    position = dual.minimize(moments)
    coefficients = -dual.multipliers(dual.prior_position if position is None else position)
    quadratic = np.zeros((rank, rank))
    quadratic[rows, columns] = coefficients[rank:]
    return coefficients[:rank], (quadratic + quadratic.T) / 2


def _times(matrices: Array, kernels: Array, vectors: Array) -> Array:
    """Multiply each of `vectors` (n, b) by its kernel's matrix (a, b), or by the only one."""
    if len(matrices) == 1:
        return vectors @ matrices[0].T
    products = np.empty((len(vectors), matrices.shape[1]))
    step = max(1, _GATHERED // matrices[0].size)
    for first in range(0, len(vectors), step):
        part = slice(first, first + step)
        products[part] = np.einsum("nab,nb->na", matrices[kernels[part]], vectors[part])
    return products
