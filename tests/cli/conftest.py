"""Run `klinfer fit` within the test's process, in a folder of its own."""

import numpy as np
import pandas as pd
import pytest

from klinfer.cli.main import main

HEADER = "variable,statistic,value,uncertainty,threshold\n"


@pytest.fixture
def training():
    """Sixty skewed points, whose second column follows the first."""
    random = np.random.default_rng(0)
    length = 10 + random.gamma(4, 0.5, 60)
    return pd.DataFrame({"length": length, "peak load": 3e5 * length + random.normal(0, 4e5, 60)})


@pytest.fixture
def fit(tmp_path, monkeypatch, training):
    """Return a function from rows of targets and further arguments to the exit status."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)  # so that what the command appends is undone
    training.to_csv("training.csv", index=False)

    def fit(targets, *arguments, figure=False):
        (tmp_path / "targets.csv").write_text(HEADER + targets, encoding="utf-8")
        command = "fit training.csv --targets targets.csv --out out --n-samples 4000"
        with monkeypatch.context() as patch:
            if not figure:  # drawing takes most of a small run's time
                patch.setattr("klinfer.cli.fitting.figure.write_figure", lambda *_: None)
            return main([*command.split(), *arguments])

    return fit
