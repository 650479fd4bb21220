"""Finding a solve again, and noticing an edited model."""

import os
import subprocess
import threading

import numpy as np
import pytest

from klinfer.errors import InputError, KlinferError
from klinfer.simulator.function import Function
from klinfer.simulator.program import Program
from klinfer.simulator.store import Store

FILES = {
    "deck": "{{ x }}",
    "mesh": "1",
    "read.py": "import helper\ndef read(folder): ...\ndef other(folder): ...",
    "helper.py": "def late():\n    from tools.units import MM",
    "tools/units.py": "from . import base",
    "tools/base.py": "",
    "solver": "",
    "unused.py": "",
}
SOURCE = """
import functools, dataclasses, math
import numpy as np
SCALE, UNUSED, TABLE, NAMES = 2.0, 1, np.arange(3000.0), {"a", "b", "c", "d"}

@dataclasses.dataclass
class Steel:
    modulus: float
    def stiffness(self):
        return 11 * self.modulus

@functools.cache
def helper(n):
    return 12 if n == 0 else helper(n - 1)

def make(offset, steel):
    def model(point, power=13):
        terms = [SCALE * entry for entry in TABLE if "a" in NAMES]
        return {"y": math.sin(sum(terms)) + offset + helper(2) + steel.stiffness() + 14}
    return model

model = functools.partial(make(15, Steel(16)), power=17)
"""


def fingerprint(source):
    exec(source, names := {"__name__": "__main__"})
    return Function(names["model"]).fingerprint


def test_a_programs_fingerprint_follows_what_can_change_a_result(base):
    (base / "tools").mkdir()
    for name, text in FILES.items():
        (base / name).write_text(text)
    options = {"command": "./solver", "templates": ["deck"], "files": ["mesh"]}
    options |= {"outputs": "read.py:read", "base": base}
    first = Program(**options).fingerprint
    for name, text in FILES.items():
        (base / name).write_text(text + "\n")
        assert (Program(**options).fingerprint == first) == (name == "unused.py"), name
        (base / name).write_text(text)
    for change in ({"command": "./solver -v"}, {"outputs": "read.py:other"}, {"files": []}):
        assert Program(**options | change).fingerprint != first
    moved = options | {"base": base.rename(base.with_name("moved"))}
    assert Program(**moved, timeout=5, retries=2, threads=4).fingerprint == first


def test_solves_are_set_aside_by_an_edit_and_come_back(function, base):
    def store_with(factor):
        (base / "helper.py").write_text(f"FACTOR = {factor}")
        os.utime(base / "helper.py", (1e9, 1e9))  # as within one second, which fools bytecode
        return function("import helper\ndef solve(p): return {'y': helper.FACTOR * p['x']}")

    first = store_with(2).solve({"x": 1})
    edited = store_with(3)
    assert (edited.records(), edited.set_aside()) == ([], 1)
    assert (first.outputs, edited.solve({"x": 1}).outputs) == ({"y": 2}, {"y": 3})
    assert store_with(2).records() == [first]


def test_an_edit_during_a_solve_leaves_no_record(script, base):
    store = script(f"echo >> '{base}/solver.sh'; echo '{{\"y\": 1}}' > out.json")
    with pytest.raises(KlinferError, match="changed during the run"):
        store.solve({"x": 1})
    assert not store.records()


def test_a_solve_is_found_by_its_point(tmp_path):
    calls, count = [], 0

    def model(point):
        nonlocal count
        count += 1
        calls.append(point)
        return {"y": point["x"] if len(calls) != 2 else None}

    def solve(point, **options):
        return Store(Function(model), tmp_path).solve(point, **options)

    first = solve({"x": 0.1, "seed": 3})
    assert solve({"seed": 3.0, "x": np.float64(0.1)}) == first
    beside = {"x": np.nextafter(0.1, 1), "seed": 3}
    assert solve(beside).status == solve(beside).status == "nan"
    assert solve(beside, redo_failed=True).outputs == {"y": beside["x"]}
    assert count == 3
    (first.folder.parent / "record.json").write_text('{"point"')
    assert solve(first.point).outputs == first.outputs and count == 4
    with pytest.raises(InputError, match="'x': is nan"):
        solve({"x": np.nan})


def test_an_unwritable_store_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(KlinferError, match=r"file.*cannot be written"):
        Store(Function(dict), tmp_path / "file").solve({"x": 1})


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("old", "new"),
    [
        *((str(number), "99") for number in range(11, 18)),
        ("2.0", "2.5"),
        ("arange(3000.0)", "arange(3000.0).clip(0, 2998)"),
        ('"d"', '"e"'),
        ("math.sin", "math.cos"),
    ],
)
def test_an_edited_callable_is_noticed(old, new):
    assert fingerprint(SOURCE.replace(old, new)) != fingerprint(SOURCE)


def test_comments_and_unused_names_do_not_count():
    other = "# A remark\n\n" + SOURCE.replace("2.0, 1,", "2.0, 5,")
    assert fingerprint(other) == fingerprint(SOURCE)


@pytest.mark.slow
def test_a_callables_fingerprint_is_the_same_in_another_process(python, base):
    (base / "beside.py").write_text("def f(x): return x")
    code = SOURCE + (
        "import beside, pathlib, pandas, scipy.stats\n"
        "OTHERS = scipy.stats.norm(), pandas.DataFrame({'a': [1.0], 'b': 'c'}), pathlib.Path('a')\n"
        "from klinfer.simulator.function import Function\n"
        "whole = lambda p: (model(p), beside.f, OTHERS)\n"
        "print(Function(whole).fingerprint)\n"
        "whole({}); print(Function(whole).fingerprint)\n"
        "beside.f = abs; print(Function(whole).fingerprint)"
    )
    first, second = (
        subprocess.check_output(
            [*python, code], cwd=base, env=os.environ | {"PYTHONHASHSEED": seed}
        ).split()
        for seed in "12"
    )
    assert first == second and first[0] == first[1] != first[2]


def test_an_object_that_cannot_be_compared_is_named():
    lock, hidden = threading.Lock(), memoryview(b"mesh")
    with pytest.warns(UserWarning, match="runs: memoryview. After"):
        assert Function(lambda point: (lock, hidden)).fingerprint
