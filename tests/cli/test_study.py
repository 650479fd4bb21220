"""`klinfer study` from the checkout, in an empty folder. No job runs here."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from snakemake.cli import parse_config

from klinfer.cli import study
from klinfer.cli.config_files import prepared
from klinfer.errors import InputError, KlinferError
from support.preloaded import python_module

ROOT = Path(__file__).parents[2]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "workflow"))
    monkeypatch.setenv("PATH", os.defpath)  # as if the environment were not activated
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "settings"))
    monkeypatch.setenv("SLURM_CONF", os.devnull)  # no cluster is to be asked
    monkeypatch.delenv("SNAKEMAKE_PROFILE", raising=False)
    return tmp_path


@pytest.fixture
def handed_over(monkeypatch, tmp_path):
    """What Snakemake is given, in place of running it."""
    given = []
    monkeypatch.setenv("KLINFER_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr("snakemake.cli.main", given.extend)
    monkeypatch.setattr(study, "find_spec", lambda name: object())
    monkeypatch.setattr(sys, "argv", ["klinfer"])
    return given


def klinfer_study(*arguments):
    command = [*python_module("klinfer"), "study", *arguments]
    return subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)


def test_the_quick_study_is_planned_for_slurm_in_an_empty_folder():
    result = klinfer_study("-n", "--configfile", "config/quick.yaml", "--profile", "slurm")
    assert result.returncode == 0, result.stdout
    assert "results/quick/SC1/reduction.nc" in result.stdout
    assert "Group job training" in result.stdout


def test_the_written_config_is_used_and_never_overwritten(capsys):
    assert study.run(["--write-config"]) == 0
    for name in ("config/config.yaml", "config/quick.yaml", "config/targets/SC1.csv"):
        assert Path(name).read_bytes() == (ROOT / name).read_bytes()
    config = Path("config/config.yaml")
    edited = config.read_text().replace("name: paper", "name: mine")
    config.write_text(edited)
    Path("config/quick.yaml").unlink()

    assert study.run(["--write-config"]) == 0
    assert config.read_text() == edited
    assert Path("config/quick.yaml").exists()
    assert "kept  config/config.yaml" in capsys.readouterr().out
    assert "results/mine/SC1" in klinfer_study("-n", "--configfile", "config/config.yaml").stdout


def test_a_bad_config_fails_without_a_traceback():
    result = klinfer_study("-n", "--config", "sead=1")
    assert result.returncode == 1
    assert "Did you mean seed?" in result.stdout
    assert "Traceback" not in result.stdout


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("--configfile config/quick.yaml", "--configfile {}/config/quick.yaml"),
        ("--configfile=config/quick.yaml tables", "--configfile={}/config/quick.yaml tables"),
        ("--configfiles own.yaml config/quick.yaml", "own.yaml {}/config/quick.yaml"),
        ("--profile slurm tables", "--profile {}/workflow/profiles/slurm tables"),
        ("--profile workflow/profiles/slurm", "--profile {}/workflow/profiles/slurm"),
        ("--profile own", "--profile own"),
        ("--workflow-profile slurm tables", "{}/workflow/profiles/slurm tables"),
        ("--workflow-profile workflow/profiles/slurm", "{}/workflow/profiles/slurm"),
        ("--workflow-profile own", "--workflow-profile own"),
    ],
)
def test_files_that_the_folder_lacks_come_from_the_package(handed_over, arguments, expected):
    Path("own").mkdir()
    for own in ("own.yaml", "own/config.yaml"):
        Path(own).write_text("retries: 1\n")
    study.run(arguments.split())
    words = [word.format(ROOT.resolve()) for word in expected.split()]
    assert handed_over[-len(words) :] == words


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--configfile quik.yaml", "quik.yaml: no such file.*config/quick.yaml"),
        ("--configfile config/quick.yaml tables", "put it before --configfile"),
        ("--profile slurn", "slurn: no such profile"),
        ("--workflow-profile slurn", "--workflow-profile slurn: no such profile"),
        ("--config seed=1 tables", "tables: has no value.*put it before --config"),
        ("--config N=5", "'N' is not a key"),
        ("--config isde..steps=5", "is not a key"),
        ("--config export.samples=[1,", "not valid YAML"),
        ("--write-config mine.yaml", "takes no other argument"),
    ],
)
def test_a_mistaken_argument_is_explained(handed_over, arguments, message):
    with pytest.raises(InputError, match=message):
        study.run(arguments.split())
    assert not handed_over


def test_the_launcher_of_a_clone_refuses_an_unknown_workflow_profile(monkeypatch):
    monkeypatch.chdir(ROOT)
    assert prepared(["--workflow-profile", "slurm", "tables"])[1:] == ["slurm", "tables"]
    with pytest.raises(InputError, match="slurn: no such profile"):
        prepared(["--workflow-profile", "slurn"])


def test_dotted_keys_are_laid_over_each_other_as_nested_ones(handed_over):
    entries = "isde.steps=10 isde.relaxation.end=0.5 export.samples=[0,17] cases.A.target.mean=é,1"
    study.run(["--config", "seed=3", *entries.split()])
    assert parse_config(handed_over[-5:]) == {
        "seed": 3,
        "isde": {"steps": "10", "relaxation": {"end": "0.5"}},
        "export": {"samples": ["0", "17"]},
        "cases": {"A": {"target": {"mean": "é,1"}}},
    }


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("seed: 1\n".encode("utf-16"), "own.yaml: is not UTF-8"),
        (b"isde:\n\tsteps: 3\n", "own.yaml, line 2: not valid YAML"),
    ],
)
def test_an_unreadable_config_file_is_explained_before_snakemake_meets_it(content, message):
    Path("own.yaml").write_bytes(content)
    for module in ("klinfer study", "klinfer.cli.config_files snakemake"):  # as envs/run does
        command = [sys.executable, "-m", *module.split(), "-n", "--configfile", "own.yaml", "-c1"]
        result = subprocess.run(command, capture_output=True, text=True)
        assert result.returncode == 1
        assert message in result.stderr and "Traceback" not in result.stderr


@pytest.mark.parametrize(
    ("arguments", "added"),
    [
        ("", True),
        ("-c1", False),
        ("-j 2", False),
        ("--profile slurm", False),
        ("--workflow-profile slurm", False),
        ("--workflow-profile default", True),
    ],
)
def test_all_cores_are_used_unless_told_otherwise(handed_over, arguments, added):
    study.run(arguments.split())
    assert ("all" in handed_over) == added


def test_a_missing_dolfinx_stops_only_a_run_that_needs_it(handed_over, monkeypatch):
    monkeypatch.setattr(study, "find_spec", lambda name: None)
    with pytest.raises(KlinferError, match=r"needs DOLFINx.*\[dolfinx\].*conda-forge"):
        study.run(["--cores", "1"])
    assert not handed_over
    for harmless in ("-np", "--unlock", "--report", "--sdm conda", "reference_tables"):
        study.run(harmless.split())
        assert handed_over[-1] == harmless.split()[-1]


def test_jobs_get_an_interpreter_that_a_shell_can_take_unquoted(handed_over, folder, monkeypatch):
    prefix = folder / "my environment"
    (prefix / "bin").mkdir(parents=True)
    (prefix / "bin/python").symlink_to("/bin/echo")
    monkeypatch.setattr(sys, "prefix", str(prefix))
    monkeypatch.setattr(sys, "executable", str(prefix / "bin/python"))
    study.run([])
    assert subprocess.getoutput(f"{sys.executable} by path; python by name") == "by path\nby name"


def test_help_is_the_commands_own(capsys):
    assert study.run(["--help"]) == 0
    assert "--write-config" in capsys.readouterr().out
