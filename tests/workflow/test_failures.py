import os
import re
import signal
import subprocess
import time

import numpy as np
import psutil
import pytest
import xarray as xr

from klinfer.storage import stored_settings, write_dataset
from support.netcdf import read_dataset
from support.study import FULL, SUMMARY, TINY, command, snakemake, write_config


def kill_when(folder, cache, moment, delay):
    """Start the study, and kill it with all its jobs `delay` seconds after `moment()` holds."""
    process = psutil.Popen(
        command(folder, "tables", cores=2),
        env=os.environ | {"KLINFER_CACHE": str(cache)},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
    deadline = time.monotonic() + 600
    while not moment():
        assert process.poll() is None and time.monotonic() < deadline, "the moment never came"
        time.sleep(0.005)
    time.sleep(delay)
    os.killpg(process.pid, signal.SIGKILL)
    assert process.wait() == -signal.SIGKILL
    snakemake(folder, "--unlock")


def test_a_study_killed_again_and_again_resumes_to_the_same_summary(finished, tmp_path):
    rng, cache = np.random.default_rng(0), tmp_path / "cache"
    write_config(tmp_path)

    def done():
        return {
            path: path.stat().st_mtime for path in tmp_path.glob("results/tiny/SC2/**/[!.]*.nc")
        }

    kill_when(tmp_path, cache, lambda: any(cache.glob(".building-*/*.c")), 0)
    assert not any(cache.glob("forms-*")), "the first kill is meant to land in FFCx's compile"
    kill_when(tmp_path, cache, lambda: any(cache.glob(".building-sweep-*")), 0.5)
    assert not any(cache.glob("sweep-*")), "the second is meant to land in Numba's"
    training = {path: date for path, date in done().items() if "training" in path.parts}

    def finished_jobs(count):
        return lambda: len(list(tmp_path.glob("results/tiny/benchmarks/*/*.tsv"))) >= count

    # Of the 17 jobs, enough are left after each count for the kill to meet a running study.
    for count in np.sort(rng.integers(4, 13, 3)):
        kill_when(tmp_path, cache, finished_jobs(count), rng.uniform(0, 1.5))
    snakemake(tmp_path, "tables", cores=2, env={"KLINFER_CACHE": str(cache)})
    assert (tmp_path / SUMMARY).read_text() == (finished / SUMMARY).read_text()
    assert len(training) == 2 and training.items() <= done().items()
    assert not list(tmp_path.glob("results/**/.*partial*"))


def test_eight_training_jobs_start_together_on_a_cold_cache(finished, tmp_path):
    write_config(tmp_path, training={"n_samples": 8, "per_job": 1})
    cache = {"KLINFER_CACHE": str(tmp_path / "cache")}
    output = snakemake(tmp_path, "results/tiny/SC2/reduction.nc", FULL, cores=8, env=cache).stdout
    assert "Execute 8 jobs" in output
    ours, theirs = (
        xr.load_dataset(f / "results/tiny/SC2/reduction.nc") for f in (tmp_path, finished)
    )
    np.testing.assert_array_equal(ours["c_eff"], theirs["c_eff"][:8])
    assert sorted(path.name[:6] for path in (tmp_path / "cache").iterdir()) == ["digest", "forms-"]


@pytest.mark.parametrize("fault", ["truncated", "foreign", "newer"])
def test_a_spoiled_input_is_named_with_no_traceback(study, fault):
    path = study / "results/tiny/SC2/digest.nc"
    if fault == "truncated":
        path.write_bytes(path.read_bytes()[:5000])
    elif fault == "foreign":
        xr.Dataset({"a": 1}).to_netcdf(path)
    else:
        xr.load_dataset(path).assign_attrs(format_version=99).to_netcdf(path)
    process = snakemake(study, "tables", check=False)
    assert process.returncode and "Traceback" not in process.stdout
    assert "error: results/tiny/SC2/digest.nc: " in process.stdout


def test_a_bad_config_stops_before_any_job_with_no_traceback(tmp_path):
    path = write_config(tmp_path, isde={"max_iteration": 3})
    line = path.read_text().splitlines().index("  max_iteration: 3") + 1
    process = snakemake(tmp_path, check=False)
    assert process.returncode and "Traceback" not in process.stdout
    assert (
        f"{path}, line {line}: isde.max_iteration: unknown key. Did you mean max_iterations?"
        in process.stdout
    )
    assert not (tmp_path / "results").exists()


def test_a_study_survives_chains_that_overflow_and_shows_it(study):
    path = study / "results/tiny/SC2/isde/N300/iteration-1.nc"
    stored = read_dataset(path, "iteration")
    stored["potential"][:2] = [1e7, -1e7]  # a force that throws off the chains that pass nearby
    write_dataset(stored, path, "iteration", stored_settings(stored))
    write_config(study, isde=TINY["isde"] | {"max_iterations": 3})
    output = snakemake(study).stdout
    assert re.search(r"iteration 2: .*, \d+ chains too stiff for their step", output)
    assert "iteration 2: err inf" in output and "points overflowed" in output
    assert "Warning" not in output
    posterior = read_dataset(study / "results/tiny/SC2/posterior-isde.nc", "posterior")
    assert posterior["overflowed"].sel(step=2) > 0 and posterior["i_sol"] != 2
    assert np.isfinite(posterior["c_eff"]).all() and not posterior["err"].isnull().any()
