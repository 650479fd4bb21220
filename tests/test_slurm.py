"""The study and a calibration through the Slurm profile, on a real Slurm."""

import asyncio
import os
import shutil
import subprocess
import time
from contextlib import ExitStack, contextmanager, nullcontext
from unittest.mock import MagicMock

import pytest
import xarray as xr
from snakemake.profiles import ProfileConfigFileParser
from snakemake_executor_plugin_slurm import Executor

import klinfer
from klinfer.calibration.problem.problem_yaml import read_problem
from klinfer.settings.validation import Sources
from support import problems, slurm, study

PROFILE = study.ROOT / "workflow/profiles/slurm"
BATCH = "results/tiny/SC2/training/batch-1.nc"
CHUNKS = 2
PATIENCE = 900  # seconds


def running_cluster(mpi, *, accounting=False):
    if reason := slurm.obstacle():
        pytest.skip(reason)
    return slurm.running_cluster(mpi, accounting=accounting)


@contextmanager
def submitted(cluster, folder, *arguments, **options):
    """Start Snakemake on the cluster. `output()` of the process returns what it has printed."""
    command = study.command(
        folder,
        *(*arguments, "--profile", PROFILE),
        *("--slurm-init-seconds-before-status-checks", 1, "--seconds-between-status-checks", 1),
        cores=2,
        **options,
    )
    log = folder / "submission.log"
    with log.open("w") as stream:
        process = subprocess.Popen(
            [*cluster.prefix, *command],
            cwd=folder,
            env=os.environ | cluster.variables,
            stdout=stream,
            stderr=stream,
        )
    process.output = lambda: log.read_text()[-6000:]
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def first_job(cluster, process, state, rule, count=1):
    """Wait until `count` jobs of `rule` are in `state`, and return the first."""
    deadline = time.monotonic() + PATIENCE
    while process.poll() is None and time.monotonic() < deadline:
        found = [job for job in cluster.jobs() if job["state"] == state and rule in job["comment"]]
        if len(found) >= count:
            return found[0]
        time.sleep(0.2)
    pytest.fail(f"no job of {rule} was {state}:\n{process.output()}")


def test_with_accounting_and_pmix_a_study_with_a_cancelled_job_equals_a_local_one(
    finished, tmp_path
):
    folder = tmp_path / "on the cluster"
    folder.mkdir()
    study.write_config(folder, chunks=CHUNKS)
    partition = ("--default-resources", "slurm_partition=other")
    with running_cluster("pmix", accounting=True) as cluster:
        with submitted(cluster, folder, study.SUMMARY, *partition) as process:
            cancelled = first_job(cluster, process, "RUNNING", "rule_sample_")
            cluster.call("scancel", cancelled["id"])
            study.write_config(folder, chunks=CHUNKS, seed=1)  # too late for this run
            assert process.wait(PATIENCE) == 0, process.output()
        jobs = cluster.jobs()
        state = cluster.call("sacct", "-XnP", "--format=State", "--jobs", cancelled["id"])
    assert state.strip() == "CANCELLED by 0"
    assert (folder / study.SUMMARY).read_text() == (finished / study.SUMMARY).read_text()

    assert [job["id"] for job in jobs if job["state"] != "COMPLETED"] == [cancelled["id"]]
    assert {job["partition"] for job in jobs} == {"other"}
    first, retry = (job for job in jobs if job["comment"] == cancelled["comment"])
    assert int(retry["memory"].removesuffix("M")) > int(first["memory"].removesuffix("M"))
    assert int(retry["time"].split(":")[0]) > int(first["time"].split(":")[0])

    def submissions(rule):
        return {job["comment"] for job in jobs if rule in job["comment"]}

    assert len(submissions("sample_isde")) == CHUNKS * study.TINY["isde"]["max_iterations"]
    assert len(submissions("sample_importance")) == CHUNKS * study.TINY["importance"]["max_rounds"]
    assert submissions("solve_training_batch") == submissions("reduce_training_set")
    # With the retry, the training group, two audits and the check, that is all: the rest was local.
    assert len(jobs) == len(submissions("sample_") | submissions("check_isde")) + 4


def test_with_pmi2_and_no_accounting_a_cancelled_solve_is_retried(finished, tmp_path):
    study.write_config(tmp_path)
    with running_cluster("pmi2") as cluster, submitted(cluster, tmp_path, BATCH) as process:
        cluster.call("scancel", first_job(cluster, process, "RUNNING", "training")["id"])
        assert process.wait(PATIENCE) == 0, process.output()
        assert [job["state"] for job in cluster.jobs()] == ["CANCELLED", "COMPLETED"]
    xr.testing.assert_equal(xr.load_dataset(tmp_path / BATCH), xr.load_dataset(finished / BATCH))


def test_no_round_is_queued_after_the_check(finished, tmp_path):
    folder = shutil.copytree(finished, tmp_path / "study")
    study.write_config(folder, **study.THREE_ROUNDS)
    audit = "results/tiny/SC2/audit-importance.nc"
    with running_cluster("none") as cluster, submitted(cluster, folder, audit) as process:
        assert process.wait(PATIENCE) == 0, process.output()
        queued = [job["comment"] for job in cluster.jobs()]
    assert len(queued) == 4 and sum("sample_importance" in comment for comment in queued) == 3


def test_a_calibration_submits_its_open_solves_with_the_models_resources(tmp_path):
    script = f'[ -z "$SLURM_JOB_ID" ] || echo $OMP_NUM_THREADS >> ~/threads\n{problems.ECHO}'
    script += '[ -z "$SLURM_JOB_ID" ] || mkdir ~/first\n'  # so the second job's solver fails
    resources = {"threads": 2, "memory_mb": 300, "timeout": 600}
    path = problems.write_problem(tmp_path / "on the cluster", script, 7, **resources)
    problem = read_problem(path, Sources([path]), {})
    calibration = problem.load(path.parent, path.parent / "results").calibration
    for point in calibration.step(first=True).points:  # here, since each job costs seconds
        calibration.campaign.store.solve(point)
    polls = ("--slurm-init-seconds-before-status-checks=1", "--seconds-between-status-checks=1")
    with running_cluster("none") as cluster:
        done = subprocess.run(
            [*cluster.prefix, *problems.COMMAND, path, "--profile", "slurm", *polls],
            env=problems.variables() | cluster.variables,
            capture_output=True,
            text=True,
            timeout=PATIENCE,
        )
        jobs = [(job["state"], job["memory"], job["time"]) for job in cluster.jobs()]
    assert done.returncode == 0, done.stderr
    assert jobs == [("COMPLETED", "300M", "15:00")] * 2
    assert path.with_name("threads").read_text().split() == ["2", "2"]
    solves = klinfer.Posterior.load(path.parent / "results/small/posterior.nc").solves
    assert sorted(solves["status"]) == ["crash", *["ok"] * 6]


def test_with_no_mpi_a_queued_solve_runs_unless_its_code_has_changed(tmp_path):
    edits = {
        "klinfer/study/reporting/figures.py": None,
        "klinfer/homogenization/fem.py": "the code of solve_training_batch has changed",
        "rules/training.smk": "the rules have changed",
    }
    runs = []  # side by side, since each mostly waits
    with running_cluster("none") as cluster, ExitStack() as stack:
        cluster.call("scontrol", "update", "PartitionName=main", "State=DOWN")
        for edited, refusal in edits.items():
            root = study.copy_code(tmp_path / f"clone-{len(runs)}")
            study.write_config(root)
            process = stack.enter_context(
                submitted(cluster, root, BATCH, "--retries", 0, root=root)
            )
            runs.append((root, process, edited, refusal))
        first_job(cluster, process, "PENDING", "training", count=len(runs))
        for root, _, edited, _ in runs:
            study.append(root / "workflow" / edited)
        cluster.call("scontrol", "update", "PartitionName=main", "State=UP")
        for root, process, _, refusal in runs:
            assert process.wait(PATIENCE) == bool(refusal), process.output()
            assert (root / BATCH).exists() != bool(refusal)
            assert not refusal or refusal in process.output()


@pytest.mark.parametrize(("storage", "command"), [("slurmdbd", "sacct"), ("none", "squeue")])
def test_the_status_command_suits_the_accounting(storage, command, tmp_path, monkeypatch):
    stand_in(tmp_path / "scontrol", f"AccountingStorageType = accounting_storage/{storage}")
    monkeypatch.setenv("PATH", str(tmp_path))
    with (PROFILE / "config.yaml").open() as stream:
        assert ProfileConfigFileParser().parse(stream)["slurm-status-command"] == command


def test_the_slurm_profile_holds_the_default_one(monkeypatch):
    monkeypatch.setenv("SLURM_CONF", os.devnull)
    with (study.ROOT / "profiles/default/config.yaml").open() as stream:
        default = ProfileConfigFileParser().parse(stream)
    with (PROFILE / "config.yaml").open() as stream:
        assert default.items() <= ProfileConfigFileParser().parse(stream).items()


def test_the_cluster_page_gives_the_times_at_which_a_lone_job_is_polled(tmp_path, monkeypatch):
    stand_in(tmp_path / "squeue", "1|RUNNING")
    monkeypatch.setenv("PATH", str(tmp_path))
    with (PROFILE / "config.yaml").open() as stream:
        interval = int(ProfileConfigFileParser().parse(stream)["seconds-between-status-checks"])
    executor = polling_executor("squeue", monkeypatch)
    executor.next_seconds_between_status_checks = interval
    seen = []
    for _ in range(20):
        seen.append(executor.next_seconds_between_status_checks)
        assert still_running(executor, ["1"]) == ["1"]
    page = " ".join((study.ROOT / "docs/cluster.md").read_text().split())
    assert f"waits {seen[0]}, {seen[1]}, {seen[2]} s and so on, up to {seen[-1]} s" in page


@pytest.mark.parametrize("command", ["sacct", "squeue"])
def test_a_job_that_the_cluster_ended_fails_unless_it_is_queued_again(
    command, tmp_path, monkeypatch
):
    ended = ["PREEMPTED", "NODE_FAIL", "BOOT_FAIL", "OUT_OF_MEMORY", "TIMEOUT", "DEADLINE"]
    alive = ["RUNNING", "SUSPENDED", "REQUEUED"]
    if command == "sacct":
        ended.append("CANCELLED by 0")
        alive += ["PREEMPTED", "NODE_FAIL"]  # and back in the queue
    states = {str(job): state for job, state in enumerate(ended + alive, start=1)}
    queued = list(states)[len(ended) :]
    stand_in(tmp_path / "sacct", "")
    stand_in(tmp_path / "squeue", "\n".join(queued))
    stand_in(tmp_path / command, "\n".join(map("|".join, states.items())))
    stand_in(tmp_path / "scontrol", "MinJobAge = 300 sec")
    variables = {"KLINFER_SACCT": tmp_path / "sacct", "KLINFER_SQUEUE": tmp_path / "squeue"}
    variables["PATH"] = f"{PROFILE / 'bin'}:{tmp_path}:{os.defpath}"
    for name, value in variables.items():
        monkeypatch.setenv(name, str(value))

    executor = polling_executor(command, monkeypatch)
    assert still_running(executor, states) == queued
    assert executor.report_job_error.call_count == len(ended)


def polling_executor(command, monkeypatch):
    """Just enough of the plugin's executor for its poll, which calls `command`."""
    available = "snakemake_executor_plugin_slurm.is_query_tool_available"
    monkeypatch.setattr(available, lambda name: name == command)
    executor = MagicMock(run_uuid="run", status_rate_limiter=nullcontext())
    executor.configure_mock(_status_query_calls=0, _status_query_total_seconds=0)
    executor.configure_mock(_status_query_min_seconds=0, _status_query_max_seconds=0)
    executor.get_status_command.return_value = command
    executor.next_seconds_between_status_checks = 10
    settings = executor.workflow.executor_settings
    settings.configure_mock(status_attempts=1, init_seconds_before_status_checks=10, requeue=False)
    return executor


def still_running(executor, jobs):
    async def poll():
        active = [MagicMock(external_jobid=job) for job in jobs]
        return [job.external_jobid async for job in Executor.check_active_jobs(executor, active)]

    return asyncio.run(poll())


def stand_in(path, output):
    path.write_text(f"#!/bin/sh\necho '{output}'\n")
    path.chmod(0o755)
