"""`fit` with `inputs`, against closed forms: a linear model of normal inputs stays normal."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import klinfer
from klinfer import Mean, Std
from klinfer.cli.main import main
from klinfer.emulation.families import named_law

pytestmark = [
    pytest.mark.filterwarnings("error::klinfer.ConvergenceWarning"),
    pytest.mark.filterwarnings("ignore:These rest:klinfer.ConvergenceWarning"),
]
rng = np.random.default_rng
LAWS = {"a": stats.norm(1, 2), "b": stats.norm(0, 1)}
# Under those laws, y = a + 2 b has the mean 1 and the variance 8.
TARGETS = [Mean("y", 2), Std("y", 2)]
COVARIANCE = np.diag([4.0, 1]) - np.outer([4, 2], [4, 2]) / 8 * (1 - 4 / 8)
MEAN = np.array([1, 0]) + np.array([4, 2]) / 8
QUICK = {"n_samples": 4000}


def grid():
    """A table that is no sample of the laws."""
    a, b = np.meshgrid(np.linspace(-5, 7, 5), np.linspace(-3, 3, 5))
    return pd.DataFrame({"a": a.ravel(), "b": b.ravel(), "y": (a + 2 * b).ravel()})


@pytest.fixture(scope="module")
def linear():
    return klinfer.fit(
        grid(), TARGETS, inputs=LAWS, refits=5, derived=lambda x: {"big": x["y"] > 2}
    )


def assert_near(law, name, statistic, exact):
    row = law.describe([0.95]).loc[name]
    assert abs(row[statistic] - exact) < 4 * row[f"{statistic}_error"] < 0.1 * row["std"]


def test_the_posterior_is_that_of_the_stated_laws_and_not_of_the_rows(linear):
    assert linear.converged and not any("'a'" in note for note in linear.notes)
    for index, name in enumerate("ab"):
        assert_near(linear, name, "mean", MEAN[index])
        assert_near(linear, name, "std", COVARIANCE[index, index] ** 0.5)
    np.testing.assert_allclose(linear.samples @ [1, 2, -1], 0, atol=1e-6)


@pytest.mark.parametrize("a", [-2, 4.5])
def test_a_value_of_an_input_is_an_exact_condition(linear, a):
    slope = COVARIANCE[0, 1] / COVARIANCE[0, 0]
    mean, std = (
        MEAN[1] + slope * (a - MEAN[0]),
        (COVARIANCE[1, 1] - slope * COVARIANCE[0, 1]) ** 0.5,
    )
    law = linear.given({"a": a})
    assert law.ess > 10_000 and len(law.refits) == 5
    np.testing.assert_allclose(law.column("a"), a)
    assert_near(law, "b", "mean", mean)
    assert_near(law, "y", "95%", a + 2 * (mean + 1.645 * std))
    np.testing.assert_array_equal(law.column("big"), law.column("y") > 2)
    assert linear.given({"a": a, "b": (0, None)}).column("b").min() >= 0


def test_a_value_of_an_output_is_a_condition_too(linear):
    law = linear.given({"y": 3})
    np.testing.assert_allclose(law.column("y"), 3, atol=1e-6)
    assert law.mean[:2] == pytest.approx([2, 0.5], abs=4 * 1.42 / law.ess**0.5)


@pytest.mark.parametrize("options", [{}, {"bounds": {"a": (-30, None)}}])
def test_a_value_of_a_learned_input_gives_the_conditional_mixture(options):
    points = rng(0).normal(size=(80, 2)) @ [[1, 0.8], [0, 0.6]]
    table = pd.DataFrame(points, columns=["a", "b"]).assign(y=points.sum(axis=1))
    law = klinfer.fit(table, [], inputs=["a", "b"], **options).given({"a": 0.7})
    width = (1 / 80) ** (1 / 6)  # Silverman's, in two dimensions
    shrink = (width**2 + 79 / 80) ** -0.5
    centres = points.mean(axis=0) + shrink * (points - points.mean(axis=0))
    kernel = (shrink * width) ** 2 * np.cov(points.T)
    shares = stats.norm.pdf(0.7, centres[:, 0], kernel[0, 0] ** 0.5)
    means = centres[:, 1] + kernel[0, 1] / kernel[0, 0] * (0.7 - centres[:, 0])
    assert law.ess > 5000
    assert_near(law, "y", "mean", 0.7 + np.average(means, weights=shares))
    np.testing.assert_allclose(law.column("a"), 0.7)


def test_noise_that_varies_is_learned_and_the_outputs_keep_their_dependence():
    random = rng(1)
    x, shared = random.uniform(1, 3, 250), random.normal(size=250)
    table = pd.DataFrame({"x": x, "y": x**2 * np.exp(0.1 * shared), "z": x + shared})
    table["z"] += random.normal(0, 0.75, 250)
    law = klinfer.fit(table, [], inputs={"x": stats.uniform(1, 2)}, **QUICK)
    assert not law.emulation()["poor"].any()
    for value in (1.2, 2.8):
        found = law.given({"x": value}).to_dataframe(4000)
        assert found["y"].std() == pytest.approx(0.1 * value**2, rel=0.2)
        assert found["y"].corr(found["z"]) == pytest.approx(0.8, abs=0.1)


def field(point):
    """It has randomness that only its seed shows."""
    wear = rng(point["seed"]).normal()
    return {"y": point["a"] + wear + 0.02 * wear**2}


def coarse(point):
    assert type(point["seed"]) is int and type(point["a"]) is float
    return {"y": 0.8 * (point["a"] + rng(point["seed"]).normal()) + 0.3}


def seeded_table(count=30):
    points = pd.DataFrame({"a": rng(2).normal(size=count), "seed": np.arange(1, count + 1)})
    return points.assign(y=[field(point)["y"] for point in points.to_dict("records")])


SEEDED = {"inputs": {"a": stats.norm(), "seed": klinfer.Seed()}, "n_samples": 1000}


def test_a_cheap_model_sees_the_seed_and_is_corrected(tmp_path):
    plain = klinfer.fit(seeded_table(), [], **SEEDED)
    helped = klinfer.fit(seeded_table(), Mean("y", 0.3), cheap=coarse, refits=5, **SEEDED)
    errors = helped.emulation().loc["y"]
    assert errors["error"] < 0.1 * plain.emulation().loc["y", "error"] < errors["cheap_error"]
    assert helped.suggest(3)["seed"].dtype.kind == "i"
    points = pd.DataFrame({"a": [-0.5, 0, 0.5], "seed": [101, 102, 104]})
    solved = [field(point)["y"] for point in points.to_dict("records")]
    assert helped.predict(points)["y"].to_numpy() == pytest.approx(solved, abs=0.2)

    helped.save(path := tmp_path / "saved.nc")
    with pytest.raises(klinfer.InputError, match="needs the cheap model"):
        klinfer.Posterior.load(path).predict(points)
    with pytest.raises(klinfer.InputError, match="does not give the values"):
        klinfer.Posterior.load(path, cheap=field)
    exact = klinfer.Posterior.load(path, cheap=coarse).given({"a": 0.5})
    pd.testing.assert_frame_equal(exact.describe(), helped.given({"a": 0.5}).describe())
    window = klinfer.Posterior.load(path).given({"a": 0.5})
    assert window.mean[2] == pytest.approx(exact.mean[2], abs=4 / window.ess**0.5)


def test_a_cheap_model_runs_on_the_executor_and_is_kept_in_the_checkpoint(tmp_path):
    calls = []

    def fit(model, **options):
        def counted(point):
            calls.append(point)
            return model(point)

        options |= {"cheap": counted, "checkpoint": tmp_path / "kept"}
        return klinfer.fit(seeded_table(), Mean("y", 0.3), **SEEDED, **options)

    with ThreadPoolExecutor(2) as pool:
        first = fit(coarse, executor=pool)
    assert len(calls) > first.evaluations
    calls.clear()
    np.testing.assert_array_equal(fit(coarse).weights, first.weights)
    assert len(calls) < 40  # the table's rows, and the check that it is the same model
    with pytest.raises(klinfer.InputError, match="the function has changed"):
        fit(field)


@pytest.mark.parametrize(
    ("cheap", "message"),
    [
        (lambda p: {"y": 1 / (p["a"] < 3)}, r"raised ZeroDivisionError.* at the point \(a=3"),
        (
            lambda p: {"y": p["a"] if p["a"] < 3 else np.nan},
            r"returned nan for y at the point \(a=3",
        ),
        (lambda p: {"Y1": 1.0}, "'Y1', which is no output"),
        (lambda p: 3.0, "returned 3.0.*Return a dict"),
        ("coarse.py", "Give a function of one point"),
    ],
)
def test_a_bad_cheap_model_is_named_with_its_point(cheap, message):
    with pytest.raises(klinfer.InputError, match=message):
        klinfer.fit(seeded_table(), [], cheap=cheap, **SEEDED | {"n_samples": 4000})


def test_a_curve_goes_through_its_principal_components():
    inputs, x = rng(3).uniform(1, 2, (40, 2)), np.linspace(0, 1, 1500)

    def curves(points):
        return points[:, :1] * np.sin(2 * points[:, 1:] * x + 0.3)

    laws = dict.fromkeys([0, 1], stats.uniform(1, 1))
    law = klinfer.fit(
        np.hstack([inputs, curves(inputs)]), Mean(700, 1.45), inputs=laws, n_samples=500
    )
    samples = law.resample(50)
    np.testing.assert_allclose(samples[:, 2:], curves(samples[:, :2]), atol=0.02)
    assert law.eta.shape[1] < 20 and len(law.emulation()) == 1500


def test_bounds_and_discrete_columns_hold():
    random = rng(4)
    table = pd.DataFrame({"a": random.uniform(0, 2, 60), "ribs": random.integers(1, 4, 60)})
    table["gap"] = np.maximum(table.a - 0.5 * table.ribs, 0)
    table["shut"] = table.gap == 0
    options = {"bounds": {"a": (0, None), "gap": (0, None)}, "discrete": ["ribs", "shut"], **QUICK}
    with pytest.warns(klinfer.ConvergenceWarning, match="emulator is poor for 'shut'"):
        law = klinfer.fit(
            table, Mean("ribs", 2.2), inputs={"a": stats.norm(0, 0.7), "ribs": None}, **options
        )
    samples = law.to_dataframe()
    assert samples["gap"].min() >= 0 and set(samples["shut"]) == {0, 1}
    assert set(samples["ribs"]) == {1, 2, 3} == set(law.suggest(20)["ribs"])
    assert_near(law, "a", "mean", stats.halfnorm(0, 0.7).mean())
    assert set(law.given({"ribs": 2, "a": 1.5}).column("ribs")) == {2}


def test_predictions_are_the_models_and_far_ones_are_called_so(linear):
    points = pd.DataFrame({"b": [0.3, -1], "a": [2, 0.5], "other": ["x", "y"]}, index=[7, 9])
    found = linear.predict(points)
    assert list(found.index) == [7, 9] and found["y"].to_numpy() == pytest.approx([2.6, -1.5])
    assert linear.predict({"a": 2, "b": 0.3})["y"][0] == linear.predict([2, 0.3])["y"][0]
    with pytest.warns(klinfer.ConvergenceWarning, match="row 1 .* no solves near there"):
        linear.predict({"a": [1, 1000], "b": [0, 0]})
    for bad, message in (({"a": 1}, "'b'"), ({"a": 1, "b": np.nan}, "b is nan"), ([1], "shape")):
        with pytest.raises(klinfer.InputError, match=message):
            linear.predict(bad)
    with pytest.raises(klinfer.InputError, match=r"no emulator\. Give `inputs`"):
        klinfer.fit(grid(), [], n_samples=100).suggest(3)


def test_a_poor_emulator_and_a_posterior_without_solves_get_a_warning():
    x = rng(5).uniform(-3, 3, (15, 2))
    wavy = np.column_stack([x, np.sin(3 * x[:, 0]) * np.cos(3 * x[:, 1])])
    with pytest.warns(klinfer.ConvergenceWarning, match="emulator is poor"):
        law = klinfer.fit(wavy, [], inputs=[0, 1], n_samples=500)
    assert law.emulation()["poor"].all()
    with pytest.warns(klinfer.ConvergenceWarning, match="lies where the table has no solves"):
        klinfer.fit(grid(), [], inputs=LAWS | {"a": stats.norm(12, 2)}, n_samples=500)


def test_a_raised_mean_of_a_lognormal_law_hangs_on_its_cut():
    x = stats.lognorm(0.8).ppf((np.arange(40) + 0.5) / 40)
    with pytest.warns(klinfer.ConvergenceWarning, match="hangs on the far tail"):
        klinfer.fit({"x": x, "y": 2 * x}, Mean("x", 2), inputs={"x": stats.lognorm(0.8)}, **QUICK)


def test_a_file_holds_it_all(linear, tmp_path):
    linear.save(path := tmp_path / "saved.nc")
    stored = xr.load_dataset(path)
    assert stored.format_version == 3
    loaded = klinfer.Posterior.load(path, derived=lambda x: {"big": x["y"] > 2})
    for ask in (
        lambda law: law.describe(),
        lambda law: law.given({"a": 2}).describe(),
        lambda law: law.emulation(),
        lambda law: law.suggest(3),
    ):
        pd.testing.assert_frame_equal(ask(loaded), ask(linear))
    assert len(loaded.plot(["a", "y"]).axes) == 3
    assert pickle.loads(pickle.dumps(linear)).given({"b": (0, None)}).ess > 1000


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"inputs": ["c"]}, "inputs: .*'c'"),
        ({"inputs": []}, "Give the names of the input columns"),
        ({"inputs": ["a", "A"]}, "named twice"),
        ({"inputs": ["a", "b", "y"]}, "Every column is an input"),
        ({"inputs": {"a": stats.norm}}, "'a': The law is unusable: it is a family"),
        ({"inputs": {"a": (1, 2)}}, "no law of one variable"),
        (
            {"inputs": {"a": stats.uniform(-5, 7)}},
            r"rows 3, 4.*'a' is 4, and its law takes .* -5 to 2",
        ),
        ({"inputs": LAWS, "discrete": ["a"]}, "has a continuous law"),
        ({"inputs": LAWS, "method": "isde"}, "cannot work with `inputs`"),
        ({"cheap": coarse}, "needs `inputs`"),
    ],
)
def test_bad_inputs_are_refused_with_their_cause(options, message):
    with pytest.raises(klinfer.InputError, match=message):
        klinfer.fit(grid(), [], **options)


@pytest.mark.parametrize(("rows", "message"), [(4, "too few"), (2001, "at most 2000")])
def test_a_table_may_be_too_short_or_too_long(rows, message):
    with pytest.raises(klinfer.InputError, match=message):
        klinfer.fit(rng(0).normal(size=(rows, 3)), [], inputs=[0, 1])


@pytest.mark.usefixtures("no_figure")
def test_the_command_takes_inputs_with_and_without_a_law(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    grid().to_csv("solves.csv", index=False)
    (tmp_path / "targets.csv").write_text("variable,statistic,value\nb,mean,0.5\n")
    command = "fit solves.csv --targets targets.csv --out out --n-samples 2000 --input b --input"
    assert main([*command.split(), "a=normal:1:0.5"]) == 0
    assert "relative_error" in capsys.readouterr().err
    assert pd.read_csv("out/samples.csv")["a"].std() == pytest.approx(0.5, rel=0.1)
    assert main([*command.split(), "a=nromal:1:0.5"]) == 1
    assert "Did you mean 'normal'" in capsys.readouterr().err


def test_a_whole_law_of_an_output_works_with_inputs(tmp_path):
    target = klinfer.Distribution("y", stats.norm(2, 2))  # which is what TARGETS come to
    klinfer.fit(grid(), target, inputs=LAWS, refits=5).save(tmp_path / "saved.nc")
    law = klinfer.Posterior.load(tmp_path / "saved.nc").given({"a": 3})
    assert law.ess > 10_000
    assert_near(law, "b", "mean", MEAN[1] + COVARIANCE[0, 1] / COVARIANCE[0, 0] * (3 - MEAN[0]))


@pytest.mark.parametrize("stated", [None, named_law("grade", "choice", ["C", "A", "B"])])
def test_texts_may_be_inputs_and_outputs(stated):
    random = rng(6)
    table = pd.DataFrame({"x": random.uniform(0, 1, 90), "grade": random.choice([*"ABC"], 90)})
    table["y"] = table.x + table.grade.map({"A": 0, "B": 5, "C": 1})
    table["mode"] = table.grade.map({"A": "shear", "B": "bending", "C": "torsion"})
    law = klinfer.fit(
        table,
        klinfer.Probability("grade", 0.5, equals="B"),
        inputs={"x": stats.uniform(), "grade": stated},
        discrete=["grade", "mode"],
        **QUICK,
    )
    assert (law.to_dataframe()["mode"] == "bending").mean() == pytest.approx(0.5, abs=0.03)
    assert law.given({"grade": "C", "x": 0.25}).quantile("y", 0.5) == pytest.approx(1.25)
    points = law.suggest(6)
    expected = points.grade.map({"A": "shear", "B": "bending", "C": "torsion"})
    assert list(law.predict(points)["mode"]) == list(expected)


@pytest.fixture(scope="module")
def redundant():
    """One input is twice another, and one is constant."""
    table = grid().assign(twice=lambda rows: 2 * rows.a, k=3.0)
    return klinfer.fit(table, [], inputs=["a", "b", "twice", "k"], n_samples=500)


@pytest.mark.parametrize("conditions", [{"a": 1, "twice": 0}, {"k": 4}, {"a": 1, 0: 2}])
def test_values_that_no_point_can_have_together_are_refused(redundant, conditions):
    np.testing.assert_allclose(redundant.given({"a": 1, "twice": 2, "k": 3}).column("a"), 1)
    with pytest.raises(klinfer.InputError, match="too few points support"):
        redundant.given(conditions)
