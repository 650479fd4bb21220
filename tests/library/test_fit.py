"""`fit` against closed forms of the tilted Gaussian mixture, and against another optimizer."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq, minimize, minimize_scalar
from scipy.special import softmax, xlogy

import klinfer
from klinfer import AtLeast, AtMost, Between, Correlation, Mean, Probability, Quantile, Std
from klinfer.learning.dual import inequalities
from klinfer.learning.dual.dual import Problem
from support.closed_forms import Prior

pytestmark = pytest.mark.filterwarnings("error")
TRAINING = np.random.default_rng(0).gamma(3, size=(120, 2)) @ [[1, 0.5], [0, 1]] + 5
FRAME = pd.DataFrame(TRAINING, columns=["load", "span"])
PRIOR = Prior(TRAINING)


@pytest.mark.parametrize(
    ("multiplier", "bound"),
    [
        (0.4, AtMost),
        (-0.3, AtLeast),
        (0.4, lambda b: Between(6, b)),
        (-0.3, lambda b: Between(b, 12)),
    ],
)
def test_a_binding_bound_gives_the_tilted_mixture(multiplier, bound):
    exact = PRIOR.mean([multiplier, 0])
    posterior = klinfer.fit(FRAME, [Mean("load", bound(exact[0]))])
    assert abs(posterior.multipliers[0] - multiplier) < 4 * posterior.multiplier_errors[0] < 0.04
    np.testing.assert_allclose(posterior.mean, exact, atol=0.05)
    assert posterior.summary()["binds"].all() and posterior.targets[0] == exact[0]


def test_a_slack_bound_has_no_multiplier_and_changes_nothing():
    exact = PRIOR.mean([-0.4, 0])
    # The prior breaks this bound. It is slack only because the other target moves the law.
    slack = Mean("span", AtLeast((exact[1] + PRIOR.mean([0, 0])[1]) / 2))
    plain = klinfer.fit(FRAME, [Mean("load", exact[0])])
    both = klinfer.fit(FRAME, [Mean("load", exact[0]), slack, Std("span", AtMost(9))])
    assert both.summary()["binds"].tolist() == [True, False, False]
    assert (both.multipliers[1:] == 0).all()
    np.testing.assert_allclose(both.weights, plain.weights, rtol=1e-8)
    np.testing.assert_allclose(both.mean, exact, atol=0.05)


def test_a_soft_bound_gives_way_by_its_variance_times_the_multiplier():
    reached = PRIOR.mean([0.3, 0])[0]
    bound = AtMost(reached - 0.8**2 * 0.3)
    posterior = klinfer.infer(FRAME, lambda x: x["load"], bound, uncertainty=0.8)
    assert abs(posterior.multipliers[0] - 0.3) < 4 * posterior.multiplier_errors[0]
    assert posterior.mean[0] == pytest.approx(reached, abs=0.04)


@given(seed=st.integers(0, 999), count=st.integers(1, 5))
def test_the_multipliers_of_bounds_meet_the_conditions_of_optimality(seed, count):
    random = np.random.default_rng(seed)
    values = random.normal(size=(1500, 3)) @ random.normal(size=(3, count))  # some are dependent
    inside = softmax(0.4 * values @ random.normal(size=count) / values.std()) @ values
    limits = inside[:, None] + random.choice([0.02, 0.3, np.inf], (count, 2)) * [-1, 1]
    found = inequalities.fit(values, np.zeros(1500), [1500], Problem(inside, None, None, limits))
    moments, signs = found.weights @ values, np.sign(found.multipliers)
    assert found.stage == 1 and not found.faults.any()
    assert (limits[:, 0] - 1e-5 < moments).all() and (moments < limits[:, 1] + 1e-5).all()
    np.testing.assert_allclose(moments[signs > 0], limits[signs > 0, 1], atol=1e-5)
    np.testing.assert_allclose(moments[signs < 0], limits[signs < 0, 0], atol=1e-5)
    np.testing.assert_allclose(found.weights, softmax(-values @ found.multipliers), rtol=1e-6)


def test_bounds_that_exclude_each_other_are_not_met():
    with pytest.warns(klinfer.ConvergenceWarning, match="≥ 8.5 contradicts"):
        posterior = klinfer.infer(
            FRAME, lambda x: x[:, [0, 0]], [AtLeast(8.5), AtMost(7.5)], n_samples=500, max_rounds=3
        )
    assert not posterior.met.any()


def means_with_quantile(level, value):
    """The closest law with that quantile rescales the prior on either side of it."""
    mass, lower = PRIOR.cdf(0, value), PRIOR.partial_means(0, value)
    return level / mass * lower + (1 - level) / (1 - mass) * (PRIOR.mean([0, 0]) - lower)


@pytest.mark.parametrize(("level", "value"), [(0.95, 9.5), (0.5, 8.6), (0.1, AtLeast(7))])
def test_a_quantile_rescales_the_two_sides_of_the_prior(level, value):
    posterior, at = (
        klinfer.fit(FRAME, [Quantile("load", level, value)]),
        getattr(value, "low", value),
    )
    np.testing.assert_allclose(posterior.mean, means_with_quantile(level, at), atol=0.04)
    assert posterior.quantile("load", level) == pytest.approx(at, abs=0.05)
    assert abs(posterior.moments[0] - at) < 4 * posterior.moment_errors[0]


def test_the_uncertainty_of_a_quantile_is_in_its_own_unit():
    def cost(value):
        mass = np.array([PRIOR.cdf(0, value), 1 - PRIOR.cdf(0, value)])
        return xlogy([0.8, 0.2], [0.8, 0.2] / mass).sum() + (value - 7.5) ** 2 / 2 / 1.2**2

    best = minimize_scalar(cost, bounds=(7.5, 10)).x
    posterior = klinfer.fit(FRAME, [Quantile("load", 0.8, 7.5, uncertainty=1.2)], n_samples=20_000)
    assert best > 7.8 and posterior.quantile("load", 0.8) == pytest.approx(best, abs=0.06)


def test_a_slack_quantile_is_the_priors():
    posterior = klinfer.fit(FRAME, [Quantile("load", 0.9, Between(6, 14))])
    exact = brentq(lambda value: PRIOR.cdf(0, value) - 0.9, 5, 20)
    assert posterior.multipliers[0] == 0
    assert abs(posterior.moments[0] - exact) < 4 * posterior.moment_errors[0] < 0.3


@pytest.mark.parametrize("median", [1, 3, 5])
def test_a_median_of_counts_is_one_of_the_counts(median):
    frame = FRAME.assign(count=np.random.default_rng(1).poisson(3, 120))
    posterior = klinfer.fit(frame, [Quantile("count", 0.5, median)], discrete="count")
    assert posterior.quantile("count", 0.5) == posterior.moments[0] == median


@pytest.mark.parametrize("value", [-0.3, 0.85])
def test_a_correlation_agrees_with_another_optimizer_on_the_same_points(value):
    posterior = klinfer.fit(FRAME, [Correlation("load", "span", value)], n_samples=4000)
    base = softmax(np.log(posterior.weights) + posterior.values @ posterior.multipliers)
    u, v = ((posterior.samples - TRAINING.mean(axis=0)) / TRAINING.std(axis=0)).T
    # A correlation depends on five moments, so the closest law is a tilt by those.
    features = np.column_stack([u, v, u * u, v * v, u * v])

    def law(tilt):
        return softmax(np.log(base) + features @ tilt)

    def divergence(weights):
        return xlogy(weights, weights / base).sum()

    def correlation(weights):
        covariance = np.cov(u, v, aweights=weights)
        return covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1])

    reached = correlation(posterior.weights)
    best = minimize(
        lambda tilt: divergence(law(tilt)),
        np.zeros(5),
        method="SLSQP",
        constraints={"type": "eq", "fun": lambda tilt: correlation(law(tilt)) - reached},
    )
    assert best.success and reached == pytest.approx(value, abs=0.02)
    assert divergence(posterior.weights) == pytest.approx(best.fun, rel=0.01)
    np.testing.assert_allclose(posterior.weights @ features, law(best.x) @ features, atol=0.03)
    # Control: holding the means and the variances of the prior is another law.
    assert np.abs((law(best.x) - base) @ features[:, :4]).max() > 0.1


def test_all_kinds_together_are_about_the_posteriors_own_moments():
    targets = [
        Mean("ratio", 0.86, uncertainty=0.001),
        Std("span", 1.6),
        Quantile("load", 0.9, 10),
        Probability("span", AtMost(0.05), below=7.5),
        Correlation("load", "span", 0.65),
    ]
    posterior = klinfer.fit(FRAME, targets, derived=lambda x: {"ratio": x["load"] / x["span"]})
    frame = posterior.to_dataframe(50_000, derived=True)
    assert frame["ratio"].mean() == pytest.approx(0.86, abs=0.003)
    assert frame["span"].std() == pytest.approx(1.6, abs=0.03)
    assert frame["load"].quantile(0.9) == pytest.approx(10, abs=0.1)
    assert (frame["span"] < 7.5).mean() < 0.055
    assert frame.corr().loc["load", "span"] == pytest.approx(0.65, abs=0.015)
    np.testing.assert_allclose(frame["ratio"], frame["load"] / frame["span"])


def test_a_frame_an_array_and_a_file_give_the_same_posterior(tmp_path):
    FRAME.to_csv(tmp_path / "solves.csv", index=False)
    first, *others = (
        klinfer.fit(training, Mean(name, 8.6), n_samples=1000).weights
        for training, name in [(FRAME, "load"), (TRAINING, 0), (tmp_path / "solves.csv", "LOAD")]
    )
    np.testing.assert_allclose(others, [first, first])


def test_measurements_become_soft_targets_with_their_standard_errors():
    sets = np.random.default_rng(1).normal(8, 2, (400, 12))
    means, stds = zip(*(klinfer.targets_from({"load": values}) for values in sets), strict=True)
    for targets, truth in ((means, 8), (stds, 2)):
        scatter = np.sqrt(np.mean([(target.value - truth) ** 2 for target in targets]))
        assert np.mean([target.uncertainty for target in targets]) == pytest.approx(
            scatter, rel=0.12
        )
    gapped = pd.DataFrame({"load": [*sets[0], np.nan]})
    assert klinfer.targets_from(gapped) == [means[0], stds[0]]
    assert klinfer.fit(FRAME, klinfer.targets_from(gapped["load"]), n_samples=4000).converged


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Quantile("load", 95, 9), r"a level of 95 is impossible.*give 0\.95"),
        (lambda: Correlation("load", "span", 1.3), "a correlation of 1.3 is impossible"),
        (lambda: Correlation("load", "span", 1), "perfect correlation"),
        (lambda: Correlation("load", "load", 0.5), "one variable twice"),
        (lambda: Mean("load", Between(2, 1)), r"Between\(2, 1\): the lower end is above"),
        (lambda: Mean("load", AtLeast(np.nan)), "AtLeast: nan is not a number"),
        (lambda: Mean("load", (1, 2)), "give klinfer.Between"),
        (lambda: Mean("load", "8"), "'8' is not a number"),
        (lambda: Mean(8.0, 1), "names no variable"),
        (lambda: Mean("load", 8, -1), "uncertainty is negative"),
        (lambda: Mean("lod", 8), "'lod' is no numerical column.*Did you mean 'load'"),
        (lambda: Mean(2, 8), "no column 2 among 2"),
        (lambda: Std("load", AtMost(0)), "a std of 0 is impossible"),
        (lambda: Probability("load", 5, above=9), "not in per cent"),
        (lambda: Probability("load", 0.5), "`above` or `below`"),
        (lambda: [Mean("load", 8), Mean("Load", 9)], r"mean\(load\) has a target already"),
        (lambda: {"load": 8}, "is no target"),
        (lambda: klinfer.targets_from({"load": [1, 2]}), "has 2 values"),
        (lambda: klinfer.targets_from({"load": [1, 1, 1]}), "equal values"),
    ],
)
def test_a_bad_target_names_its_cause(make, message):
    with pytest.raises(klinfer.InputError, match=message):
        klinfer.fit(FRAME, make())


@pytest.mark.parametrize(
    ("targets", "options", "message"),
    [
        (
            [Quantile("load", 0.5, 8)],
            {"method": "isde"},
            "'isde' cannot meet a target on a quantile",
        ),
        (
            [Mean("load", AtMost(8))],
            {"method": "isde"},
            "'isde' cannot meet a target that is an inequality",
        ),
        ([], {"sead": 1}, "no option of fit. Did you mean 'seed'"),
        ([], {"derived": lambda x: {"load": x[:, 0]}}, "Rename the output"),
        ([], {"executor": 4}, "ProcessPoolExecutor"),
    ],
)
def test_a_bad_option_names_its_cause(targets, options, message):
    with pytest.raises(klinfer.InputError, match=message):
        klinfer.fit(FRAME, targets, **options)
