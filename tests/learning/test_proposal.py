"""Proposals against SciPy's densities, and the directions that they adapt along."""

import tracemalloc

import numpy as np
import pytest
from scipy.linalg import subspace_angles
from scipy.special import softmax
from scipy.stats import multivariate_normal

from klinfer.learning.importance.directions import driving_directions
from klinfer.learning.importance.proposal import Proposal
from klinfer.learning.kde import Kde, locate
from klinfer.learning.priors.reduction import from_singular_vectors
from klinfer.learning.weights import normalized
from tilted_mixture import skewed_prior, solve

KDE = skewed_prior(6, 4)
AXES = np.linalg.qr(np.random.default_rng(0).normal(size=(4, 2)))[0]
PROPOSAL = Proposal(
    shares=np.arange(1, 7) / 21,
    means=0.5 * KDE.centres + 0.3,
    axes=np.column_stack([AXES, np.zeros(4)]),
    widths=np.array([0.3, 1.1, 0.6]),
    width=0.6,
    defensive=0.2,
)


def test_density_ratio_matches_scipy():
    points = 2 * np.random.default_rng(1).normal(size=(50, 4))
    covariance = 0.36 * np.eye(4) + AXES * [0.09 - 0.36, 1.21 - 0.36] @ AXES.T
    kernels = [multivariate_normal(mean, covariance).pdf(points) for mean in PROPOSAL.means]
    prior = np.mean([multivariate_normal(c, KDE.bandwidth**2).pdf(points) for c in KDE.centres], 0)
    expected = np.log(0.2 + 0.8 * PROPOSAL.shares @ kernels / prior)
    ratio = PROPOSAL.log_ratio(points, locate(KDE, points)[0])
    np.testing.assert_allclose(ratio, expected, atol=1e-6)


def test_draws_follow_the_density():
    points = PROPOSAL.sample(KDE, np.random.default_rng(2), 40_000)
    to_prior = np.exp(-PROPOSAL.log_ratio(points, locate(KDE, points)[0]))
    statistics = np.hstack([np.ones((len(points), 1)), points, points**2])
    truth = [1] + [0] * 4 + [1] * 4

    def score(terms):
        return np.abs(terms.mean(axis=0) - truth)[1:].max() / (terms.std(axis=0).max() / 200)

    assert to_prior.mean() == pytest.approx(1, abs=4 * to_prior.std() / 200)
    assert score(to_prior[:, None] * statistics) < 4 < score(statistics)


def test_overlapping_kernels_are_chosen_by_their_responsibility():
    point = KDE.centres[:2].mean(axis=0) / 2
    expected = softmax(-((point - KDE.centres) ** 2).sum(axis=1) / (2 * KDE.bandwidth**2))
    _, kernels = locate(KDE, np.tile(point, (30_000, 1)))
    assert expected.max() < 0.9
    np.testing.assert_allclose(np.bincount(kernels, minlength=6) / 30_000, expected, atol=1e-3)


def test_regression_finds_linear_and_quadratic_directions_among_49():
    kde, random = skewed_prior(50, 80), np.random.default_rng(3)
    truth = np.linalg.qr(random.normal(size=(49, 3)))[0]
    eta = Proposal.prior(kde).sample(kde, random, 2000)
    u, v, w = (eta @ truth).T
    exponent = u - 3 * v**2 - w**2
    found = driving_directions(kde, eta, locate(kde, eta)[1], exponent, normalized(exponent), 5)
    assert found.shape == (49, 3) and subspace_angles(found, truth).max() < 0.1


def test_thousands_of_kernels_need_no_table_of_points_by_kernels():
    # This is skewed_prior(3000, 2), without the seconds that its Gram matrix would take.
    training = np.random.default_rng(1).gamma(3, size=(3000, 2))
    vectors, singular, _ = np.linalg.svd(training - training.mean(axis=0), full_matrices=False)
    kde = Kde.fit(from_singular_vectors(vectors, singular**2).eta)
    tracemalloc.start()
    result, _, _ = solve(kde, lambda eta: eta, [1, -0.5], n=3000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.converged and result.check_ess > 2000
    assert peak < 3000 * 3000 * 8 / 10
