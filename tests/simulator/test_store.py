"""Finding a solve again, and noticing an edited model."""

import os

import numpy as np
import pytest

from klinfer.errors import InputError, KlinferError
from klinfer.simulator.function import Function
from klinfer.simulator.program import Program
from klinfer.simulator.store import Store
from support.solves import stored

FILES = {
    "deck": "{{ x }}",
    "mesh": "1",
    "read.py": "import helper\ndef read(folder): ...\ndef other(folder): ...",
    "helper.py": "from tools.units import MM",
    "tools/units.py": "from . import base",
    "tools/base.py": "",
    "solver": "",
    "unused.py": "",
}


def test_a_programs_fingerprint_follows_what_can_change_a_result(base):
    (base / "tools").mkdir()
    for name, text in FILES.items():
        (base / name).write_text(text)

    def digests(**arguments):
        model = Program(**arguments)
        return model.fingerprint, model.reading

    options = {"command": "./solver", "templates": ["deck"], "files": ["mesh"]}
    options |= {"outputs": "read.py:read", "base": base}
    first = digests(**options)
    for name, text in FILES.items():
        (base / name).write_text(text + "\nprint(1)")
        assert (digests(**options) == first) == (name == "unused.py"), name
        (base / name).write_text(text)
    for change in ({"command": "./solver -v"}, {"outputs": "read.py:other"}, {"files": []}):
        assert digests(**options | change) != first
    moved = options | {"base": base.rename(base.with_name("moved"))}
    assert digests(**moved, timeout=5, retries=2, threads=4) == first


def test_solves_are_set_aside_by_an_edit_and_come_back(function, base):
    def store_with(factor):
        (base / "helper.py").write_text(f"FACTOR = {factor}")
        os.utime(base / "helper.py", (1e9, 1e9))  # as within one second, which fools bytecode
        return function("import helper\ndef solve(p): return {'y': helper.FACTOR * p['x']}")

    first = store_with(2).solve({"x": 1})
    edited = store_with(3)
    assert stored(edited) == []
    assert (first.outputs, edited.solve({"x": 1}).outputs) == ({"y": 2}, {"y": 3})
    assert stored(store_with(2)) == [first]


def test_an_edit_during_a_solve_leaves_no_record(script, base):
    store = script(f"echo >> '{base}/solver.sh'; echo '{{\"y\": 1}}' > out.json")
    with pytest.raises(KlinferError, match="changed during the run"):
        store.solve({"x": 1})
    assert not stored(store)


def test_a_solve_is_found_by_its_point(tmp_path):
    calls, count = [], 0

    def model(point):
        nonlocal count
        count += 1
        calls.append(point)
        return {"y": point["x"] if len(calls) != 2 else None}

    def solve(point, **options):
        return Store(Function(model), tmp_path, "model").solve(point, **options)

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
