"""How the package's modules may depend on each other, and what it shows without DOLFINx."""

import ast
import doctest
import os
import re
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import klinfer

PACKAGE = Path(klinfer.__file__).parent
MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path
    for path in PACKAGE.rglob("[!_]*.py")
}
FOLDERS = {
    ".".join(path.relative_to(PACKAGE.parent).parent.parts): path
    for path in PACKAGE.glob("*/**/__init__.py")
}


def imports(path):
    """Name all that a file imports, within functions and for type checking too."""
    names = set()
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            names |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
    return names


def test_no_modules_import_each_other():
    graph = {name: imports(path) & MODULES.keys() for name, path in MODULES.items()}
    assert len(list(TopologicalSorter(graph).static_order())) == len(MODULES) > 100


def test_no_folders_import_each_other_and_none_is_crowded():
    files, graph = MODULES | FOLDERS, {}
    for path in files.values():
        used = {files[name].parent for name in imports(path) & files.keys()}
        graph.setdefault(path.parent, set()).update(used - {path.parent})
    assert len(list(TopologicalSorter(graph).static_order())) == len(FOLDERS) + 1
    assert max(len(list(folder.glob("[!_]*.py"))) for folder in graph) <= 12


def part_of(name):
    """Rank a module: 0 for what all share, then the methods, the library and the study."""
    top = [*name.split("."), ""][1]
    if not (PACKAGE / top).is_dir() or top == "":
        return 0
    if top in ("learning", "emulation", "native"):
        return 1
    return 3 if top in ("study", "homogenization", "benchmarks") else 2


def test_the_methods_do_not_import_the_library_nor_the_library_the_study():
    files = MODULES | FOLDERS
    upwards = [
        (name, used)
        for name, path in files.items()
        for used in imports(path) & files.keys()
        if part_of(used) > part_of(name)
    ]
    assert upwards == []
    assert {part_of(name) for name in files} == {0, 1, 2, 3}


def test_only_the_code_that_builds_a_prior_names_its_kind():
    naming = {
        name
        for name, path in MODULES.items()
        if re.search(r"\b(TablePrior|EmulatedPrior)\b", path.read_text("utf-8"))
    }
    outside = {name for name in naming if not name.startswith("klinfer.priors.")}
    assert outside == {"klinfer.inference.solve", "klinfer.study.posterior_file"}
    asks = re.compile(r"isinstance\(.*\b(\w*Prior|Space)\b")
    assert [name for name, path in MODULES.items() if asks.search(path.read_text("utf-8"))] == []


@pytest.mark.parametrize("name", ["fit", "Posterior", "open_case"])
def test_a_name_can_be_the_first_that_is_imported(name):
    variables = os.environ | {"PYTHONPATH": str(PACKAGE.parent)}
    subprocess.run([sys.executable, "-c", f"from klinfer import {name}"], env=variables, check=True)


def test_the_command_line_has_no_means_to_compute_a_statistic():
    used = {found for name, path in MODULES.items() if ".cli." in name for found in imports(path)}
    assert "klinfer.inference.solve.solve" in used
    numerical = ("numpy", "scipy", "pandas", "statistics", "klinfer.learning")
    assert not [name for name in used if name.startswith(numerical)]


def test_help_and_a_star_import_need_no_dolfinx():
    script = (
        "import sys; sys.modules['dolfinx'] = sys.modules['mpi4py'] = None\n"
        "from klinfer import *\n"
        "import klinfer, pydoc; assert 'Voigt' in pydoc.render_doc(klinfer)\n"
        "try: homogenize([], [])\n"
        "except KlinferError as error: print(error)"
    )
    variables = os.environ | {"PYTHONPATH": str(PACKAGE.parent)}
    done = subprocess.run(
        [sys.executable, "-c", script], env=variables, capture_output=True, text=True
    )
    assert "DOLFINx cannot be imported" in done.stdout, done.stderr


@pytest.fixture(scope="module")
def examples():
    """What the reference page says that its examples start from."""
    page = (PACKAGE.parents[1] / "docs/reference.md").read_text(encoding="utf-8")
    exec(page.split("```python\n")[1].split("```")[0], names := {"np": np, "pd": pd})
    return names


@pytest.mark.parametrize(
    "name", [n for n, path in MODULES.items() if ">>>" in path.read_text("utf-8")]
)
def test_the_examples_in_docstrings_hold(name, examples, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = doctest.testmod(import_module(name), extraglobs=examples)
    assert outcome.attempted and not outcome.failed
