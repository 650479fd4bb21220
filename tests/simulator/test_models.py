"""What reaches a solver, what is read back, and what is refused before any solve."""

import json
import pickle
import subprocess

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from klinfer.errors import InputError
from klinfer.simulator.deck.command_line import split_command
from klinfer.simulator.function import Function
from klinfer.simulator.program import Program
from klinfer.simulator.results.outputs import Failure, read
from klinfer.simulator.store import Store
from klinfer.simulator.templates.template import Template


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_value_arrives_at_full_precision(x):
    assert float(Template(b"{{ x }}", "deck").render({"x": x})) == x


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "cp1252", "shift_jis", "utf-16", "utf-16-be", "utf-32"]
)
def test_a_template_keeps_its_bytes(encoding):
    text = "** 20 °\r\nD={{ '%10.4E' | format(x) }}\r\n{% if x\r\n%}mixed\n{% endif %}\rend\r\n\r\n"
    filled = "** 20 °\r\nD=1.2500E+01\r\nmixed\n\rend\r\n\r\n"
    assert Template(text.encode(encoding), "deck").render({"x": 12.5}) == filled.encode(encoding)


@given(st.binary().filter(lambda content: b"{" not in content))
def test_any_bytes_around_a_placeholder_are_kept(content):
    assert Template(content + b"{{ x }}" + content, "deck").render({"x": 7}) == b"7".join(
        [content] * 2
    )


def test_a_placeholder_is_one_word_whatever_it_holds():
    assert split_command("""run 'a b' -d={{ "%5.1f" | format(x) }} "{{ y }} z" """) == [
        *("run", "a b", '-d={{ "%5.1f" | format(x) }}', "{{ y }} z")
    ]


def test_a_program_gets_its_files_its_words_and_its_threads(base):
    (base / "case/system").mkdir(parents=True)
    (base / "case/empty").mkdir()
    (base / "case/mesh").write_bytes(b"{{ not a template \xff")
    (base / "case/system/control").write_text("{{ range }} {{ seed }}\n")
    (base / "run me").write_text(
        '#!/bin/sh\nprintf %s "$1" > word\necho "{\\"threads\\": $MKL_NUM_THREADS}" > out.json\n'
    )
    (base / "run me").chmod(0o755)
    model = Program(
        command="'./run me' {{ grade }}",
        templates=["case/system/control"],
        files=["case"],
        outputs="out.json",
        threads=3,
        base=base,
    )
    point = {"range": np.float64(0.1), "seed": np.int64(2**62 + 1), "grade": "a b; $(date) '*"}
    model.check(point)
    record = pickle.loads(pickle.dumps(Store(model, base / "solves"))).solve(point)
    assert record.outputs == {"threads": 3}
    assert (record.folder / "word").read_text() == point["grade"]
    assert (record.folder / "case/system/control").read_text() == f"0.1 {2**62 + 1}\n"
    assert (record.folder / "case/mesh").read_bytes() == b"{{ not a template \xff"
    assert (record.folder / "case/empty").is_dir()
    assert json.loads((record.folder / "klinfer-inputs.json").read_text()) == point


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"function": "model.py:solve"}, "either a command or a function"),
        ({"outputs": None}, "a command needs them"),
        ({"outputs": "model.py"}, "name its function too"),
        ({"outputs": "../out.json"}, "outside the solve's folder"),
        ({"outputs": "model.py:slove"}, "defines no function 'slove'.*Did you mean 'solve'"),
        ({"outputs": "broken.py:read"}, "broken.py, line 2: SyntaxError"),
        ({"outputs": "absent.py:read"}, "absent.py: no such file"),
        ({"templates": ["deck.imp"]}, "no such file. Did you mean 'deck.inp'"),
        ({"templates": ["syntax.inp"]}, "syntax.inp, line 3: "),
        ({"templates": ["filter.inp"]}, "filter.inp, line 1: No filter named"),
        ({"templates": ["slip.inp"]}, "line 2: the placeholder 'depht'.*Did you mean 'depth'"),
        ({"templates": ["format.inp"]}, "format.inp, line 2: cannot be filled in"),
        ({"templates": ["include.inp"]}, "cannot take in another"),
        ({"templates": []}, "'depth': is used by no template"),
        ({"templates": ["shadow.inp"]}, "'depth': is used by no template"),
        ({"files": ["old/deck.inp"]}, "deck.inp collides with old/deck.inp"),
        ({"files": ["deck.inp"]}, "collides"),
        ({"files": ["klinfer.log"]}, "collides with klinfer's own"),
        ({"files": ["out.json"]}, "out.json collides"),
        ({"files": ["."]}, "holds the whole problem"),
        ({"command": "no-such-solver"}, "'no-such-solver' is not found. Install"),
        ({"command": "model.py"}, "write ./model.py"),
        ({"command": "./model.py"}, "chmod"),
        ({"command": "sh model.py"}, "List it under files"),
        ({"command": "true < deck.inp"}, "needs a shell"),
        ({"command": "true 'open"}, "No closing quotation"),
        ({"command": "true {{ lod }}"}, "word 2.*'lod' names no input"),
        ({"command": ""}, "is empty"),
        ({"timeout": 0}, "timeout: is 0"),
        ({"retries": -1}, "retries: is -1"),
    ],
)
def test_a_wrong_model_is_refused_before_any_solve(base, options, message):
    (base / "old").mkdir()
    for name, text in {
        "deck.inp": "{{ depth }}",
        "old/deck.inp": "",
        "out.json": "",
        "klinfer.log": "",
        "syntax.inp": "a\r\nb\r\n{{ depth }\r\n",
        "filter.inp": "{{ depth | fromat }}",
        "slip.inp": "{{ depth }}\n{{ depht }}",
        "format.inp": "\n{{ '%f %f' | format(depth) }}",
        "include.inp": "{% include 'deck.inp' %}",
        "shadow.inp": "{% set depth = 1 %}{{ depth }}",
        "model.py": "def solve(point): ...",
        "broken.py": "\ndef read(:",
    }.items():
        (base / name).write_text(text)
    sound = {"command": "true", "templates": ["deck.inp"], "outputs": "out.json", "base": base}
    Program(**sound).check({"depth": 1.0})
    with pytest.raises(InputError, match=message):
        Program(**sound | options).check({"depth": 1.0})


@pytest.mark.parametrize(
    "content",
    [
        b"sag,peak\n1.5,2000\n",
        b'\r\n"sag", "peak",\r\n  1.5,  0.2D+04,\r\n,,\r\n',
        b"sag;peak\n1,5;0.2+004",
        b"x\tsag\tpeak\n0.33333\t1.5\t2e3",
        "sag,peak\n1.5,2000\n".encode("utf-16"),
        "sag,peak\n1.5,2000\n".encode("utf-8-sig"),
    ],
)
def test_a_row_is_read_as_solvers_write_it(tmp_path, content):
    (tmp_path / "out.csv").write_bytes(content)
    assert read(tmp_path / "out.csv", {"x": 1 / 3}) == {"sag": 1.5, "peak": 2000}


@pytest.mark.parametrize(
    ("name", "content", "status", "cause"),
    [
        ("o.json", b"", "missing", "is empty"),
        ("o.json", b"{}", "missing", "no output"),
        ("o.json", b'{"y": 1', "rubbish", "line 1"),
        ("o.json", b"\x81\xff\x00\x01\x02", "rubbish", "cannot be read"),
        ("o.json", b"[1]", "rubbish", "not a dict"),
        ("o.json", b'{"y": "high"}', "rubbish", "'y' is 'high'"),
        ("o.json", b'{"y": [[1]]}', "rubbish", "flat list"),
        ("o.json", b'{"y": 1, "y": 2}', "rubbish", "2 times"),
        ("o.json", b'{"x": 5, "y": 1}', "rubbish", "an input's name"),
        ("o.json", b'{"y": [1, NaN]}', "nan", "'y[1]' is nan"),
        ("o.json", b'{"y": null}', "nan", "None"),
        ("o.json", b'{"y": 1e999}', "nan", "inf"),
        ("o.csv", b"y\n1\nend\n", "rubbish", "line 3"),
        ("o.csv", b"1\n2\n", "rubbish", "holds numbers"),
        ("o.csv", b"y\n1,5\n", "rubbish", "its values 2"),
        ("o.csv", b"y\n*******\n", "rubbish", "***"),
        ("o.csv", b"y\n-nan\n", "nan", "nan"),
    ],
)
def test_an_unusable_output_names_its_cause(tmp_path, name, content, status, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(Failure) as caught:
        read(tmp_path / name, {"x": 1.0})
    assert caught.value.args[0] == status and cause in caught.value.args[1]


def test_a_callable_needs_no_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    store = Store(Function(lambda p: {"y": np.float32(1 / p["x"]), "c": np.arange(2)}, retries=1))
    assert store.solve({"x": 2}).outputs == {"y": 0.5, "c[0]": 0, "c[1]": 1}
    failed = store.solve({"x": 0})
    assert (failed.status, failed.attempts, failed.folder) == ("crash", 2, None)
    assert "ZeroDivisionError" in failed.cause and "Traceback" in failed.log
    assert not list(tmp_path.iterdir())


def test_no_numerical_library_is_imported(python):
    code = "import sys, klinfer.simulator.store, klinfer.simulator.program; print(*sys.modules)"
    loaded = set(subprocess.check_output([*python, code], text=True).split())
    assert "klinfer" in loaded and not loaded & {"jinja2", "numpy", "pandas", "scipy", "netCDF4"}
