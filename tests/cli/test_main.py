"""The entry point."""

import os
import subprocess
import sys

import pytest

from klinfer import KlinferError, __version__
from klinfer.cli.main import main

ENVIRONMENT = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}


def test_version(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out == f"klinfer {__version__}\n"


@pytest.mark.parametrize("line", ["", "fit a.csv", "fit a --targets b --out c --n-samples 5"])
def test_wrong_arguments_get_the_usage(capsys, line):
    with pytest.raises(SystemExit, match="2"):
        main(line.split())
    assert "usage: klinfer" in capsys.readouterr().err


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "klinfer", "fit", "--help"]
    run = subprocess.run(command, env=ENVIRONMENT, capture_output=True, text=True, check=True)
    assert "--samples-in" in run.stdout and "klinfer.cli.main" in run.stderr
    assert "numpy" not in run.stderr


def test_study_gets_its_arguments_unparsed(monkeypatch):
    seen, arguments = [], ["--help", "--version", "--", "-n", "fit"]
    monkeypatch.setattr("klinfer.cli.study.run", lambda given: seen.append(given) or 7)
    assert main(["study", *arguments]) == 7
    assert seen == [arguments]


@pytest.mark.parametrize(
    ("error", "status", "printed"),
    [(KlinferError("a cause"), 1, "klinfer: a cause\n"), (KeyboardInterrupt(), 130, "")],
)
def test_a_failure_has_no_traceback(monkeypatch, capsys, error, status, printed):
    def fail(_):
        raise error

    monkeypatch.setattr("klinfer.cli.study.run", fail)
    assert main(["study"]) == status
    assert capsys.readouterr().err == printed


def test_a_closed_pipe_is_quiet():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "klinfer", "--help"]
    buffered = ENVIRONMENT | {"PYTHONUNBUFFERED": ""}
    run = subprocess.run(command, env=buffered, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (run.returncode, run.stderr) == (141, b"")
