"""A way to read training data from a string, through each bulk parser, and to check a refusal."""

import re
from contextlib import contextmanager

import pytest

from klinfer.cli.terms import command_line
from klinfer.errors import InputError
from klinfer.messages import worded
from klinfer.reading.training import Options, read_training


@pytest.fixture(params=[10**9, 0], ids=["numpy", "pandas"])
def read(tmp_path, monkeypatch, request):
    monkeypatch.setattr("klinfer.reading.text.bulk.TALL", request.param)

    def read(content, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_training(path, Options(**options))

    return read


@pytest.fixture
def refused():
    """Do as `pytest.raises`, for an error that names options, as `klinfer fit` words it."""

    @contextmanager
    def refused(match):
        with pytest.raises(InputError) as refusal:
            yield refusal
        assert re.search(match, refusal.value.details(command_line))
        assert worded(refusal.value.remedy, lambda option: None), "no remedy without the options"

    return refused
