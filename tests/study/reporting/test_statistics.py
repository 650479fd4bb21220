import numpy as np
import pytest
from scipy import stats

from klinfer.study.reporting import density
from klinfer.study.reporting.statistics import estimate


def test_the_density_is_scipys_weighted_estimate_of_the_logarithm():
    rng = np.random.default_rng(0)
    values, weights = rng.gamma(1.5, size=500), rng.random(500)
    x, y = density.curve(values, weights)
    reference = stats.gaussian_kde(np.log(values), 1, weights)
    reference.set_bandwidth(
        density.bandwidth(np.log(values), weights) / np.sqrt(reference.covariance[0, 0])
    )
    np.testing.assert_allclose(y * x, reference(np.log(x)), atol=2e-3 * (y * x).max())
    # Nothing leaks below 0, and the curve comes down to the axis.
    assert np.trapezoid(y, x) == pytest.approx(1, abs=2e-3) and x[0] > 0 and y[-1] < 1e-4 * y.max()


def test_points_at_a_ceiling_keep_their_weight_and_the_tail_counts_every_point():
    values = np.minimum(np.random.default_rng(0).exponential(size=4000), 3)
    x, y = density.curve(values, np.ones(4000), ceiling=3)
    assert x[-1] == pytest.approx(3) and np.trapezoid(y, x) == pytest.approx(0.95, abs=0.02)
    x, shares = density.exceedance(values, np.ones(4000))
    np.testing.assert_allclose(shares[x < 3], np.exp(-x[x < 3]), atol=0.02)


def test_a_reflected_density_is_right_at_zero():
    values = stats.halfnorm.ppf((np.arange(20_000) + 0.5) / 20_000)
    x, y = density.reflected_curve(values, np.ones(20_000))
    np.testing.assert_allclose(y, stats.halfnorm.pdf(x), atol=0.005)


def test_a_constant_has_a_narrow_peak():
    x, y = density.curve(np.full(20, 0.3), np.ones(20))
    assert x[y.argmax()] == pytest.approx(0.3, rel=1e-5)


def test_weighted_estimates_and_their_errors_match_closed_forms():
    rng, count, spread = np.random.default_rng(0), 4000, 0.1
    # Points of N(0, 1.5²), weighted to N(0, 1), in ten entries: Δ₂ is a scaled chi-square.
    noise = rng.standard_normal((count, 10)) * np.r_[1.5, np.ones(9)]
    weights = stats.norm.pdf(noise[:, 0]) / stats.norm.pdf(noise[:, 0], scale=1.5)
    c_eff = np.eye(6) + spread * np.pad(noise, ((0, 0), (0, 26))).reshape(-1, 6, 6)
    estimates = estimate(c_eff, weights, {"square": noise[:, 0] ** 2}, rng)
    truth = {
        "c11": 1,
        "square": 1,
        "dispersion": spread * np.sqrt(10 / 6),
        "dispersion_ml": spread * np.sqrt(8 / 6),
    }
    for name, exact in truth.items():
        value, error = estimates[name]
        assert abs(value - exact) < 4 * error < 0.15 * exact
    weights /= weights.sum()
    assert estimates["c11"][1] == pytest.approx(
        spread * np.linalg.norm(weights * noise[:, 0]), rel=0.2
    )
    assert abs(np.mean(noise[:, 0] ** 2) - 1) > 10 * estimates["square"][1]  # without the weights
