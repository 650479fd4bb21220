"""The few directions of η along which λ·h varies, found by regression on its values.

Weighted moments could show them too, but only through the few points that carry weight. The values
of λ·h have no noise, and every point has one.
"""

from collections.abc import Callable

import numpy as np

from klinfer.arrays import Array
from klinfer.learning.kde import Kde
from klinfer.learning.weights import effective_size, normalized

_SWEEPS = 6
_GRADIENT_STEPS = 12
_COUNTING = 2 / 3  # the regression's effective sample size, as a share of its points
_MOST_POINTS = 20_000
_NEGLIGIBLE = 0.02  # variance of log-weights within a kernel, so about the share of ESS at stake


def driving_directions(
    kde: Kde, eta: Array, kernels: Array, exponent: Array, weights: Array, most: int
) -> Array:
    """Return up to `most` orthonormal directions (ν, r) in which `exponent` (n,), −λ·h, varies.

    It is fitted by a quadratic in `eta` (n, ν) of low rank, with an intercept for each of the
    points' `kernels` (n,). The directions are the leading eigenvectors of the mean of ∇ ∇ᵀ of that
    fit under the posterior `weights` (n,).
    """
    chosen = np.argsort(-weights, kind="stable")[:_MOST_POINTS]
    eta = eta[chosen]
    kernels = kernels[chosen]
    exponent = exponent[chosen]
    weights = weights[chosen]

    emphasis = _flattened(weights)
    x = eta - emphasis @ eta
    gradient, curvature = _quadratic(kde, eta, x, kernels, exponent, emphasis, most)
    slopes = kde.bandwidth * (gradient + 2 * x @ curvature) * np.sqrt(weights)[:, None]
    squares, vectors = np.linalg.eigh(slopes.T @ slopes)
    count = np.clip((squares > _NEGLIGIBLE).sum(), 1, most)
    return vectors[:, -count:]


def _flattened(weights: Array) -> Array:
    """Raise the weights to a power small enough for many of the points to count."""
    logs = np.log(np.maximum(weights, 1e-300))
    for power in 0.7 ** np.arange(30):
        emphasis = normalized(power * logs)
        if effective_size(emphasis) >= len(weights) * _COUNTING:
            break
    return emphasis


def _quadratic(
    kde: Kde, eta: Array, x: Array, kernels: Array, exponent: Array, emphasis: Array, rank: int
) -> tuple[Array, Array]:
    """Fit g·x + xᵀ Q x by Gauss-Newton steps on Q of given rank. Return g (ν,) and Q (ν, ν)."""
    dimension = x.shape[1]
    centres = kde.centres[kernels]
    offsets = eta - centres
    # The proposal follows these two terms by itself, and they would blur Q.
    radial = np.column_stack([(offsets**2).sum(axis=1), (offsets * centres).sum(axis=1)])
    radial = (radial - emphasis @ radial) / np.maximum(radial.std(axis=0), 1e-300)
    linear = np.column_stack([x, radial, np.ones(len(x))])
    totals = np.bincount(kernels, emphasis) + 1 / len(x)  # shrinks the intercept of a sparse kernel

    def weighted(residual: Array) -> Array:
        intercepts = np.bincount(kernels, emphasis * residual) / totals
        return emphasis * (residual - intercepts[kernels])

    def refit(axes: Array, start: Array) -> tuple[Array, Array]:
        """Least squares on the linear terms and on every product of x with x·axis."""
        factors = np.column_stack([np.ones(len(x)), x @ axes])
        sizes = np.sqrt(emphasis @ factors**2)  # a narrow axis would slow the iteration down
        factors /= sizes

        def predict(coefficients: Array) -> Array:
            return np.einsum("nr,nr->n", linear @ coefficients, factors)

        def project(residual: Array) -> Array:
            projection = linear.T @ (factors * weighted(residual)[:, None])
            projection[dimension:, 1:] = 0
            return projection

        solution = _conjugate_gradients(
            lambda c: project(predict(c)), project(exponent), start * sizes
        )
        return solution / sizes, weighted(exponent - predict(solution))

    exponent = exponent - emphasis @ exponent
    solution, residual = refit(np.zeros((dimension, 0)), np.zeros((linear.shape[1], 1)))
    curvature = np.zeros((dimension, dimension))
    for _ in range(_SWEEPS):
        # A line search along the gradient in Q brings in directions that the axes lack.
        ascent = (x.T * residual) @ x
        change = np.einsum("na,na->n", x @ ascent, x)
        curvature += ascent * (change @ residual) / max(change @ weighted(change), 1e-300)
        strengths, axes = np.linalg.eigh(curvature)
        leading = np.argsort(-np.abs(strengths))[:rank]
        axes = axes[:, leading]
        start = np.zeros((linear.shape[1], rank + 1))
        start[:, 0] = solution[:, 0]
        start[:dimension, 1:] = axes * strengths[leading]
        solution, residual = refit(axes, start)
        curvature = solution[:dimension, 1:] @ axes.T
        curvature = (curvature + curvature.T) / 2
    return solution[:dimension, 0], curvature


def _conjugate_gradients(apply: Callable[[Array], Array], right: Array, start: Array) -> Array:
    """A few steps towards apply(solution) = right. Stopping early keeps the noise out."""
    solution = start
    residual = right - apply(start)
    direction = residual
    square = np.vdot(residual, residual)
    for _ in range(_GRADIENT_STEPS):
        if square <= 1e-16 * np.vdot(right, right):
            break
        image = apply(direction)
        length = square / np.vdot(direction, image)
        solution = solution + length * direction
        residual = residual - length * image
        previous = square
        square = np.vdot(residual, residual)
        direction = residual + square / previous * direction
    return solution
