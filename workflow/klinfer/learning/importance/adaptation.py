"""The next proposal: a mixture with the moments of the weighted sample, in few parameters."""

from dataclasses import dataclass

import numpy as np

from klinfer.arrays import Array
from klinfer.learning.dual.dual import Dual
from klinfer.learning.importance.directions import driving_directions
from klinfer.learning.importance.proposal import MAX_AXES, Proposal
from klinfer.learning.kde import Kde, locate
from klinfer.learning.weights import effective_size, normalized

DEFENSIVE = 0.05  # the prior's share in every proposal
_CAUTION = 3.0  # imaginary points from the prior's kernel, which keep a noisy width from collapsing
_WIDEST = 20.0  # their variance at most, in observed variances, so that a true narrowing goes on
_SLOPE_PASSES = 4


@dataclass(frozen=True)
class RoundKernels:
    """The proposals for the paper's `prior`, whose points are η itself. See `ShapedKernels`."""

    prior: Kde

    def as_proposal(self) -> Proposal:
        """Return the prior itself."""
        return Proposal.prior(self.prior)

    def locate(self, points: Array) -> tuple[Array, Array]:
        """Return log ζ (n,) and each point's kernel (n,)."""
        return locate(self.prior, points)

    def offsets(self, points: Array, kernels: Array) -> Array:
        """Return z (n, ν)."""
        return (points - self.prior.centres[kernels]) / self.prior.bandwidth

    def adapt(self, points: Array, kernels: Array, exponent: Array, log_base: Array) -> Proposal:
        """Return a proposal for the posterior whose log-weights are `log_base` + `exponent`."""
        return _adapt(self.prior, points, kernels, exponent, normalized(log_base + exponent))


def _adapt(kde: Kde, eta: Array, kernels: Array, exponent: Array, weights: Array) -> Proposal:
    """Fit a proposal to the posterior that `weights` (n,) give to `eta` (n, ν).

    `kernels` (n,) says which kernel each point belongs to, and `exponent` (n,) is −λ·h. Along the
    directions that drive λ·h, a point's offset from its centre is regressed on that centre. Across
    them, all kernels share one width and one pull towards the origin.
    """
    dimension = eta.shape[1]
    ess = effective_size(weights)
    # For r axes the moments have some r² unknowns, and the regression has r ν.
    most = int(np.clip(min(np.sqrt(ess) / 2.5, len(eta) / (10 * dimension)), 3, MAX_AXES))
    if dimension <= min(most, 4):
        axes = np.eye(dimension)
    else:
        axes = driving_directions(kde, eta, kernels, exponent, weights, min(most, dimension))
    mass = np.bincount(kernels, weights, len(kde.centres))
    offsets = eta - kde.centres[kernels]
    along = offsets @ axes
    centres_along = kde.centres @ axes
    centres_across = kde.centres - centres_along @ axes.T
    shifts, covariance = _along(along, centres_along, kernels, weights, kde.bandwidth)
    pull = 0.0
    width = kde.bandwidth
    n_across = dimension - axes.shape[1]
    if n_across:
        across = offsets - along @ axes.T
        overlap = weights @ np.einsum("na,na->n", across, centres_across[kernels])
        pull = overlap / (mass @ (centres_across**2).sum(axis=1) + _CAUTION / ess)
        variance = (weights @ np.einsum("na,na->n", across, across) - pull * overlap) / n_across
        width = float(np.sqrt(variance + _CAUTION / ess * kde.bandwidth**2 / n_across))
    variances, rotation = np.linalg.eigh(covariance)
    unused = min(dimension, MAX_AXES) - len(variances)
    return Proposal(
        shares=_shares(centres_along, mass, ess),
        means=kde.centres + shifts @ axes.T + pull * centres_across,
        axes=np.pad(axes @ rotation, ((0, 0), (0, unused))),
        widths=np.pad(np.sqrt(variances), (0, unused), constant_values=width),
        width=width,
        defensive=DEFENSIVE,
    )


def _along(
    offsets: Array, centres: Array, kernels: Array, weights: Array, bandwidth: float
) -> tuple[Array, Array]:
    """Return each kernel's shift (N_d, r) and their common covariance (r, r)."""
    identity = np.eye(centres.shape[1])
    caution = _CAUTION / effective_size(weights)
    centres = centres - weights @ centres[kernels]
    mean = weights @ offsets
    inputs = centres[kernels]
    outputs = offsets - mean
    gram = (inputs.T * weights) @ inputs
    cross = (inputs.T * weights) @ outputs
    expected = np.zeros_like(identity)
    for _ in range(_SLOPE_PASSES):
        slope = np.linalg.solve(gram + caution * identity, cross + caution * expected)
        residuals = outputs - inputs @ slope
        variances, axes = np.linalg.eigh((residuals.T * weights) @ residuals)
        variances = np.maximum(variances, 1e-14 * bandwidth**2)
        variances += caution * np.minimum(bandwidth**2, _WIDEST * variances)
        covariance = axes * variances @ axes.T
        # A quadratic λ·h ties the slope to the covariance. That is the guess for unseen kernels.
        expected = covariance / bandwidth**2 - identity
    return mean + centres @ slope, covariance


def _shares(centres: Array, mass: Array, ess: float) -> Array:
    """Smooth the kernels' observed `mass` (N_d,), which is noisy where points are few.

    The smooth shares are those of greatest entropy with about the same first and second moments of
    `centres` (N_d, r). They count as one point per kernel.
    """
    count = len(centres)
    offsets = centres - mass @ centres
    offsets = offsets @ np.linalg.eigh((offsets.T * mass) @ offsets)[1]
    features = np.hstack([offsets, offsets**2])
    dual = Dual(features, np.zeros(count), features.std(axis=0) / np.sqrt(ess))
    position = dual.minimize(mass @ features)
    smooth = dual.weights(dual.prior_position if position is None else position)
    shares = ess * mass + count * smooth + 1 / count
    return shares / shares.sum()
