"""`klinfer calibrate`, by the real Snakemake."""

import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import psutil
import pytest
from scipy import stats

import klinfer
from klinfer.calibration.problem.solve_job import solve
from klinfer.jobs.job import Job
from support.preloaded import python_module
from support.problems import COMMAND, ECHO, runs, variables, write_problem

# Of a Latin hypercube of ten points, one lies in each tenth.
UNRULY = f"""
sleep 600 & echo $! >> ~/children
case $1 in
    0.1*) echo the mesh is folded; exit 3 ;;
    0.3*) wait ;;
    0.8*) echo '****' > out.json; exit ;;
esac
{ECHO}
"""
FAULTS = {"0.1": "crash", "0.3": "timeout", "0.8": "rubbish"}


def calibrate(problem, *arguments):
    command = [*python_module("klinfer"), "calibrate", problem, "--cores", "2", *arguments]
    return subprocess.run(command, env=variables(), capture_output=True, text=True, timeout=1500)


def kill_after(problem, started, delay):
    """Kill the command and its jobs, a moment after so many solves have been started."""
    command = [*COMMAND, problem, "--cores", "2"]
    with subprocess.Popen(command, env=variables(), start_new_session=True) as process:
        while process.poll() is None and len(set(runs(problem))) < started:
            time.sleep(0.01)
        time.sleep(delay)
        os.killpg(process.pid, signal.SIGKILL)
    assert process.returncode == -signal.SIGKILL


def alive(pid):
    try:
        return psutil.Process(pid).cmdline() == ["sleep", "600"]
    except psutil.Error:
        return False


def test_with_an_unruly_solver_and_kills_the_rules_give_the_numbers_of_the_library(tmp_path):
    problem = write_problem(tmp_path / "my problem", UNRULY, 20, timeout=3)
    random = np.random.default_rng(0)
    for started in (random.integers(1, 10), random.integers(10, 19)):
        kill_after(problem, started, random.uniform(0, 0.3))
    done = calibrate(problem)
    assert done.returncode == 0, done.stderr
    assert len(set(runs(problem))) == 20 and len(runs(problem)) <= 20 + 2 * 2
    assert not any(map(alive, map(int, problem.with_name("children").read_text().split())))

    with pytest.warns(klinfer.ConvergenceWarning, match="solves failed"):
        expected = klinfer.calibrate(
            lambda point: None if str(point["x"])[:3] in FAULTS else {"y": point["x"]},
            {"x": stats.uniform()},
            [klinfer.Mean("y", 0.55)],
            solves=20,
            max_failed=0.4,
        )
    results = problem.parent / "results/small"
    found = klinfer.Posterior.load(results / "posterior.nc")
    np.testing.assert_array_equal(found.samples, expected.samples)
    np.testing.assert_array_equal(found.weights, expected.weights)
    solves = pd.read_csv(results / "solves.csv")
    np.testing.assert_allclose(solves["x"], expected.solves["x"], rtol=1e-12)
    assert list(solves["status"]) == [FAULTS.get(str(x)[:3], "ok") for x in solves["x"]]
    crashed = solves.query("status == 'crash'")["folder"].iloc[0]
    assert "the mesh is folded" in (results / crashed / "klinfer.log").read_text()
    for part in ("mean(y)", "The check solves", "exit status 3", "timeout of 3 s", "Warning: "):
        assert part in done.stdout

    paid, again = runs(problem), calibrate(problem)
    assert "Nothing to be done" in again.stderr and again.stdout == done.stdout
    assert runs(problem) == paid


def test_a_broken_solver_stops_the_rules_after_the_first_batch_with_its_log(tmp_path):
    problem = write_problem(tmp_path, "echo no licence; exit 1", 50)
    done = calibrate(problem, "--config", "max_failed=0.1")
    assert done.returncode == 1 and len(runs(problem)) == 3
    assert "no solve has succeeded" in done.stderr and done.stderr.endswith("  no licence\n")


def test_a_job_refuses_another_model_than_was_planned(tmp_path):
    write_problem(tmp_path, ECHO, 10)
    (batch := tmp_path / "round.json").write_text(json.dumps({"points": [{"x": 1}]}))
    program = {"command": "sh solver.sh {{ x }}", "files": ["solver.sh"], "outputs": "out.json"}
    settings = {"program": program, "base": tmp_path, "file_digests": {}, "digests": ["other", ""]}
    with pytest.raises(klinfer.KlinferError, match="has changed since this run began"):
        solve(Job([batch], [], None, settings, 1, tmp_path / "log"))


def test_the_job_of_a_solve_imports_no_numerical_library():
    script = "import sys, klinfer.calibration.problem.solve_job; assert 'numpy' not in sys.modules"
    subprocess.run([sys.executable, "-c", script], env=variables(), check=True)
