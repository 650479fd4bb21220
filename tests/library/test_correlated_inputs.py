"""Rank correlations of inputs, against closed forms and brute force."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import optimize, stats

import klinfer
from klinfer import InputError, Mean, Std
from klinfer.calibration.design import DesignSpace
from klinfer.emulation.families import named_law

NORMALS = {"a": stats.norm(1, 2), "b": stats.norm(-1, 0.5), "c": stats.norm(0, 1)}
RANKS = {("b", "a"): 0.6, ("b", "c"): -0.4}
SKEWED = {"a": stats.lognorm(0.15, scale=3), "b": stats.triang(0.4, 10, 5), "c": stats.expon()}


def of_scores(rank):
    return 2 * np.sin(np.pi * rank / 6)


SCORES = np.array(
    [[1, of_scores(0.6), 0], [of_scores(0.6), 1, of_scores(-0.4)], [0, of_scores(-0.4), 1]]
)


def solves_of(laws, model):
    random = np.random.default_rng(0)
    table = pd.DataFrame({name: law.rvs(40, random_state=random) for name, law in laws.items()})
    return table.assign(y=model(table))


def assert_moments(sample, mean, covariance):
    """Allow four errors of sampling."""
    stds = np.sqrt(np.abs(np.diag(covariance)))
    errors = 4 * stds / sample.ess**0.5 + 1e-4
    assert (np.abs(sample.mean - mean) < errors).all()
    found = np.cov(sample.samples.T, aweights=sample.weights)
    assert (np.abs(found - covariance) < 1.5 * np.outer(errors, stds) + 1e-6).all()


@pytest.fixture(scope="module")
def linear():
    """The posterior of y = a + 3b − c, and its mean and covariance, which are a Gaussian's."""
    table = solves_of(NORMALS, lambda x: x.a + 3 * x.b - x.c)
    targets = [Mean("y", -1), Std("y", 2.5)]
    posterior = klinfer.fit(table, targets, inputs=NORMALS, correlations=RANKS, refits=5)
    spread = np.vstack([np.eye(3), [1, 3, -1]]) * [2, 0.5, 1]
    prior = spread @ SCORES @ spread.T
    slopes = prior[3] / prior[3, 3]  # given y, the inputs keep the law that they had
    mean = np.array([1, -1, 0, -2]) + slopes * (-1 + 2)
    return posterior, mean, prior + np.outer(slopes, slopes) * (2.5**2 - prior[3, 3])


def test_a_linear_model_has_its_closed_form_and_so_have_its_refits(linear):
    posterior, mean, covariance = linear
    for sample in (posterior, *posterior.refits):
        assert_moments(sample, mean, covariance)


@pytest.mark.parametrize("values", [{"a": 2.5}, {"c": 0.5, "a": 0.0}])
def test_a_given_input_shifts_the_others_also_after_loading(linear, values, tmp_path):
    posterior, mean, covariance = linear
    held = ["abc".index(name) for name in values]
    slopes = covariance[:, held] @ np.linalg.inv(covariance[np.ix_(held, held)])
    mean = mean + slopes @ (list(values.values()) - mean[held])
    covariance = covariance - slopes @ covariance[held]
    posterior.save(tmp_path / "posterior.nc")
    for start in (posterior, klinfer.Posterior.load(tmp_path / "posterior.nc")):
        given = start.given(values)
        assert given.ess > posterior.ess / 2
        assert_moments(given, mean, covariance)
        assert_moments(given.refits[0], mean, covariance)
    assert xr.load_dataset(tmp_path / "posterior.nc").format_version == 4


def test_given_levels_of_discrete_inputs_against_rejection():
    laws = {"a": stats.bernoulli(0.3), "b": stats.norm(), "c": stats.binom(2, 0.5)}
    table = solves_of(laws, lambda x: x.a + x.b + x.c)
    ranks = {("a", "b"): 0.6, ("b", "c"): -0.4, ("a", "c"): 0.3}
    prior = klinfer.fit(table, [], inputs=laws, correlations=ranks)
    matrix = SCORES + of_scores(0.3) * np.array([[0, 0, 1], [0, 0, 0], [1, 0, 0]])
    a, b, c = np.random.default_rng(1).multivariate_normal([0, 0, 0], matrix, 10**6).T
    kept = b[(a > stats.norm.ppf(0.7)) & (c < stats.norm.ppf(0.25))]
    given = prior.given({"a": 1, "c": 0})
    assert set(given.column("a")) == {1} and set(given.column("c")) == {0}
    assert [given.mean[1], given.std[1]] == pytest.approx([kept.mean(), kept.std()], abs=0.015)


def test_the_design_has_the_correlations_and_stays_a_latin_hypercube():
    design = DesignSpace.read(SKEWED, None, RANKS).hypercube(200, seed=0)
    found = stats.spearmanr(design).statistic
    assert [found[0, 1], found[1, 2], found[0, 2]] == pytest.approx([0.6, -0.4, 0], abs=0.07)
    plain = DesignSpace.read(SKEWED, None).hypercube(200, seed=0)
    assert np.array_equal(np.sort(design, axis=0), np.sort(plain, axis=0))

    backwards = DesignSpace.read(dict(reversed(SKEWED.items())), None, RANKS)
    assert np.array_equal(backwards.hypercube(200, seed=0)[:, ::-1], design)
    assert backwards.hypercube(1, seed=0).shape == (1, 3)
    assert DesignSpace.read(SKEWED, None, {("a", "b"): 0}).correlations == {}


def test_a_curved_model_is_within_two_percent_of_brute_force_from_50_solves():
    def beam(point):
        return {
            "y": 4e3 * point["a"] * (1 + 0.2 * point["c"]) / point["b"] ** 3
            + np.tanh(point["a"] - 3)
        }

    scores = np.random.default_rng(1).multivariate_normal([0, 0, 0], SCORES, 200_000)
    shares = stats.norm.cdf(scores)
    exact = {name: law.ppf(shares[:, index]) for index, (name, law) in enumerate(SKEWED.items())}
    exact |= beam(exact)
    mean = 1.1 * exact["y"].mean()
    std = 0.8 * exact["y"].std()
    standard = (exact["y"] - mean) / std
    h = np.column_stack([standard, standard**2 - 1])
    multipliers = optimize.root(lambda at: np.exp(-h @ at) @ h / len(h), [0, 0.1]).x
    weights = np.exp(-h @ multipliers)
    columns = np.array(list(exact.values()))

    targets = [Mean("y", mean), Std("y", std)]
    posterior = klinfer.calibrate(beam, SKEWED, targets, correlations=RANKS, solves=50)
    assert posterior.mean == pytest.approx(np.average(columns, 1, weights), rel=0.02)
    assert posterior.std == pytest.approx(
        np.diag(np.cov(columns, aweights=weights)) ** 0.5, rel=0.02
    )
    found = stats.spearmanr(posterior.prior_samples[:, :3]).statistic
    assert [found[0, 1], found[1, 2], found[0, 2]] == pytest.approx([0.6, -0.4, 0], abs=0.03)


CHAIN = {("a", "b"): 0.2, ("b", "c"): 0.8, ("c", "load"): 0.8, ("a", "load"): 0.1}


@pytest.mark.parametrize(
    ("correlations", "cause"),
    [
        ({("a", "laod"): 0.5}, "'laod' is no input. Did you mean 'load'"),
        ({("a", "a"): 0.5}, "paired with itself"),
        ({("a", "b"): 0.5, ("B", "a"): 0.5}, "'a' and 'b' is given twice"),
        ({("a", "b"): -1}, "is -1. Give a number above -1"),
        ({("a", "b"): np.nan}, "is nan"),
        ({("a", "density"): 0.5}, "'density' is a constant"),
        ({("a", "field"): 0.5}, "'field' is a seed"),
        ({("a", "grade"): 0.5}, "'grade' is a choice among texts"),
        ({"ab": 0.5}, "Give a dict with a value for each pair"),
        (np.eye(2), "Give a dict with a value for each pair"),
        (CHAIN, "among 'b', 'c', 'load' cannot hold.*left out, such as 'b' and 'load'"),
        (dict.fromkeys([("a", "b"), ("b", "c"), ("a", "c")], -0.6), "Check their signs"),
    ],
)
def test_what_cannot_hold_is_refused_before_any_solve(correlations, cause):
    grade = named_law("grade", "choice", ["A", "B"])
    more = {"load": stats.norm(), "density": 7850, "field": klinfer.Seed(), "grade": grade}
    with pytest.raises(InputError, match=f"correlations: .*{cause}"):
        klinfer.calibrate(pytest.fail, NORMALS | more, [], correlations=correlations)


@pytest.mark.parametrize(
    ("inputs", "cause"),
    [(None, "there are none"), (NORMALS | {"c": None}, "'c' has no stated law")],
)
def test_fit_needs_the_laws(inputs, cause):
    with pytest.raises(InputError, match=cause):
        klinfer.fit(solves_of(NORMALS, lambda x: x.a), [], inputs=inputs, correlations=RANKS)
