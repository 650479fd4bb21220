"""The study through the Slurm profile, on a real Slurm."""

import os
import subprocess
import time

import pytest
from snakemake.profiles import ProfileConfigFileParser

from support import slurm, study

PROFILE = study.ROOT / "workflow/profiles/slurm"
SHORT = {"isde": study.TINY["isde"] | {"max_iterations": 1}}
CHUNKS = 3
PATIENCE = 1200  # seconds


@pytest.fixture
def cluster():
    if reason := slurm.obstacle():
        pytest.skip(reason)
    with slurm.running_cluster() as running:
        yield running


def cancel_a_running_chunk(cluster, submission):
    """Cancel the first chunk that is seen running, and return that job."""
    deadline = time.monotonic() + PATIENCE
    while submission.poll() is None and time.monotonic() < deadline:
        for job in cluster.jobs():
            if job["state"] == "RUNNING" and job["comment"].startswith("rule_sample_"):
                cluster.call("scancel", job["id"])
                return job
        time.sleep(0.2)
    return None


def test_a_study_with_a_cancelled_job_equals_a_local_one(cluster, tmp_path):
    local, submitted = tmp_path / "local", tmp_path / "on the cluster"
    for folder, chunks in ((local, 1), (submitted, CHUNKS)):
        folder.mkdir()
        study.write_config(folder, chunks=chunks, **SHORT)
    command = study.command(
        submitted,
        *(study.SUMMARY, "--profile", PROFILE, "--default-resources", "slurm_partition=other"),
        *("--slurm-init-seconds-before-status-checks", 1, "--seconds-between-status-checks", 1),
        cores=2,
    )
    log = tmp_path / "submission.log"
    with log.open("w") as stream:
        submission = subprocess.Popen(
            [*cluster.prefix, *command],
            cwd=submitted,
            env=os.environ | cluster.variables,
            stdout=stream,
            stderr=stream,
        )
    try:
        cancelled = cancel_a_running_chunk(cluster, submission)
        assert cancelled, log.read_text()[-6000:]
        study.snakemake(local, study.SUMMARY, env={"SLURM_CONF": os.devnull})
        assert submission.wait(PATIENCE) == 0, log.read_text()[-6000:]
    finally:
        submission.kill()
        submission.wait()

    assert (submitted / study.SUMMARY).read_text() == (local / study.SUMMARY).read_text()

    jobs = cluster.jobs()
    assert [job["id"] for job in jobs if job["state"] != "COMPLETED"] == [cancelled["id"]]
    assert {job["partition"] for job in jobs} == {"other"}
    first, retry = (job for job in jobs if job["comment"] == cancelled["comment"])
    assert first["state"] == "CANCELLED"
    assert int(retry["memory"].removesuffix("M")) > int(first["memory"].removesuffix("M"))
    assert int(retry["time"].split(":")[0]) > int(first["time"].split(":")[0])

    def submissions(rule):
        return {job["comment"] for job in jobs if rule in job["comment"]}

    assert len(submissions("sample_isde")) == CHUNKS
    assert len(submissions("sample_importance")) == CHUNKS * study.TINY["importance"]["max_rounds"]
    assert submissions("solve_training_batch") == submissions("reduce_training_set")
    # With the retry, the training group and the audit group, that is all: the rest stayed local.
    assert len(jobs) == len(submissions("sample_")) + 3


@pytest.mark.parametrize(("storage", "command"), [("slurmdbd", "sacct"), ("none", "squeue")])
def test_the_status_command_suits_the_accounting(storage, command, tmp_path, monkeypatch):
    scontrol = tmp_path / "scontrol"
    scontrol.write_text(f"#!/bin/sh\necho 'AccountingStorageType = accounting_storage/{storage}'\n")
    scontrol.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    with (PROFILE / "config.yaml").open() as stream:
        assert ProfileConfigFileParser().parse(stream)["slurm-status-command"] == command
