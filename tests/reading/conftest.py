"""A way to read training data from a string, through each of the two bulk parsers."""

import pytest

from klinfer.reading.training import Options, read_training


@pytest.fixture(params=[10**9, 0], ids=["numpy", "pandas"])
def read(tmp_path, monkeypatch, request):
    monkeypatch.setattr("klinfer.reading.text.delimited.TALL", request.param)

    def read(content, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_training(path, Options(**options))

    return read
