import numba
import numpy as np
import pytest

from klinfer.native.cache import build_once
from klinfer.native.lanes import LANES, cursor, exp2


def test_exp2_has_float32_accuracy():
    @numba.njit
    def apply(values):
        for k in range(len(values) // LANES):
            cursor(values)[k] = exp2(cursor(values)[k])

    values = np.linspace(-126, 127, 8000, dtype=np.float32)
    expected = np.exp2(values.astype(float))
    apply(values)
    np.testing.assert_allclose(values, expected, rtol=4e-7)


@pytest.fixture
def compiler(tmp_path, monkeypatch):
    monkeypatch.setenv("KLINFER_CACHE", str(tmp_path / "cache"))

    def compile_or_load(folder):
        if (folder / "code").exists():
            return f"loaded {int((folder / 'code').read_text())}"
        (folder / "code").write_text("1")
        return "compiled"

    return compile_or_load


def test_code_is_compiled_once_for_each_identity_and_again_if_damaged(compiler, tmp_path):
    assert [build_once("toy", [k], compiler) for k in (1, 1, 2)] == [
        "compiled",
        "loaded 1",
        "compiled",
    ]
    for path in tmp_path.glob("cache/*/code"):
        path.write_text("junk")
    assert [build_once("toy", [1], compiler) for _ in range(2)] == ["compiled", "loaded 1"]


def test_a_cache_that_cannot_be_written_costs_time_only(compiler, tmp_path):
    (tmp_path / "cache").write_text("a file where the folder should be")
    assert [build_once("toy", [1], compiler) for _ in range(2)] == ["compiled", "compiled"]
