import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from klinfer.learning.isde.surrogate import Surrogate
from klinfer.learning.kde import Kde
from klinfer.learning.priors.reduction import normalize


def gradient_of(surrogate, points):
    return surrogate.value_and_gradient(points)[1]


def finite_differences(function, points, step=1e-5):
    shifts = step * np.eye(points.shape[1])
    return np.transpose([function(points + h) - function(points - h) for h in shifts]) / (2 * step)


@given(st.integers(1, 9), st.sampled_from([1.0, 100.0]), st.integers(0, 99))
def test_the_kde_is_the_stated_mixture_and_its_score_is_its_gradient(dimension, distance, seed):
    rng = np.random.default_rng(seed)
    eta = normalize([rng.standard_normal((10, dimension))]).eta
    kde, points = Kde.fit(eta), distance * rng.standard_normal((5, dimension))
    logs = [stats.norm(centre, kde.bandwidth).logpdf(points).sum(axis=1) for centre in kde.centres]
    np.testing.assert_allclose(
        kde.log_density(points), special.logsumexp(logs, axis=0) - np.log(10)
    )
    expected = finite_differences(kde.log_density, points)
    np.testing.assert_allclose(kde.score(points), expected, rtol=1e-5, atol=1e-5)
    covariance = kde.centres.T @ kde.centres / 10 + kde.bandwidth**2 * np.eye(dimension)
    np.testing.assert_allclose(covariance, np.eye(dimension), atol=1e-9)
    np.testing.assert_allclose(kde.training_points, eta)


@given(st.sampled_from([2, 7, 49]), st.integers(60, 300), st.sampled_from([1e-60, 1.0, 1e60]))
def test_the_surrogates_gradient_matches_finite_differences(dimension, count, scale):
    rng = np.random.default_rng(count)
    eta = 5 + rng.standard_normal((count, dimension)) * rng.uniform(0.5, 2, dimension)
    surrogate = Surrogate(eta, scale * (1e3 + np.sin(eta[:, 0]) + eta[:, 1] ** 2), 23)
    points = 5 + rng.standard_normal((9, dimension))
    expected = finite_differences(lambda at: surrogate.dense(at)[0], points)
    for _, gradient in (surrogate.value_and_gradient(points), surrogate.dense(points)):
        np.testing.assert_allclose(gradient, expected, atol=2e-4 * np.abs(expected).max())


def test_the_surrogate_is_definition_3():
    rng = np.random.default_rng(0)
    eta, values, point = rng.standard_normal((40, 3)), rng.standard_normal(40), np.ones(3)
    width = (4 / (40 * (2 + 5 + 3))) ** (1 / (5 + 3 + 4)) * eta.std(axis=0, ddof=1)
    weights = stats.norm(point, width).pdf(eta).prod(axis=1)
    assert Surrogate(eta, values, 5).dense(point[None])[0] == pytest.approx(
        np.average(values, weights=weights)
    )


def test_a_distant_point_with_a_huge_value_exerts_no_force():
    eta = np.random.default_rng(0).standard_normal((400, 2))
    eta[0], values = 30.0, eta[:, 0].copy()
    expected = gradient_of(Surrogate(eta, values.copy(), 1), eta[1:9])
    values[0] = 1e30
    np.testing.assert_allclose(
        gradient_of(Surrogate(eta, values, 1), eta[1:9]), expected, atol=1e-4
    )
    assert np.isfinite(gradient_of(Surrogate(eta, values, 1), np.full((1, 2), -1e4))).all()


@pytest.mark.parametrize("dimension", [1, 3, 12, 49, 150])
@pytest.mark.parametrize("stray", [False, True])
def test_dropping_the_small_weights_keeps_the_dense_formula(dimension, stray):
    rng = np.random.default_rng(dimension)
    centres = 0.75 * rng.standard_normal((20, dimension))
    eta, points = (
        centres[rng.integers(20, size=n)] + 0.66 * rng.standard_normal((n, dimension))
        for n in (3001, 150)
    )
    if stray:
        eta[0] *= 25
    surrogate = Surrogate(eta, np.exp(eta[:, 0].clip(max=20)) + (eta**2).sum(axis=1), 23)
    # At the set's own points, nearly all the weight can be on one of them.
    for queries in (points, eta[1:150]):
        values, gradient = surrogate.value_and_gradient(queries)
        dense = surrogate.dense(queries)[1]
        np.testing.assert_allclose(values, surrogate.dense(queries)[0], rtol=1e-5)
        floor = 1e-15 * np.ptp(values)  # for weights below the cutoff of 2^−60
        assert np.linalg.norm(gradient - dense) < 1e-5 * np.linalg.norm(dense) + floor
        np.testing.assert_array_equal(gradient_of(surrogate, queries[:40:-3]), gradient[:40:-3])


def test_a_small_weight_counts_where_its_value_is_huge():
    eta = np.concatenate([np.linspace(-1, 0, 320), np.linspace(1, 2, 320)])[:, None]
    surrogate = Surrogate(eta, np.where(eta[:, 0] > 1.6, 1e14, eta[:, 0]), 1)
    point = np.array([[-0.9]])
    assert surrogate.dense(point)[1] > 10
    assert gradient_of(surrogate, point) == pytest.approx(surrogate.dense(point)[1], rel=1e-4)
