"""Laws as maps from a normal coordinate, against SciPy's own distribution functions."""

import json

import numpy as np
import pytest
from scipy import stats

from klinfer.emulation.families import named_law
from klinfer.emulation.laws import CUT, Law, Seed, latin_hypercube
from klinfer.errors import InputError

NORMAL = np.linspace(-4, 4, 401)
EVEN = stats.norm.ppf((np.arange(200_000) + 0.5) / 200_000)


class Ramp(stats.rv_continuous):
    """A law whose quantiles SciPy must search for."""

    calls = 0

    def _cdf(self, x):
        Ramp.calls += 1
        return x**2


CONTINUOUS = {
    "normal": stats.norm(2.8, 0.5),
    "tiny": stats.lognorm(1.5, scale=1e-200),
    "uniform": stats.uniform(loc=-3, scale=2),
    "spike": stats.gamma(0.2),
    "cauchy": stats.cauchy(),
    "half": stats.truncnorm(0, np.inf),
    "kink": stats.triang(0.3),
    "gap": stats.rv_histogram(([3, 0, 1], [0, 1, 2, 4]), density=False),
    "own": Ramp(a=0, b=1, name="norm"),
    "new": stats.Normal(mu=1, sigma=2),
    "mixture": stats.Mixture([stats.Normal(mu=-3, sigma=1), stats.Normal(mu=3, sigma=1)]),
}
DISCRETE = {
    "poisson": stats.poisson(3, loc=0.5),
    "coin": stats.bernoulli(0.2),
    "listed": stats.rv_discrete(values=([0.5, 2, 7], [0.2, 0.5, 0.3])),
    "shifted": stats.rv_discrete(values=([1, 2, 7], [0.2, 0.5, 0.3]))(loc=10),
    "wide": stats.randint(0, 10**7),
}


def through_json(law):
    return Law.from_json(json.loads(json.dumps(law.to_json(), allow_nan=False)), "x")


@pytest.mark.parametrize("name", CONTINUOUS)
def test_a_continuous_law_keeps_its_probabilities_and_inverts(name):
    law = Law.of(CONTINUOUS[name], "x")
    values = law.from_normal(NORMAL)
    assert CONTINUOUS[name].cdf(values) == pytest.approx(stats.norm.cdf(NORMAL), abs=2e-5)
    assert law.to_normal(values) == pytest.approx(NORMAL, abs=1e-7)
    assert law.allows(values).all()
    assert np.array_equal(through_json(law).from_normal(NORMAL), values)
    assert through_json(law).support == law.support


@pytest.mark.parametrize("name", DISCRETE)
def test_a_discrete_law_keeps_its_values_and_their_shares(name):
    law, exact = through_json(Law.of(DISCRETE[name], "x")), DISCRETE[name]
    values = law.from_normal(EVEN)
    assert values.mean() == pytest.approx(exact.mean(), rel=1e-4)
    assert values.std() == pytest.approx(exact.std(), rel=1e-3)
    assert np.array_equal(law.from_normal(law.to_normal(values)), values)
    assert law.allows(values).all() and not law.allows(values + 0.25).any()


def test_only_unbounded_tails_are_cut():
    law = Law.of(stats.expon(), "x")
    assert law.cut == pytest.approx((0, -np.log(CUT)), abs=1e-8)
    assert law.allows(np.array([-0.01, 0, 50])).tolist() == [False, True, True]
    assert np.isfinite(law.to_normal(np.array([-1.0, 0, 50]))).all()


def test_a_slow_law_is_not_called_again():
    law, Ramp.calls = Law.of(Ramp(a=0, b=1), "x"), 0
    assert law.from_normal(EVEN).mean() == pytest.approx(2 / 3, rel=1e-5)
    assert Ramp.calls == 0


def test_seeds_are_whole_distinct_and_fit_32_bits():
    law = through_json(Law.of(Seed(), "x"))
    seeds = law.from_normal(np.r_[-40, NORMAL, 40])
    assert law.is_seed and len(set(seeds)) == len(seeds)
    assert (seeds % 1 == 0).all() and 0 < seeds.min() < seeds.max() < 2**31 - 1
    assert law.allows(np.array([0, 2**40, 0.5])).tolist() == [True, True, False]


@pytest.mark.parametrize(
    ("law", "cause"),
    [
        (stats.norm, "a family of laws"),
        (stats.gamma, "a family of laws"),
        (stats.norm([0, 1], 1), "arrays"),
        (stats.norm(0, -1), "not positive"),
        (stats.norm(0, 0), "not positive"),
        (stats.norm(np.nan, 1), "out of range"),
        (stats.pareto(0.001), "not finite"),
        (stats.multivariate_normal([0, 0]), "no law of one variable"),
        (Seed, "Call it"),
        ([2.8, 0.5], "type list"),
        (np.inf, "cannot be held"),
        (True, "a number or a text"),
        (Seed(high=0.5), "whole numbers"),
    ],
)
def test_what_is_no_law_is_refused(law, cause):
    with pytest.raises(InputError, match=f"inputs: 'load'.*{cause}"):
        Law.of(law, "load")


@pytest.mark.parametrize("family", ["normal", "lognormal", "gamma", "weibull", "beta"])
def test_a_named_law_has_the_mean_and_std_asked_for(family):
    values = named_law("x", family, ["0.3", "0.1"]).from_normal(EVEN)
    assert (values.mean(), values.std()) == pytest.approx((0.3, 0.1), rel=3e-4)


def test_named_ranges_choices_and_seeds():
    assert named_law("x", "uniform", {"low": 11, "high": 14}).support == (11, 14)
    assert named_law("x", "beta", [12, 0.5, 11, 14]).support == (11, 14)
    assert named_law("x", "choice", ["8", "2.5"]).values.tolist() == [2.5, 8]
    grade = through_json(named_law("x", "choice", {"values": ["B", "A"], "weights": [1, 3]}))
    assert grade.labels == ("B", "A") and grade.from_normal(EVEN).mean() == pytest.approx(0.75)
    assert named_law("x", "seed").is_seed


@pytest.mark.parametrize(
    ("family", "parameters", "cause"),
    [
        ("lognormol", [1, 1], "Did you mean 'lognormal'"),
        (
            "normal",
            {"mean": 1, "sd": 1},
            "takes mean, std and perhaps low, high, but was given mean, sd",
        ),
        ("normal", [1, "wide"], "finite number for std"),
        ("weibull", [-1, 1], "positive mean"),
        ("uniform", [2, 1], "low below high"),
        ("beta", [0.5, 0.6], "std between 0 and 0.5"),
        ("choice", [], "list of values"),
        ("choice", [1, "1.0"], "differ"),
        ("choice", {"values": [1, 2], "weights": [1]}, "weight for each value"),
        ("seed", [1], "Seeds cannot go"),
        ("loguniform", [0, 1], "positive low"),
        ("triangular", [0, 4, 3], "mode from low to high"),
        ("normal", {"mean": 3, "std": 0.3, "low": 3000}, "leave some of it"),
        ("gamma", [3, 1, 5, 2], "low below high"),
        ("choice", {"values": ["a", "b"], "low": 0}, "numbers as its values"),
    ],
)
def test_a_wrong_named_law_is_refused(family, parameters, cause):
    with pytest.raises(InputError, match=f"'load'.*{cause}"):
        named_law("load", family, parameters)


def test_a_latin_hypercube_fills_every_share_once():
    shares = np.floor(20 * stats.norm.cdf(latin_hypercube(20, 3, seed=1)))
    assert (np.arange(20) == np.sort(shares, axis=0).T).all()
    assert latin_hypercube(4, 0, seed=1).shape == (4, 0)
