"""Programs of klinfer 0.2.0 (commit acf907c) give its answers, and what it paid for is reused."""

import json
import os
import runpy
import subprocess
import sys
import tarfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.spatial import KDTree

import klinfer
from support.study import ROOT

STORED = Path(__file__).with_name("acf907c")
RELEASED = json.loads((STORED / "answers.json").read_text())
PROBES = 5  # calls of a cheap model that only show which outputs it has: one for each fit or check

pytestmark = pytest.mark.filterwarnings("ignore::klinfer.ConvergenceWarning")


def unpack(name, folder):
    with tarfile.open(STORED / f"{name}.tar.xz") as archive:
        archive.extractall(folder, filter="data")


def contents(*folders):
    paths = [path for folder in folders for path in folder.rglob("*")]
    return {path: path.read_bytes() for path in paths if path.is_file()}


def as_released(name):
    """Another processor rounds otherwise, and the emulator's fit magnifies that."""
    return [
        pytest.approx(value, rel=1e-4, abs=1e-7, nan_ok=True) if isinstance(value, float) else value
        for value in RELEASED["values"][name]
    ]


@pytest.fixture
def program(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # The default range of seeds is now narrower, and other seeds give other numbers.
    monkeypatch.setattr(klinfer, "Seed", partial(klinfer.Seed, high=2**31 - 2))
    return runpy.run_path(STORED / "program.py")


@pytest.mark.parametrize("part", ["fit_tables", "fit_with_inputs", "calibrate"])
def test_a_program_gives_the_answers_that_the_release_gave(program, part):
    program[part]()
    assert program["answers"]
    for name, values in program["answers"].items():
        assert values == as_released(name), name


def test_every_public_name_of_a_posterior_gives_what_it_gave(program):
    posterior = program["use_every_attribute"]()
    assert [name for name in RELEASED["public"] if not hasattr(posterior, name)] == []
    for name, values in program["answers"].items():
        assert values == as_released(name), name


def test_a_posterior_in_format_3_opens_whole_and_is_saved_alike(program, tmp_path):
    unpack("posterior", tmp_path)
    stored = xr.load_dataset("posterior.nc")
    functions = {"cheap": program["handbook"], "derived": program["compliance"]}
    posterior = klinfer.Posterior.load("posterior.nc", **functions)
    assert stored.format_version == 3 and len(posterior.refits) == 5
    assert program["ask_emulated"](posterior) == as_released("loaded")

    klinfer.Posterior.load("posterior.nc").save("again.nc")
    again = xr.load_dataset("again.nc")
    xr.testing.assert_allclose(again, stored, rtol=1e-7)
    assert again.attrs.keys() == stored.attrs.keys()
    for name in stored.attrs.keys() - {"klinfer_version"}:
        np.testing.assert_equal(again.attrs[name], stored.attrs[name], name)
    for name in stored.variables:
        assert (again[name].dtype, again[name].attrs) == (stored[name].dtype, stored[name].attrs)


def test_a_checkpoint_of_calibrate_spares_all_solves_but_one_and_the_cheap_model(tmp_path):
    unpack("checkpoint", tmp_path)
    made = json.loads((tmp_path / "made.json").read_text())
    folder = tmp_path / "checkpoint"
    before = contents(folder)
    stored = np.concatenate([np.load(path) for path in folder.glob("cheap/*/*.npy")])
    user = runpy.run_path(STORED / "checkpointed.py")

    posterior = user["call"](folder)
    assert len(user["solved"]) == 1  # the check
    assert user["numbers"](posterior) == pytest.approx(made["numbers"], rel=1e-4)
    assert contents(folder).items() >= before.items()
    # A stored value serves its exact point alone, which another processor may round otherwise.
    points = [[point["load"], point["depth"]] for point in user["estimated"]]
    distances = KDTree(stored[:, :2]).query(np.reshape(points, (-1, 2)))[0]
    rounded_otherwise = (distances > 0) & (distances < 1e-4)
    assert len(stored) > 500 and np.count_nonzero(~rounded_otherwise) <= PROBES


@pytest.mark.slow
def test_the_command_reuses_a_folder_of_paid_solves_failed_ones_too(tmp_path, monkeypatch):
    unpack("solves", tmp_path)
    results = tmp_path / "beam/results/beam"
    paid = results / "solves", results / "batches"
    before = contents(*paid)
    tables = {name: pd.read_csv(results / name) for name in ("solves.csv", "summary.csv")}
    assert tables["solves.csv"]["status"].value_counts().to_dict() == {"ok": 12, "crash": 2}
    for name in tables:
        (results / name).unlink()

    monkeypatch.setenv("PYTHONPATH", str(ROOT / "workflow"), prepend=os.pathsep)
    command = [sys.executable, "-m", "klinfer", "calibrate", "beam/problem.yaml", "--cores", "1"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    after = contents(*paid)
    assert after.items() >= before.items()
    added = {path.name for path in after.keys() - before.keys()}
    assert added == {"model.json", "design.json"}  # a new solve would have left a folder
    for name, released in tables.items():
        pd.testing.assert_frame_equal(pd.read_csv(results / name), released, rtol=1e-4, atol=1e-5)
