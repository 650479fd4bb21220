"""The description of a Python callable changes with an edit, and with nothing else."""

import importlib
import linecache
import os
import subprocess
import sys
import threading
from itertools import count
from pathlib import Path

import pytest

from klinfer.simulator.function import Function
from klinfer.simulator.running.user_code import UserFunction
from klinfer.simulator.source.description import Description
from support.edits import CHANGES, NO_CHANGES, NO_CHANGES_OF_TEXT, files_of

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Run a case as a script in a folder of its own, and give its variables."""
    numbers = count()

    def forget():
        for name in list(sys.modules):
            if name.partition(".")[0] in ("helper", "other", "tools"):
                del sys.modules[name]

    def variables(case, side=1, *, has_source=True):
        forget()
        folder = tmp_path / str(next(numbers))
        files = files_of(case, side)
        for name, text in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(text)
        monkeypatch.setattr(sys, "path", [str(folder), *outside])
        filename = str(folder / "script.py") if has_source else "<string>"
        exec(compile(files["script.py"], filename, "exec"), names := {"__name__": "__main__"})
        return names

    outside = list(sys.path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield variables
    forget()


def describe(names):
    return Function(names["model"]).describe()


def changes(load, case, **options):
    before = describe(load(case, 1, **options))
    return describe(load(case, 2, **options)).changes_since(before)


def after_a_call(names):
    """Return what a calibration stores."""
    before = describe(names)
    names["model"](1.5)
    stored = before.with_tallies(before, describe(names))
    return Description.from_json(stored.to_json())


@pytest.mark.parametrize("has_source", [True, False])
def test_every_edit_is_noticed(load, has_source):
    missed = [
        name for name, case in CHANGES.items() if not changes(load, case, has_source=has_source)
    ]
    assert missed == []


@pytest.mark.parametrize("has_source", [True, False])
def test_what_changes_no_result_is_no_edit(load, has_source):
    cases = NO_CHANGES | NO_CHANGES_OF_TEXT if has_source else NO_CHANGES
    found = {name: changes(load, case, has_source=has_source) for name, case in cases.items()}
    assert {name: parts for name, parts in found.items() if parts} == {}


@pytest.mark.parametrize(
    ("case", "named"),
    [
        ("a helper", "the function f"),
        ("an augmented assignment", "the value K"),
        ("an attribute", "the attribute self.k"),
        ("a class attribute", "the attribute A._k"),
        ("a dict", "the value K['a']['b']"),
        ("a default", "the value model.k"),
        ("a module's value, set outside", "the value helper.K"),
    ],
)
def test_an_edit_is_named_as_its_user_would(load, case, named):
    assert changes(load, CHANGES[case]) == [named]


TALLIES = [
    "n, K = 0, «1|2»\ndef model(p):\n global n\n n += K",
    "class A:\n n = 0\n def __call__(s, p): s.n += 1\nmodel = A()\nmodel.k = «1|2»",
    "S = {'k': «1|2», 'calls': []}\ndef model(p): S['calls'].append({'p': p})",
    "S = {'k': «1|2»}\ndef model(p): S[p] = S[str(p)] = p",
    "S = np.array([0, «1.|2.»])\ndef model(p): S[0] = p",
    "S = np.random.default_rng(«1|2»)\ndef model(p): S.normal()",
    "class A:\n def __call__(s, p): s.last = p\nmodel = A()\n"
    "model.part = types.SimpleNamespace(owner=model, mesh={0.5: (model, «1|2»)})",
    "S = None\ndef model(p):\n global S\n import helper\n S = S or helper.Solver()\n S.run(p)\n"
    "# file: helper.py\nclass Solver:\n def run(s, p): s.last = p * «1|2»",
]


@pytest.mark.parametrize("case", TALLIES)
def test_a_tally_is_no_edit_and_hides_none_beside_it(load, case):
    names = load(case)
    stored = after_a_call(names)
    names["model"](2.5)
    assert stored.tallies and describe(names).changes_since(stored) == []
    assert describe(load(case)).changes_since(stored) == []
    assert describe(load(case, 2)).changes_since(stored)


def test_code_never_becomes_a_tally(load):
    names = load("def f(): return 1\ndef model(p): exec('def f(): return 2', globals()); f()")
    stored = after_a_call(names)
    assert describe(names).changes_since(stored) == ["the function f"]


@pytest.mark.parametrize("is_described_first", [True, False])
def test_the_running_code_counts_and_not_its_edited_file(load, is_described_first):
    case = "import helper\ndef model(p): return helper.f()\n# file: helper.py\ndef f(): return 1"
    names = load(case)
    first = describe(names) if is_described_first else None
    with Path(names["helper"].__file__).open("a") as file:
        file.write(" + 1")
    stale = describe(names)
    assert first in (None, stale)
    importlib.reload(names["helper"])
    assert describe(names).changes_since(stale) == ["the function helper.f"]


def test_a_notebooks_cell_is_described_as_a_file_is(load, monkeypatch):
    """A notebook keeps its cells in `linecache`, and compiles each statement by itself."""
    lines = ["import math\n", "def model(p): return math.sin(p)\n"]
    monkeypatch.setitem(linecache.cache, "<cell 1>", (1, None, lines, "<cell 1>"))
    names = {"__name__": "__main__"}
    for number, line in enumerate(lines):
        exec(compile("\n" * number + line, "<cell 1>", "exec"), names)
    assert describe(names) == describe(load("".join(lines)))


def test_a_module_that_the_body_imports_is_not_run(load):
    describe(load("def model(p):\n import helper\n# file: helper.py\nraise SystemExit"))
    assert "helper" not in sys.modules


def test_an_object_that_cannot_be_compared_is_named_and_raises_nothing():
    class Touchy:
        def __getattribute__(self, name):
            raise RuntimeError

    lock, mesh, touchy = threading.Lock(), memoryview(b"mesh"), Touchy()
    unseen = Function(lambda point: (lock, mesh, touchy)).describe().unseen
    assert unseen == ("model.mesh (memoryview)", "model.touchy (Touchy)")


def test_another_process_gives_the_same_digest(load, python, tmp_path):
    cases = ["a set", "a dataclass", "an enum", "a module that is handed on", "a path"]
    for case in cases:
        digest = describe(load(CHANGES[case])).digest
    code = (
        "import runpy; from klinfer.simulator.function import Function\n"
        "import sys; sys.path.insert(0, '3')\n"
        "models = [runpy.run_path(f'{n}/script.py')['model'] for n in range(5)]\n"
        "print(*(Function(model).fingerprint for model in models))"
    )
    first, second = (
        subprocess.check_output(
            [*python, code], cwd=tmp_path, env=os.environ | {"PYTHONHASHSEED": seed}, text=True
        )
        for seed in "12"
    )
    assert first == second and first.split()[-1] == digest


def test_the_digest_of_a_text_is_that_of_every_python(load):
    """Python 3.11, 3.13 and 3.14 give this. Changing it sets aside the solves of every user."""
    case = "K = 2.5\ndef model(p, *, k=1):\n def f(): ...\n return [f'{x:>{k}}' for x in p if K]"
    assert describe(load(case)).digest == "2b755e98f293b1fe"


def test_a_function_that_is_named_by_its_file_is_described_by_its_text(base):
    def with_factors(solve, cheap):
        path = base / "both.py"
        path.write_text(f"def solve(p): return {solve}\ndef cheap(p): return {cheap}")
        return Function(UserFunction(path, "cheap")).describe()

    first = with_factors(1, 1)
    assert with_factors(2, 1) == first
    assert with_factors(1, 2).changes_since(first) == ["the function cheap of model"]
