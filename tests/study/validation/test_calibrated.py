"""The specimen through `calibrate`: the example, and the tables against brute force."""

import json
import os
import runpy
import shutil
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import yaml

import klinfer
from klinfer.homogenization import material
from klinfer.homogenization.constraints import ENTRY_NAMES, mean_and_dispersion
from klinfer.homogenization.field import GermField
from klinfer.homogenization.grid import Grid
from klinfer.jobs.fingerprint import Code
from klinfer.jobs.job import Files, Job
from klinfer.storage import read_arrays
from klinfer.study.planning.steps import STEPS
from klinfer.study.planning.trials import LEAST_SAMPLES, SOLVES_RANGE
from klinfer.study.reporting import calibration
from klinfer.study.reporting.accuracy import Estimates
from klinfer.study.validation.calibrated import _laws
from klinfer.study.validation.example import calibrate_example
from klinfer.study.validation.quantities import matrices_of
from support.study import ROOT

EXAMPLE = ROOT / "examples/specimen"
CONFIG = yaml.safe_load((ROOT / "config/config.yaml").read_text())
PROBLEMS = {"SC1": "problem.yaml", "SC2": "SC2.yaml", "SC3": "SC3.yaml"}
# Each Python process runs this as it starts.
LIST_IMPORTS = """
import os, sys

class Lister:
    def find_spec(self, name, *_):
        if name.startswith("klinfer."):
            with open(os.path.join(os.path.dirname(__file__), "imported.txt"), "a") as stream:
                stream.write(name.removeprefix("klinfer.") + "\\n")

sys.meta_path.insert(0, Lister())
"""


def function(reference):
    file, name = reference.split(":")
    return runpy.run_path(str(EXAMPLE / file))[name]


@pytest.mark.parametrize("case", PROBLEMS)
def test_the_example_is_the_studys_specimen(case):
    problem, own = yaml.safe_load((EXAMPLE / PROBLEMS[case]).read_text()), CONFIG["cases"][case]
    prior, laws = CONFIG["material"], problem["inputs"]
    means = material.moduli(prior["young_modulus"] / 1e9, prior["poisson_ratio"])
    for name, mean in zip(("bulk", "shear"), means, strict=True):
        stated = {"mean": mean, "std": mean * prior[f"{name}_variation"]}
        assert laws[name].pop("law") == "gamma"
        assert laws[name] == pytest.approx(stated, rel=1e-5)
    assert [laws["delta"]["low"], laws["delta"]["high"]] == prior["delta_range"]
    assert function(problem["model"]["function"]).args == (case, tuple(CONFIG["mesh"]))
    constants = runpy.run_path(str(EXAMPLE / "model.py"))
    assert list(constants["BOX"]) == CONFIG["box"]
    assert list(constants["LENGTHS"][case]) == own["correlation_lengths"]
    assert constants["SPECTRUM_DISPERSION"] == prior["spectrum_dispersion"]
    assert constants["FLOOR"] == material.FLOOR

    from klinfer.homogenization.fem import elastic_box

    cheap = function(problem["cheap"]["function"])
    field = GermField(Grid(tuple(CONFIG["box"]), cheap.args[1]), tuple(own["correlation_lengths"]))
    germ = field.values(field.draw(np.random.default_rng(7), prior["spectrum_dispersion"]))
    stiffness = material.stiffness(germ, np.log([120, 60, 0.5]), interpolate=False)
    found = cheap({"bulk": 120, "shear": 60, "delta": 0.5, "field": 7})
    expected = elastic_box(field.grid).solve(stiffness)[1][material.UPPER]
    np.testing.assert_allclose([found[name] for name in ENTRY_NAMES], expected, atol=1e-6)


@pytest.mark.parametrize("case", PROBLEMS)
def test_the_examples_targets_are_the_papers_mean_and_dispersion(case):
    problem, own = yaml.safe_load((EXAMPLE / PROBLEMS[case]).read_text()), CONFIG["cases"][case]
    targets = pd.read_csv(EXAMPLE / problem["targets"], index_col="variable")["value"]
    mean = np.loadtxt(ROOT / own["target"]["mean"], delimiter=",")
    np.testing.assert_array_equal(targets[list(ENTRY_NAMES)], mean[material.UPPER])
    assert targets["deviation"] == pytest.approx(own["target"]["dispersion"] ** 2)
    offsets = np.random.default_rng(0).normal(0, 10, (50, 21))
    entries = mean[material.UPPER] + offsets - offsets.mean(axis=0)
    found = function(problem["derived"])(dict(zip(ENTRY_NAMES, entries.T, strict=True)))
    dispersion = mean_and_dispersion(matrices_of(entries))[1]
    assert found["deviation"].mean() == pytest.approx(dispersion**2)


def test_the_plan_knows_the_sizes_that_calibrate_takes_for_the_specimen():
    def takes(solves, n_samples):
        targets = [klinfer.Mean(name, 1) for name in (*ENTRY_NAMES, "variance")]
        sizes = {"solves": solves, "n_samples": n_samples}
        with pytest.raises((klinfer.InputError, KeyboardInterrupt)) as stop:
            klinfer.calibrate(interrupt, _laws(CONFIG["material"]), targets, cheap=dict, **sizes)
        return stop.type is KeyboardInterrupt

    def interrupt(_point):
        raise KeyboardInterrupt

    fewest, most = SOLVES_RANGE
    assert takes(fewest, LEAST_SAMPLES) and takes(most, LEAST_SAMPLES)
    assert not takes(fewest - 1, LEAST_SAMPLES) and not takes(most + 1, LEAST_SAMPLES)
    assert not takes(fewest, LEAST_SAMPLES - 1)


@pytest.mark.slow
def test_the_example_runs_as_a_job_of_the_study(tmp_path, monkeypatch):
    folder = shutil.copytree(EXAMPLE, tmp_path / "specimen")
    for name, old, new in (
        ("model.py", "(60, 60, 6), (8, 8, 2)", "(4, 4, 2), (3, 3, 2)"),
        ("SC2.yaml", "solves: 50\nn_samples: 4000", "solves: 10\nn_samples: 200"),
    ):
        text = (folder / name).read_text()
        assert old in text
        (folder / name).write_text(text.replace(old, new))
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "workflow"), prepend=os.pathsep)
    (tmp_path / "sitecustomize.py").write_text(LIST_IMPORTS)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    files = Files([], {"problem": str(folder / "SC2.yaml")})
    outputs = Files([str(tmp_path / "example.nc")], {"folder": str(tmp_path / "run")})
    calibrate_example(Job(files, outputs, SimpleNamespace(case="SC2"), {}, 1, tmp_path / "log"))
    assert "None of the 10 solves failed" in (tmp_path / "log").read_text()
    imported = set((tmp_path / "imported.txt").read_text().split()) - {"aliases"}
    imported = {name for name in imported if ".user_modules." not in name}  # the example's own
    covered = Code().modules(STEPS["calibrate_example"], plumbing=True)
    assert "homogenization.fem" in imported and imported <= covered
    (plan,) = tmp_path.glob("run/results/SC2/jobs/*/plan.json")
    assert json.loads(json.loads(plan.read_text())["take_step"]["problem"])["n_samples"] == 200

    estimates = Estimates(pd.DataFrame({"case": "SC2", **read_arrays(outputs[0], "estimates")}))
    samples = pd.read_csv(tmp_path / "run/results/SC2/samples.csv")
    ours, errors = (estimates.of(name).iloc[0] for name in ("calibrate", "sampling error"))
    gap = ours["bulk"] - 1e9 * samples["bulk"].mean()
    assert len(samples) == 200 and abs(gap) < 5 * ours["std_bulk"] / 200**0.5
    assert 0 < errors["bulk"] < ours["std_bulk"]
    assert len(estimates.of("check")) == 2 and estimates.of("cost")["cheap_calls"].iloc[0] > 400
    assert "check solve 2" in calibration.specimen_runs(estimates).markdown()
    assert "1% quantile of c44" in calibration.specimen(estimates).markdown()


def test_the_tables_keep_the_sampling_error_apart():
    values = {
        "brute force": [100e9],
        "bootstrap": [97e9, 100e9, 103e9],
        "corrected": [101e9, 107e9],
        "cheap alone": [90e9],
        "its emulator": [102e9],
        "calibrate": [110e9],
        "sampling error": [4e9],
    }
    rows = [("A", name, k, "bulk", v) for name, each in values.items() for k, v in enumerate(each)]
    rows += [("A", name, k, "converged", name != "cheap alone") for _, name, k, *_ in rows]
    sizes = "n_solves", "training_sets", "n_samples", "n_training", "mesh_1", "mesh_2", "mesh_3"
    rows += [("A", "setting", 0, name, 2) for name in sizes]
    table = pd.DataFrame(rows, columns=["case", "variant", "trial", "quantity", "value"])
    estimates = Estimates(table.astype({"value": float}))
    assert calibration.calibration_csv(estimates).splitlines() == [
        "case,quantity,brute_force,learned,rms_error,cheap_alone",
        "A,bulk,1e+11,1.04e+11,5e+09,9e+10",
    ]
    assert "| 10.00 † | 5.00 | 2.00 | 3.00 |" in calibration.corrected(estimates).markdown()
    assert "| 100.00 ± 3.00 | 110.00 ± 4.00 | 2.0 |" in calibration.whole_runs(estimates).markdown()
