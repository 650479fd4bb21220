import os
import subprocess
import sys

import numpy as np
import pytest

from klinfer.native import peak
from klinfer.native.cache import build_once
from klinfer.native.kernel import Kernel
from klinfer.native.lanes import Cursor, Floats, exp2
from klinfer.native.target import LANES


def powers(count: int, values: Cursor) -> None:
    for k in range(count):
        values[k] = exp2(values[k])


def test_exp2_has_float32_accuracy(tmp_path, monkeypatch):
    monkeypatch.setenv("KLINFER_CACHE", str(tmp_path))
    kernel = Kernel("powers", lambda: powers, [])
    values = np.linspace(-126, 127, 8000, dtype=np.float32)
    expected = np.exp2(values.astype(float))
    kernel(len(values) // LANES, values)
    np.testing.assert_allclose(values, expected, rtol=4e-7)
    with pytest.raises(Exception, match="data type float32"):
        kernel(1, expected)


def test_damaged_machine_code_is_compiled_again_and_never_run(tmp_path, monkeypatch):
    monkeypatch.setenv("KLINFER_CACHE", str(tmp_path))
    Kernel("powers", lambda: powers, []).load()
    (code,) = tmp_path.glob("powers-*/code.o")
    sound = code.read_bytes()
    code.write_bytes(sound[:64] + bytes(200) + sound[264:])
    values = np.full(LANES, 3, np.float32)
    Kernel("powers", lambda: powers, [])(1, values)
    assert (values == 8).all()


def test_a_kernel_that_needs_numbas_runtime_is_refused(tmp_path, monkeypatch):
    def talking(values: Floats) -> None:
        print(values[0])

    monkeypatch.setenv("KLINFER_CACHE", str(tmp_path))
    with pytest.raises(TypeError, match="talking is not self-contained"):
        Kernel("talking", lambda: talking, []).load()


def test_the_peak_loop_does_every_round_and_once_compiled_needs_no_numba():
    assert 2 * peak.multiply_and_add(1000).sum() == 1000 * peak.FLOPS_PER_ROUND
    script = (
        "import sys; from klinfer.native.peak import multiply_and_add as run\n"
        "print(run(7).min(), 'numba' in sys.modules)"
    )
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    output = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert output.split() == ["7.0", "False"]


@pytest.mark.parametrize(
    "settings",
    [{"ENABLE_AVX": "0"}, {"DISABLE_JIT": "1", "BOUNDSCHECK": "1", "DEBUGINFO": "1"}],
    ids=lambda settings: next(iter(settings)),
)
@pytest.mark.slow
def test_numbas_settings_leave_the_kernels_working(tmp_path, settings):
    script = """
import numpy as np
from klinfer.native.kernel import Kernel

def define():
    from klinfer.native.lanes import Cursor, add_short_products, exp2, from_integers

    def kernel(v: Cursor) -> None:
        v[0] = exp2(from_integers(add_short_products(v[0], v[0], v[0])))

    return kernel

values = np.full(16, 2, np.int32).view(np.float32)
Kernel("toy", define, [])(values)
import numba
print(values[0], numba.config.DISABLE_JIT)
"""
    environment = {f"NUMBA_{name}": value for name, value in settings.items()}
    environment |= {"PYTHONPATH": os.pathsep.join(sys.path), "KLINFER_CACHE": str(tmp_path)}
    output = subprocess.check_output([sys.executable, "-c", script], env=os.environ | environment)
    assert output.decode().split() == [str(2.0 ** (2 + 2 * 2)), settings.get("DISABLE_JIT", "0")]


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


@pytest.mark.parametrize("umask", [0o022, 0o077])
def test_the_umask_says_who_may_read_published_code(compiler, tmp_path, umask):
    before = os.umask(umask)
    try:
        build_once("toy", [1], compiler)
    finally:
        os.umask(before)
    assert [path.stat().st_mode & 0o777 for path in tmp_path.glob("cache/*")] == [0o777 - umask]


def test_code_that_only_its_owner_may_read_is_left_to_them(compiler, tmp_path):
    def as_another_user(folder):
        if (folder / "code").exists():
            raise PermissionError
        return "compiled"

    users = compiler, as_another_user, compiler
    assert [build_once("toy", [1], user) for user in users] == ["compiled", "compiled", "loaded 1"]


def test_a_cache_that_cannot_be_written_costs_time_only(compiler, tmp_path):
    (tmp_path / "cache").write_text("a file where the folder should be")
    assert [build_once("toy", [1], compiler) for _ in range(2)] == ["compiled", "compiled"]
