"""What the importance solver says of targets that it cannot meet, and of poor weights."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import genpareto

from klinfer.learning import importance
from klinfer.learning.solving import verdict as judging
from klinfer.learning.weights import normalized, pareto_shape
from tilted_mixture import skewed_prior, solve

KDE = skewed_prior(100, 2)


def attempt(first, target, kde=KDE, **options):
    """Solve for the constraints `first`, beside a harmless one on the second coordinate."""
    names = [f"odd{index}" for index in range(len(target))] + ["harmless"]
    options = {"names": names, "most": 5} | options
    return solve(
        kde, lambda e: np.column_stack([*first(e[:, 0]), e[:, 1]]), [*target, 0.3], **options
    )


@pytest.mark.parametrize("kde", [KDE, skewed_prior(50, 80)], ids=["2 modes", "49 modes"])
@pytest.mark.parametrize(
    ("h", "target"), [(np.square, -1.0), (np.tanh, 50 * 0.63)], ids=["negative square", "50 sigma"]
)
def test_an_impossible_target_is_named_with_the_range_covered(kde, h, target):
    result, _, rounds = attempt(lambda x: [h(x)], [target], kde)
    assert len(rounds) == 5 and not result.converged
    assert result.met.tolist() == [False, True]
    values = np.concatenate([values[:, 0] for _, values in rounds])
    message = result.messages[0]
    assert message.startswith(f"odd0: the target {target:g} is out of reach")
    stated = re.search(r"cover (\S+) to (\S+),", message).groups()
    np.testing.assert_allclose(np.array(stated, float), [values.min(), values.max()], rtol=1e-5)
    # The best attempt is usable, and has moved the right way.
    assert result.ess > 50 and np.isfinite(result.multipliers).all()
    assert abs(result.moments[0] - target) < abs(values[:1000].mean() - target) - 0.5


def test_targets_impossible_only_together_are_both_blamed():
    result, _, _ = attempt(lambda x: [x, x**2], [1, 0.5])
    assert not result.converged
    assert [message.split(":")[0] for message in result.messages[:2]] == ["odd0", "odd1"]
    assert result.messages[2] == "Left short of their targets as a result: harmless."


@pytest.mark.parametrize("gap", [1, 1e-3])
def test_contradictory_targets_fail_even_within_sampling_error(gap):
    result, _, _ = attempt(lambda x: [x, 2 * x + 1], [0.5, 2 + gap])
    assert result.met.tolist() == [False, False, True]
    assert all("contradicts other targets" in message for message in result.messages)


def test_uncertainty_reconciles_two_measurements_of_one_quantity():
    result, _, _ = attempt(lambda x: [x, x], [0.4, 0.6], uncertainty=np.array([0.05, 0.05, 0]))
    assert result.converged and abs(result.moments[0] - 0.5) < 4 * result.misfit_errors[0]


@pytest.mark.parametrize("value", [0.0, 3.0])
def test_a_constant_constraint_with_another_target_fails(value):
    result, _, _ = attempt(lambda x: [np.full(len(x), value)], [value + 1e-4])
    assert result.met.tolist() == [False, True] and "same value" in result.messages[0]


def test_constraints_that_are_all_constant_leave_the_prior():
    result, _, _ = solve(KDE, lambda eta: np.ones((len(eta), 1)), [1])
    assert result.converged and result.multipliers[0] == 0 and result.check_ess > 950


def test_a_soft_target_far_beyond_its_uncertainty_is_not_met():
    result, _, _ = attempt(lambda x: [np.tanh(x)], [30], uncertainty=np.array([5.0, 0]))
    assert result.met.tolist() == [False, True]
    assert "30 ± 5 is out of reach" in result.messages[0]


@pytest.mark.parametrize(("target", "met"), [(0, True), (1, True), (1.001, False)])
def test_a_probability_can_go_to_its_bounds_and_no_further(target, met):
    result, _, _ = attempt(lambda x: [x > 0], [target])
    assert result.converged == met


def judge(moment, error, prior_mean):
    """Judge an estimate of the target 1, for an h with a standard deviation of about 1."""
    problem, values = importance.Problem(np.array([1.0])), np.linspace(-9, 9, 99)[:, None]
    estimate = judging.Estimate(np.array([moment]), np.array([error]), np.ones(1))
    prior = prior_mean + np.linspace(-1.7, 1.7, 1000)[:, None]
    return judging.judge_targets(
        problem,
        np.zeros(1),
        estimate,
        values,
        np.zeros(1, int),
        prior_values=prior,
        centres=KDE.centres,
    )


def test_a_large_standard_error_confirms_nothing():
    assert judge(1.1, 0.05, 5).met[0] and not judge(1.1, 0.05, 5).messages
    assert "is missed" in judge(1.3, 0.05, 5).messages[0]
    assert "cannot be confirmed" in judge(3.0, 2.0, 5).messages[0]


def test_a_check_that_cannot_tell_prior_from_target_says_what_n_would():
    (message,) = judge(1.158, 0.059, 1.174).messages
    assert "is unconfirmed" in message and "the prior's 1.174" in message
    needed = int(re.search(r"N = ([\d,]+)", message).group(1).replace(",", ""))
    error = 0.059 * (1000 / needed) ** 0.5
    assert not judge(1.174, error, 1.174).met[0] and not judge(1, error, 1.174).messages
    # Control: where the prior has the target already, there is nothing to tell apart.
    assert not judge(1.158, 0.059, 1.02).messages


def test_the_check_round_catches_wrong_multipliers():
    result, state, rounds = solve(KDE, lambda eta: eta, [0.5, 0.3], n=4000)
    wrong = replace(state, round_multipliers=1.5 * state.round_multipliers)
    problem = importance.Problem(np.array([0.5, 0.3]))
    assert result.converged and not importance.conclude(KDE, wrong, rounds, problem).converged


def test_a_budget_that_ends_early_reports_the_low_ess():
    result, _, rounds = solve(KDE, lambda eta: eta, [1, 0], most=2, ess=5000)
    assert len(rounds) == 2 and result.converged
    assert result.messages == (
        f"Low effective sample size: {result.ess:.0f}, where 5000 was asked for. "
        "Use more samples or more rounds.",
    )


def test_too_few_effective_points_meet_no_target():
    result, _, _ = solve(KDE, lambda eta: eta, [0.1, 0], n=40)
    assert not result.met.any() and "needed to confirm" in result.messages[-1]


@pytest.mark.parametrize("shape", [-0.3, 0.2, 0.9])
def test_pareto_shape_of_pareto_weights(shape):
    weights = genpareto.rvs(shape, size=200_000, random_state=0)
    # The estimate's standard error is (1 + k) / √(3 √n).
    assert pareto_shape(weights) == pytest.approx(shape, abs=4 * (1 + shape) / 36)


@pytest.mark.parametrize(("shape", "heavy"), [(0.2, False), (1.0, True)])
def test_only_heavy_tails_are_reported(shape, heavy):
    weights = normalized(np.log(genpareto.rvs(shape, size=20_000, random_state=0)))
    _, messages = judging.judge_weights(weights, weights, pareto_shape(weights), 1)
    assert any("heavy tail" in message for message in messages) == heavy
