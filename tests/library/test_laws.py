"""Targets on a whole law, against the closed form of a Gaussian with one marginal replaced."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import klinfer
from klinfer import Distribution, InputError
from klinfer.targets.parts import expand

LEVELS = np.array([0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99])
SMALL = {"n_samples": 3000}


@pytest.fixture(scope="module")
def table():
    """Standard normal a and b with the correlation 0.6, on a lattice so that luck plays no part."""
    count = 377
    a, rest = stats.norm.ppf((np.outer([1, 233], np.arange(count)) % count + 0.5) / count)
    return pd.DataFrame({"a": a, "b": 0.6 * a + 0.8 * rest})


@pytest.fixture(scope="module")
def peaks():
    return np.random.default_rng(0).normal(np.repeat([-1, 1], 30), 0.2)


@pytest.fixture(scope="module")
def measured(table, peaks):
    targets = [Distribution("A", [*peaks, np.nan]), klinfer.Mean("b", 0.2)]
    return klinfer.fit(table, targets, refits=12, **SMALL)


def assert_has_law(posterior, name, law, moments=True):
    """Each quantile is right within four errors of sampling, and so are the moments."""
    column, noise = posterior.column(name), 4 / np.sqrt(posterior.ess)
    shares = posterior.weights @ (column[:, None] <= law.ppf(LEVELS))
    assert (np.abs(shares - LEVELS) < noise * np.sqrt(LEVELS * (1 - LEVELS))).all()
    assert posterior.converged
    if not moments:
        return
    mean = posterior.weights @ column
    assert mean == pytest.approx(law.mean(), abs=noise * law.std())
    assert np.sqrt(posterior.weights @ (column - mean) ** 2) == pytest.approx(law.std(), rel=noise)


@pytest.mark.parametrize(
    "law",
    [stats.norm(0.4, 0.7), stats.norm(0.5, 0.03), stats.gamma(2, -1, 0.4), stats.uniform(-1, 2)],
    ids=["normal", "narrow", "skewed", "bounded"],
)
def test_a_gaussian_with_one_marginal_replaced(table, law):
    posterior = klinfer.fit(table, Distribution("a", law))
    assert_has_law(posterior, "a", law)
    a, b = posterior.samples.T
    assert posterior.weights @ (law.pdf(a) == 0) < 1e-6
    # b given a is still normal, about 0.6 a and with the standard deviation 0.8.
    places, grid = np.linspace(-2, 2, 9), law.ppf((np.arange(2000) + 0.5) / 2000)
    exact = stats.norm.cdf(places[:, None], 0.6 * grid, 0.8).mean(axis=1)
    assert posterior.weights @ (b[:, None] < places) == pytest.approx(exact, abs=0.02)


def test_a_tail_that_runs_beyond_a_small_table(table):
    law = stats.expon(-1, 0.6)
    posterior = klinfer.fit(table[table["a"] < 1.8][::4], Distribution("a", law))
    assert_has_law(posterior, "a", law, moments=False)  # the outer 1% has the prior's shape


@pytest.mark.parametrize(
    "options",
    [{"prior": "local"}, {"weights": np.linspace(1, 3, 377)}, {"bounds": {"c": (0, None)}}],
    ids=["local", "weights", "bounds"],
)
def test_every_prior(table, options):
    law, curved = stats.gamma(9, scale=0.12), table.assign(c=np.exp(table["a"] / 2))[["b", "c"]]
    curved["b"] = curved["c"] ** 2 + 0.1 * curved["b"]
    posterior = klinfer.fit(curved, Distribution("c", law), **SMALL, **options)
    assert_has_law(posterior, "c", law)
    assert not any("falls back" in note for note in posterior.notes)


def test_a_derived_quantity_beside_a_target_that_moves(table):
    law = stats.lognorm(0.3)
    targets = [klinfer.Std("b", 0.8), Distribution("size", law)]
    posterior = klinfer.fit(table, targets, derived=lambda x: {"size": np.exp(x["a"] / 2)}, **SMALL)
    assert_has_law(posterior, "size", law)
    assert posterior.std[1] == pytest.approx(0.8, rel=0.04)
    assert not posterior.messages


@pytest.mark.parametrize("derived", [False, True])
def test_a_discrete_law_rules_out_the_other_levels(table, derived):
    def counts(x):
        return {"count": np.clip(np.round(1.5 * x["a"] + 2), 0, 5)}

    options = {"derived": counts} if derived else {"discrete": ["count"]}
    training = table if derived else table.assign(**counts(table))
    law = stats.binom(3, 0.4)
    posterior = klinfer.fit(training, Distribution("count", law), **SMALL, **options)
    shares = np.bincount(posterior.column("count").astype(int), posterior.weights)
    assert shares[:4] == pytest.approx(law.pmf(range(4)), abs=0.02)
    assert shares[4:].sum() < 1e-6 and posterior.converged


def test_two_peaks_leave_their_gap_nearly_empty(measured, peaks):
    a = measured.column("a")
    assert measured.weights @ (np.abs(a) < 0.4) < 0.02  # where a normal law has 30%
    assert measured.std[0] == pytest.approx(peaks.std(ddof=1), rel=0.03)
    assert measured.converged and not measured.messages


def test_refits_carry_the_uncertainty_of_measured_values(measured, peaks):
    error = measured.describe([0.5]).loc["a", "mean_error"]
    assert 0.5 < error / stats.sem(peaks) < 2


def test_redrawn_parts_give_the_mean_its_standard_error(peaks):
    expansion = expand(Distribution("a", peaks), np.linspace(-3, 3, 1000), None, (-np.inf, np.inf))
    parts, grid = expansion.parts[1:], np.linspace(-1.5, 1.5, 50)
    splines = np.column_stack([np.ones(50), *(part.at(grid) for part in parts)])
    line = np.linalg.lstsq(splines, grid)[0]
    draws = np.random.default_rng(1).normal(size=(1000, len(parts) + 1))
    means = [line @ [1, *(p.value for p in expansion.redrawn(each)[1:])] for each in draws]
    assert np.mean(means) == pytest.approx(peaks.mean(), abs=0.015)
    assert np.std(means) == pytest.approx(stats.sem(peaks), rel=0.08)


def test_rounded_measurements_are_met(table):
    rounded = np.round(np.random.default_rng(2).normal(0, 0.7, 3000) * 2) / 2
    assert klinfer.fit(table, Distribution("a", rounded), **SMALL).converged


def test_one_row_a_target_in_tables_files_and_figures(measured, tmp_path):
    measured.save(tmp_path / "law.nc")
    loaded = klinfer.Posterior.load(tmp_path / "law.nc")
    summary = loaded.summary()
    pd.testing.assert_frame_equal(summary, measured.summary())
    assert list(summary.index) == ["distribution(a)", "mean(b)"]
    assert summary["posterior"].iloc[0] < summary["uncertainty"].iloc[0] < summary["prior"].iloc[0]
    assert loaded._repr_html_().count("distribution(a)") == 1
    assert "measured" in [text.get_text() for text in loaded.plot("a").legends[0].get_texts()]
    columns = [loaded.column(each.variable)[:, None] for each in loaded.statistics.values()]
    again = [
        s.constraint(c, None) for s, c in zip(loaded.statistics.values(), columns, strict=True)
    ]
    assert np.transpose(again) == pytest.approx(loaded.values, abs=1e-8)


@pytest.mark.parametrize(
    ("law", "cause"),
    [(stats.norm(3.3, 0.2), "which rules it out"), (stats.bernoulli(0.4), "named in `discrete`")],
)
def test_a_law_that_is_missed_gets_one_message(table, law, cause):
    with pytest.warns(klinfer.ConvergenceWarning, match=cause):
        posterior = klinfer.fit(table, Distribution("a", law), n_samples=1000, max_rounds=4)
    (message,) = (text for text in posterior.messages if "distribution" in text)
    assert message.startswith("distribution(a): ")
    assert not posterior.converged and list(posterior.summary()["met"]) == [False]


@pytest.mark.parametrize(
    ("law", "cause"),
    [
        (stats.norm, "family of laws"),
        (stats.norm(0, -1), "out of range"),
        ("normal", "is no law"),
        (3.0, "is no law"),
        (np.ones((6, 2)), "is no law"),
        ([1, 2, 3], "has 3 values"),
        ([2] * 9, "not all equal"),
        ([1, 2, 3, 4, np.inf], "infinite"),
    ],
)
def test_what_is_no_law_is_refused(law, cause):
    with pytest.raises(InputError, match=rf"distribution\(a\): .*{cause}"):
        Distribution("a", law)


def test_targets_that_cannot_stand_with_a_law(table, peaks):
    law = Distribution("a", stats.norm())
    with pytest.raises(InputError, match=r"mean\(a\) is fixed already"):
        klinfer.fit(table, [law, klinfer.Mean("a", 0.1)])
    with pytest.raises(InputError, match="has a target already"):
        klinfer.fit(table, [law, Distribution(0, peaks)])
    with pytest.raises(InputError, match="'isde' cannot meet a target on a distribution"):
        klinfer.fit(table, law, method="isde")


def test_measured_values_give_way_to_an_exact_mean(table, peaks):
    posterior = klinfer.fit(table, [Distribution("a", peaks), klinfer.Mean("a", 0.2)], **SMALL)
    assert posterior.converged and posterior.mean[0] == pytest.approx(0.2, abs=0.04)
    assert posterior.weights @ (np.abs(posterior.column("a")) < 0.4) < 0.02
