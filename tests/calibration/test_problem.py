"""The problem file: what it means, and its refusal before any solve."""

import shutil

import pytest

from klinfer.calibration.problem.problem_yaml import read_problem
from klinfer.cli.main import main
from klinfer.settings.validation import Sources
from support.study import ROOT


@pytest.fixture
def problem(tmp_path, monkeypatch):
    """The bracket's file, with a program that every machine has."""
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples/bracket", "my bracket")
    edit(path := tmp_path / "my bracket/problem.yaml", "ccx -i", "echo")
    return path


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("solves:", "solve:", "line 16: solve: unknown key. Did you mean solves?"),
        ("seed: 0", "timeout: 5", "line 2: timeout: unknown key. Did you mean model.timeout?"),
        ("targets: targets.csv", "", "problem.yaml: targets: is missing. Add it"),
        ("targets.csv", "target.csv", "line 15: targets: my bracket/target.csv: no such file"),
        ("solves: 50", "solves: 7", "line 16: solves: is 7. Give from 8"),
        ("failed: 0.2", "failed: 20", "line 17: max_failed: should be less than or equal to 1"),
        ("memory_mb: 500", "memory_mb: 2 GB", "line 14: model.memory_mb: should be a valid int"),
        ("law: normal, ", "", "line 4: inputs.load: Add `law`, which is one of normal"),
        ("std: 0.5", "std: 0,5", "line 4: inputs.load: the number 0,5 has a comma"),
        ("high: 14", "high: 1", "line 6: inputs.depth: The uniform law needs"),
        ("depth:", "dept:", "bracket.inp, line 11: the placeholder 'depth' names no input. Did"),
        ("inputs:", "inputs:\n  age: {law: seed}", "line 4: inputs.age: is used by no template"),
        ("echo bracket", "no-such-solver", "line 8: model.command: the program 'no-such-solver'"),
        ("[bracket.inp]", "braket.inp", "line 9: model.templates: "),
        ("read.py:outputs", "read.py:output", "defines no function 'output'"),
        ("seed: 0", "derived: more.py:more", "line 2: derived: my bracket/more.py: no such file"),
        ("seed: 0", "cheap: {functon: a}", "line 2: cheap.functon: unknown key. Did you mean fun"),
        ("seed: 0", "seed: !!python/none", "not valid YAML"),
    ],
)
def test_a_fault_is_refused_with_its_place(problem, old, new, message, capsys):
    edit(problem, old, new)
    assert main(["calibrate", "my bracket/problem.yaml"]) == 1
    assert message in capsys.readouterr().err
    assert not problem.with_name("results").exists()


def test_an_override_is_checked_too(problem, capsys):
    assert main(["calibrate", str(problem), "--config", "model.retries=-1"]) == 1
    assert "--config: model.retries: should be greater than" in capsys.readouterr().err


def test_levels_and_words_stay_as_they_were_written(problem):
    edit(problem, "inputs:", "inputs:\n  coated: {law: choice, values: [yes, no]}")
    edit(problem, "echo bracket", "[echo, 010, '{{ coated }}']")
    read = read_problem(problem, Sources([problem]), {})
    assert read.model.command[1] == "010"
    laws = read.load(problem.parent, problem.parent).calibration.space.laws
    assert laws["coated"].labels == ("yes", "no")


def test_an_example_is_copied_out_and_an_edited_file_is_kept(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["calibrate", "--example", "braket"]) == 1
    assert "Did you mean 'bracket'?" in capsys.readouterr().err
    assert main(["calibrate", "--example", "bracket"]) == 0
    (tmp_path / "bracket/targets.csv").write_text("mine")
    assert main(["calibrate", "--example=bracket"]) == 0
    assert (tmp_path / "bracket/targets.csv").read_text() == "mine"
    assert (tmp_path / "bracket/bracket.inp").is_file()
