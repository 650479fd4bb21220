"""The shipped results, and the targets that make and use them."""

import shutil

import pandas as pd
import pytest
import xarray as xr
import yaml

from klinfer.study.planning.schema import Config
from klinfer.study.reporting import calibration
from klinfer.study.reporting.accuracy import Estimates, validation_csv
from klinfer.study.reporting.digest import Digest
from klinfer.study.reporting.tables import summary
from support.study import ROOT, planned, snakemake

REFERENCE = ROOT / "results/reference"


def test_the_shipped_results_are_small_and_come_from_the_default_config():
    record = yaml.safe_load((REFERENCE / "provenance.yaml").read_text())
    default = yaml.safe_load((ROOT / "config/config.yaml").read_text())
    idle = {"chunks", "threads", "export"}
    assert record["config"] == Config.model_validate(default).model_dump(mode="json", exclude=idle)
    assert sum(path.stat().st_size for path in REFERENCE.rglob("*")) < 15e6


@pytest.mark.parametrize("study", [".", "no-residual"])
def test_the_shipped_data_opens_and_gives_the_shipped_summary(study):
    digests = [Digest.read(path) for path in sorted((REFERENCE / study).glob("data/*.nc"))]
    assert [digest.case for digest in digests] == ["SC1", "SC2", "SC3"]
    assert {digest.settings["residual_constraint"] for digest in digests} == {study == "."}
    assert summary(digests) == (REFERENCE / study / "tables/summary.csv").read_text()


@pytest.mark.parametrize("case", ["SC1", "SC2", "SC3"])
def test_the_shipped_importance_posterior_meets_its_targets(case):
    table = pd.read_csv(REFERENCE / "tables/summary.csv").query("case == @case")
    values = table.groupby(["method", "quantity"])["value"].last()
    ours = values["importance"]
    assert ours["converged"] == 1 and ours["err"] <= 0.02
    assert ours["dispersion"] == pytest.approx(values["target", "dispersion"], rel=0.03)
    assert ours["residual_moment"] == pytest.approx(1, rel=0.05)


def test_the_shipped_validation_has_a_sound_reference_in_every_case():
    estimates = Estimates.read(REFERENCE / "validation/estimates.csv")
    assert validation_csv(estimates) == (REFERENCE / "tables/validation.csv").read_text()
    assert estimates.cases == ["SC1", "SC2", "SC3"]
    for case in estimates.cases:
        assert estimates.truth(case)["converged"] and estimates.truth(case)["ess"] >= 2000
        assert len(estimates.of("importance", case)) >= 16


def test_the_shipped_calibration_is_within_one_per_cent_and_its_whole_runs_agree():
    estimates = Estimates.read(REFERENCE / "calibration/estimates.csv")
    shipped = (REFERENCE / "tables/calibration.csv").read_text()
    assert calibration.calibration_csv(estimates) == shipped
    for case in ("SC1", "SC2", "SC3"):
        errors = estimates.percent("corrected", case)
        assert len(estimates.of("corrected", case)) >= 8 and len(errors) == 14 and errors.max() < 1
    gaps = pd.read_csv(REFERENCE / "tables/whole_runs.csv")["gap"]
    # Of 42 standard normal numbers, one passes 3.2 about one time in twenty.
    assert len(gaps) == 42 and gaps.abs().max() < 3.2


def test_only_the_papers_study_is_shipped(study):
    process = snakemake(study, "reference", check=False)
    assert process.returncode and "ships the study named `paper`" in process.stdout
    assert not (study / "results/reference").exists()


def test_a_published_study_has_its_own_cases_and_its_validation(published):
    results = published / "results"
    assert [path.name for path in (results / "reference/data").iterdir()] == ["SC2.nc"]
    table = pd.read_csv(results / "reference/tables/validation.csv")
    assert list(table) == [
        "case",
        "quantity",
        "brute_force",
        "brute_force_error",
        "learned",
        "spread",
        "rms_error",
    ]
    assert {"bulk", "shear", "delta", "std_delta", "std_c11", "std_c14"} < set(table["quantity"])
    # The first trial has the study's seed and mesh, so its one job must give what the rules gave.
    posterior = xr.load_dataset(results / "paper/SC2/posterior-importance.nc")
    trial = Estimates.read(results / "reference/validation/estimates.csv").of("importance").loc[1]
    assert trial["bulk"] == pytest.approx(
        (posterior["weight"] @ posterior["bulk"]).item(), rel=1e-3
    )
    corrected = pd.read_csv(results / "reference/tables/calibration.csv")
    assert corrected["brute_force"].equals(table["brute_force"])
    assert (corrected["rms_error"] < table["rms_error"]).mean() > 0.7


def test_a_published_study_is_rebuilt_from_its_data_alone(published, tmp_path):
    shutil.copytree(published, tmp_path, dirs_exist_ok=True)
    results = tmp_path / "results"
    assert planned(tmp_path, "reference").keys() == {"reference"}
    shutil.rmtree(results / "paper")

    jobs = planned(tmp_path, "reference_tables")
    assert jobs.keys() == {
        "rewrite_tables",
        "redraw_figures",
        "rewrite_validation",
        "rewrite_calibration",
        "reference_tables",
    }
    assert (
        "come from today's numerical code"
        in snakemake(tmp_path, "reference_tables", cores=2).stdout
    )
    record = results / "reference/provenance.yaml"
    record.write_text(
        record.read_text().replace("update_isde: ", "update_isde: old", 1).replace("old'", "'old")
    )
    for _ in range(2):  # also when no table is left to make
        output = snakemake(tmp_path, "reference_tables").stdout
        assert "are stale" in output and "digests differ for update_isde." in output
    rebuilt = [*results.glob("regenerated/tables/*"), *results.glob("regenerated/figures/*.png")]
    assert len(rebuilt) == 3 + 13 * 4 + 9
    for path in rebuilt:
        assert (
            path.read_bytes() == (results / "reference" / path.parent.name / path.name).read_bytes()
        )
