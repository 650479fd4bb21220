"""A kernel density estimate tilted by a quadratic, which is a Gaussian mixture in closed form."""

import numpy as np

from klinfer.learning import importance
from klinfer.learning.blocks import chunk_blocks
from klinfer.learning.kde import Kde
from klinfer.learning.priors.reduction import normalize


def skewed_prior(count, dimension, seed=1):
    training = np.random.default_rng(seed).gamma(3, size=(count, dimension))
    return Kde.fit(normalize([training]).eta)


def tilted_moments(kde, linear, quadratic):
    """Return the mean and covariance of ζ(η) exp(−linear·η − ηᵀ quadratic η), normalized."""
    variance = kde.bandwidth**2
    covariance = np.linalg.inv(np.eye(len(linear)) / variance + 2 * quadratic)
    natural = kde.centres / variance - linear
    means = natural @ covariance
    logs = ((natural * means).sum(axis=1) - (kde.centres**2).sum(axis=1) / variance) / 2
    shares = np.exp(logs - logs.max())
    shares /= shares.sum()
    mean = shares @ means
    return mean, covariance + ((means - mean).T * shares) @ (means - mean)


class Tilt:
    """Constraints on the means and second moments of η along oblique directions.

    The targets are the exact moments that go with the given multipliers.
    """

    def __init__(self, kde, of_means, of_squares=()):
        dimension = kde.centres.shape[1]
        rotation = np.linalg.qr(np.random.default_rng(2).normal(size=(dimension, dimension)))[0]
        self.first, self.second = rotation[:, : len(of_means)], rotation[:, : len(of_squares)]
        self.kde, self.multipliers = kde, np.array([*of_means, *of_squares], dtype=float)
        self.mean, self.covariance = self.law(self.multipliers)
        self.targets = self.moments(self.multipliers)

    def __call__(self, eta):
        return np.hstack([eta @ self.first, (eta @ self.second) ** 2])

    def law(self, multipliers):
        of_means, of_squares = np.split(multipliers, [self.first.shape[1]])
        quadratic = self.second * of_squares @ self.second.T
        return tilted_moments(self.kde, self.first @ of_means, quadratic)

    def moments(self, multipliers):
        mean, covariance = self.law(multipliers)
        squares = np.diag(self.second.T @ (covariance + np.outer(mean, mean)) @ self.second)
        return np.concatenate([mean @ self.first, squares])


def solve(kde, h, targets, *, n=1000, most=8, seed=0, uncertainty=None, names=None, ess=None):
    """Run the importance solver to its end. Return the result, the state and the rounds."""
    problem = importance.Problem(np.array(targets, dtype=float), uncertainty, names)
    state, rounds = importance.start(kde), []
    while state.phase != "done":
        eta = importance.draw(kde, state, seed, chunk_blocks(n))
        rounds.append((eta, h(eta)))
        state = importance.advance(
            kde, state, rounds, problem, target_ess=ess or n, rounds_left=most - len(rounds)
        )
    return importance.conclude(kde, state, rounds, problem), state, rounds
