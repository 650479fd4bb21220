"""Samples that can exist: bounds, discrete columns, weights and local kernels."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import klinfer
from klinfer import AtMost, Correlation, Mean, Probability, Quantile, Std
from klinfer.priors.transform import Bounded
from support.closed_forms import Prior

pytestmark = pytest.mark.filterwarnings("error")
SEEDS = range(10)
BOUNDS = {"gap": (0, None), "loss": (0, None), "share": (0, 1), "debt": (None, 0)}
DISCRETE = ["cracked", "grade"]


def specimens(seed, count=100):
    random = np.random.default_rng(seed)
    gap, grade = random.lognormal(-1, 0.9, count), random.choice([10, 20, 35], count)
    columns = {
        "gap": gap,
        "loss": random.lognormal(0, 1, count) * (random.random(count) < 0.6),
        "share": np.clip(random.normal(0.6, 0.3, count), 0, 1),
        "debt": -random.exponential(5, count),
        "cracked": gap * random.lognormal(0, 0.3, count) > 0.6,
        "grade": grade,
        "strength": np.where(grade == 20, 50, 30) + random.normal(0, 2, count),
    }
    return pd.DataFrame(columns).astype(float)


def shifted(training, column):
    values = pd.DataFrame(training)[column]
    return Mean(column, values.mean() + values.std() / 2)


def assert_possible(samples, training):
    assert (samples["gap"] > 0).all() and (samples["debt"] < 0).all()
    assert (samples["loss"] >= 0).all() and samples["share"].between(0, 1).all()
    assert all(samples[name].isin(training[name]).all() for name in DISCRETE)


@pytest.mark.parametrize("prior", ["paper", "local"])
@pytest.mark.parametrize("seed", SEEDS)
def test_no_sample_is_impossible_and_the_target_is_met_in_the_users_units(seed, prior):
    training = specimens(seed)
    target = shifted(training, name := training.columns[seed % 6])
    options = {"bounds": BOUNDS, "discrete": DISCRETE, "prior": prior, "n_samples": 2000}
    posterior = klinfer.fit(training, [target], seed=seed, **options)
    samples = pd.DataFrame(posterior.samples, columns=training.columns)
    assert_possible(samples, training)
    assert abs(posterior.weights @ samples[name] - target.value) < 0.06 * training[name].std()
    np.testing.assert_allclose(posterior.mean, posterior.weights @ samples)


def test_the_prior_keeps_the_shares_of_atoms_and_their_bearing_on_other_columns():
    training = specimens(0, 200)
    drawn = klinfer.fit(training, [], bounds=BOUNDS, discrete=DISCRETE).to_dataframe()
    for name, value in [("loss", 0), ("share", 0), ("share", 1), ("cracked", 1), ("grade", 20)]:
        assert (drawn[name] == value).mean() == pytest.approx(
            (training[name] == value).mean(), abs=0.01
        )
    # Strength is not monotonic in the grade, so a straight line would not carry this.
    for statistic, tolerance in (("mean", 0.15), ("std", 0.25)):
        by_grade = (
            table.groupby("grade")["strength"].agg(statistic) for table in (drawn, training)
        )
        np.testing.assert_allclose(*by_grade, atol=tolerance)
    by_crack = (table.groupby("cracked")["gap"].mean() for table in (drawn, training))
    np.testing.assert_allclose(*by_crack, rtol=0.1)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "draw",
    [
        lambda random: random.lognormal(0, 2.5, 80),
        lambda random: random.pareto(1.2, 80),
        lambda random: random.gamma(0.15, 1, 80),
        lambda random: random.lognormal(0, 2, 80) * (random.random(80) < 0.5),
    ],
    ids=["lognormal", "pareto", "values near the bound", "zeros"],
)
def test_a_bound_gives_no_tail_that_swamps_the_mean(draw, seed):
    random = np.random.default_rng(seed)
    training = np.column_stack([draw(random), random.normal(size=(80, 3))])
    prior = klinfer.fit(training, [], bounds={0: (0, None)})
    assert prior.mean[0] == pytest.approx(training[:, 0].mean(), rel=0.25)
    assert prior.samples[:, 0].max() < 10 * training[:, 0].max()


@given(
    ends=st.sampled_from([(0, np.inf), (-np.inf, 0), (0, 1), (-3e8, 5e8)]),
    softness=st.floats(1e-3, 1e3),
    exponent=st.floats(-200, -0.01),
)
def test_the_transform_is_undone_to_the_last_digits_near_a_bound(ends, softness, exponent):
    shape = Bounded(*ends, softness * (ends[1] if 0 < ends[1] < np.inf else 1))
    value = np.array([10.0**exponent * (1 if ends[1] > 0 else -1)])
    np.testing.assert_allclose(
        shape.decode(shape.encode(value)), value, 1e-7, 1e-3 * (ends[1] > 1e8) * (ends[0] < 0)
    )
    extremes = shape.decode(np.array([-1e12, -50, 50, 1e12]))
    assert (ends[0] <= extremes).all() and (extremes <= ends[1]).all()


def test_a_bound_far_from_the_data_changes_nothing():
    training = np.random.default_rng(0).normal(100, 1, (40, 2))
    free, bounded = (
        klinfer.fit(training, [shifted(training, 0)], n_samples=500, bounds=bounds)
        for bounds in (None, {0: (0, 1000)})
    )
    np.testing.assert_allclose(bounded.samples, free.samples, rtol=1e-8)


def test_equal_weights_give_the_papers_prior():
    training = np.random.default_rng(0).gamma(3, size=(60, 2))
    exact = Prior(training).mean([-0.4, 0.3])
    posterior = klinfer.infer(training, lambda x: x, exact, weights=np.full(60, 7.0))
    assert (np.abs(posterior.multipliers - [-0.4, 0.3]) < 4 * posterior.multiplier_errors).all()
    assert posterior.multiplier_errors.max() < 0.01


@pytest.mark.parametrize("prior", ["paper", "local"])
def test_weights_undo_an_importance_design(prior):
    """Points drawn twice too wide, and weighted back to a standard normal law."""
    design = np.random.default_rng(0).normal(0, 2, (600, 2))
    weights = np.exp(-(design**2).sum(axis=1) * 3 / 8)
    frame = pd.DataFrame({"a": design[:, 0], "w": weights, "b": design[:, 1]})
    by_name = klinfer.fit(frame, [], weights="w", prior=prior)
    assert by_name.variables == ("a", "b")
    np.testing.assert_allclose(
        by_name.std**2, np.diag(np.cov(design.T, aweights=weights)), rtol=0.03
    )
    assert by_name.quantile("a", 0.975) == pytest.approx(1.96, abs=0.2)
    by_label = klinfer.fit(frame[["a", "b"]], [], weights=frame["w"][::-1], prior=prior)
    np.testing.assert_allclose(by_label.samples, by_name.samples, atol=1e-9)


def ring(seed):
    random = np.random.default_rng(seed)
    angle, radius = random.uniform(0, 2 * np.pi, 200), random.normal(1, 0.02, 200)
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])


def beams(seed):
    load, modulus, depth = np.random.default_rng(seed).lognormal(0, [0.25, 0.15, 0.12], (100, 3)).T
    load, modulus, depth = 1e4 * load, 2e11 * modulus, 0.05 * depth
    return np.column_stack([load, modulus, depth, load / (modulus * depth**3)])


def local(training, targets, seed=0, n_samples=2000):
    return klinfer.fit(training, targets, prior="local", n_samples=n_samples, seed=seed)


@pytest.mark.parametrize("seed", SEEDS)
def test_local_kernels_stay_on_a_ring(seed):
    radius = np.hypot(*local(ring(seed), [shifted(ring(seed), 0)], seed).resample(4000).T)
    assert radius.std() <= 0.03 and abs(radius.mean() - 1) <= 0.02


def test_round_kernels_leave_the_ring():
    assert np.hypot(*klinfer.fit(ring(0), []).resample(4000).T).std() > 0.2


@pytest.mark.parametrize("seed", SEEDS)
def test_local_kernels_stay_on_a_response_surface_and_keep_its_spread(seed):
    training = beams(seed)
    load, modulus, depth, y = local(training, [shifted(training, 3)], seed).resample(4000).T
    assert np.median(np.abs(y * modulus * depth**3 / load - 1)) <= 0.03
    np.testing.assert_allclose(
        local(training, [], seed).std, training.std(axis=0, ddof=1), rtol=0.1
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_local_kernels_keep_the_spread_of_gaussian_data(seed):
    training = np.random.default_rng(seed).normal(size=(100, 5))
    np.testing.assert_allclose(
        local(training, [], seed).std, training.std(axis=0, ddof=1), rtol=0.05
    )


def test_local_kernels_depend_neither_on_units_nor_on_repeated_rows():
    training, units = ring(0), np.array([1e9, 1e-6])
    plain, scaled = local(training, []), local(np.add(training, [0, 273]) * units, [])
    np.testing.assert_allclose(scaled.samples / units - [0, 273], plain.samples, atol=1e-6)
    scatters = [
        np.hypot(*p.resample(4000).T).std() for p in (plain, local(np.tile(training, (3, 1)), []))
    ]
    assert scatters[1] == pytest.approx(scatters[0], rel=0.1)


def test_with_too_few_points_local_is_the_papers_prior_and_says_so():
    training = np.random.default_rng(0).normal(size=(30, 20))
    posterior = local(training, [])
    assert "30 distinct training points are too few for 20 dimensions" in posterior.notes[0]
    np.testing.assert_array_equal(posterior.eta, klinfer.fit(training, [], n_samples=2000).eta)


@pytest.mark.filterwarnings("ignore:The posterior meets its targets")
@pytest.mark.parametrize("prior", ["paper", "local"])
def test_everything_combines_and_survives_a_file(prior, tmp_path):
    training, seen = specimens(1, 150), []
    targets = [
        Mean("cracked", 0.45),
        Std("strength", 8.5, uncertainty=0.2),
        Quantile("loss", 0.5, 0),
        Probability("area", AtMost(0.03), above=1),
        Correlation("gap", "share", 0.3),
    ]

    def derived(x):
        seen.append(pd.DataFrame(x, columns=training.columns))
        return {"area": x["gap"] * x["share"]}

    weights = np.random.default_rng(0).gamma(4, size=150)
    options = {"bounds": BOUNDS, "discrete": DISCRETE, "weights": weights, "prior": prior}
    saved = klinfer.fit(training, targets, derived=derived, n_samples=3000, **options)
    assert saved.converged
    assert_possible(pd.concat(seen), training)
    saved.save(tmp_path / "rich.nc")
    loaded = klinfer.Posterior.load(tmp_path / "rich.nc")
    with pytest.warns(klinfer.ConvergenceWarning, match="too few training rows"):
        pd.testing.assert_frame_equal(loaded.describe(), saved.describe())
    pd.testing.assert_frame_equal(loaded.summary(), saved.summary())
    assert loaded.statistics == saved.statistics
    stored = xr.load_dataset(tmp_path / "rich.nc")
    assert stored.format_version == 2
    assert_possible(stored["samples"].to_pandas(), training)


def test_a_file_without_a_transform_stays_in_format_1(tmp_path):
    local(ring(0), []).save(tmp_path / "ring.nc")
    assert xr.load_dataset(tmp_path / "ring.nc").format_version == 1


def test_a_table_of_discrete_columns_alone_is_reweighted():
    training = np.random.default_rng(0).integers(0, 2, (60, 7))
    posterior = klinfer.fit(
        training, [Mean(3, 0.8)], discrete=range(7), prior="local", n_samples=1000
    )
    assert {tuple(row) for row in posterior.samples} == {tuple(row) for row in training}
    assert posterior.mean[3] == pytest.approx(0.8, abs=0.02)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bounds": {"share": (0, 0.99)}}, r"row \d+ \(counting from 0\): 'share' is 1, outside"),
        ({"bounds": {"gap": (1, 0)}}, "nothing between"),
        ({"bounds": {"gap": 0}}, r"Give \(low, high\)"),
        ({"bounds": {"gaps": (0, None)}}, "Did you mean 'gap'"),
        ({"bounds": [(0, 1)]}, "Give a dict"),
        ({"discrete": True}, "Give a list"),
        ({"weights": [1, 2]}, "there are 100 training points"),
        ({"weights": "debt"}, "row 0 .*the weight is -"),
        ({"weights": np.eye(100)[0]}, "fewer than two"),
        ({"prior": "Local"}, "Did you mean 'local'"),
        ({"prior": "local", "method": "isde"}, "'isde' works with the paper's round kernels"),
    ],
)
def test_a_bad_option_names_its_cause(options, message):
    with pytest.raises(klinfer.InputError, match=message):
        klinfer.fit(specimens(0), [], **options)
