"""Whatever the docs name or an `__all__` exported, in any release, keeps its import path."""

import re
import sys
from importlib import import_module
from pkgutil import resolve_name

import pytest

from klinfer.aliases import MOVED
from support.study import ROOT

# By module, from the pages and the `__all__` of the commits 4a56ffe, 9f4fb43 and acf907c.
RELEASED = {
    "": "AtLeast AtMost Between ConstraintError ConvergenceWarning Correlation Distribution "
    "InputError KlinferError Mean Posterior Probability Progress Quantile Seed Std calibrate fit "
    "homogenize infer open_case targets_from",
    "accuracy": "",
    "benchmarks": "",
    "benchmarks.coverage": "",
    "calibration": "",
    "cli": "",
    "emulation": "",
    "hdf5": "import_apart is_locked netCDF4",
    "homogenization": "",
    "learning": "",
    "learning.blocks": "chunk_blocks",
    "learning.importance": "Problem Result State advance conclude draw round_weights start",
    "learning.isde": "Dynamics State draw",
    "learning.kde": "Kde",
    "library": "",
    "library.inference": "ConstraintError ConvergenceWarning Progress infer",
    "library.posterior.sample": "Sample",
    "native": "",
    "planning": "",
    "planning.resources": "",
    "planning.start": "",
    "planning.steps": "",
    "reading": "",
    "reading.matrix": "read_stiffness",
    "reading.training": "Options Training read_training",
    "reporting": "",
    "simulator": "",
    "study": "",
    "study.case": "Case",
    "targets": "",
    "validation": "",
}
_DOTTED = re.compile(r"(?<![\w/.-])klinfer(?:\.[A-Za-z_]\w*)+")
_FROM = re.compile(r"^ *from (klinfer[\w.]*) import ([\w, ]+)$", re.MULTILINE)
_FILES = {"klinfer.log"}


@pytest.mark.parametrize("path", RELEASED)
def test_a_released_path_gives_the_very_module_of_today(path):
    module = import_module(f"klinfer.{path}".rstrip("."))
    assert [name for name in RELEASED[path].split() if not hasattr(module, name)] == []
    if hasattr(module, "__file__"):  # else it is a folder that only leads to old paths
        assert (ROOT / "workflow" / module.__name__.replace(".", "/")) in _places(module.__file__)
        assert sys.modules[module.__name__] is module


def _places(file):
    """Return the paths that a module's name may spell: its file's, or its folder's."""
    path = (ROOT / file).resolve()
    return path.with_suffix(""), path.parent


@pytest.mark.parametrize(("old", "new"), MOVED.items())
def test_a_moved_module_is_not_loaded_twice(old, new):
    assert import_module(f"klinfer.{old}") is import_module(f"klinfer.{new}".rstrip("."))


def test_every_path_that_the_docs_name_imports():
    pages = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("config/*.md")]
    pages += ROOT.glob("examples/*/*.md")
    paths = set()
    for page in pages:
        text = page.read_text(encoding="utf-8")
        paths.update(_DOTTED.findall(text))
        for module, names in _FROM.findall(text):
            paths.update(f"{module}.{name.split()[0]}" for name in names.split(","))
    assert len(paths) > 30
    for path in sorted(paths - _FILES):
        resolve_name(path)
