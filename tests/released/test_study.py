"""A study that commit 4a56ffe stored in format 1, and that commit's config keys and targets."""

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
from support.study import planned, snakemake

STORED = Path(__file__).with_name("study")
CASE, SUMMARY = "results/released/SC3", "results/released/tables/summary.csv"


@pytest.fixture
def folder(tmp_path):
    with tarfile.open(STORED / "results.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    shutil.copy(STORED / "tiny.yaml", tmp_path)
    return tmp_path


def test_every_file_opens_and_the_case_gives_the_stored_observations(folder):
    kinds = set()
    for path in (folder / CASE).rglob("*.nc"):
        plain = xr.load_dataset(path)
        kinds.add(plain.klinfer_kind)
        assert plain.format_version == 1
        xr.testing.assert_identical(read_dataset(path, plain.klinfer_kind), plain)
        for name, values in read_arrays(path, plain.klinfer_kind).items():
            np.testing.assert_array_equal(values, plain[name])
    assert kinds == {"training", "reduction", "iteration", "round", "posterior", "audit", "digest"}

    case = klinfer.open_case(folder / CASE)
    for method in ("isde", "importance"):
        posterior = read_dataset(folder / CASE / f"posterior-{method}.nc", "posterior")
        stored, observed = posterior["c_eff"], case.observe(posterior["eta"])["c_eff"]
        assert (abs(observed - stored).max(["i", "j"]) < 1e-4 * stored.max(["i", "j"])).all()
    assert case.realization(case.eta[0])["stiffness"].shape == (6, 4, 4, 6, 6)


def test_the_reports_are_made_again_from_the_stored_posteriors(folder):
    # The release called the chains of isde an effective sample, which they are not.
    released = pd.read_csv(folder / SUMMARY).query(
        "method != 'isde' or ~quantity.str.endswith('ess')"
    )
    snakemake(folder, "all", "realizations", "--forcerun", "summarize_case")
    assert {path.stem for path in folder.glob("results/released/logs/*")} == {
        *("summarize_case", "write_tables", "draw_figures", "record_provenance"),
        *("export_realizations", "check_isde"),
    }
    keys = ["case", "method", "n_samples", "quantity"]
    today = released[keys].merge(pd.read_csv(folder / SUMMARY), how="left")
    np.testing.assert_allclose(today["value"], released["value"], rtol=1e-6)
    assert len(list(folder.glob(f"{CASE}/realizations-importance/*.vti"))) == 3


def test_a_stored_digest_alone_gives_its_numbers_and_every_figure(folder):
    (folder / "results/reference/data").mkdir(parents=True)
    shutil.copy(folder / CASE / "digest.nc", folder / "results/reference/data/SC3.nc")
    snakemake(folder, "reference_tables")
    rebuilt = folder / "results/regenerated"
    assert (rebuilt / "tables/summary.csv").read_text() == (folder / SUMMARY).read_text()
    assert len(list(rebuilt.glob("figures/*.png"))) == 8


def test_stored_solves_iterations_and_rounds_are_taken_further(folder):
    stored = {path: path.read_bytes() for path in (folder / CASE).glob("i*/N50/*-1.nc")}
    (folder / CASE / "importance/N50/round-2.nc").unlink()
    posteriors = [f"{CASE}/posterior-{method}.nc" for method in ("isde", "importance")]
    longer = ("--config", "cases={SC3: {max_iterations: 3}}")
    snakemake(folder, *posteriors, "--force", *longer)
    assert [xr.load_dataset(folder / path).sizes["step"] for path in posteriors] == [3, 2]
    assert len(stored) == 2 and all(path.read_bytes() == old for path, old in stored.items())

    before = xr.load_dataset(folder / CASE / "reduction.nc")
    snakemake(folder, f"{CASE}/reduction.nc", "--force")
    xr.testing.assert_allclose(xr.load_dataset(folder / CASE / "reduction.nc"), before)


def test_every_released_key_and_target_is_planned(tmp_path):
    shutil.copy(STORED / "every-key.yaml", tmp_path / "tiny.yaml")
    targets = "all tables figures realizations benchmarks scaling reference reference_tables"
    jobs = planned(tmp_path, *targets.split(), "--rerun-incomplete", "--config", "seed=1")
    assert jobs.keys() >= set(targets.split())
    assert (jobs["solve_training_batch"], jobs["update_isde"], jobs["sample_isde"]) == (2, 3, 6)
