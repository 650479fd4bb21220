"""A way to read training data from a string."""

import pytest

from klinfer.reading.training import Options, read_training


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_training(path, Options(**options))

    return read
