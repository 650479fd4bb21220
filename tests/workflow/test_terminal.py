"""What a run prints."""

import re
from pathlib import Path

import pandas as pd
import pytest

from klinfer.storage import stored_settings, write_dataset
from support.netcdf import read_dataset
from support.study import FULL, SUMMARY, append, snakemake


def test_a_run_shows_its_progress_its_iterations_and_its_results(finished):
    output = (finished / "output.txt").read_text()
    assert len(re.findall(r"^SC2 \w+ N=300 (iteration|round) \d", output, re.MULTILINE)) == 4
    assert re.search(r"^\[100%\] (\d+) of \1 jobs done", output, re.MULTILINE)
    assert not re.search(
        r"rule |Select jobs|Execute|Finished|Removing|checkpoint|DAG|Complete log", output
    )
    assert "localrule update_isde:" in next(finished.glob(".snakemake/log/*")).read_text()

    table = output[output.index("\ncase  ") :]
    summary = pd.read_csv(finished / SUMMARY).set_index(["method", "quantity"])["value"]
    for method in ("isde", "importance"):
        row = re.search(rf"^SC2 +{method} +300 (.*)", table, re.MULTILINE)[1]
        *numbers, notes, verdict = row.split()
        keys = [(method, "err"), (method, "dispersion"), ("target", "dispersion")]
        expected = summary[[*keys, (method, "residual_moment")]].tolist()
        assert list(map(float, numbers)) == pytest.approx(expected, rel=5e-3)
        messages = read_dataset(
            finished / f"results/tiny/SC2/posterior-{method}.nc", "posterior"
        ).messages.splitlines()
        log = (finished / f"results/tiny/logs/conclude_{method}/SC2.log").read_text()
        assert (verdict, int(notes)) == ("MISSED", len(messages))
        assert all(message in log for message in messages)
        assert messages[0] in output and messages[-1] not in output
    assert "results/tiny/tables/" in table and "results/tiny/figures/" in table
    assert "\nTargets were missed by 2 of 2 posteriors" in table and "importance met" not in table


def test_met_targets_end_with_no_warning_and_one_flag_shows_everything(study):
    for path in study.glob("results/tiny/SC2/posterior-*.nc"):
        stored = read_dataset(path, "posterior")
        write_dataset(stored.assign(converged=1), path, "posterior", stored_settings(stored))
    output = snakemake(study, SUMMARY, FULL, "--force", "--allowed-rules", "write_tables").stdout
    assert "localrule write_tables:" in output and "jobs done after" not in output
    assert len(re.findall(r" met$", output, re.MULTILINE)) == 2 and "missed" not in output
    assert "results/tiny/figures" not in output


def test_a_failed_job_is_shown_with_its_log(study, checkout):
    append(checkout / "workflow/klinfer/study/reporting/formats.py", "1 / 0\n")
    process = snakemake(study, SUMMARY, root=checkout, check=False)
    told = process.stdout[process.stdout.index("Error in rule write_tables") :]
    assert process.returncode and "exit status 1" in told
    assert re.search(r"results/tiny/logs/write_tables.log:\n.*Traceback(.*\n)*.*formats.py", told)
    assert Path(re.search(r"Complete log\(s\): (.*)", told)[1]).is_file()
    assert "printf" not in process.stdout and "\ncase  " not in process.stdout
