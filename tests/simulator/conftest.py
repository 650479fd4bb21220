import sys
import textwrap

import pytest

from klinfer.simulator.program import Program
from klinfer.simulator.store import Store


@pytest.fixture
def base(tmp_path):
    """The folder of a problem. Every test thereby meets a name with a space."""
    (folder := tmp_path / "my problem").mkdir()
    return folder


@pytest.fixture
def script(base):
    """Give the store of a shell script, which gets the input x as $1."""

    def store_of(body, **options):
        (base / "solver.sh").write_text(textwrap.dedent(body))
        given = {"files": ["solver.sh"], "outputs": "out.json"} | options
        model = Program(command="sh solver.sh {{ x }}", base=base, **given)
        return Store(model, base / "the solves")

    return store_of


@pytest.fixture
def function(base):
    """Give the store of the function `solve` in a file."""

    def store_of(source, **options):
        (base / "model.py").write_text(textwrap.dedent(source))
        return Store(Program(function="model.py:solve", base=base, **options), base / "the solves")

    return store_of


@pytest.fixture
def python(base, monkeypatch):
    """The start of a command that runs Python with this klinfer."""
    monkeypatch.setenv("PYTHONPATH", ":".join(filter(None, sys.path)))
    return [sys.executable, "-c"]
