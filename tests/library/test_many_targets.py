"""Many soft means and standard deviations, which are fitted from the last multipliers."""

from dataclasses import replace

import numpy as np
import pytest

import klinfer
from klinfer.learning.dual import inequalities
from klinfer.learning.dual.dual import Problem, medians
from klinfer.targets.tangents import Tangents

WIDTH, POINTS = 20, 6000


@pytest.mark.filterwarnings("ignore::klinfer.ConvergenceWarning")  # small moves are unconfirmed
def test_many_soft_targets_meet_the_conditions_of_the_optimum():
    random = np.random.default_rng(0)
    walks = random.normal(size=(130, WIDTH)).cumsum(axis=1)
    targets = klinfer.targets_from(0.9 * walks[100:] + 0.2)
    posterior = klinfer.fit(walks[:100], targets, n_samples=3000)
    stated, deviations = np.array([(each.value, each.uncertainty) for each in targets]).T
    found = np.column_stack([posterior.mean, posterior.std]).ravel()
    assert posterior.converged
    errors = np.repeat(posterior.std, 2) / np.sqrt(posterior.ess)
    assert (np.abs(found - stated - deviations**2 * posterior.multipliers) < 4 * errors).all()
    assert (np.abs(deviations**2 * posterior.multipliers) > 4 * errors).any()


def settled(points, means, stds, frame):
    """Return the frame, and the means and stds of `points` under the weights that it leads to."""
    statistics = [klinfer.Mean(k, mean, 0.3) for k, mean in enumerate(means)]
    statistics += [klinfer.Std(k, std, 0.2) for k, std in enumerate(stds)]
    problem = Problem(np.r_[means, stds], np.repeat([0.3, 0.2], WIDTH))
    tangents = Tangents(statistics, [[each.variable] for each in statistics], problem, frame)
    assert tangents.settle(points, np.zeros(POINTS), [POINTS])
    fit = inequalities.fit(tangents.constraints(points), np.zeros(POINTS), [POINTS], problem)
    found = fit.weights @ points
    return tangents.parameters, found, np.sqrt(fit.weights @ (points - found) ** 2)


def test_tangents_reach_the_closed_form_from_nothing_and_from_the_frame_of_other_targets():
    random = np.random.default_rng(1)
    points, frame = random.normal(size=(POINTS, WIDTH)), {}
    for _ in range(3):
        means, stds = random.normal(0, 0.15, WIDTH), random.uniform(0.8, 1, WIDTH)
        frame, mean, std = settled(points, means, stds, frame)
        # For a standard normal prior, these minimize the divergence plus the penalties.
        exact_std = (stds + np.sqrt(stds**2 + 4 * 0.2**2 * (1 + 0.2**2))) / (2 * (1 + 0.2**2))
        np.testing.assert_allclose(mean, means / (1 + 0.3**2), atol=0.01)
        np.testing.assert_allclose(std, exact_std, atol=0.01)


@pytest.mark.parametrize("kind", ["soft", "exact", "bounds", "out of reach"])
@pytest.mark.parametrize("distance", [0, 1, 30])
def test_a_guess_does_not_change_the_fit(kind, distance):
    random = np.random.default_rng(2)
    units = 10.0 ** random.integers(-6, 6, WIDTH)
    values = random.normal(size=(1500, WIDTH))
    values[:, 0], values[:, 1], values[:, 2] = 0, values[:, 3], values[:, 2] > 2
    targets = values.mean(axis=0) + (2 if kind == "out of reach" else 0.1)
    deviations = np.where((np.arange(WIDTH) > 10) & (kind == "exact"), 0, 0.1)
    ends = targets + np.where((np.arange(WIDTH) % 2 == 0) & (kind == "bounds"), [[-9], [0]], 0)
    problem = Problem(targets * units, deviations * units, None, (ends * units).T)
    sample, guess = (values * units, np.zeros(1500), [1500]), distance * random.normal(size=WIDTH)
    plain = inequalities.fit(*sample, problem)
    warm = inequalities.fit(*sample, replace(problem, guess=guess / units))
    assert warm.stage == pytest.approx(plain.stage, abs=2e-3)
    assert (plain.stage < 1) == (kind == "out of reach")
    np.testing.assert_allclose(warm.weights @ values, plain.weights @ values, atol=5e-3)
    np.testing.assert_allclose(warm.errors()[0] / units, plain.errors()[0] / units, atol=1e-3)


@pytest.mark.parametrize("count", [1, 2, 101, 1000])
def test_medians_are_those_of_numpy_to_the_last_digit(count):
    values = np.random.default_rng(count).normal(size=(count, 5))
    values[:, 0] = values[:, 0].round()
    np.testing.assert_array_equal(medians(values), np.median(values, axis=0))
