"""The pieces of the validation, against closed forms and finite differences."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from klinfer.homogenization import material
from klinfer.homogenization.constraints import Constraints
from klinfer.homogenization.training_set import combined_controls
from klinfer.study.reporting import accuracy
from klinfer.study.steps.isde_check import gradient_share
from klinfer.study.validation.ablation import Fitted
from klinfer.study.validation.brute_force import ModuliLaw, reweight

PRIOR = {
    "young_modulus": 1.7e11,
    "poisson_ratio": 0.24,
    "bulk_variation": 0.5,
    "shear_variation": 0.25,
}
MEANS = material.moduli(1.7e11, 0.24)
TARGET = material.isotropic(1.3e11, 0.7e11)


def from_prior(random):
    return material.draw_controls(random, MEANS, (0.5, 0.25), (0.1, 0.5))


def test_a_proposal_is_centred_on_the_target_and_its_weights_lead_back_to_the_prior():
    proposal = ModuliLaw.guess({"target": {"mean": TARGET, "dispersion": 0.25}})
    np.testing.assert_allclose(proposal.slopes[0], [1.3e11, 0.7e11])
    random = np.random.default_rng(0)
    controls, logs = zip(
        *(proposal.redraw(from_prior(random), PRIOR, random) for _ in range(2500)), strict=True
    )
    bulk, weights = np.exp(controls)[:, 0], np.exp(logs)
    for statistic, exact in (
        (1, 1),
        (bulk < 0.8e11, stats.gamma.cdf(0.8e11, 4, scale=MEANS[0] / 4)),
    ):
        terms = weights * statistic
        assert terms.mean() == pytest.approx(exact, abs=4 * terms.std() / 50)
    assert abs(np.mean(bulk < 0.8e11) - exact) > 0.1  # control: the weights matter


def matrices(count, random):
    noise = 4e9 * random.normal(size=(count, 6, 6))
    moduli = random.normal([1.2e11, 0.7e11], [0.2e11, 0.1e11], (count, 2))
    return np.array([material.isotropic(*pair) for pair in moduli]) + noise + noise.swapaxes(1, 2)


def test_reweighting_meets_the_targets_or_says_that_it_cannot():
    c_eff = matrices(2000, np.random.default_rng(0))
    target = {
        "mean": TARGET,
        "dispersion": 0.12,
        "mean_uncertainty": 0,
        "dispersion_uncertainty": 0,
    }
    weights, exact = reweight(c_eff, np.zeros(2000), {"target": target})
    mean = np.tensordot(weights, c_eff, 1)
    np.testing.assert_allclose(mean, TARGET, atol=1e6)
    variance = weights @ ((c_eff - mean) ** 2).sum(axis=(1, 2))
    assert exact and np.sqrt(variance) / np.linalg.norm(mean) == pytest.approx(0.12, rel=1e-4)
    weights, exact = reweight(c_eff[:15], np.zeros(15), {"target": target})
    assert not exact and weights.sum() == pytest.approx(1)


class Exact:
    """A specimen whose C_eff is just the model of `Fitted`, whose gradient is then exact."""

    random = np.random.default_rng(1)
    rates, linear = 0.1 * random.normal(size=(5, 3)), matrices(5, random) / 50

    def controls(self, eta):
        return np.log([1.2e11, 0.7e11, 0.3]) + eta @ self.rates

    def observe(self, eta):
        isotropic = [material.isotropic(*pair) for pair in np.exp(self.controls(eta))[:, :2]]
        c_eff = isotropic + np.tensordot(eta, self.linear, 1)
        return {"eta": eta, "c_eff": c_eff, "raw_residual": np.ones(len(eta))}


@pytest.mark.parametrize("factor", [1, 0.3, 0])
def test_the_share_of_a_known_gradient_is_recovered_by_finite_differences(factor):
    random, constraints = np.random.default_rng(2), Constraints(TARGET, 0.1, residual=False)
    multipliers = 5 * random.normal(size=22)
    previous = Exact().observe(random.normal(size=(200, 5))) | {"residual_scale": 1}
    scaled = Fitted(Exact(), constraints, previous | {"next_multipliers": factor * multipliers})
    previous["next_multipliers"] = multipliers
    points = random.normal(size=(20, 5))
    share, _ = gradient_share(previous, points, Exact().observe, constraints, scaled)
    assert share == pytest.approx(factor, abs=1e-3)


def test_a_bounded_delta_keeps_the_training_points_and_never_leaves_its_range():
    random = np.random.default_rng(0)
    controls = np.transpose([from_prior(random) for _ in range(20)])
    np.testing.assert_allclose(combined_controls(np.eye(20), controls, (0.1, 0.5)), controls.T)
    coefficients = 0.05 + random.normal(0, 0.4, (500, 20)) @ (np.eye(20) - 0.05)
    free, bounded = (combined_controls(coefficients, controls, r) for r in (None, (0.1, 0.5)))
    np.testing.assert_array_equal(free[:, :2], bounded[:, :2])
    assert np.exp(free[:, 2]).max() > 0.6
    assert (np.abs(np.exp(bounded[:, 2]) - 0.3) <= 0.2 + 1e-12).all()


def test_the_comparison_has_the_mean_the_spread_and_the_error_over_training_sets():
    values = {"brute force": [10], "bootstrap": [9, 11], "importance": [11, 13, 15]}
    rows = [("A", name, k, "bulk", v) for name, each in values.items() for k, v in enumerate(each)]
    table = pd.DataFrame(rows, columns=["case", "variant", "trial", "quantity", "value"])
    (row,) = accuracy.comparison(accuracy.Estimates(table)).to_numpy().tolist()
    assert row == ["A", "bulk", 10, pytest.approx(2**0.5), 13, 2, pytest.approx((35 / 3) ** 0.5)]
