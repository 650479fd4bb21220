"""Which solves of a program are paid for again after an edit, counted by the solver itself."""

import os
from unittest.mock import patch

import pytest

import klinfer
from klinfer.cli.main import main
from support.problems import runs, write_problem
from support.steps import run_steps

SOLVES = 7
READER = "def outputs(folder):\n    return {'y': float((folder / 'y.txt').read_text())}\n"
SCRIPT = "echo $1 > y.txt; echo 7$1 > other.txt\n"


@pytest.fixture
def problem(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folder = tmp_path / "problem"
    (folder / "case").mkdir(parents=True)
    (folder / "case/mesh").write_text("coarse")
    (folder / "deck.in").write_text("load {{ x }}\n")
    (folder / "read.py").write_text(READER)
    return rewrite(folder / "problem.yaml")


def rewrite(problem, script=SCRIPT, **model):
    """Write the problem anew. Its tally of runs stays."""
    keys = {"files": ["solver.sh", "case"], "templates": ["deck.in"], "outputs": "read.py:outputs"}
    return write_problem(problem.parent, script, SOLVES, **keys | model)


def cost(problem, **options):
    """Return how often a run starts the solver."""
    before = len(runs(problem))
    outcome = run_steps(problem, config=["n_samples=500", *options.pop("config", ())], **options)
    assert "stop" not in outcome, outcome["stop"]
    return len(runs(problem)) - before


def solves():
    return klinfer.Posterior.load("posterior.nc").solves


def test_an_edited_reader_reads_the_folders_again_and_litter_is_nothing(problem, capsys):
    assert cost(problem) == SOLVES
    problem.with_name("read.py").write_text(READER.replace("float(", "1.1 * float("))
    (problem.parent / "case/.DS_Store").write_text("icons")
    (problem.parent / "case/mesh~").write_text("older")
    assert cost(problem) == 0
    assert f"The folders of {SOLVES} are read again" in capsys.readouterr().err
    assert solves()["y"].to_numpy() == pytest.approx(1.1 * solves()["x"].to_numpy())


def test_a_faulty_reader_loses_nothing(problem):
    cost(problem, until=2)
    paid = runs(problem)
    problem.with_name("read.py").write_text(READER.replace("y.txt", "z.txt"))
    assert "z.txt" in run_steps(problem)["stop"]
    problem.with_name("read.py").write_text(READER)
    assert runs(problem) == paid
    assert cost(problem) == SOLVES - len(paid)


def test_a_file_that_was_not_kept_is_solved_for_only_once_keep_names_it(problem):
    rewrite(problem, keep=["y.txt"])
    paid = cost(problem, until=1)
    assert not list(problem.parent.parent.glob("results/**/other.txt"))
    problem.with_name("read.py").write_text(READER.replace("y.txt", "other.txt"))
    assert "add it to `keep`" in run_steps(problem)["stop"]
    assert len(runs(problem)) == paid
    rewrite(problem, keep=["*.txt"])
    assert cost(problem, until=1) == paid


def test_an_edit_is_named_and_can_be_undone(problem, capsys):
    paid = cost(problem, until=1)
    (problem.parent / "case/mesh").write_text("fine")
    assert cost(problem, until=1) == paid
    warning = f"{paid} stored solves are set aside, since the file case/mesh has changed"
    assert warning in capsys.readouterr().err
    (problem.parent / "case/mesh").write_text("coarse")
    assert cost(problem) == SOLVES - paid


def test_an_edit_that_the_solver_never_sees_costs_nothing(problem):
    paid = cost(problem, until=1)
    problem.with_name("deck.in").write_text("{% set load = x %}load {{ load }}\n")
    assert cost(problem) == SOLVES - paid


def test_keep_solves_adopts_them_after_one_that_agrees(problem):
    cost(problem)
    rewrite(problem, f"# in mm\n{SCRIPT}")
    assert cost(problem, keep_solves=True) == 1
    assert cost(problem) == 0


def test_keep_solves_refuses_solves_that_the_edit_has_changed(problem):
    paid = cost(problem, until=1)
    rewrite(problem, SCRIPT.replace("echo $1", "echo 1$1"))
    assert "does not agree with the stored one" in run_steps(problem, keep_solves=True)["stop"]
    assert len(runs(problem)) == paid + 1


def test_a_version_decides_alone(problem, capsys):
    paid = cost(problem, config=["version=mesh 1"], until=1)
    (problem.parent / "case/mesh").write_text("fine")
    assert cost(problem, config=["version=mesh 1"]) == SOLVES - paid
    assert cost(problem, config=["version=mesh 2"], until=1) == paid
    assert "the version 'mesh 2' is new" in capsys.readouterr().err


def test_an_edit_of_cheap_beside_the_model_keeps_the_solves(problem):
    source = (
        "def solve(point):\n"
        f"    print(point['x'], file=open({str(problem.with_name('tally'))!r}, 'a'))\n"
        "    return {'y': point['x']}\n"
        "def rough(points):\n"
        "    return {'y': 0.9 * points['x']}\n"
    )
    problem.with_name("model.py").write_text(source)
    rewrite(problem, function="model.py:solve", command=None, outputs=None, files=[], templates=[])
    config = ["cheap={function: 'model.py:rough'}"]
    paid = cost(problem, config=config, until=1)
    problem.with_name("model.py").write_text(source.replace("0.9", "0.8"))
    assert cost(problem, config=config) == SOLVES - paid


def test_a_dry_run_leaves_one_filled_folder_and_solves_nothing(problem, monkeypatch, capsys):
    monkeypatch.setattr("klinfer.cli.calibrate.run_snakemake", lambda arguments: 0)
    with patch.dict(os.environ):
        assert main(["calibrate", str(problem), "--dry-run"]) == 0
    folder = problem.parent / "results/small/dry-run"
    assert (folder / "deck.in").read_text() == "load 0.5\n"
    assert (folder / "case/mesh").read_text() == "coarse"
    assert "sh solver.sh 0.5" in capsys.readouterr().out
    assert runs(problem) == []
