"""Programs of commit 9f4fb43 give its answers, and the files that it stored open whole."""

import json
import runpy
import shutil
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import klinfer
from klinfer.storage import read_arrays
from support.netcdf import read_dataset
from support.study import snakemake

STORED = Path(__file__).with_name("9f4fb43")
RELEASED = json.loads((STORED / "answers.json").read_text())
CASE, SUMMARY = "results/released/SC3", "results/released/tables/summary.csv"
PROBES = 6  # stored points at which a checkpoint checks the function


def unpack(name, folder):
    with tarfile.open(STORED / f"{name}.tar.xz") as archive:
        archive.extractall(folder, filter="data")


def test_a_program_gives_the_answers_that_the_release_gave(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)  # so that what the command appends is undone
    monkeypatch.setattr("klinfer.cli.fitting.figure.write_figure", lambda *_: None)  # for speed
    answers = runpy.run_path(STORED / "program.py")["answers"]
    assert set(answers["columns"]) >= set(RELEASED["columns"])
    for name, values in RELEASED["exact"].items():
        assert answers["exact"][name] == pytest.approx(values, rel=1e-4, abs=1e-8), name
    for name, (values, errors) in RELEASED["sampled"].items():
        # Four standard errors of the difference between two independent runs.
        distance = np.abs(np.subtract(answers["sampled"][name][0], values))
        assert (distance <= 4 * np.sqrt(2) * np.array(errors) + 1e-9).all(), name


def test_a_posterior_in_format_2_opens_with_its_refits_and_derived_quantities(tmp_path):
    unpack("posterior", tmp_path)
    stored = xr.load_dataset(tmp_path / "posterior.nc")
    posterior = klinfer.Posterior.load(tmp_path / "posterior.nc")
    assert stored.format_version == 2 and len(posterior.refits) == 5
    table, exact = posterior.describe(), RELEASED["exact"]
    found = [*posterior.multipliers, *table[["mean", "std"]].to_numpy().ravel()]
    assert found == pytest.approx(exact["refitted"])
    assert posterior.column("ratio")[:3] == pytest.approx(exact["refitted ratio"])
    np.testing.assert_allclose(posterior.samples, stored["samples"])
    for refit in posterior.refits:
        load, span, ratio = map(refit.column, ("load", "span", "ratio"))
        np.testing.assert_allclose(ratio, load / (4 + span), rtol=1e-5)
    posterior.save(tmp_path / "again.nc")
    again = xr.load_dataset(tmp_path / "again.nc")
    for name in stored.variables:
        xr.testing.assert_allclose(again[name].variable, stored[name].variable)


@pytest.mark.parametrize("name", ["whole", "stopped-in-a-round", "stopped-in-a-refit"])
def test_a_checkpoint_goes_on_to_the_same_numbers_and_repeats_no_point(tmp_path, name):
    unpack("checkpoints", tmp_path)
    user, folder = runpy.run_path(STORED / "checkpointed.py"), tmp_path / name
    before = {path: path.read_bytes() for path in folder.glob("*.npz")}
    stored = np.concatenate([np.load(path)["values"] for path in before])
    posterior, seen = user["call"](folder)
    expected = json.loads((tmp_path / "numbers.json").read_text())
    assert user["numbers"](posterior) == pytest.approx(expected, rel=1e-6)
    assert 0 < (np.abs(stored - seen) < 1e-10).any(axis=0).sum() <= PROBES
    assert len(posterior.refits) == 5
    assert all(path.read_bytes() == old for path, old in before.items())


def test_every_file_of_a_study_opens_and_the_case_gives_the_stored_observations(tmp_path):
    unpack("study", tmp_path)
    paths = sorted((tmp_path / CASE).rglob("*.nc"))
    for path in paths:
        plain = xr.load_dataset(path)
        xr.testing.assert_identical(read_dataset(path, plain.klinfer_kind), plain)
        for name, values in read_arrays(path, plain.klinfer_kind).items():
            np.testing.assert_array_equal(values, plain[name])
    rounds = [read_arrays(path, "round") for path in paths if path.stem.startswith("round")]
    assert ["eta" in stored for stored in rounds] == [True, True, False, False]

    case = klinfer.open_case(tmp_path / CASE)
    for method in ("isde", "importance"):
        posterior = read_dataset(tmp_path / CASE / f"posterior-{method}.nc", "posterior")
        stored, observed = posterior["c_eff"], case.observe(posterior["eta"])["c_eff"]
        assert (abs(observed - stored).max(["i", "j"]) < 1e-4 * stored.max(["i", "j"])).all()


@pytest.mark.slow
def test_a_study_is_concluded_and_reported_again_from_its_rounds_empty_ones_too(tmp_path):
    unpack("study", tmp_path)
    shutil.copy(STORED / "tiny.yaml", tmp_path)
    path = tmp_path / CASE / "posterior-importance.nc"
    stored, released = xr.load_dataset(path), pd.read_csv(tmp_path / SUMMARY)
    rounds = {path: path.read_bytes() for path in tmp_path.rglob("round-[12].nc")}
    path.unlink()
    snakemake(tmp_path, f"{CASE}/{path.name}", "tables")
    assert len(rounds) == 2 and all(path.read_bytes() == old for path, old in rounds.items())
    for name in ("eta", "weight", "c_eff", "converged"):
        np.testing.assert_allclose(xr.load_dataset(path)[name], stored[name], rtol=1e-6)
    keys = ["case", "method", "n_samples", "quantity"]
    today = released[keys].merge(pd.read_csv(tmp_path / SUMMARY), how="left")
    np.testing.assert_allclose(today["value"], released["value"], rtol=1e-4, atol=1e-6)
