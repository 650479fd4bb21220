import numpy as np
import pytest
from scipy import stats

from klinfer.errors import ConvergenceWarning, InputError
from klinfer.learning import isde
from klinfer.learning.blocks import Stream, chunk_blocks, generator
from klinfer.learning.isde.brownian import TICKS, Paths
from klinfer.learning.isde.surrogate import Surrogate
from klinfer.learning.isde.verlet import Dynamics, Integrator
from klinfer.learning.kde import Kde
from klinfer.learning.priors.reduction import normalize


def paths(count, dimension):
    rng = np.random.default_rng(0)
    keys = rng.integers(2**64, size=count, dtype=np.uint64)
    return Paths(lambda steps: rng.standard_normal((steps, count, dimension)), keys)


def test_a_path_is_a_wiener_process_between_its_steps_too():
    count, times = 20_000, np.array([0.25, 0.375, 0.5, 1, 1 + 2**-13, 1.75, 2])
    wiener, chains = paths(count, 3), np.arange(count)
    wiener.extend(2)
    values = np.hstack([wiener.at(chains, np.full(count, int(time * TICKS))) for time in times])
    steps = np.diff(values.reshape(count, -1, 3), axis=1, prepend=0)
    steps = (steps / np.sqrt(np.diff(times, prepend=0))[:, None]).reshape(count, -1)
    np.testing.assert_allclose(np.cov(steps.T), np.eye(21), atol=6 / np.sqrt(count))
    assert stats.kstest(steps.ravel(), "norm").pvalue > 1e-3
    wiener.extend(5)
    again = wiener.at(np.array([7, 3]), np.array([7 * TICKS // 4, 2 * TICKS]))
    np.testing.assert_array_equal(again, [values[7, 15:18], values[3, 18:]])


def ends(potential, count=2000, **settings):
    """Chains of the standard normal law on a line, with `potential` added, from x = −1."""

    def forces(_chains, x):
        value, slope = potential(x)
        return -x, value[:, 0], slope

    velocity = np.random.default_rng(1).standard_normal((count, 1))
    chains = Integrator(Dynamics(**settings), 0.3, forces, np.full((count, 1), -1.0), velocity)
    chains.run(paths(count, 1))
    return chains


def wall(x):
    """A step of height 40 at 0, far narrower than a flight."""
    rise = np.tanh(x / 0.03)
    return 20 * rise, 20 / 0.03 * (1 - rise**2)


def test_chains_respect_a_wall_that_the_plain_scheme_jumps_or_flies_off():
    plain, adaptive = (ends(wall, scheme=scheme, steps=70) for scheme in ("plain", "adaptive"))
    assert (plain.position > 0).mean() > 0.1 and np.abs(plain.position).max() > 10
    assert adaptive.position.max() < 0 and not adaptive.unresolved.any()
    grid = np.linspace(-6, 1, 7001)
    mass = np.cumsum(np.exp(-(grid**2) / 2 - wall(grid)[0]))
    law = stats.kstest(adaptive.position[:, 0], lambda x: np.interp(x, grid, mass / mass[-1]))
    assert law.pvalue > 1e-3
    assert adaptive.flights.mean() < 4 * plain.flights.mean()  # only near the wall


def test_a_parabola_too_steep_for_the_step_keeps_its_variance():
    def steep(x):
        return 50 * (x + 1) ** 2, 100 * (x + 1)

    assert ends(steep, scheme="plain").position.std() > 1e6
    assert ends(steep, tolerance=0.01).position.var() == pytest.approx(1 / 101, rel=0.1)


@pytest.mark.slow
def test_both_schemes_converge_to_the_same_ends_as_the_step_shrinks():
    limit = ends(wall, 200, scheme="plain", steps=8, halvings=9).position

    def error(**settings):
        return np.abs(ends(wall, 200, steps=8, **settings).position - limit).mean()

    adaptive = [error(halvings=k, tolerance=0.5 / 4**k) for k in (0, 2, 4)]
    assert adaptive[0] > 3 * adaptive[1] > 9 * adaptive[2]
    assert error(scheme="plain") > 5 * adaptive[0]


@pytest.fixture(scope="module")
def tilted():
    kde = Kde.fit(normalize([np.random.default_rng(0).standard_normal((12, 11))]).eta)
    eta, _ = isde.draw(kde, None, Dynamics(), 0, chunk_blocks(400))
    return kde, isde.State(np.ones(1), eta, 3 * eta[:, 0] ** 2)


def test_the_plain_scheme_is_the_papers_recurrence(tilted):
    kde, state = tilted
    state = isde.State(state.multipliers, state.eta, state.potential / 10)
    surrogate, rng = Surrogate(state.eta, state.potential, 1), generator(5, Stream.ISDE, 0)
    step, u = 2 * np.pi * kde.bandwidth / 20, kde.training_points[rng.integers(12, size=100)]
    v, gamma = rng.standard_normal(u.shape), 4 * step / 4
    for _ in range(40):
        u = u + step / 2 * v
        drift = kde.score(u) - surrogate.dense(u)[1]
        noise = np.sqrt(4 * step) * rng.standard_normal(u.shape)
        v = ((1 - gamma) * v + step * drift + noise) / (1 + gamma)
        u = u + step / 2 * v
    for dynamics in Dynamics(steps=40, scheme="plain"), Dynamics(steps=40, tolerance=1e9):
        np.testing.assert_allclose(isde.draw(kde, state, dynamics, 5, [(0, 100)])[0], u, atol=1e-4)


def test_refined_chains_give_the_same_bits_in_any_chunks_and_threads(tilted):
    whole = isde.run_chains(*tilted, Dynamics(), 3, chunk_blocks(600))
    parts = [
        isde.run_chains(*tilted, Dynamics(), 3, chunk_blocks(600, k, 3), threads=k + 1)
        for k in range(3)
    ]
    assert 0.1 < (whole.flights > 31).mean() < 0.9  # so the chains' clocks differ
    for expected, *pieces in zip(whole, *parts, strict=True):
        np.testing.assert_array_equal(np.concatenate(pieces), expected)


def test_a_drift_beyond_refinement_ends_within_the_budget_and_warns(tilted):
    kde, state = tilted
    absurd = isde.State(state.multipliers, state.eta, 1e12 * state.potential)
    assert isde.run_chains(kde, absurd, Dynamics(steps=5), 0, [(0, 20)]).flights.max() < 150
    with pytest.warns(ConvergenceWarning, match="20 of 20 chains met a drift too stiff"):
        isde.draw(kde, absurd, Dynamics(steps=5), 0, [(0, 20)])


@pytest.mark.parametrize("setting", [{"scheme": "euler"}, {"tolerance": 0}, {"halvings": 13}])
def test_bad_dynamics_are_refused(setting):
    with pytest.raises(InputError, match=f"{next(iter(setting))} is"):
        Dynamics(**setting)
