"""The posterior of `klinfer fit` against the same problem solved by quadrature."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq, minimize_scalar, root
from scipy.special import softmax

from klinfer import Posterior


class Marginal:
    """The prior law of `length` on a grid: the paper's modified kernel estimate, in 2D."""

    def __init__(self, training):
        length, count = training["length"].to_numpy(), len(training)
        silverman = (1 / count) ** (1 / 6)
        shrink = 1 / np.sqrt(silverman**2 + (count - 1) / count)
        centres = length.mean() + shrink * (length - length.mean())
        self.x = np.linspace(7, 19, 2401)
        distances = (self.x[:, None] - centres) / (shrink * silverman * length.std(ddof=1))
        self.log_prior = np.log(softmax(-(distances**2) / 2).sum(axis=1))

    def law(self, mean, std):
        """Return the closest law with these two moments, and its divergence."""
        h = np.column_stack([self.x - mean, (self.x - mean) ** 2 - std**2])
        solution = root(lambda at: softmax(self.log_prior - h @ at) @ h, [0, 0])
        law = softmax(self.log_prior - h @ solution.x)
        return law, law @ (np.log(law + 1e-300) - self.log_prior)


def moments(column="length"):
    posterior = Posterior.load("out/posterior.nc")
    values = posterior.column(column)
    mean = posterior.weights @ values
    return mean, np.sqrt(posterior.weights @ (values - mean) ** 2)


def summary():
    return pd.read_csv("out/summary.csv")


def test_a_mean_has_the_multiplier_of_the_tilted_prior(fit, training):
    prior = Marginal(training)
    exact = brentq(lambda at: softmax(prior.log_prior - at * prior.x) @ prior.x - 12.6, -5, 5)
    assert fit("LENGTH,mean,12.6\n") == 0
    assert summary().multiplier[0] == pytest.approx(exact, rel=0.08)
    assert summary().prior[0] == pytest.approx(training["length"].mean(), abs=0.06)
    assert pd.read_csv("out/samples.csv")["length"].mean() == pytest.approx(12.6, abs=0.05)


def test_a_probability_has_the_multiplier_of_the_odds(fit, training):
    prior = Marginal(training)
    chance = np.exp(prior.log_prior)[prior.x > 13].sum()
    assert fit("length,probability,0.4,,13\n") == 0
    exact = np.log(chance / (1 - chance) * 0.6 / 0.4)
    assert summary().multiplier[0] == pytest.approx(exact, abs=0.1)
    assert summary().prior[0] == pytest.approx(chance, abs=0.02)
    assert (pd.read_csv("out/samples.csv")["length"] > 13).mean() == pytest.approx(0.4, abs=0.02)


def test_a_std_with_a_mean(fit):
    assert fit("length,std,0.5\nlength,mean,12.8\n") == 0
    assert moments() == pytest.approx((12.8, 0.5), abs=0.015)


@pytest.mark.parametrize("std", [0.4, 1.4])
def test_a_std_alone_leaves_the_mean_where_the_divergence_is_least(fit, training, std):
    prior = Marginal(training)
    best = minimize_scalar(lambda mean: prior.law(mean, std)[1], bounds=(11.2, 12.8)).x
    assert fit(f"length,std,{std}\n", "--n-samples", "20000") == 0
    mean, reached = moments()
    assert reached == pytest.approx(std, rel=0.015)
    assert summary().posterior[0] == pytest.approx(std, abs=4 * summary().std_error[0])
    assert mean == pytest.approx(best, abs=0.05)
    assert abs(training["length"].mean() - best) > 0.1  # so keeping the prior's mean would fail


def test_a_std_is_about_the_mean_to_which_other_targets_move_it(fit, training):
    assert fit("length,std,0.8\npeak load,mean,4.1e6\n") == 0
    mean, std = moments()
    assert mean > training["length"].mean() + 0.3
    assert std == pytest.approx(0.8, rel=0.025)


def test_the_uncertainty_of_a_std_is_in_its_own_unit(fit, training):
    prior = Marginal(training)

    def cost(std):
        return prior.law(12, std)[1] + (std - 0.4) ** 2 / (2 * 0.4**2)

    best = minimize_scalar(cost, bounds=(0.4, 1.1)).x
    assert fit("length,mean,12\nlength,std,0.4,0.4\n", "--n-samples", "20000") == 0
    assert best > 0.5  # so that an exact target would fail
    assert moments()[1] == pytest.approx(best, rel=0.015)


def test_a_std_follows_an_uncertain_mean(fit):
    assert fit("length,mean,13,0.5\nlength,std,0.7\n") == 0
    mean, std = moments()
    assert 12 < mean < 12.8
    assert std == pytest.approx(0.7, rel=0.025)


def test_the_papers_method_meets_the_same_targets(fit):
    assert fit("length,std,0.8\n", "--method", "isde", "--n-samples", "500") == 0
    assert Posterior.load("out/posterior.nc").method == "isde"
    assert moments()[1] == pytest.approx(0.8, rel=0.05)
    assert summary().posterior[0] == pytest.approx(moments()[1], rel=1e-9)
