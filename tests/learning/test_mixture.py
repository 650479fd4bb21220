"""The importance solver on kernels of unequal shares and covariances, against the closed form."""

import numpy as np
import pytest
from scipy.special import softmax

from klinfer.learning.priors.mixture import Mixture
from klinfer.learning.weights import weighted_mean
from tilted_mixture import solve


def unequal_kernels(dimension, count=30):
    random = np.random.default_rng(dimension)
    factors = random.normal(size=(count, dimension, dimension)) / np.sqrt(dimension)
    factors *= random.uniform(0.1, 0.8, (count, 1, 1))
    factors[::3, -1] = 0  # flat in one direction, as for a discrete variable
    return Mixture(
        random.dirichlet(np.full(count, 3)), random.normal(size=(count, dimension)), factors
    )


def tilted(prior, linear, quadratic):
    """Return the mean and the second moments of ζ(η) exp(−linear·η − ηᵀ quadratic η)."""
    centres, factors = prior.centres, prior.factors
    slopes = np.einsum("jab,ja->jb", factors, linear + 2 * centres @ quadratic)
    covariances = np.linalg.inv(np.eye(len(linear)) + 2 * factors.mT @ quadratic @ factors)
    shifts = -np.einsum("jab,jb->ja", covariances, slopes)
    logs = np.log(prior.shares) - ((linear + centres @ quadratic) * centres).sum(axis=1)
    shares = softmax(logs + (np.linalg.slogdet(covariances)[1] - (shifts * slopes).sum(axis=1)) / 2)
    means = centres + np.einsum("jab,jb->ja", factors, shifts)
    seconds = factors @ covariances @ factors.mT + means[:, :, None] * means[:, None]
    return shares @ means, np.tensordot(shares, seconds, 1)


@pytest.mark.parametrize("multipliers", [(-1.5, 1.0, 0.0), (-2.0, 0.5, 3.0)])
@pytest.mark.parametrize("dimension", [2, 10])
def test_recovers_a_tilted_mixture_with_unequal_covariances(dimension, multipliers):
    prior, axes = unequal_kernels(dimension), np.eye(dimension)
    linear = multipliers[0] * axes[0] + multipliers[1] * axes[-1]
    mean, second = tilted(prior, linear, multipliers[2] * np.outer(axes[0], axes[0]))

    def h(points):
        eta = prior.eta(points)
        return np.column_stack([eta[:, 0], eta[:, -1], eta[:, 0] ** 2])

    runs = [solve(prior, h, [mean[0], mean[-1], second[0, 0]], n=5000, seed=s) for s in range(8)]
    scores = np.array([(r.multipliers - multipliers) / r.multiplier_errors for r, _, _ in runs])
    assert all(r.converged and r.check_ess > 0.7 * 5000 for r, _, _ in runs)
    assert np.abs(scores.mean(axis=0)).max() < 4 / np.sqrt(len(runs))
    result, _, rounds = runs[-1]
    assert result.multiplier_errors.max() < 0.08

    eta = prior.eta(np.concatenate([points for points, _ in rounds]))
    rows, columns = np.triu_indices(dimension)
    statistics = np.hstack([eta, eta[:, rows] * eta[:, columns]])
    truth = np.concatenate([mean, second[rows, columns]])
    estimate, errors = weighted_mean(result.weights, statistics)
    assert np.abs((estimate - truth) / errors).max() < 4.5
    # Control: the prior does not pass for the posterior.
    estimate, errors = weighted_mean(np.full(5000, 1 / 5000), statistics[:5000])
    assert np.abs((estimate - truth) / errors).max() > 4.5
