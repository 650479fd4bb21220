import pytest


@pytest.fixture
def no_figure(monkeypatch):
    """Keep `klinfer fit` from drawing, which takes most of a small run's time."""
    monkeypatch.setattr("klinfer.cli.fitting.figure.write_figure", lambda *_: None)
