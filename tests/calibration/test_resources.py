"""What a calibration asks of a machine or a cluster, and what it refuses before any solve."""

import asyncio
import gc
import os
import warnings
from contextlib import suppress

import pytest
from scipy import stats
from snakemake.cli import parse_args
from snakemake.exceptions import NestedCoroutineError
from snakemake.iocontainers import InputFiles

import klinfer
from klinfer.calibration.problem.problem_file import ModelSection
from klinfer.cli.calibrating.resources import leave_memory_to_the_cluster, with_cores_for
from klinfer.cli.launching import snakemake_arguments
from klinfer.cli.main import main
from klinfer.jobs.scheduling import hide_warning_on_input_sizes
from support import problems
from support.study import ROOT


@pytest.mark.parametrize("option", ["n_samples", "refits"])
def test_more_than_memory_holds_is_refused_before_any_solve(option, tmp_path, capsys):
    solved = []
    with pytest.raises(klinfer.InputError, match=f"{option}: .* GB"):
        laws = {"x": stats.norm()}
        klinfer.calibrate(solved.append, laws, [klinfer.Mean("y", 1)], **{option: 10**12})
    assert solved == []

    path = problems.write_problem(tmp_path, problems.ECHO, 10)
    assert main(["calibrate", str(path), "--dry-run", "--config", f"{option}=1e12"]) == 1
    assert f"--config: {option}: " in capsys.readouterr().err


def completed(words, monkeypatch):
    monkeypatch.setenv("SLURM_CONF", os.devnull)
    return snakemake_arguments(words.split(), ROOT, "workflow/calibration.smk")


@pytest.mark.parametrize(
    ("words", "granted"),
    [
        ("--profile slurm", 32),
        ("--workflow-profile slurm", 32),
        ("--profile slurm --cores 8", 8),
        ("--cores 64 --max-threads 3", 3),
        ("--jobs 2", 2),
    ],
)
def test_a_solve_gets_its_threads_or_the_user_is_told(words, granted, monkeypatch, capsys):
    arguments = with_cores_for(ModelSection(threads=32), *completed(words, monkeypatch))
    warning = capsys.readouterr().err
    if granted == 32:
        assert parse_args(arguments)[1].cores == 32 and warning == ""
    else:
        assert f"`threads` is 32, but a solve gets {granted}," in warning


def test_a_solve_asks_for_no_memory_that_nobody_named(monkeypatch):
    leave_memory_to_the_cluster()
    _, options = completed("--default-resources slurm_account=A", monkeypatch)
    assert "mem_mb" not in options.default_resources
    _, options = completed("--default-resources mem_mb=4000", monkeypatch)
    assert options.default_resources["mem_mb"].value == 4000


def test_default_resources_leave_no_warning_about_a_coroutine():
    async def plan():  # as Snakemake does with the default of `disk_mb`
        with suppress(NestedCoroutineError):
            return InputFiles().size_mb

    with warnings.catch_warnings(record=True, action="always") as caught:
        hide_warning_on_input_sizes()
        asyncio.run(plan())
        gc.collect()
    assert [str(one.message) for one in caught if one.category is RuntimeWarning] == []
