"""An answer's error covers the exact one, or the answer is flagged."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import klinfer
from klinfer.benchmarks import coverage
from klinfer.cli.main import main

pytestmark = pytest.mark.filterwarnings("error::klinfer.ConvergenceWarning")
rng = np.random.default_rng


def normal_table(rows, seed=0):
    return pd.DataFrame(rng(seed).normal(size=(rows, 2)), columns=["a", "b"])


def quietly(call, *arguments, **options):
    with warnings.catch_warnings(action="ignore"):
        return call(*arguments, **options)


@pytest.mark.parametrize(
    ("target", "column"),
    [
        (klinfer.Mean("a", 0.2, uncertainty=0.25), "mean"),
        (klinfer.Mean("a", klinfer.AtLeast(0.7), uncertainty=0.25), "mean"),
        (klinfer.Std("a", 0.8, uncertainty=0.1), "std"),
        (klinfer.Quantile("a", 0.5, 0.2, uncertainty=0.2), "50%"),
    ],
)
def test_the_error_of_a_measured_statistic_is_that_of_its_measurement(target, column):
    table = klinfer.fit(normal_table(1000), target, n_samples=1000, refits=25).describe([0.5])
    # The spread of 25 refits is known to 14%.
    assert table.loc["a", f"{column}_error"] == pytest.approx(target.uncertainty, rel=0.45)


def test_infer_draws_its_soft_targets_anew_too():
    law = klinfer.infer(
        normal_table(1000), lambda x: x["a"], [0.2], uncertainty=0.25, n_samples=1000, refits=25
    )
    assert law.describe().loc["a", "mean_error"] == pytest.approx(0.25, rel=0.45)


def test_a_redrawn_target_stays_possible():
    targets = [
        klinfer.Std("a", 0.1, uncertainty=1),
        klinfer.Probability("a", 0.01, 0.5, above=0),
        klinfer.Correlation("a", "b", klinfer.Between(0.8, 0.9), 0.5),
    ]
    for target in targets:
        lower, upper = target.redrawn(-9), target.redrawn(9)  # which would refuse the impossible
        assert lower.limits[0] < target.limits[0] < upper.limits[0]


def test_errors_say_what_they_leave_out_wherever_they_are_shown():
    plain = klinfer.fit(normal_table(150), klinfer.Mean("a", 0.1), n_samples=500)
    tables = plain.describe([0.5]), plain.summary(), plain.given({"a": (0, None)}).describe([0.5])
    shown = [plain._repr_html_(), *map(repr, tables), *(each._repr_html_() for each in tables)]
    assert all("sampling alone" in text and "refits=30" in text for text in shown)
    assert "refits" not in repr(tables[0][["mean", "std"]])
    refitted = klinfer.fit(normal_table(150), [], n_samples=500, refits=5)
    assert "sampling" not in repr(refitted.describe([0.5]))


@pytest.mark.parametrize("options", [{}, {"weights": np.ones(400)}])
def test_the_effective_rows_are_those_of_the_tilted_kernels(options, tmp_path):
    table = normal_table(400)
    law = klinfer.fit(table, klinfer.Mean("a", 0.8), **options)
    width = (1 / 400) ** (1 / 6)  # Silverman's, in two dimensions
    masses = np.exp(-law.multipliers[0] * table.a / np.hypot(1, width))
    assert law.effective_rows == pytest.approx(masses.sum() ** 2 / (masses @ masses), rel=0.05)
    assert f"ESS {law.ess:,.0f}, {law.effective_rows:.0f} effective rows" in repr(law)
    law.save(tmp_path / "saved.nc")
    assert klinfer.Posterior.load(tmp_path / "saved.nc").effective_rows == law.effective_rows


@pytest.mark.parametrize("sign", [1, -1])
def test_a_tail_that_no_row_reaches_is_flagged_when_it_is_asked_for(sign):
    law = klinfer.fit(
        normal_table(100),
        klinfer.Mean("a", 1.2 * sign),
        derived=lambda x: {"twice": 2 * x["a"], "rare": sign * x["a"] > 2.7, "usual": x["b"] > 0},
    )
    level = 0.5 + 0.49 * sign
    law.quantile("a", 0.5 - 0.25 * sign)
    for name in ("a", "twice"):
        with pytest.warns(klinfer.ConvergenceWarning, match=rf"few training rows.*{name} \(\d+%"):
            law.quantile(name, level)
    flagged = quietly(law.describe, [level]).attrs["flagged"]
    assert ("rare", "mean", "few rows") in flagged and "usual" not in [f[0] for f in flagged]


@pytest.mark.parametrize(("level", "value"), [(0.95, 2.4), (0.1, -2), (0.9, 0.7)])
def test_an_exact_quantile_is_returned_and_has_its_share(level, value):
    for seed in range(4):
        targets = [klinfer.Quantile("a", level, value), klinfer.Mean("b", 0.2)]
        law = quietly(klinfer.fit, normal_table(300), targets, seed=seed, n_samples=4000)
        assert law.quantile("a", level) == value
        assert law.weights @ (law.column("a") < value) == pytest.approx(level, abs=1e-5)


@pytest.mark.parametrize("prior", ["paper", "local"])
def test_each_level_keeps_its_own_spread(prior):
    random = rng(5)
    table = pd.DataFrame(random.integers(3, size=(240, 2)), columns=["grade", "shift"])
    table["size"] = table.grade**2 + np.array([0.05, 3, 0.5])[table.grade] * random.normal(size=240)
    table["wear"] = np.array([2, 0.1, 0.1])[table["shift"]] * random.normal(size=240)
    law = klinfer.fit(table, [], discrete=["grade", "shift"], prior=prior)
    for name, column in (("grade", "size"), ("shift", "wear")):
        for level, rows in table.groupby(name)[column]:
            # A spread of 80 rows is known to 8%.
            found = law.given({name: level}).std[law.position(column)]
            assert found == pytest.approx(rows.std(), rel=0.2)


@pytest.mark.parametrize("function", [lambda k: k**-3.0, lambda k: np.exp(4 * k**2)])
def test_a_mean_that_no_law_can_have_hangs_on_the_far_tail(function):
    table = pd.DataFrame({"k": rng(2).lognormal(0, 0.25, 100), "p": rng(3).normal(1, 0.1, 100)})
    table["k"] = table.k.clip(upper=1.4) + rng(4).normal(0, 0.01, 100)
    values = table.p * function(table.k)

    def derived(x):
        return {"y": x["p"] * function(x["k"])}

    raised = klinfer.Mean("y", 1.25 * klinfer.fit(table, [], derived=derived).derived["y"].mean())
    for seed in range(3):
        with pytest.warns(klinfer.ConvergenceWarning, match="far tail.*Std target") as caught:
            klinfer.fit(table, raised, derived=derived, seed=seed, max_rounds=4)
        assert "Use more samples" not in str(caught[0].message)
    cured = quietly(klinfer.fit, table, [raised, klinfer.Std("y", values.std())], derived=derived)
    assert not any("hangs on" in message for message in cured.messages)


def test_a_mild_function_and_a_row_that_lies_apart_are_no_far_tail():
    table = pd.DataFrame({"k": rng(2).normal(1, 0.05, 100), "p": rng(3).normal(1, 0.1, 100)})
    table.loc[0, "p"] = 1.6
    for seed in range(3):
        klinfer.infer(table, lambda x: x["p"] / x["k"] ** 3, [1.07], seed=seed, n_samples=4000)


@pytest.mark.usefixtures("no_figure")
def test_samples_of_a_posterior_count_as_the_solves_behind_them(tmp_path, capsys):
    first = klinfer.fit(normal_table(100), [], n_samples=2000)
    second = klinfer.fit(first.to_dataframe(), [], n_samples=2000, refits=25)
    assert second.effective_rows == pytest.approx(100, rel=0.1)
    assert second.describe([0.5]).loc["a", "mean_error"] == pytest.approx(0.1, rel=0.45)
    assert any("drawn from a posterior" in note for note in second.notes)

    normal_table(100).to_csv(tmp_path / "solves.csv", index=False)
    (tmp_path / "targets.csv").write_text("variable,statistic,value\na,mean,0\n")
    arguments = ["--targets", tmp_path / "targets.csv", "--out", tmp_path, "--n-samples", 500]
    main(["fit", *map(str, [tmp_path / "solves.csv", *arguments])])
    assert "sampling alone" in capsys.readouterr().out
    assert klinfer.fit(tmp_path / "samples.csv", [], n_samples=2000).effective_rows < 110


def test_a_posterior_with_a_lambda_can_be_sent_to_another_process():
    law = klinfer.fit(normal_table(150), [], derived=lambda x: {"c": x["a"] * x["b"]})
    for sent in (law, law.given({"a": 0.1})):
        np.testing.assert_array_equal(
            pickle.loads(pickle.dumps(sent)).column("c"), sent.column("c")
        )


@pytest.mark.slow
def test_the_coverage_script_can_tell_good_errors_from_bad(monkeypatch):
    monkeypatch.setattr(coverage, "REFITS", 10)
    good = coverage.summary(coverage.answers("shifted_means", range(5)))
    monkeypatch.setattr(coverage, "REFITS", 0)
    bad = coverage.summary(coverage.answers("shifted_means", range(5)))
    assert good["covered"] > 0.75 > bad["covered"]
    exact = coverage._exact(0.5, 1, np.array([0.9]))["b"]
    assert exact == pytest.approx([0.3, 1, norm.ppf(0.9, 0.3)])
