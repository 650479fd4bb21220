"""Constants, cuts, ranges of seeds and texts that spell numbers, from a law to the saved file."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import klinfer
from klinfer import InputError, Mean, Probability
from klinfer.calibration.design import DesignSpace
from klinfer.cli.main import main
from klinfer.emulation.families import named_law, written_law
from klinfer.emulation.laws import Law
from klinfer.inference.options import Options
from klinfer.inference.solve import solve
from klinfer.inference.task import Task
from klinfer.tables.codes import code_of

SCORES = np.linspace(-4, 4, 81)
LOAD = {"load": stats.norm(3, 0.3)}
CONSTANTS = {"density": 7850, "gravity": 9.0, "steel": "010"}


def beam(point):
    return {"sag": 2 * point["load"] + (point["plane"] == "010")}


@pytest.mark.parametrize(
    ("law", "exact"),
    [
        (written_law("x", "loguniform:1e-6:1e-3"), lambda x: np.log10(x / 1e-6) / 3),
        (written_law("x", "triangular:0:0:2"), lambda x: 1 - (1 - x / 2) ** 2),
        (written_law("x", "normal:3:2:0:"), stats.truncnorm(-1.5, np.inf, 3, 2).cdf),
        (written_law("x", "normal:0:1:4:5"), stats.truncnorm(4, 5).cdf),
        (named_law("x", "weibull", {"mean": 1, "std": 1, "high": 2}), stats.truncexpon(2).cdf),
        (Law.of(stats.truncate(stats.Normal(), 0), "x"), stats.halfnorm.cdf),
        (Law.of(stats.exp(stats.Normal(mu=0, sigma=0.3)), "x"), stats.lognorm(0.3).cdf),
        (Law.of(2 * stats.truncate(stats.Normal(), 0) + 1, "x"), stats.halfnorm(1, 2).cdf),
    ],
)
def test_a_law_has_its_probabilities_also_when_stored(law, exact):
    values = Law.from_json(law.to_json(), "x").from_normal(SCORES)
    assert exact(values) == pytest.approx(stats.norm.cdf(SCORES), abs=2e-5)


def test_a_choice_is_cut_too():
    law = named_law("x", "choice", {"values": [4, 1, 2], "weights": [3, 9, 1], "low": 2})
    assert law.values.tolist() == [2, 4] and stats.norm.cdf(law.scores) == pytest.approx([0.25])


@pytest.mark.parametrize(
    ("law", "high"),
    [(named_law("x", "seed"), 9e8), (written_law("x", "seed:5"), 5), (klinfer.Seed(), 9e8)],
)
def test_seeds_fill_their_range_and_keep_it_when_stored(law, high):
    law = Law.from_json(Law.of(law, "x").to_json(), "x")
    seeds = law.from_normal(np.r_[-40, SCORES, 40])
    assert law.is_seed and (seeds % 1 == 0).all()
    assert seeds.min() == 1 and 0.999 * high < seeds.max() <= high


def test_constants_change_neither_the_design_nor_the_fewest_solves():
    laws = {name: stats.norm() for name in "xyz"}
    plain = DesignSpace.read(laws, None)
    fuller = DesignSpace.read(laws | CONSTANTS, None)
    assert np.array_equal(fuller.hypercube(9, seed=1)[:, :3], plain.hypercube(9, seed=1))
    assert fuller.least_solves(with_cheap_model=False) == plain.least_solves(with_cheap_model=False)


@pytest.fixture(scope="module")
def calibrated(tmp_path_factory):
    """A posterior from its file, and the points that its model got."""
    points = []

    def model(point):
        points.append(point)
        return beam(point)

    plane = named_law("plane", "choice", {"values": ["010", "001"]})
    laws = CONSTANTS | LOAD | {"plane": plane}
    target = Probability("plane", 0.7, equals=10.0)  # as a file of targets gives 010
    path = tmp_path_factory.mktemp("calibrated") / "posterior.nc"
    klinfer.calibrate(model, laws, target, solves=12, n_samples=1000).save(path)
    assert xr.load_dataset(path).format_version == 4
    return klinfer.Posterior.load(path), points


def test_the_model_and_the_results_have_constants_and_texts_as_they_were_stated(calibrated):
    posterior, points = calibrated
    tables = [posterior.solves, posterior.suggest(2)]
    for point in [*points, *(row for table in tables for row in table.to_dict("records"))]:
        assert repr({name: point[name] for name in CONSTANTS}) == repr(CONSTANTS)
        assert point["plane"] in ("010", "001")
    described = posterior.describe()
    assert described.loc["plane = 010", "mean"] == pytest.approx(0.7, abs=0.03)
    assert described.loc["density", ["mean", "std"]].tolist() == pytest.approx([7850, 0])
    assert "010" in posterior.summary().index[0]


def test_questions_may_name_a_constant_but_not_change_it(calibrated):
    posterior, _ = calibrated
    point = {"load": 3.1, "plane": "010"}
    for asked in (point, point | CONSTANTS):
        assert posterior.given(asked).mean[-1] == pytest.approx(7.2)
        assert posterior.predict(asked)["sag"][0] == pytest.approx(7.2)
    with pytest.raises(InputError, match="density is the constant 7850"):
        posterior.predict(point | {"density": 2700})
    with pytest.raises(InputError, match="density = 2700"):
        posterior.given({"density": 2700})


def test_a_number_that_spells_two_levels_is_refused():
    assert code_of("01", ("1", "01"), "here") == 1
    with pytest.raises(InputError, match="could be any of the levels '1', '01'"):
        code_of(1.0, ("1", "01"), "here")


@pytest.mark.parametrize(
    ("laws", "options", "cause"),
    [
        (LOAD | CONSTANTS, {"targets": Mean("density", 8000)}, "'density' is a constant, which no"),
        (LOAD | CONSTANTS, {"bounds": {"density": (0, 8)}}, "leave nothing of the input"),
        (LOAD, {"bounds": {"load": (3000, None)}}, "leave nothing of the input"),
        (LOAD | {"field": "seed"}, {}, "names a law but does not state one"),
        (LOAD | {"gap": "normal(3, 0.3)"}, {}, "names a law but does not state one"),
        (CONSTANTS, {}, "all of them are constants"),
    ],
)
def test_slips_are_refused_before_any_solve(laws, options, cause):
    with pytest.raises(InputError, match=cause):
        klinfer.calibrate(pytest.fail, laws, **{"targets": []} | options)


def test_rows_beyond_a_law_teach_the_emulator():
    table = pd.DataFrame({"load": np.linspace(-3, 3, 20), "span": 2})
    table["sag"] = table["load"] * table["span"]
    inputs = {"load": stats.uniform(0, 1), "span": 2}
    options = Options(n_samples=500, bounds={"load": (0.4, 0.6)})
    posterior = solve(Task.of_statistics(table, [], options, inputs=inputs, beyond_laws=True))
    load, _, sag = posterior.samples.T
    assert load.min() >= 0.4 and load.max() <= 0.6 and sag == pytest.approx(2 * load, abs=1e-4)
    with pytest.raises(InputError, match="'span' is 2, and is stated as the constant 3"):
        klinfer.fit(table, [], inputs={"load": None, "span": 3})


def test_the_command_takes_cuts_constants_and_correlations(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("klinfer.cli.fitting.figure.write_figure", lambda *_: None)
    table = pd.DataFrame(np.random.default_rng(0).uniform(1, 5, (30, 2)), columns=["load", "gap"])
    table.assign(sag=table["load"] + table["gap"]).to_csv("solves.csv", index=False)
    Path("targets.csv").write_text("variable,statistic,value\nsag,mean,<= 100\n")
    command = (
        "fit solves.csv --targets targets.csv --out out --n-samples 2000 --input density=7850 "
        "--input load=normal:3:1:1:5 --input gap=loguniform:1:5 --correlation load gap -0.6"
    )
    assert main(command.split()) == 0
    samples = pd.read_csv("out/samples.csv")
    assert stats.spearmanr(samples["load"], samples["gap"])[0] == pytest.approx(-0.6, abs=0.06)
    assert samples["load"].between(1, 5).all() and (samples["density"] == 7850).all()
    assert main(f"{command} --correlation gap load 0.1".split()) == 1
    assert "--correlation: the pair 'load' and 'gap' is given twice" in capsys.readouterr().err
