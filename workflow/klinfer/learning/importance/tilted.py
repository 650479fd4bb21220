"""Proposals for a `Mixture`: the prior, tilted by a quadratic along a few directions."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from klinfer.arrays import Array
from klinfer.learning.dual.dual import Dual
from klinfer.learning.importance.adaptation import DEFENSIVE
from klinfer.learning.importance.directions import driving_directions
from klinfer.learning.kde import Kde
from klinfer.learning.priors.mixture import Mixture, times
from klinfer.learning.weights import effective_size, mean_and_std, normalized

_MOST_AXES = 6
_WIDEST = 2.0  # a proposal's kernel, in widths of the prior's


@dataclass(frozen=True, eq=False)
class Tilted:
    """A proposal: kernel j has the share `shares[j]`, and is reshaped along `bases[j]` (ν, r).

    Along those directions of z it has the `means` (N_d, r) and the standard deviations `widths`.
    An unused direction is a column of zeros.
    `log_gains` (N_d,) compares its shares with the prior's, which is mixed in as `defensive`.
    """

    DIMENSIONS: ClassVar = {
        "shares": ("kernel",),
        "log_gains": ("kernel",),
        "bases": ("factor", "mode", "axis"),
        "means": ("kernel", "axis"),
        "widths": ("kernel", "axis"),
        "defensive": (),
    }

    shares: Array
    log_gains: Array
    bases: Array
    means: Array
    widths: Array
    defensive: float

    def sample(self, prior: Mixture, random: np.random.Generator, size: int) -> Array:
        """Draw `size` independent rows [j, z…]."""
        noise = random.standard_normal((size, prior.centres.shape[1]))
        from_prior = random.random(size) < self.defensive
        plain = random.choice(len(prior.shares), size, p=prior.shares)
        adapted = random.choice(len(self.shares), size, p=self.shares)
        kernels = np.where(from_prior, plain, adapted)
        along = times(self.bases.mT, kernels, noise)
        moves = self.means[kernels] + (self.widths[kernels] - 1) * along
        noise += times(self.bases, kernels, np.where(from_prior[:, None], 0, moves))
        return np.column_stack([kernels, noise])

    def log_ratio(self, points: Array, log_prior: Array) -> Array:
        """Return log(q / ζ) (n,) at rows [j, z…]."""
        if self.defensive == 1 or not len(points):
            return np.zeros(len(points))
        kernels = points[:, 0].astype(int)
        along = times(self.bases.mT, kernels, points[:, 1:])
        widths = self.widths[kernels]
        terms = (along**2 - ((along - self.means[kernels]) / widths) ** 2) / 2 - np.log(widths)
        log_adapted = self.log_gains[kernels] + terms.sum(axis=1)
        return np.logaddexp(np.log(self.defensive), np.log1p(-self.defensive) + log_adapted)


@dataclass(frozen=True)
class ShapedKernels:
    """The proposals for `prior`, whose points are rows [j, z…]."""

    prior: Mixture

    def as_proposal(self) -> Tilted:
        """Return the prior itself."""
        count = len(self.prior.shares)
        untilted = Tilted(
            shares=self.prior.shares,
            log_gains=np.zeros(count),
            bases=self.prior.factors[..., :0],
            means=np.zeros((count, 0)),
            widths=np.zeros((count, 0)),
            defensive=1.0,
        )
        return _padded(untilted)

    def locate(self, points: Array) -> tuple[Array, Array]:
        """Return log ζ (n,), which the proposals have no use for, and each row's kernel (n,)."""
        return np.zeros(len(points)), points[:, 0].astype(np.int64)

    def offsets(self, points: Array, kernels: Array) -> Array:
        """Return z (n, ν)."""
        return points[:, 1:]

    def adapt(self, points: Array, kernels: Array, exponent: Array, log_base: Array) -> Tilted:
        """Tilt the prior by the quadratic that gives it the posterior's first two moments.

        The posterior has the log-weights `log_base` + `exponent`, and the moments are those along
        the few directions that drive it. A Gaussian kernel so tilted is Gaussian again.
        """
        prior = self.prior
        eta = prior.eta(points)
        weights = normalized(log_base + exponent)
        ess = effective_size(weights)
        origin = weights @ eta
        axes = self._axes(eta, kernels, exponent, weights)
        linear, quadratic = _matching_tilt((eta - origin) @ axes, log_base, weights, ess)

        # Complete the square in each kernel's z, along the directions that reach the axes.
        at_centres = (prior.centres - origin) @ axes
        reach = axes.T @ prior.factors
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
        count = len(prior.shares)
        smooth = normalized(np.log(prior.shares) + log_masses)
        shares = ess * np.bincount(kernels, weights, count) + count * smooth + prior.shares
        shares /= shares.sum()
        proposal = Tilted(
            shares=shares,
            log_gains=np.log(shares / prior.shares),
            bases=spans @ turns,
            means=means,
            widths=precisions**-0.5,
            defensive=DEFENSIVE,
        )
        return _padded(proposal)

    def _axes(self, eta: Array, kernels: Array, exponent: Array, weights: Array) -> Array:
        """Return the directions (ν, r) along which to tilt."""
        prior = self.prior
        dimension = eta.shape[1]
        most = int(np.clip(np.sqrt(effective_size(weights)) / 2.5, 3, _MOST_AXES))
        width = float(np.sqrt((prior.factors**2).mean() * dimension))
        if dimension <= min(most, 4) or width == 0:
            return np.eye(dimension)[:, :most]
        round_kernels = Kde(prior.centres, width)
        return driving_directions(
            round_kernels, eta, kernels, exponent, weights, min(most, dimension)
        )


def _padded(proposal: Tilted) -> Tilted:
    """Give every proposal the same number of axes, so that a run's proposals stack in a file."""
    _, dimension, rank = proposal.bases.shape
    unused = min(dimension, _MOST_AXES) - rank
    return replace(
        proposal,
        bases=np.pad(proposal.bases, ((0, 0), (0, 0), (0, unused))),
        means=np.pad(proposal.means, ((0, 0), (0, unused))),
        widths=np.pad(proposal.widths, ((0, 0), (0, unused)), constant_values=1),
    )


def _matching_tilt(
    along: Array, log_base: Array, weights: Array, ess: float
) -> tuple[Array, Array]:
    """Return g (r,) and Q (r, r), such that exp(g·u + uᵀ Q u) gives u (n, r) the moments."""
    rank = along.shape[1]
    rows, columns = np.triu_indices(rank)
    features = np.hstack([along, along[:, rows] * along[:, columns]])
    moments, spreads = mean_and_std(features, weights)
    dual = Dual(features, log_base, spreads / ess)
    position = dual.minimize(moments)
    coefficients = -dual.multipliers(dual.prior_position if position is None else position)
    quadratic = np.zeros((rank, rank))
    quadratic[rows, columns] = coefficients[rank:]
    return coefficients[:rank], (quadratic + quadratic.T) / 2
