"""The parts of the comparison with peers, against closed forms, and its page."""

import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import klinfer
from klinfer.benchmarks import peer_tables, peers, plain
from klinfer.benchmarks.models import MODELS, Model
from support.study import ROOT

LINEAR = Model(lambda a, b: 3 * a + 4 * b, {"a": stats.norm(1, 1), "b": stats.norm(2, 1)}, "y")


def linear_posterior():
    """y goes from N(11, 5²) to N(15, 2.5²), and the inputs keep their law given y."""
    slopes = np.array([3, 4]) / 25
    variances = 1 - slopes**2 * (5**2 - 2.5**2)
    return np.r_[[1, 2] + 4 * slopes, np.sqrt(variances), stats.norm(15, 2.5).ppf(peers.LEVELS)]


def test_brute_force_finds_the_posterior_of_a_linear_model():
    prior = peers.sobol_inputs(LINEAR, 2**15, 0)
    problem = peers.Benchmark.of(LINEAR, prior)
    assert (problem.mean, problem.std) == pytest.approx((15, 2.5), rel=1e-3)
    assert problem.brute_force(prior) == pytest.approx(linear_posterior(), rel=3e-3)


def test_the_beams_targets_come_from_its_lognormal_moments():
    beam = MODELS["beam"]
    load, modulus, depth = np.log1p(np.array([0.25, 0.15, 0.12]) ** 2)
    law = stats.lognorm(
        np.sqrt(load + modulus + 9 * depth), scale=np.exp((modulus + 3 * depth - load) / 2)
    )
    problem = peers.Benchmark.of(beam, peers.sobol_inputs(beam, 2**15, 0))
    exact = law.mean() + 0.8 * law.std(), law.std() / 2
    assert (problem.mean, problem.std) == pytest.approx(exact, rel=3e-3)


def test_base_weights_turn_a_posteriors_points_back_into_the_inputs_law():
    problem = peers.Benchmark(LINEAR, 15, 2.5)
    table = pd.DataFrame(problem.solved(peers.sobol_inputs(LINEAR, 16, 0)), columns=problem.names)
    posterior = klinfer.fit(table, problem.targets, inputs=LINEAR.laws)
    answer = peers.answer_of(posterior, problem.names, true_law=True)
    base = np.exp(answer.log_base - answer.log_base.max())
    prior = peers.statistics(answer._replace(weights=base / base.sum()))
    assert prior[:4] == pytest.approx([1, 2, 1, 1], abs=0.03)
    found = problem.brute_force(answer.points[:, :-1], answer.log_base)
    assert found == pytest.approx(linear_posterior(), rel=0.02)


def test_reweighting_says_when_the_targets_are_out_of_reach():
    weights, met = plain.reweighted(np.array([[-1.0], [3.0]]))
    assert met and weights == pytest.approx([0.75, 0.25])
    weights, met = plain.reweighted(np.array([[1.0], [3.0]]))
    assert not met and weights == pytest.approx([1, 0])
    with pytest.raises(klinfer.KlinferError, match="Brute force cannot meet"):
        peers.Benchmark(LINEAR, 100, 1).brute_force(peers.sobol_inputs(LINEAR, 16, 0))


def test_the_plain_process_follows_a_smooth_function_in_any_units():
    def function(x):
        return 1e6 + 1e3 * np.sin(x[:, 0] / 500)

    solves, fresh = np.split(np.random.default_rng(0).random((2530, 2)) * [1e3, 1e-3], [30])
    predict = plain.plain_process(solves, function(solves), restarts=0)
    assert np.std(predict(fresh) - function(fresh)) < 0.01 * function(fresh).std()


def test_a_missing_scikit_learn_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn.gaussian_process", None)
    with pytest.raises(klinfer.KlinferError, match=r"klinfer\[peers\]"):
        plain.require_scikit_learn()


def test_the_figure_is_the_root_mean_square_in_per_cent():
    records = pd.DataFrame({"model": "m", "solves": 5, "route": "r", "error": [0.01, 0.07]})
    assert peer_tables.rms(records, "error").loc[("m", 5), "r"] == pytest.approx(5)


def test_the_shipped_runs_give_the_shipped_tables_and_the_page_shows_them():
    shipped = ROOT / "results/reference/peers"
    records = pd.read_csv(shipped / "peers.csv")
    runs = records.groupby(["model", "solves", "route"])["design"].nunique()
    assert list(runs) == [8] * (len(MODELS) * 3 * 5)
    tables, page = peer_tables.tables(records), (ROOT / "docs/peers.md").read_text(encoding="utf-8")
    assert "\n".join(tables) == (shipped / "peers.md").read_text(encoding="utf-8")
    assert [table for table in tables if table not in page] == []
