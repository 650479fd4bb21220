import ast
from pkgutil import resolve_name

import pytest

from klinfer.jobs import fingerprint
from klinfer.jobs.fingerprint import Code, short_hash, standard_form
from klinfer.jobs.pinning import Pins
from klinfer.study.planning.steps import STEPS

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


@pytest.mark.parametrize(
    ("edited", "recorded", "checked"),
    [
        *((name, True, True) for name in ("a/__init__", "a/late", "b/__init__", "b/inner", "c")),
        ("steps/__init__", True, True),
        ("errors", False, True),
        ("unused", False, False),
    ],
)
def test_a_digest_follows_every_kind_of_import(edited, recorded, checked, tmp_path, monkeypatch):
    files = {
        "klinfer/steps/job": "import klinfer.a.first",
        "klinfer/a/first": "from klinfer.b import name\ndef f():\n    from . import late",
        "klinfer/a/late": "from ..c import name\nfrom klinfer import errors",
        "klinfer/b/__init__": "from .inner import name",
    }
    empty = ("__init__", "steps/__init__", "a/__init__", "b/inner", "c", "errors", "unused")
    for name, text in (files | {f"klinfer/{name}": "" for name in empty}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / f"{name}.py").write_text(f"{text}\n")
    monkeypatch.setattr(fingerprint, "PACKAGE", tmp_path / "klinfer")
    before = Code()
    with (tmp_path / f"klinfer/{edited}.py").open("a") as module:
        module.write("CHANGED = True\n")
    after = Code()
    assert before.seal() != after.seal()
    for plumbing, changes in ((False, recorded), (True, checked)):
        digests = {code.digest("steps.job:run", plumbing=plumbing) for code in (before, after)}
        assert (len(digests) == 2) == changes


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
