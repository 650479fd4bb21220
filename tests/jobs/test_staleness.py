"""Which of the shipped results an edit marks as stale, and that no import can escape a digest."""

import ast
import re
import subprocess
import sys
from copy import copy

import pytest
import yaml

import klinfer
from klinfer.aliases import MOVED
from klinfer.cli.calibrating.plan import _STEPS as STEPS_OF_THE_COMMAND
from klinfer.jobs.fingerprint import PACKAGE, Code
from klinfer.jobs.imports import exported, imported
from klinfer.study.planning.steps import STEPS
from support.study import ROOT

RECORDS = {"study": ".", "calibration": "calibration", "specimen": "specimen", "peers": "peers"}
STALE_AFTER = {
    "learning.dual.dual": "study calibration specimen peers",
    "homogenization.fem": "study calibration specimen",
    "homogenization.evaluator.sweep": "study",
    "homogenization.interface": "specimen",
    "learning.isde.verlet": "study",
    "emulation.emulator": "calibration specimen peers",
    "inference.solve": "calibration specimen peers",
    "inference.fit": "peers",
    "calibration.step": "calibration specimen peers",
    "study.validation.corrected": "calibration",
    "benchmarks.models": "peers",
    # The example runs the command, which reads a problem and its targets, and draws the marginals.
    "cli.calibrate": "specimen",
    "calibration.problem.problem_file": "specimen",
    "simulator.program": "specimen",
    "reading.targets": "specimen",
    "posterior.plotting": "specimen",
    "posterior.writing": "specimen",
    "cli.fit": "",
    "reading.training": "",
    "reading.matrix": "",
    "study.posterior_file": "",
    "study.reporting.figures": "",
    "study.reporting.formats": "",
    "benchmarks.peer_tables": "",
    "messages": "",
}


@pytest.fixture(scope="module")
def code():
    return Code()


@pytest.fixture(scope="module")
def recorded(code):
    """Today's digests of the steps that each shipped record lists."""
    digests = {}
    for record, folder in RECORDS.items():
        text = (ROOT / "results/reference" / folder / "provenance.yaml").read_text()
        steps = [STEPS[name] for name in yaml.safe_load(text)["code_digests"]]
        digests[record] = {step: code.digest(step) for step in steps}
    return digests


def edited(code, module):
    """Return the code with a line added to a module. The others need not be parsed again."""
    path, source = code._sources[module]
    other = copy(code)
    other._sources = code._sources | {module: (path, source + b"CHANGED = True\n")}
    other._parsed = {name: parsed for name, parsed in code._parsed.items() if name != module}
    return other


@pytest.mark.parametrize("module", STALE_AFTER)
def test_an_edit_marks_only_the_results_whose_jobs_run_that_code(module, code, recorded):
    after = edited(code, module)
    stale = [
        record
        for record, digests in recorded.items()
        if any(after.digest(step) != digest for step, digest in digests.items())
    ]
    assert stale == STALE_AFTER[module].split()


def test_the_examples_digest_covers_the_rules_and_the_jobs_of_the_command(code):
    lines = (ROOT / "workflow/calibration.smk").read_text().splitlines()
    needed = {line.split()[1].removeprefix("klinfer.") for line in lines if "from klinfer." in line}
    needed |= {step.partition(":")[0] for step in STEPS_OF_THE_COMMAND.values()}
    assert needed <= code.modules(STEPS["calibrate_example"])


def test_a_name_at_the_top_of_the_package_leads_to_the_module_that_is_loaded_for_it():
    exports = exported(ast.parse((PACKAGE / "__init__.py").read_text(encoding="utf-8")))
    for name, module in klinfer._MODULES.items():
        assert exports[name] == f"{module}.{name}"


def test_the_package_imports_itself_by_no_old_path_and_by_no_computed_name():
    dynamic = set()
    for path in PACKAGE.rglob("*.py"):
        text = path.read_text(encoding="utf-8")
        assert not imported(ast.parse(text), "", {}) & MOVED.keys(), path
        if re.search(
            r'import_module\((?!"klinfer)|__import__\(|resolve_name|runpy\.|from runpy', text
        ):
            dynamic.add(path.relative_to(PACKAGE).as_posix())
    # These load a step, the names at the top, the old paths, other packages and a user's model.
    known = {"jobs/launch.py", "__init__.py", "aliases.py", "hdf5.py"}
    assert dynamic == {*known, "simulator/running/user_code.py"}


@pytest.mark.parametrize(
    ("module", "work"),
    [
        ("study.validation.calibrated", "pass"),  # tests/workflow/test_reference.py runs its job
        pytest.param(
            "benchmarks.peers", "list(step.compare('beam', 20, [0], 2**12))", marks=pytest.mark.slow
        ),
    ],
)
def test_a_step_does_without_what_it_leaves_out_of_its_digest(module, work, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(PACKAGE.parent))
    script = (
        f"import sys, klinfer.{module} as step; {work}\n"
        "print(*(name for name in step.NEVER_IMPORTS if f'klinfer.{name}' in sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == []
