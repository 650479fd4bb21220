import ast
import json
import subprocess
import sys
from pkgutil import resolve_name

import pytest

from klinfer.errors import KlinferError
from klinfer.jobs import fingerprint
from klinfer.jobs.fingerprint import Code, short_hash, standard_form
from klinfer.jobs.pinning import Pins
from klinfer.study.planning.steps import STEPS
from support.study import append

# What the versions of Python unparse, dump or parse differently.
SAMPLE = '''
class A:
    """A docstring."""
    def f(self, a, /, *b, c=None):
        for i, j in a[:, *b]:
            yield f"{c['key']!r:>{i}} {j:{i}.{j}f}" "ρ\\U0001fae8" f"{a=}", u"a", 1e3, b"x", ...
'''


def test_the_standard_form_is_that_of_python_3_11_to_3_13():
    assert short_hash([standard_form(ast.parse(SAMPLE)).encode()]) == "ddeffc9bb2558200"


@pytest.mark.parametrize(
    ("one", "other"),
    [("a = 1", "a = 1.0"), ("a = 0", "a = None"), ("a[b:]", "a[:b]"), ("f'{a}'", "f'{a!r}'")],
)
def test_code_that_differs_has_another_form(one, other):
    assert standard_form(ast.parse(one)) != standard_form(ast.parse(other))


FILES = {
    "__init__": "if TYPE_CHECKING:\n"
    + "".join(f"    from klinfer.top.{name} import {name}\n" for name in ("one", "two", "three")),
    "steps/job": "import klinfer.a.first\n"
    "NEVER_IMPORTS = ('spared',)\nRUNS_ELSEWHERE = ('command',)\n"
    "if TYPE_CHECKING:\n    from klinfer import typed\nelse:\n    from klinfer import untyped",
    "a/first": "from klinfer.b import name\ndef f():\n    from . import late",
    "a/late": "from ..c import name\nfrom klinfer import errors, one\n"
    "def g():\n    from klinfer.spared import inner",
    "b/__init__": "from .inner import name",
    "spared/inner": "from klinfer import c, behind",
    "command": "import klinfer as k\nk.two()\nimport_module('klinfer.by_text')",
}
COVERED = "a/__init__ a/late b/__init__ b/inner c steps/__init__ untyped command top/one top/two"
COVERED += " by_text"
LEFT_OUT = "unused typed spared/__init__ spared/inner behind top/three"


@pytest.fixture
def package(tmp_path, monkeypatch):
    """A small package in the place of klinfer."""
    root = tmp_path / "klinfer"
    empty = dict.fromkeys([*COVERED.split(), *LEFT_OUT.split(), "errors"], "")
    for name, text in (empty | FILES).items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / f"{name}.py").write_text(f"{text}\n")
    monkeypatch.setattr(fingerprint, "PACKAGE", root)
    return root


@pytest.mark.parametrize(
    ("edited", "recorded", "checked"),
    [
        *((name, True, True) for name in COVERED.split()),
        ("errors", False, True),
        *((name, False, False) for name in LEFT_OUT.split()),
    ],
)
def test_a_digest_follows_every_kind_of_import(edited, recorded, checked, package):
    before = Code()
    append(package / f"{edited}.py")
    after = Code()
    assert before.seal() != after.seal()
    for plumbing, changes in ((False, recorded), (True, checked)):
        digests = {code.digest("steps.job:run", plumbing=plumbing) for code in (before, after)}
        assert (len(digests) == 2) == changes


@pytest.mark.parametrize("line", ["from klinfer import *", "getattr(klinfer, name)"])
def test_names_that_cannot_be_told_all_count(line, package):
    append(package / "c.py", line)
    assert "top.three" in Code().modules("steps.job:run")


@pytest.mark.parametrize(
    ("removed", "message"),
    [
        ("spared/__init__", "NEVER_IMPORTS: names 'spared', which is no module"),
        ("command", "RUNS_ELSEWHERE: names 'command', which is no module"),
        ("steps/job", "has no module steps.job"),
    ],
)
def test_a_name_that_no_longer_exists_is_refused(removed, message, package):
    (package / f"{removed}.py").unlink()
    with pytest.raises(KlinferError, match=message):
        Code().digest("steps.job:run")


@pytest.mark.parametrize("imports", [False, True])
def test_a_job_fails_if_it_imports_what_its_digest_leaves_out(imports, checkout, tmp_path):
    root = checkout / "workflow/klinfer"
    body = "import klinfer.jobs.scheduling" if imports else "pass"
    (root / "step.py").write_text(f"NEVER_IMPORTS = ('jobs.scheduling',)\ndef run(job): {body}\n")
    with pytest.MonkeyPatch.context() as patched:
        patched.setattr(fingerprint, "PACKAGE", root)
        call = {"function": "step:run", "seal": Code().seal(), "wildcards": {}, "threads": 1}
        call["stamp"] = Code().stamp
    call["input"] = call["output"] = {"listed": [], "named": {}}
    log = tmp_path / "job.log"
    command = [sys.executable, "-P", root / "jobs/launch.py", "step", "digest", log]
    done = subprocess.run(command, input=f"{{}}\n{json.dumps(call)}", text=True)
    assert done.returncode == imports
    assert ("imported jobs.scheduling, which its digest" in log.read_text()) == imports


def test_every_step_exists_and_has_a_digest_of_its_own():
    code = Code()
    assert all(callable(resolve_name(f"klinfer.{step}")) for step in STEPS.values())
    assert len(set(map(code.digest, STEPS.values()))) == len(STEPS)


def test_kept_digests_are_those_of_the_code_and_a_spoiled_cache_does_no_harm(tmp_path, monkeypatch):
    monkeypatch.setenv("KLINFER_CACHE", str(tmp_path))
    steps = {"one": "learning.kde:Kde", "other": "storage:write_arrays"}
    first = Pins.of(steps)
    assert first.recorded == {name: Code().digest(step) for name, step in steps.items()}
    with monkeypatch.context() as patched:
        patched.delattr(Code, "digest")
        assert Pins.of(steps) == first
    for path in tmp_path.glob("digests/*"):
        path.write_text("[1")
    assert Pins.of(steps) == first
    monkeypatch.setenv("KLINFER_CACHE", str(path))  # a file, in which nothing can be written
    assert Pins.of(steps) == first
