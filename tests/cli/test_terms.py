"""Each command gives advice in its own terms, and names only options that it has."""

import argparse
import re
import shlex
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml

from klinfer import InputError, Posterior
from klinfer.calibration.problem.file_terms import in_file_terms, in_problem_file
from klinfer.cli.calibrating.report import write_results
from klinfer.cli.fit_arguments import add_fit_command
from klinfer.cli.main import main
from klinfer.cli.terms import command_line, with_flags
from klinfer.jobs.job import Job
from klinfer.messages import Option
from support.problems import ECHO, write_problem
from support.steps import run_steps

PYTHON_ARGUMENT = re.compile(r"\b(refits|bounds|discrete|extrapolate|n_samples|prior|method)=")
FLAG = re.compile(r"(?<![\w-])--[a-z]")


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("refits", 30),
        ("extrapolate", True),
        ("n_samples", 40_000),
        ("prior", "local"),
        ("bounds", {"peak load": (0, None), "p": (None, 1)}),
        ("discrete", ["n", "it's"]),
        ("header_line", 0),
        ("parts", ["first", "second"]),
        ("ignore", ["run", "time stamp"]),
        ("skip_incomplete", True),
    ],
)
def test_advised_flags_can_be_pasted(name, value):
    parser = argparse.ArgumentParser()
    add_fit_command(parser)
    words = shlex.split(command_line(Option(name, value)))
    assert getattr(parser.parse_args(["a.csv", "--out", "b", *words]), name) == value


@pytest.mark.parametrize(
    ("name", "value"),
    [("refits", 30), ("bounds", {"a: b": [0, None]}), ("discrete", ["n", "no", "1", "é t"])],
)
def test_advised_keys_can_be_pasted(name, value):
    line = in_problem_file(Option(name, value)).split("`")[1]
    assert yaml.safe_load(line) == {name: value}


def test_an_option_that_a_command_lacks_has_no_spelling():
    for name in ("cheap", "variables", "checkpoint", "solves", "retries", "suggest"):
        assert command_line(Option(name)) is None
    for name in ("extrapolate", "prior", "method", "encoding", "measured", "suggest"):
        assert in_problem_file(Option(name)) is None


def test_an_errors_key_is_that_of_the_command():
    error = InputError("is wrong.", key=("inputs", "load"))
    assert str(with_flags(error)) == "--input: 'load': is wrong."
    assert str(in_file_terms(error)) == "inputs.load: is wrong."
    assert str(in_file_terms(error.at(key="timeout"))) == "model.timeout: is wrong."


def test_fit_advises_with_flags_and_saves_them(fit, training, capsys):
    training.assign(gap=(training["length"] - 10.5).abs() ** 2).to_csv("training.csv", index=False)
    assert fit("gap,mean,2\n") == 0
    printed = " ".join("".join(capsys.readouterr()).split())
    saved = Posterior.load("out/posterior.nc")
    for text in (printed, " ".join([*saved.notes, saved.caveat])):
        assert "--bounds gap=0:" in text and "--refits 30" in text
        assert not PYTHON_ARGUMENT.search(text)


def test_fit_advises_with_flags_where_it_misses_a_target_or_refuses(fit, capsys):
    assert fit("length,mean,10\n") == 3
    warnings = capsys.readouterr().err
    assert "--extrapolate" in warnings and not PYTHON_ARGUMENT.search(warnings)
    assert fit("length,mean,12\n", "--refits", "1") == 1
    assert "klinfer: --refits: " in capsys.readouterr().err


@pytest.mark.parametrize(
    ("targets", "advice"),
    [
        (b"variable,statistic,value\ny,skewness,1\n", "`derived`"),
        (b"variable,statistic,value\ny,distribution,3\n", "targets.csv, line 2"),
        ("variable,statistic,value\nнагрузка,mean,1\n".encode("cp1251"), "UTF-8"),
    ],
)
def test_calibrate_refuses_a_targets_file_with_no_flag_of_fit(tmp_path, capsys, targets, advice):
    problem = write_problem(tmp_path, ECHO, 10)
    problem.with_name("targets.csv").write_bytes(targets)
    assert main(["calibrate", str(problem), "--dry-run"]) == 1
    message = capsys.readouterr().err
    assert advice in message and not FLAG.search(message)
    assert not re.search("`(encoding|measured|distribution)`", message)


def test_a_stop_of_calibrate_names_the_keys_of_the_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    stop = run_steps(write_problem(tmp_path, f"case $1 in 0.[0-6]*) exit 1;; esac; {ECHO}", 12))
    assert stop["stop"].startswith("max_failed: ")
    assert "`retries` under `model:`" in stop["stop"]


def test_calibrate_reports_in_the_terms_of_the_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("klinfer.cli.fitting.figure.write_figure", lambda *_: None)  # for speed
    problem = write_problem(tmp_path, ECHO, 8)
    problem.with_name("targets.csv").write_text("variable,statistic,value\ny,mean,1.5\n")
    assert run_steps(problem) == {"converged": False}
    output = SimpleNamespace(closing="report.txt")
    write_results(Job(["step-1.json"], output, None, {"folder": "results/small"}, 1, Path("log")))
    report = " ".join(Path("report.txt").read_text(encoding="utf-8").split())
    assert "`refits: 30` in the problem file" in report and "Warning: " in report
    assert not FLAG.search(report) and not PYTHON_ARGUMENT.search(report)
