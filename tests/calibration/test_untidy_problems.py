"""What `klinfer calibrate` says of slips in a problem, and of the solves that it sets aside."""

import json
from argparse import Namespace
from pathlib import Path

import pytest
import yaml

from klinfer.cli.calibrating.plan import plan_run
from klinfer.errors import KlinferError
from support.problems import ECHO, runs, write_problem
from support.steps import run_steps


@pytest.fixture(autouse=True)
def _in_the_problems_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def problem_of(script=ECHO, **model):
    return write_problem(Path.cwd(), script, 7, **model)


def plan(problem, *config):
    plan_run(problem, Namespace(config=config, dryrun=True), Path.cwd(), keep_solves=False)


@pytest.mark.parametrize(
    ("model", "said"),
    [
        ({"along": "x"}, "model.along: 'x' is an input"),
        ({"files": ["solver.sh", "results"]}, "model.files: results holds the results"),
        ({"links": ["results"]}, "model.links: results holds the results"),
        ({"files": ["*.sh"]}, r"A \* is not expanded"),
    ],
)
def test_a_dry_run_refuses(model, said):
    Path("results").mkdir()
    with pytest.raises(KlinferError, match=said):
        plan(problem_of(**model))


def test_only_a_pattern_of_keep_that_saves_nothing_is_warned_of():
    script = f"mkdir fields; touch fields/u.vtk scratch; {ECHO}"
    problem = problem_of(script, keep=["*.vtu", "fields/*", "out.json"])
    (warning,) = run_steps(problem, until=2)["warnings"]
    assert "'*.vtu' of `keep` matches nothing" in warning


def test_mending_a_model_that_never_worked_is_no_cause_for_a_warning(capsys):
    run_steps(problem_of("exit 1"), until=1)
    plan(problem_of())
    assert "Warning" not in capsys.readouterr().err


@pytest.mark.parametrize("config", [(), ("version=new",)])
def test_the_warning_names_the_paid_solves_and_not_those_of_a_later_try(config, capsys):
    problem = problem_of()
    version = run_steps(problem, until=1)["version"]
    paid = len(runs(problem))
    run_steps(problem_of(ECHO.replace("$1", "1$1")), keep_solves=True, until=1)
    run_steps(problem_of("exit 1"), until=1)
    capsys.readouterr()
    plan(problem_of(command="sh solver.sh {{ x }} more"), *config)
    said = capsys.readouterr().err
    assert f"{paid} stored solves are set aside" in said
    assert version in said
    assert config or "the commands have changed" in said


@pytest.mark.parametrize(
    ("values", "said"), [(["1", "2"], "remove the quotes"), ([3, 4], "an input's law")]
)
def test_batches_without_a_stored_design_are_not_set_aside_in_silence(values, said, capsys):
    def with_levels(levels):
        problem = problem_of(command="sh solver.sh {{ x }} {{ n }}")
        content = yaml.safe_load(problem.read_text())
        content["inputs"]["n"] = {"law": "choice", "values": levels}
        problem.write_text(json.dumps(content | {"solves": 12}))
        return problem

    run_steps(with_levels([1, 2]), until=1)
    next(Path("results").rglob("design.json")).unlink()  # as klinfer 0.2.0 left it
    plan(with_levels(values))
    assert said in capsys.readouterr().err
