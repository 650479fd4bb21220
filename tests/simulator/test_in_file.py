"""Which edits of a user's files change the description of one function in them."""

import subprocess

import pytest

from klinfer.simulator.source.in_file import describe_in_file

FILES = {
    "model.py": '''"""A beam."""
import os, re
import numpy as np
import helper, patches
from math import sin
from tools import units

MODULUS = 101
STEPS = [102]
STEPS.append(103)
FIRST = 104
SECOND = FIRST
FIRST = 105
ROUGH = np.array([201])
PATTERN = re.compile("202")
load = 203
LAWS = {}
MODE = os.environ.setdefault("MODE", "106")

def register(law):
    LAWS[law.__name__] = law

@register
def plastic(x):
    return 107

class Section:
    depth = 108

def solve(point, power=109):
    """Remark 204."""
    from tools.late import factor
    load = point["load"]  # 205
    terms = [MODULUS, STEPS, SECOND, LAWS, Section, helper.stiffness(), units.MM, factor]
    return {"sag": sin(load) * np.sum(terms)}

def scaled(factor):
    def cheap(point):
        import rough
        return {"sag": factor * ROUGH * load * helper.guess() * rough.K * 206}
    return cheap

cheap = scaled(207)

def read(folder):
    return PATTERN.match("208")

if __name__ == "__main__":
    print(solve({"load": 209}))
''',
    "helper.py": "K = 110\ndef stiffness(): return K\ndef guess(): return 210",
    "patches.py": "import helper\nhelper.K = 111\ndef unused(): return 211",
    "rough.py": "K = 212\nprint(K)",
    "tools/units.py": "from .base import METRE\nMM = METRE / 112\nINCH = 213",
    "tools/base.py": "METRE = 113",
    "tools/late.py": "factor = 114",
}


def described(folder, files, old="", new=""):
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text.replace(old, new))
    return describe_in_file(folder / "model.py", "solve")


def changes(folder, old, new, files=FILES):
    assert any(old in text for text in files.values())
    return described(folder, files, old, new).changes_since(described(folder, files))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        *((str(number), "999") for number in range(101, 115)),
        ("from math import sin", "from math import cos as sin"),
        ("SECOND = FIRST\nFIRST = 105", "FIRST = 105\nSECOND = FIRST"),
        ("helper, patches", "helper"),
    ],
)
def test_an_edit_of_what_the_function_may_run_is_noticed(base, old, new):
    assert changes(base, old, new)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        *((str(number), "999") for number in range(201, 214)),
        ("import os, re", "import re\n\n# more\nimport json, os"),
        ('point["load"]', "(\n point['load'])"),
        ("def read(", "def other(): ...\ndef read("),
    ],
)
def test_the_cheap_model_the_reader_and_remarks_do_not_count(base, old, new):
    assert changes(base, old, new) == []


def test_a_change_is_named(base):
    assert changes(base, "101", "1") == ["the assignment to MODULUS"]
    assert changes(base, "return K", "return -K") == ["the function helper.stiffness"]


@pytest.mark.parametrize(
    "model",
    [
        "def law(): return 1\ndef solve(p): return globals()[p]()",
        "K = 1\ndef solve(p): return eval(p)",
        "import sys\nK = 1\ndef solve(p): return getattr(sys.modules[__name__], p)",
        "import helper\ndef solve(p): return getattr(helper, p)",
        "from helper import *",
        "try:\n import helper\nexcept ImportError: pass\ndef solve(p): return helper.K",
        "def load():\n global helper\n import helper\ndef solve(p): return load(), helper.K",
        "class A: ...\nclass B(A): k = 1\ndef solve(p): return A.__subclasses__()",
        "def solve(p):\n 'deck 1'\n return solve.__doc__",
        "K = 0\ndef init():\n global K\n K = 1\ndone = init()\ndef solve(p): return K",
        "K = 1\ndef solve(p): return [K for K in range(K)]",
        "import subprocess\ndef solve(p): subprocess.run([__file__])\n"
        "if __name__ == '__main__': print(1)",
        "def solve(p): return 1 +",
        "def solve(p): return 1" + " + p" * 900,
    ],
    ids=lambda model: model[:60],
)
def test_code_that_is_reached_without_its_name_counts(base, model):
    assert changes(base, "1", "2", {"model.py": model, "helper.py": f"K = {'1' not in model:d}"})


def test_imports_in_a_circle_end(base):
    files = {"model.py": "from a import solve", "a.py": "from a.solve import solve\nK = 1"}
    assert changes(base, "1", "2", files) == []


def test_the_file_is_not_run_and_numpy_not_imported(base, python):
    (base / "model.py").write_text("import numpy\nraise SystemExit(1)\ndef solve(p): ...")
    code = (
        "import pathlib, sys; from klinfer.simulator.source.in_file import describe_in_file\n"
        "describe_in_file(pathlib.Path('model.py'), 'solve'); assert 'numpy' not in sys.modules"
    )
    subprocess.run([*python, code], cwd=base, check=True)
