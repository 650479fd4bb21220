"""The importance solver against closed forms, and its steps as the workflow uses them."""

import numpy as np
import pytest
import xarray as xr
from scipy.stats import norm

from klinfer.errors import KlinferError
from klinfer.learning import importance
from klinfer.learning.blocks import chunk_blocks
from klinfer.learning.weights import effective_size, weighted_mean
from klinfer.storage import write_dataset
from support.netcdf import read_dataset
from tilted_mixture import Tilt, skewed_prior, solve

PRIORS = {2: skewed_prior(200, 2), 49: skewed_prior(50, 80)}
MULTIPLIERS = {"means": ([-1.0, 0.8], []), "squares": ([], [4, -0.1]), "both": ([-2, 1], [3, 1])}


@pytest.mark.parametrize("kind", MULTIPLIERS)
@pytest.mark.parametrize("dimension", PRIORS)
def test_recovers_a_tilted_mixture(dimension, kind):
    kde = PRIORS[dimension]
    exact = Tilt(kde, *MULTIPLIERS[kind])
    result, _, rounds = solve(kde, exact, exact.targets, n=4000)
    assert result.converged and not result.messages and result.ess >= 4000
    assert (np.abs(result.multipliers - exact.multipliers) < 4 * result.multiplier_errors).all()
    assert (result.multiplier_errors < 0.03 * np.abs(exact.multipliers).max()).all()

    eta = np.concatenate([eta for eta, _ in rounds])
    centred = eta - exact.mean
    rows, columns = np.triu_indices(dimension)
    some = slice(None, None, 7 if dimension > 2 else 1)
    rows, columns = rows[some], columns[some]
    statistics = np.hstack([eta, centred[:, rows] * centred[:, columns]])
    truth = np.concatenate([exact.mean, exact.covariance[rows, columns]])
    estimate, errors = weighted_mean(result.weights, statistics)
    assert np.abs((estimate - truth) / errors).max() < 4.5
    # Control: the prior does not pass for the posterior.
    estimate, errors = weighted_mean(np.full(4000, 1 / 4000), statistics[:4000])
    assert np.abs((estimate - truth) / errors).max() > 4.5


@pytest.mark.parametrize(("dimension", "seeds"), [(2, 120), (49, 50)])
@pytest.mark.slow
def test_standard_errors_cover_the_truth_at_their_nominal_rate(dimension, seeds):
    kde = PRIORS[dimension]
    exact = Tilt(kde, [-1.0, 0.5], [1.0])
    scores = {"multipliers": [], "moments": [], "misfits": []}
    for seed in range(seeds):
        result, _, _ = solve(kde, exact, exact.targets, n=800, seed=seed)
        assert result.converged
        frozen = exact.moments(result.multipliers)
        scores["multipliers"] += [
            (result.multipliers - exact.multipliers) / result.multiplier_errors
        ]
        scores["moments"] += [(result.moments - frozen) / result.moment_errors]
        scores["misfits"] += [(result.moments - exact.targets) / result.misfit_errors]
    # The scores of one run are correlated, so it counts as two trials and not as three.
    for name, values in scores.items():
        for width in (1, 2):
            nominal = 2 * norm.cdf(width) - 1
            noise = np.sqrt(nominal * (1 - nominal) / (2 * seeds))
            assert abs(np.mean(np.abs(values) < width) - nominal) < 3 * noise, (name, width)
        # Control: errors half as large would be found out.
        assert np.mean(np.abs(values) < 1) < 0.85


def test_moves_in_stages_to_a_target_that_the_prior_does_not_cover():
    kde = PRIORS[49]
    exact = Tilt(kde, [-8.0])
    result, state, rounds = solve(kde, exact, exact.targets, n=1500, most=10)
    assert rounds[0][1].max() < exact.targets[0]
    assert 0 < state.stages[0] < state.stages[1] and state.stages[-1] == 1
    assert result.converged
    assert abs(result.multipliers[0] + 8) < 4 * result.multiplier_errors[0]


def test_adapts_to_a_narrow_posterior_in_many_dimensions():
    kde = PRIORS[49]
    exact = Tilt(kde, [], [12.0, 12.0])
    result, state, _ = solve(kde, exact, exact.targets, n=3000)
    assert state.pooled_ess[0] < 0.1 * 3000 and result.check_ess > 0.6 * 3000


def test_reaches_a_variance_a_million_times_below_the_priors():
    exact = Tilt(PRIORS[2], [], [5e5])
    result, _, _ = solve(PRIORS[2], exact, exact.targets, most=12)
    assert result.converged
    assert abs(result.multipliers[0] - 5e5) < 4 * result.multiplier_errors[0] < 1e5


def odds_score(kde, n, seed=0):
    """The error of a rare event's multiplier, in reported standard errors."""
    prior = norm.sf(2, kde.centres[:, 0], kde.bandwidth).mean()
    result, _, _ = solve(kde, lambda eta: eta[:, :1] > 2, [0.5], n=n, seed=seed)
    assert result.converged
    return (result.multipliers[0] - np.log(prior / (1 - prior))) / result.multiplier_errors[0]


@pytest.mark.parametrize(
    ("dimension", "n"), [(2, 2000), pytest.param(49, 10_000, marks=pytest.mark.slow)]
)
def test_probability_has_the_multiplier_of_its_odds(dimension, n):
    assert abs(odds_score(PRIORS[dimension], n)) < 4


@pytest.mark.xfail(strict=True, reason="docs/two-methods.md, 'A bias at small N'")
@pytest.mark.slow
def test_a_rare_events_multiplier_is_unbiased_at_small_n_in_many_dimensions():
    scores = [odds_score(PRIORS[49], 2000, seed) for seed in range(9)]
    assert abs(np.mean(scores)) < 3 / np.sqrt(len(scores))


def test_soft_targets_are_met_at_b_plus_sigma_squared_lambda():
    kde, deviations = PRIORS[2], np.array([0.7, 0.0])
    exact = Tilt(kde, [-0.8, 0.5])
    measured = exact.targets - deviations**2 * exact.multipliers
    result, _, _ = solve(kde, exact, measured, n=4000, uncertainty=deviations)
    assert result.converged
    assert (np.abs(result.multipliers - exact.multipliers) < 4 * result.multiplier_errors).all()
    assert (np.abs(result.moments - exact.targets) < 4 * result.misfit_errors).all()
    assert abs(result.moments[0] - measured[0]) > 10 * result.misfit_errors[0]


def test_redundant_and_constant_constraints_change_nothing():
    kde = PRIORS[2]
    plain, _, _ = solve(kde, lambda eta: eta, [0.5, -0.3])

    def padded(eta):
        return np.column_stack([eta, eta @ [2, -1] + 7, np.full(len(eta), 0.1)])

    result, _, _ = solve(kde, padded, [0.5, -0.3, 8.3, 0.1])
    assert result.converged and result.multipliers[3] == 0
    combined = result.multipliers[:2] + result.multipliers[2] * np.array([2, -1])
    np.testing.assert_allclose(combined, plain.multipliers, rtol=1e-4)
    np.testing.assert_allclose(result.weights, plain.weights, rtol=1e-3)


@pytest.mark.parametrize(("scale", "offset"), [([1e200, 1e-200], 0), ([1e11, 1], [0, 1e8])])
def test_units_and_offsets_change_only_the_multipliers_units(scale, offset):
    kde, targets = PRIORS[2], np.array([0.5, -0.3])
    plain, _, _ = solve(kde, lambda eta: eta, targets)
    result, _, _ = solve(kde, lambda eta: eta * scale + offset, targets * scale + offset)
    assert result.converged
    np.testing.assert_allclose(result.multipliers * scale, plain.multipliers, rtol=1e-4)
    np.testing.assert_allclose(result.multiplier_errors * scale, plain.multiplier_errors, rtol=1e-3)


@pytest.mark.parametrize("chunks", [1, 3, 11])
def test_chunks_and_files_change_no_bit(chunks, tmp_path):
    kde, n = PRIORS[49], 600
    exact = Tilt(kde, [-1.0], [1.0])
    expected, _, in_memory = solve(kde, exact, exact.targets, n=n, most=4)

    def through_a_file(state):
        write_dataset(xr.Dataset(state.to_arrays()), tmp_path / "state.nc", "state", {})
        return importance.State.from_arrays(read_dataset(tmp_path / "state.nc", "state"))

    problem, state, rounds = importance.Problem(exact.targets), importance.start(kde), []
    for left in (3, 2, 1, 0, 0):  # a fixed chain of rules goes on after the check
        state = through_a_file(state)
        parts = [importance.draw(kde, state, 0, chunk_blocks(n, i, chunks)) for i in range(chunks)]
        rounds.append((eta := np.concatenate(parts), exact(eta)))
        state = importance.advance(kde, state, rounds, problem, target_ess=n, rounds_left=left)
    result = importance.conclude(kde, through_a_file(state), rounds, problem)
    assert rounds[-1][0].shape == (0, 49)
    np.testing.assert_array_equal(rounds[len(in_memory) - 1][0], in_memory[-1][0])
    for name in ("weights", "multipliers", "moments", "misfit_errors"):
        np.testing.assert_array_equal(getattr(result, name), getattr(expected, name))


def test_a_larger_budget_repeats_the_earlier_rounds_and_another_seed_does_not():
    kde = PRIORS[2]
    short, longer, other = (
        solve(kde, lambda eta: eta, [1, 0], n=300, most=most, ess=1e6, seed=seed)[2]
        for most, seed in [(3, 0), (5, 0), (3, 1)]
    )
    assert (len(short), len(longer)) == (3, 5)
    np.testing.assert_array_equal(short[2][0], longer[2][0])
    assert not np.isin(short[0][0], other[0][0]).any()


def test_rounds_may_differ_in_size():
    kde = PRIORS[2]
    exact = Tilt(kde, [-1.0, 0.5])
    problem, state, rounds = importance.Problem(exact.targets), importance.start(kde), []
    for left, n in [(2, 6000), (1, 500), (0, 3000)]:
        eta = importance.draw(kde, state, 0, chunk_blocks(n))
        rounds.append((eta, exact(eta)))
        state = importance.advance(kde, state, rounds, problem, target_ess=1e6, rounds_left=left)
    result = importance.conclude(kde, state, rounds, problem)
    assert (np.abs(result.multipliers - exact.multipliers) < 4 * result.multiplier_errors).all()
    # Σ ζ / Σ_k n_k q_k estimates the prior's total mass.
    assert np.exp(-state.log_mixture).sum() == pytest.approx(1, abs=0.02)


def test_each_rounds_own_weights_follow_the_multipliers_fitted_before_it():
    kde = PRIORS[2]
    exact = Tilt(kde, [-1.0, 0.5])
    result, state, rounds = solve(kde, exact, exact.targets, n=2000, ess=4000)
    for k, (eta, values) in enumerate(rounds, 1):
        weights = np.exp(importance.round_weights(kde, state, k, eta, values))
        mean, errors = weighted_mean(weights, values)
        assert (np.abs(mean - exact.moments(state.round_multipliers[k - 1])) < 4 * errors).all()
        assert (effective_size(weights) > 1999.99) == (k == 1)
    np.testing.assert_array_equal(weights, result.check_weights)
    np.testing.assert_array_equal(state.round_multipliers[-1], result.multipliers)


def test_a_value_that_is_not_finite_is_refused_by_name():
    with pytest.raises(KlinferError, match="second is nan at point"):
        solve(PRIORS[2], lambda e: np.where(e > [9, 1], np.nan, e), [0, 0], names=["a", "second"])
