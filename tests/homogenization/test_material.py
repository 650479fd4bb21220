import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from klinfer.homogenization import material


def lame_matrix(bulk, shear):
    matrix = np.diag([2, 2, 2, 1, 1, 1]) * float(shear)
    matrix[:3, :3] += bulk - 2 * shear / 3
    return matrix


@given(st.floats(1e-2, 1e2), st.floats(1e-2, 1e2))
def test_isotropic_factor_is_the_cholesky_factor(bulk, shear):
    expected = np.linalg.cholesky(lame_matrix(bulk, shear)).T
    np.testing.assert_allclose(material.isotropic_factor(bulk, shear), expected, atol=1e-9)


@pytest.mark.parametrize("delta", [0.1, 0.5, 0.75])
def test_stiffness_has_the_stated_mean_and_dispersion(delta):
    germ = np.random.default_rng(0).standard_normal((40_000, 21))
    matrices = material.stiffness(germ, np.log([3.0, 2.0, delta]))
    inverse = np.linalg.inv(np.linalg.cholesky(lame_matrix(3, 2)))
    normalized = inverse @ matrices @ inverse.T
    np.testing.assert_allclose(normalized.mean(axis=0), np.eye(6), atol=0.012 * delta)
    squares = ((normalized - np.eye(6)) ** 2).sum(axis=(1, 2))
    assert np.sqrt(squares.mean() / 6) == pytest.approx(delta, rel=0.01)
    assert np.linalg.eigvalsh(normalized).min() >= material.FLOOR / (1 + material.FLOOR)


def test_diagonal_entries_follow_the_gamma_quantile():
    germ = np.linspace(-4, 4, 9)
    quantile = stats.gamma(7 / (2 * 0.3**2) + (1 - 6) / 2).ppf(stats.norm.cdf(germ))
    expected = 0.3 / np.sqrt(7) * np.sqrt(2 * quantile)
    np.testing.assert_allclose(material.diagonal_entry(germ, 0.3, 5), expected)


@given(st.floats(0.02, 5), st.integers(0, 100))
def test_interpolated_quantile_agrees_with_the_exact_one(delta, seed):
    germ = np.random.default_rng(seed).uniform(-5, 5, (50, 21))
    controls = np.log([1.0, 1.0, delta])  # δ beyond the bound is capped
    exact = material.stiffness(germ, controls, interpolate=False)
    np.testing.assert_allclose(
        material.stiffness(germ, controls), exact, atol=1e-9, equal_nan=False
    )


def test_controls_have_the_stated_laws():
    rng, means = np.random.default_rng(0), material.moduli(1.7e11, 0.24)
    np.testing.assert_allclose(means, [1.08974e11, 6.85484e10], rtol=1e-5)  # Soize, section 5.2
    draws = np.exp(
        [material.draw_controls(rng, means, (0.5, 0.25), (0.1, 0.5)) for _ in range(4000)]
    )
    laws = (
        stats.gamma(4, scale=means[0] / 4),
        stats.gamma(16, scale=means[1] / 16),
        stats.uniform(0.1, 0.4),
    )
    for column, law in zip(draws.T, laws, strict=True):
        assert stats.kstest(column, law.cdf).pvalue > 1e-3
        assert stats.kstest(1.1 * column, law.cdf).pvalue < 1e-6
