"""The library and `klinfer fit` in a Python that lacks what Windows lacks."""

import os
import subprocess
import sys

import pytest

from support.study import ROOT

_SCRIPT = """
import numpy as np, pandas as pd
from scipy import stats
import klinfer
from klinfer import *
from klinfer.cli.main import main

def model(point):
    return {"y": 2 * point["x"]}

table = pd.DataFrame({"x": np.random.default_rng(0).normal(size=100)})
fit(table, [Mean("x", 0.2)], n_samples=500).save("fit.nc")
assert Posterior.load("fit.nc").converged

for _ in range(2):
    options = {"solves": 8, "n_samples": 500, "checkpoint": "solves"}
    calibrated = calibrate(model, {"x": stats.norm()}, [Mean("y", 0.4)], **options)
assert abs(calibrated.weights @ calibrated.column("x") - 0.2) < 4 / 500**0.5

table.to_csv("table.csv", index=False)
words = "table.csv --targets targets.csv --constraints twice.py:twice --jobs 2 --n-samples 500"
assert main(["fit", *words.split(), "--out", "out"]) == 0
"""


def run_as_on_windows(*arguments, folder):
    folders = [str(ROOT / "tests/support/windows"), str(ROOT / "workflow")]
    variables = {"PYTHONPATH": os.pathsep.join(folders), "PYTHONWARNDEFAULTENCODING": "1"}
    command = [sys.executable, *arguments]
    environment = os.environ | variables
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


@pytest.mark.slow
def test_the_library_and_the_fit_command_work(tmp_path):
    (tmp_path / "targets.csv").write_text("variable,statistic,value\ny,mean,0.4\n")
    (tmp_path / "twice.py").write_text('def twice(table):\n    return {"y": 2 * table["x"]}\n')
    done = run_as_on_windows("-c", _SCRIPT, folder=tmp_path)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("command", ["calibrate", "study"])
def test_the_workflows_point_to_wsl(command, tmp_path):
    done = run_as_on_windows("-m", "klinfer", command, "problem.yaml", folder=tmp_path)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 1 and "WSL" in line
