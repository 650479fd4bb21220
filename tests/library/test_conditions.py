"""A conditional law is right, or it comes with a warning."""

import warnings

import numpy as np
import pandas as pd
import pytest

import klinfer

pytestmark = [
    pytest.mark.filterwarnings("error:given:klinfer.ConvergenceWarning"),
    pytest.mark.filterwarnings("ignore:These:klinfer.ConvergenceWarning"),
]
rng = np.random.default_rng


def curve(power, noise, seed=0):
    x = rng(seed).uniform(1, 3, 150)
    return pd.DataFrame({"x": x, "y": rng([seed, 1]).normal(1, noise, 150) * x**power})


@pytest.fixture(scope="module")
def line():
    return klinfer.fit(curve(1, 0.2), [])


@pytest.fixture(scope="module")
def extrapolating():
    return klinfer.fit(curve(1, 0.2), [], extrapolate=True)


@pytest.mark.parametrize("condition", [3.1, 0.9, (3.02, None), klinfer.AtMost(0.98)])
def test_a_condition_beyond_the_data_is_out_of_reach(line, extrapolating, condition):
    with pytest.warns(klinfer.ConvergenceWarning, match="out of reach.*x has the range 1.0"):
        found = line.given({"x": condition})
    assert "out of reach" in repr(found) and "out of reach" in repr(found.describe())
    with warnings.catch_warnings(action="ignore"):
        allowed = extrapolating.given({"x": condition})
    assert not any("out of reach" in text for text in allowed.messages)


def test_the_error_grows_towards_the_edge_of_the_data():
    errors = []
    for seed in range(4):  # one table's errors are noisy
        table = curve(1, 0, seed)
        table["y"] += rng([seed, 2]).normal(0, 0.3, 150)
        law = klinfer.fit(table, [], refits=10)
        with warnings.catch_warnings(action="ignore"):
            rows = [law.given({"x": x}).describe().loc["y"] for x in (2, 2.95, 3.15)]
        errors.append([row[["mean_error", "95%_error"]] for row in rows])
    assert (np.diff(np.mean(errors, axis=0), axis=0) > 0).all()


@pytest.mark.parametrize(("power", "at"), [(4, 1.6), (-3, 2.2), (3, 2)])
def test_rows_that_contradict_the_answer_name_the_remedy(power, at):
    table = curve(power, 0.04)
    with pytest.warns(klinfer.ConvergenceWarning, match="contradict the answer: y has.*`derived`"):
        klinfer.fit(table, []).given({"x": at})
    # The remedy works.
    inputs = table.assign(k=table.y / table.x**power).drop(columns="y")
    cured = klinfer.fit(inputs, [], derived=lambda x: {"y": x["k"] * x["x"] ** power})
    assert cured.given({"x": at}).quantile("y", 0.75) == pytest.approx(1.027 * at**power, rel=0.02)


@pytest.mark.slow
def test_rows_seldom_contradict_a_sound_answer():
    alarms = 0
    for seed in range(40):
        values = rng(seed).normal(size=(150, 3)) @ [[1, 0.6, 0], [0, 0.8, 0.3], [0, 0, 1]]
        law = klinfer.fit(values, klinfer.Mean(1, 0.3), n_samples=2000)
        with warnings.catch_warnings(action="ignore"):
            alarms += bool(law.given({0: rng(seed).uniform(-1, 1)}).messages)
    assert alarms <= 2


def quantities(x):
    return {
        "fails": x["load"] > 3.5,
        "stepped": x["z"] + 5 * (x["load"] > 3.5),
        "product": x["load"] * (2 + 0.1 * x["z"]),
        "large": x["load"] * (2 + 0.1 * x["z"]) > 6.5,
    }


@pytest.fixture(scope="module")
def derived():
    table = pd.DataFrame({"load": rng(0).normal(3, 0.5, 200), "z": rng(1).normal(size=200)})
    return klinfer.fit(table, [], derived=quantities, refits=5)


@pytest.mark.parametrize("load", [3.48, 3.5, 3.52])
def test_derived_quantities_are_those_of_the_moved_points(derived, load):
    law = derived.given({"load": load})
    for each in (law, *law.refits):
        expected = quantities({"load": np.full(len(each.eta), load), "z": each.column("z")})
        for name, values in expected.items():
            np.testing.assert_allclose(each.column(name), values, atol=1e-9)


def test_a_value_of_a_derived_quantity_is_reached(derived):
    law = derived.given({"product": 6.48})
    load, z = law.samples.T
    np.testing.assert_allclose(load * (2 + 0.1 * z), 6.48, atol=1e-3)
    assert not law.column("large").any()


def test_without_the_function_only_straight_quantities_are_moved(derived, tmp_path):
    derived.save(path := tmp_path / "saved.nc")
    loaded, expected = klinfer.Posterior.load(path), derived.given({"load": 3.48}).describe()
    with pytest.warns(
        klinfer.ConvergenceWarning, match="leaves out fails, stepped, large.*derived"
    ):
        table = loaded.given({"load": 3.48}).describe()
    assert table.loc["product", "mean"] == pytest.approx(expected.loc["product", "mean"], rel=1e-3)
    with pytest.raises(klinfer.InputError, match="fails cannot be moved"):
        loaded.given({"load": 3.48, "fails": 0})
    assert loaded.given({"load": (3.5, None)}).column("fails").all()
    again = klinfer.Posterior.load(path, derived=quantities).given({"load": 3.48})
    pd.testing.assert_frame_equal(again.describe(), expected)
    with pytest.raises(klinfer.InputError, match="does not give the values of 'fails'"):
        klinfer.Posterior.load(path, derived=lambda x: {"other": x["z"]})


@pytest.fixture(scope="module")
def grid():
    random = rng(7)
    table = pd.DataFrame(
        {"t": random.choice([1.5, 2.5, 4.5], 180), "e": random.normal(1, 0.1, 180)}
    )
    return table.assign(sag=100 / table.t**3 / table.e)


@pytest.fixture(scope="module", params=["paper", "local"])
def fitted_grid(grid, request):
    return klinfer.fit(grid, [], prior=request.param, derived=lambda x: {"thin": x["t"] <= 2.5})


@pytest.mark.parametrize("condition", [1.5, 2.5, 4.5, (2, None)])
def test_a_level_of_a_grid_has_the_values_of_its_rows(grid, fitted_grid, condition):
    rows = grid[grid.t == condition if np.isscalar(condition) else grid.t > 2]
    found = fitted_grid.given({"t": condition}).describe()
    for statistic, expected in (("mean", rows.sag.mean()), ("std", rows.sag.std())):
        assert found.loc["sag", statistic] == pytest.approx(expected, rel=0.05)
    assert found.loc["thin", "mean"] == pytest.approx((rows.t <= 2.5).mean(), abs=0.02)


def test_a_level_and_a_derived_range_need_no_function_after_loading(grid, tmp_path):
    klinfer.fit(grid, [], derived=lambda x: {"twice": 2 * x["e"]}).save(tmp_path / "grid.nc")
    law = klinfer.Posterior.load(tmp_path / "grid.nc").given({"t": (2, None), "twice": (2, None)})
    assert law.column("e").min() >= 1 and law.column("t").min() >= 2


def test_a_level_of_a_grid_follows_the_targets(grid):
    law = klinfer.fit(grid, klinfer.Mean("e", 1.05)).given({"t": 2.5})
    rows = grid.e[grid.t == 2.5]
    assert law.mean[1] - rows.mean() == pytest.approx(1.05 - grid.e.mean(), rel=0.35)


@pytest.mark.filterwarnings("ignore::klinfer.ConvergenceWarning")
def test_a_window_after_an_exact_input_asks_derived_only_within_the_window():
    random, asked = np.random.default_rng(0), []
    solves = {"a": random.normal(size=30), "b": random.normal(size=30)}
    solves["y"] = solves["a"] + solves["b"]

    def double(x):
        asked.extend(x["y"])
        return {"double": 2 * x["y"]}

    posterior = klinfer.fit(solves, [], inputs=["a", "b"], derived=double, n_samples=2000)
    asked.clear()
    assert posterior.given({"a": 0.0, "y": 0.5}).column("double") == pytest.approx(1, abs=1e-6)
    assert np.ptp(asked) < 1e-6
