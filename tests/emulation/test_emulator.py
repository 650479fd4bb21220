"""The emulator, against the functions and the noise that made its tables."""

import numpy as np
import pytest
import xarray as xr

from klinfer.benchmarks.models import MODELS
from klinfer.emulation.emulator import REMOTE, Emulator
from klinfer.emulation.laws import Law, latin_hypercube
from klinfer.emulation.limits import MOST_SOLVES
from klinfer.errors import InputError

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def solves(name, count, seed=0):
    model = MODELS[name]
    normal = latin_hypercube(count, len(model.laws), seed)
    laws = [Law.of(law, key) for key, law in model.laws.items()]
    inputs = np.column_stack([law.from_normal(z) for law, z in zip(laws, normal.T, strict=True)])
    return inputs, model.function(*inputs.T)[:, None]


def sample(emulator, inputs, **options):
    noise = np.random.default_rng(1).normal(size=(len(inputs), emulator.noise_dimension))
    return emulator.outputs(inputs, noise, **options)


def rms(values):
    return np.sqrt(np.mean(values**2, axis=0))


@pytest.fixture(scope="module")
def piston():
    return Emulator.fit(*solves("piston", 50))


@pytest.fixture(scope="module")
def scattered():
    """An exact output, and two whose noise grows with the first input and correlates by 0.8."""
    random = np.random.default_rng(0)
    x = random.uniform(-1, 1, (200, 2))
    noise = random.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 200) * 0.2 * np.exp(x[:, :1])
    return Emulator.fit(x, np.column_stack([x.sum(axis=1), x + noise]))


def test_the_models_have_their_known_values():
    flow = MODELS["borehole"]({key: law.mean() for key, law in MODELS["borehole"].laws.items()})
    cycle = MODELS["piston"]({key: law.mean() for key, law in MODELS["piston"].laws.items()})
    assert (flow["flow"], cycle["cycle"]) == pytest.approx((70.87, 0.4644), rel=1e-3)
    assert MODELS["resonance"].function(4, 1, 2, 0.1, 2) == pytest.approx(0.5 / 0.2)
    assert solves("ishigami", 20_000)[1].var() == pytest.approx(13.84, rel=0.03)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_power_law_is_exact(sign):
    (inputs, outputs), (fresh, truth) = solves("beam", 12), solves("beam", 500, seed=1)
    emulator = Emulator.fit(sign * inputs, sign * outputs)
    assert emulator.noise_dimension == 0
    assert sample(emulator, sign * fresh) == pytest.approx(sign * truth, rel=1e-6)


def test_units_change_nothing(piston):
    (inputs, outputs), fresh = solves("piston", 50), solves("piston", 100, seed=1)[0]
    units = 3.7 * 10.0 ** np.array([-200, 200, 0, 3, -3, 9, 1])
    other = Emulator.fit(inputs * units, outputs * 1.3e200)
    assert other.relative_error == pytest.approx(piston.relative_error, rel=1e-6)
    for first, second in [(piston, other), (piston.drawn(3), other.drawn(3))]:
        assert sample(second, fresh * units) / 1.3e200 == pytest.approx(sample(first, fresh))


def test_the_errors_are_those_of_fresh_points(piston):
    fresh, truth = solves("piston", 2000, seed=1)
    central, error = piston.predict(fresh)
    assert rms(central - truth) < 0.06 * truth.std()
    assert 0.5 < piston.left_out / rms(central - truth) < 2.5
    assert np.mean(np.abs(central - truth) < 1.96 * error) > 0.85


def test_draws_pass_through_the_solves_and_scatter_as_predicted(piston):
    (inputs, outputs), fresh = solves("piston", 50), solves("piston", 200, seed=1)[0]
    assert sample(piston.drawn(0), inputs) == pytest.approx(outputs, rel=1e-3)
    draws = np.array([sample(piston.drawn(seed), fresh) for seed in range(100)])
    assert np.array_equal(draws[7], sample(piston.drawn(7), fresh))
    # A scale with 10 degrees of freedom widens them by √(10 / 8).
    assert np.median(draws.std(axis=0) / piston.predict(fresh)[1]) == pytest.approx(1.12, rel=0.15)


@pytest.mark.parametrize("noisy", [None, False])
def test_a_rough_function_does_not_pass_as_noise(noisy):
    for seed in range(4):
        emulator = Emulator.fit(*solves("ishigami", 30, seed), noisy=noisy)
        assert emulator.relative_error > 0.5 and emulator.noise == 0
        assert noisy is None or emulator.noise_dimension == 0


def test_noise_has_its_size_and_its_dependence_and_is_no_error(scattered):
    assert scattered.noise_dimension == 2
    assert (scattered.relative_error < 0.15).all()
    assert scattered.noise == pytest.approx([0, 0.27, 0.27], rel=0.25)
    for x in (-0.7, 0.7):
        outputs = sample(scattered, np.tile([x, 0], (4000, 1)))
        assert outputs.std(axis=0) == pytest.approx(np.exp(x) * np.r_[0, 0.2, 0.2], 0.25, 1e-9)
        assert np.corrcoef(outputs[:, 1:].T)[0, 1] == pytest.approx(0.8, abs=0.08)


@pytest.mark.parametrize("size", [0.01, 0.1])
def test_close_solves_prove_a_small_noise(size):
    x, noise = np.random.default_rng(0).normal(size=(2, 50, 1))
    emulator = Emulator.fit(x, x + 0.3 * x**2 + size * noise)
    assert emulator.noise == pytest.approx(size * noise.std(), rel=0.15)


def test_outputs_go_row_by_row_and_column_by_column(scattered):
    inputs, noise = np.random.default_rng(0).normal(size=(2, 900, 2))
    whole = scattered.outputs(inputs, noise)
    assert scattered.outputs(inputs[-3:], noise[-3:], columns=[2]) == pytest.approx(whole[-3:, 2:])
    assert scattered.outputs(inputs[:0], noise[:0]).shape == (0, 3)


def test_with_no_inputs_draws_have_the_errors_of_a_sample():
    values = np.random.default_rng(0).normal(size=(100, 1))
    emulator, nowhere = Emulator.fit(values[:, :0], values, noisy=True), np.empty((2000, 0))
    draws = np.array([sample(emulator.drawn(seed), nowhere) for seed in range(100)])
    assert sample(emulator, nowhere).std() == pytest.approx(values.std(), rel=0.05)
    assert 0.8 < draws.mean(axis=1).std() / 0.1 < 1.6
    assert 0.8 < draws.std(axis=1).std() / 0.0707 < 1.3
    assert (emulator.remoteness(nowhere) < REMOTE).all()


def test_noise_with_two_peaks_keeps_its_gap():
    random = np.random.default_rng(0)
    values = random.choice([-1, 1], (80, 1)) + random.normal(0, 0.1, (80, 1))
    emulator = Emulator.fit(values[:, :0], values, noisy=True)
    assert np.mean(np.abs(sample(emulator, np.empty((4000, 0)))) < 0.5) < 0.02


def test_a_cheap_value_carries_the_hidden_randomness():
    x, hidden = np.random.default_rng(0).normal(size=(2, 530))
    inputs, cheap, outputs = x[:, None], x + hidden, (1.2 * hidden + x + 0.1 * x**2)[:, None]
    emulator = Emulator.fit(inputs[:30], outputs[:30], cheap={0: cheap[:30]}, noisy=True)
    assert rms(sample(emulator, inputs, cheap={0: cheap}) - outputs) < 0.02
    with pytest.raises(InputError, match="cheap"):
        emulator.predict(inputs)


def test_levels_have_no_order():
    random = np.random.default_rng(0)
    inputs = np.column_stack([random.integers(4, size=230), random.normal(size=230)])
    outputs = (np.array([0, 5, -3, 1])[inputs[:, 0].astype(int)] + inputs[:, 1])[:, None]
    emulator = Emulator.fit(inputs[:30], outputs[:30], unordered=[True, False])
    assert sample(emulator, inputs) == pytest.approx(outputs, abs=1e-5)
    assert (emulator.remoteness(np.array([[1, 0], [1.5, 0]])) > REMOTE).tolist() == [False, True]


def test_limits_hold_and_give_the_scale():
    x = np.linspace(-2, 2, 12)[:, None]
    outputs, far = np.hstack([3 + 1 / (1 + np.exp(-2 * x)), np.maximum(x, 0)]), 3 * x
    found = sample(Emulator.fit(x, outputs, limits=np.array([[3, 4], [0, 2]])), far)
    assert found[:, :1] == pytest.approx(3 + 1 / (1 + np.exp(-2 * far)), abs=1e-7)
    assert found[:, 1].min() >= 0 and found[:, 1].max() == 2


@pytest.mark.parametrize("helped", [False, True])
def test_a_curve_goes_through_few_components(helped):
    inputs, times = np.random.default_rng(0).uniform(1, 2, (340, 2)), np.linspace(0, 1, 1500)
    curves = inputs[:, :1] * np.sin(2 * inputs[:, 1:] * times)
    cheap = dict(enumerate(0.9 * curves.T)) if helped else {}
    known = {column: values[:40] for column, values in cheap.items()}
    emulator = Emulator.fit(inputs[:40], curves[:40], cheap=known)
    errors = rms(sample(emulator, inputs, cheap=cheap) - curves)
    assert len(emulator.processes) < 8 and errors[0] == 0 and errors.max() < 0.005
    assert 0.4 < np.median(emulator.left_out[1:] / errors[1:]) < 4


def test_what_the_components_leave_counts_as_error(monkeypatch):
    monkeypatch.setattr("klinfer.emulation.components.MOST_PROCESSES", 1)
    x = np.linspace(-1, 1, 20)[:, None]
    emulator = Emulator.fit(x, np.hstack([np.tile(x, 40), x**2]))
    assert emulator.relative_error[[0, -1]] == pytest.approx([0, 1], abs=1e-3)
    assert emulator.predict(x)[1][:, -1] == pytest.approx((x**2).std(), rel=1e-3)


def test_awkward_tables_give_finite_answers_everywhere():
    x = np.random.default_rng(0).uniform(1, 2, 20)
    inputs = np.column_stack([x, x, -x, 0 * x, 0 * x + 0.1])
    outputs = np.column_stack([np.exp(3 * x), -(x**2), 0 * x + 0.1, 0 * x, x > 1.5, x > 1.5])
    emulator = Emulator.fit(np.tile(inputs, (2, 1)), np.tile(outputs, (2, 1)))
    assert sample(emulator, inputs)[:, :4] == pytest.approx(outputs[:, :4], rel=1e-4)
    assert emulator.relative_error[4] > 0.01  # a copy of a row does not vouch for it
    far = np.random.default_rng(0).choice([-1e308, -1, 0, 1e-308, 50, 1e308], (200, 5))
    answers = sample(emulator, far), sample(emulator.drawn(0), far), *emulator.predict(far)
    assert np.isfinite(answers).all() and (emulator.remoteness(far) > REMOTE).all()
    constant = Emulator.fit(inputs, outputs[:, 2:4])
    assert (sample(constant.drawn(0), far) == [0.1, 0]).all() and not constant.left_out.any()


def test_remoteness_sees_a_hole_and_an_edge_but_not_the_prior(piston):
    assert np.mean(piston.remoteness(solves("piston", 2000, seed=1)[0]) > REMOTE) < 0.05
    x = np.r_[np.linspace(-3, -2, 15), np.linspace(2, 3, 15)][:, None]
    remote = Emulator.fit(x, np.sin(2 * x)).remoteness(np.array([[2.5], [0], [5]])) > REMOTE
    assert remote.tolist() == [False, True, True]


@pytest.mark.parametrize("name", ["piston", "scattered"])
def test_an_emulator_goes_to_a_file_and_back(name, request, tmp_path):
    emulator = request.getfixturevalue(name)
    xr.Dataset(emulator.to_arrays()).to_netcdf(tmp_path / "emulator.nc")
    loaded = Emulator.from_arrays(xr.load_dataset(tmp_path / "emulator.nc"))
    inputs = 1.01 * emulator.processes[0].table[:, :-1]
    assert sample(loaded.drawn(2), inputs) == pytest.approx(sample(emulator.drawn(2), inputs))
    assert np.array_equal(loaded.predict(inputs), emulator.predict(inputs))


@pytest.mark.parametrize(
    ("inputs", "cause"),
    [
        (np.ones((8, 6)), "8 solves are too few.*at least 9"),
        (np.ones((0, 1)), "0 solves are too few"),
        (np.ones((MOST_SOLVES + 1, 1)), f"at most {MOST_SOLVES}"),
        (np.r_[np.ones(7), np.nan][:, None], "Row 7 has no finite input"),
    ],
)
def test_unusable_tables_are_refused(inputs, cause):
    with pytest.raises(InputError, match=cause):
        Emulator.fit(inputs, np.ones((len(inputs), 1)))
