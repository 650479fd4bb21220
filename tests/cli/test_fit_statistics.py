"""The posterior of `klinfer fit` against the same problem solved by quadrature."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq, minimize_scalar, root
from scipy.special import softmax

from klinfer import Posterior
from klinfer.cli.main import main


class Marginal:
    """The prior law of `length` on a grid: the paper's modified kernel estimate, in 2D."""

    def __init__(self, training):
        length, count = training["length"].to_numpy(), len(training)
        silverman = (1 / count) ** (1 / 6)
        shrink = 1 / np.sqrt(silverman**2 + (count - 1) / count)
        centres = length.mean() + shrink * (length - length.mean())
        self.x = np.linspace(7, 19, 2401)
        distances = (self.x[:, None] - centres) / (shrink * silverman * length.std(ddof=1))
        self.log_prior = np.log(softmax(-(distances**2) / 2).sum(axis=1))

    def law(self, mean, std):
        """Return the closest law with these two moments, and its divergence."""
        h = np.column_stack([self.x - mean, (self.x - mean) ** 2 - std**2])
        solution = root(lambda at: softmax(self.log_prior - h @ at) @ h, [0, 0])
        law = softmax(self.log_prior - h @ solution.x)
        return law, law @ (np.log(law + 1e-300) - self.log_prior)


def moments(column="length"):
    posterior = Posterior.load("out/posterior.nc")
    values = posterior.column(column)
    mean = posterior.weights @ values
    return mean, np.sqrt(posterior.weights @ (values - mean) ** 2)


def summary():
    return pd.read_csv("out/summary.csv")


def test_a_mean_has_the_multiplier_of_the_tilted_prior(fit, training):
    prior = Marginal(training)
    exact = brentq(lambda at: softmax(prior.log_prior - at * prior.x) @ prior.x - 12.6, -5, 5)
    assert fit("LENGTH,mean,12.6\n") == 0
    assert summary().multiplier[0] == pytest.approx(exact, rel=0.08)
    assert summary().prior[0] == pytest.approx(training["length"].mean(), abs=0.06)
    assert pd.read_csv("out/samples.csv")["length"].mean() == pytest.approx(12.6, abs=0.05)


def test_a_probability_has_the_multiplier_of_the_odds(fit, training):
    prior = Marginal(training)
    chance = np.exp(prior.log_prior)[prior.x > 13].sum()
    assert fit("length,probability,0.4,,13\n") == 0
    exact = np.log(chance / (1 - chance) * 0.6 / 0.4)
    assert summary().multiplier[0] == pytest.approx(exact, abs=0.1)
    assert summary().prior[0] == pytest.approx(chance, abs=0.02)
    assert (pd.read_csv("out/samples.csv")["length"] > 13).mean() == pytest.approx(0.4, abs=0.02)


def test_a_std_with_a_mean(fit):
    assert fit("length,std,0.5\nlength,mean,12.8\n") == 0
    assert moments() == pytest.approx((12.8, 0.5), abs=0.015)


@pytest.mark.parametrize("std", [0.4, 1.4])
def test_a_std_alone_leaves_the_mean_where_the_divergence_is_least(fit, training, std):
    prior = Marginal(training)
    best = minimize_scalar(lambda mean: prior.law(mean, std)[1], bounds=(11.2, 12.8)).x
    assert fit(f"length,std,{std}\n", "--n-samples", "20000") == 0
    mean, reached = moments()
    assert reached == pytest.approx(std, rel=0.015)
    assert summary().posterior[0] == pytest.approx(std, abs=4 * summary().std_error[0])
    assert mean == pytest.approx(best, abs=0.05)
    assert abs(training["length"].mean() - best) > 0.1  # so keeping the prior's mean would fail


def test_a_std_is_about_the_mean_to_which_other_targets_move_it(fit, training):
    assert fit("length,std,0.8\npeak load,mean,4.1e6\n") == 0
    mean, std = moments()
    assert mean > training["length"].mean() + 0.3
    assert std == pytest.approx(0.8, rel=0.025)


def test_the_uncertainty_of_a_std_is_in_its_own_unit(fit, training):
    prior = Marginal(training)

    def cost(std):
        return prior.law(12, std)[1] + (std - 0.4) ** 2 / (2 * 0.4**2)

    best = minimize_scalar(cost, bounds=(0.4, 1.1)).x
    assert fit("length,mean,12\nlength,std,0.4,0.4\n", "--n-samples", "20000") == 0
    assert best > 0.5  # so that an exact target would fail
    assert moments()[1] == pytest.approx(best, rel=0.015)


def test_a_std_follows_an_uncertain_mean(fit):
    assert fit("length,mean,13,0.5\nlength,std,0.7\n") == 0
    mean, std = moments()
    assert 12 < mean < 12.8
    assert std == pytest.approx(0.7, rel=0.025)


def test_the_papers_method_meets_the_same_targets(fit):
    assert fit("length,std,0.8\n", "--method", "isde", "--n-samples", "500") == 0
    assert Posterior.load("out/posterior.nc").method == "isde"
    assert moments()[1] == pytest.approx(0.8, rel=0.05)
    assert summary().posterior[0] == pytest.approx(moments()[1], rel=1e-9)


def test_a_file_can_state_every_kind_of_target(fit):
    Path("all.csv").write_text(
        "variable,statistic,value,uncertainty,threshold,level,with\n"
        "length,variance,0.5,,,,\n"
        "length,median,>= 12.2,,,,\n"
        "peak load,quantile,4.3e6,,,0.9,\n"
        "peak load,probability,<= 0.02,,< 3e6,,\n"
        "peak load,mean,1e6 to 9e6,,,,\n"
        "length,correlation,0.2,,,,Peak Load\n"
    )
    assert fit("", "--targets", "all.csv", "--n-samples", "10000") == 0
    samples, table = pd.read_csv("out/samples.csv"), summary()
    length, load = samples["length"], samples["peak load"]
    assert (length.var(), length.median()) == pytest.approx((0.5, 12.2), abs=0.03)
    assert load.quantile(0.9) == pytest.approx(4.3e6, rel=0.01) and (load < 3e6).mean() < 0.024
    assert length.corr(load) == pytest.approx(0.2, abs=0.03)
    kinds = ["variance", "median", "quantile", "probability", "mean", "correlation"]
    assert table["statistic"].tolist() == kinds and table["with"][5] == "peak load"
    assert table["binds"].tolist() == [True, True, True, True, False, True]


def test_measured_samples_become_soft_targets(fit, monkeypatch):
    monkeypatch.setattr("klinfer.cli.fitting.figure.write_figure", lambda *_: None)  # for speed
    measured = pd.Series([12.9, 12.1, 13.3, 12.6, 12.4, 13.0, 12.2, 12.8], name="Length")
    measured.to_csv("measured.csv", index=False)
    assert main(["fit", "training.csv", "--measured", "measured.csv", "--out", "out"]) == 0
    assert summary()["target"].tolist() == pytest.approx([measured.mean(), measured.std()])
    assert summary()["uncertainty"][0] == pytest.approx(measured.sem())
    assert moments()[0] == pytest.approx(measured.mean(), abs=measured.sem())


@pytest.mark.parametrize(
    ("rows", "option", "applies"),
    [
        ("12.9,\n12.1,\n13.3,\n", "--ignore-column", False),
        ("12.9,3.1\n12.1,\n13.3,3.3\n", "--skip-incomplete", True),
    ],
)
def test_a_refusal_of_measured_samples_says_if_its_option_applies(
    fit, training, capsys, rows, option, applies
):
    Path("measured.csv").write_text(",".join(training.columns[:2]) + "\n" + rows)
    assert main(["fit", "training.csv", "--measured", "measured.csv", "--out", "out"]) == 1
    message = capsys.readouterr().err
    assert (option in message) is applies
    assert ("For --measured, save a plain table" in message) is not applies


def test_a_target_beyond_the_data_exits_with_3_unless_it_is_asked_for(fit, capsys):
    assert fit("length,mean,10\n") == 3
    assert "in the training data, length has the range" in capsys.readouterr().err
    assert fit("length,mean,10\n", "--extrapolate") == 0


def test_the_options_of_the_prior_cure_what_the_notes_name(fit, training, capsys):
    extended = training.assign(
        gap=np.exp(12 - training["length"]), long=(training["length"] > 12) * 1
    )
    extended.assign(w=np.linspace(1, 2, 60)).to_csv("training.csv", index=False)
    assert fit("long,mean,0.7\n", "--weights", "w") == 0
    notes = capsys.readouterr().err
    assert "give --bounds gap=0:." in notes and "give --discrete long," in notes
    cures = "--weights w --bounds gap=0: --discrete long --prior local"
    assert fit("long,mean,0.7\n", *cures.split()) == 0
    samples = pd.read_csv("out/samples.csv")
    assert list(samples) == list(extended) and "cannot exist" not in capsys.readouterr().err
    assert samples["gap"].min() > 0 and set(samples["long"]) == {0, 1}
    assert fit("long,mean,0.7\n", "--bounds", "length=:12") == 1
    assert "training.csv, data row" in capsys.readouterr().err
