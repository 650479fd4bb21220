import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special

from klinfer.learning import isde
from klinfer.learning.blocks import chunk_blocks
from klinfer.learning.kde import Kde
from klinfer.learning.priors.reduction import normalize


def prior(count, dimension):
    return Kde.fit(normalize([np.random.default_rng(0).standard_normal((count, dimension))]).eta)


@pytest.mark.parametrize("dimension", [2, 49])
def test_with_no_multipliers_the_chains_reproduce_the_kde(dimension):
    kde, count = prior(50, dimension), 8000
    eta, moved = isde.draw(kde, None, isde.Dynamics(), 0, chunk_blocks(count))
    noise = 5 / np.sqrt(count)
    np.testing.assert_allclose(eta.mean(axis=0), 0, atol=noise)
    np.testing.assert_allclose(np.cov(eta.T), np.eye(dimension), atol=4 * noise)
    assert eta.var() == pytest.approx(1, abs=noise * np.sqrt(2 / dimension))
    assert moved.mean() > 0.5 if dimension == 2 else moved.mean() < 0.01


def test_the_chains_spread_by_the_bandwidth_unless_stopped_early():
    kde = prior(50, 49)
    for steps, mixed in ((30, True), (1, False)):
        eta, _ = isde.draw(kde, None, isde.Dynamics(steps=steps), 0, chunk_blocks(1000))
        spread = (eta - kde.centres[kde.nearest_kernel(eta)]).std()
        assert (spread == pytest.approx(kde.bandwidth, rel=0.02)) == mixed


@pytest.mark.slow
def test_the_iteration_approaches_the_closed_form_multipliers_of_a_mean_constraint():
    kde, target, count = prior(60, 2), np.array([0.5, -0.3]), 4000

    def dual(multipliers):
        gaussian = kde.bandwidth**2 * multipliers @ multipliers / 2
        return multipliers @ target + gaussian + special.logsumexp(-kde.centres @ multipliers)

    exact, state, gaps = optimize.minimize(dual, np.zeros(2)).x, None, []
    for _ in range(7):
        eta, _ = isde.draw(kde, state, isde.Dynamics(steps=60), 0, chunk_blocks(count))
        state = isde.update(state, eta, eta, target, 0.6)
        gaps.append(np.linalg.norm(state.multipliers - exact) / np.linalg.norm(exact))
    np.testing.assert_allclose(eta.mean(axis=0), target, atol=0.02)
    # The surrogate flattens a linear h by about 1 / (1 + s_SB²), 10% here, which λ makes up for.
    assert gaps[0] > 0.35 and gaps[-1] < 0.2
    assert np.linalg.norm(state.multipliers) / np.linalg.norm(exact) > 1


def test_chunks_and_threads_change_no_bit():
    kde, dynamics = prior(20, 19), isde.Dynamics(steps=5)
    first, _ = isde.draw(kde, None, dynamics, 3, chunk_blocks(300))
    state = isde.update(None, first, first[:, :2] ** 2, np.array([0.5, 2.0]), 1.0)
    whole, _ = isde.draw(kde, state, dynamics, 3, chunk_blocks(300))
    parts = [
        isde.draw(kde, state, dynamics, 3, chunk_blocks(300, k, 4), threads=2)[0] for k in range(4)
    ]
    np.testing.assert_array_equal(np.concatenate(parts), whole)
    assert not np.array_equal(whole, first)


def test_overflowed_points_are_left_out_and_the_next_iteration_runs():
    kde = prior(20, 3)
    eta, _ = isde.draw(kde, None, isde.Dynamics(), 0, chunk_blocks(200))
    values, targets = eta.copy(), np.full(3, 0.2)
    values[:3, 0] = np.inf, np.nan, 1e200
    state = isde.update(None, eta, values, targets, 1.0)
    clean = isde.update(None, eta[3:], eta[3:], targets, 1.0)
    np.testing.assert_allclose(state.multipliers, clean.multipliers)
    assert np.isfinite(isde.draw(kde, state, isde.Dynamics(), 0, chunk_blocks(200))[0]).all()
    assert not isde.update(state, eta, np.full_like(eta, np.inf), targets, 1.0).multipliers.any()


@given(st.integers(-30, 30))
def test_newtons_step_copes_with_scales_constants_and_copies(exponent):
    values = np.random.default_rng(0).standard_normal((100, 2))
    expected = values @ np.linalg.solve(np.cov(values.T), values.mean(axis=0) - [1, 2])
    scale = 10.0**exponent
    awkward = np.column_stack([scale * values[:, 0], values[:, 1], values[:, 1], np.full(100, 0.1)])
    step = isde.newton_step(np.zeros(4), awkward, np.array([scale, 2, 2, 0.1]))
    np.testing.assert_allclose(awkward @ step, expected, atol=1e-9)


def test_the_relaxation_ramp():
    assert [isde.relaxation_at(i, 0.1, 0.5, 3) for i in (1, 2, 3, 9)] == pytest.approx(
        [0.1, 0.3, 0.5, 0.5]
    )


@given(st.integers(1, 5000), st.integers(1, 50))
def test_chunks_partition_the_set(count, chunks):
    blocks = [block for chunk in range(chunks) for block in chunk_blocks(count, chunk, chunks)]
    assert blocks == chunk_blocks(count)
    assert sum(size for _, size in blocks) == count
