"""Programs and files of commit 4a56ffe give the same answers today. It had no checkpoints."""

import json
import runpy
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import klinfer

FOLDER = Path(__file__).parent / "library"
RELEASED = json.loads((FOLDER / "answers.json").read_text())


def test_a_program_gives_the_answers_that_the_release_gave(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)  # so that what the command appends is undone
    answers = runpy.run_path(FOLDER / "program.py")["answers"]
    assert list(answers["summary"]) == list(RELEASED["summary"])
    for part, expected in RELEASED.items():
        for name, values in expected.items():
            close = pytest.approx(values, rel=1e-4) if isinstance(values[0], float) else values
            assert answers[part][name] == close, (part, name)


def test_a_posterior_in_format_1_opens_whole(tmp_path):
    stored, posterior = (
        xr.load_dataset(FOLDER / "posterior.nc"),
        klinfer.Posterior.load(FOLDER / "posterior.nc"),
    )
    assert stored.format_version == 1 and "notes" not in stored.attrs
    assert posterior.summary().to_dict("list") == RELEASED["summary"]
    assert posterior.resample(3, seed=2).ravel() == pytest.approx(RELEASED["posterior"]["resample"])
    posterior.save(tmp_path / "again.nc")
    xr.testing.assert_allclose(xr.load_dataset(tmp_path / "again.nc"), stored)
    # What came after the release works on it too.
    np.testing.assert_allclose(posterior.describe()["std"], RELEASED["posterior"]["std"])
    assert posterior.given({"load": (3, None)}).mean[0] > 4 and len(posterior.plot().axes) == 3
