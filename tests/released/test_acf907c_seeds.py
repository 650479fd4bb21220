"""What klinfer 0.2.0 stored for an input that is a seed serves whatever the range of seeds now."""

import json
import runpy
import tarfile
from pathlib import Path

import pytest

import klinfer
from klinfer.emulation.families import named_law

STORED = Path(__file__).with_name("acf907c")


@pytest.fixture
def user(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with tarfile.open(STORED / "seeded.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return runpy.run_path(STORED / "seeded.py")


def made(name):
    return json.loads(Path("made.json").read_text())[name]


def test_its_posterior_gives_the_same_answers(user):
    loaded = klinfer.Posterior.load("posterior.nc")
    assert user["numbers"](loaded) == pytest.approx(made("numbers"), rel=1e-6)


def test_its_solves_are_reused(user):
    posterior = user["call"]("checkpoint", klinfer.Seed())
    assert len(user["solved"]) == 1  # the check
    assert posterior.solves["flaw"].tolist() == [point["flaw"] for point in made("solved")]
    assert posterior.solves["flaw"].max() > 9e8


def test_a_limit_that_the_user_has_since_set_is_kept(user):
    with pytest.warns(UserWarning, match="10 stored solves are set aside.*range of seeds"):
        posterior = user["call"]("checkpoint", klinfer.Seed(high=10**6))
    assert posterior.solves["flaw"].max() <= 10**6


def test_seeds_that_the_solver_refused_are_not_tried_again(user):
    for path in Path("checkpoint/solves").glob("*/*/record.json"):
        record = json.loads(path.read_text())
        if record["point"]["flaw"] > 9e8:
            path.write_text(json.dumps(record | {"status": "crash", "outputs": {}}))
    with pytest.warns(UserWarning, match="range of seeds"):
        posterior = user["call"]("checkpoint", named_law("flaw", "seed"))
    assert posterior.solves["flaw"].max() <= 9e8
