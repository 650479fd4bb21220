"""The wheel, and what a user gets by installing it into a new environment."""

import os
import re
import subprocess
import sys
import zipfile

import pandas as pd
import pytest
import yaml

import klinfer
from support.examples import TROUBLE, run_page
from support.study import ROOT

STUDY = "config/quick.yaml"
TABLES = [*(f"table{number}" for number in range(1, 6)), "audit"]
FIGURES = [*(f"figure{number}" for number in range(1, 7)), "convergence", "realizations"]


def foreign_variables():
    """Environment variables with no trace of the checkout, or of the tests' environment."""
    kept = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("PYTHON", "VIRTUAL_ENV", "SNAKEMAKE"))
    }
    path = [entry for entry in kept["PATH"].split(os.pathsep) if entry != f"{sys.prefix}/bin"]
    return kept | {"PATH": os.pathsep.join(path), "SLURM_CONF": os.devnull}


def run(*command, folder, variables=None):
    process = subprocess.run(
        command,
        cwd=folder,
        env=foreign_variables() | (variables or {}),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=3000,
    )
    assert process.returncode == 0, process.stdout[-6000:]
    return process.stdout


def files_under(folder):
    return [path for path in folder.rglob("*") if path.is_file() and path.suffix != ".pyc"]


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder, folder=ROOT)
    return folder / f"klinfer-{klinfer.__version__}-py3-none-any.whl"


def install(wheel, prefix):
    """The wheel says which packages to install, and the lock says which versions."""
    pins = prefix.with_name("pins.txt")
    lock = (ROOT / "envs/requirements.lock").read_text()
    pins.write_text("\n".join(re.findall(r"^\S+==\S+", lock, flags=re.MULTILINE)))
    run(sys.executable, "-m", "venv", prefix, folder=prefix.parent)
    python = prefix / "bin/python"
    # Most of the dependencies' modules are never imported. Python compiles those that are.
    pip = (python, "-m", "pip", "install", "--no-compile")
    run(*pip, f"{wheel}[dolfinx]", "--constraint", pins, folder=prefix.parent)
    (package,) = prefix.glob("lib/*/site-packages/klinfer")
    run(python, "-m", "compileall", "-q", package, folder=prefix.parent)
    return package


def test_the_wheel_carries_the_package_and_the_workflow(wheel):
    package = ROOT / "workflow/klinfer"
    expected = {f"klinfer/{path.relative_to(package)}" for path in files_under(package)}
    workflow = [ROOT / "Snakefile", ROOT / "envs/environment.yaml", *files_under(ROOT / "config")]
    workflow += files_under(ROOT / "examples")
    workflow += [path for path in files_under(ROOT / "workflow") if package not in path.parents]
    plugin = ROOT / "workflow/snakemake_logger_plugin_klinfer/__init__.py"
    workflow = [*files_under(ROOT / "profiles"), *(path for path in workflow if path != plugin)]
    expected.add(str(plugin.relative_to(ROOT / "workflow")))
    expected |= {f"klinfer/_study/{path.relative_to(ROOT)}" for path in workflow}
    with zipfile.ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if ".dist-info/" not in name} == expected
    assert "klinfer/py.typed" in expected


def test_the_citation_has_the_packages_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == klinfer.__version__


def test_an_installed_wheel_completes_the_quick_study_and_the_fit_example(wheel, tmp_path):
    prefix, folder = tmp_path / "new environment", tmp_path / "empty folder"
    folder.mkdir()
    package = install(wheel, prefix)
    before = {path: path.stat().st_mtime_ns for path in package.rglob("*")}
    command = prefix / "bin/klinfer"
    cold = {"KLINFER_CACHE": str(tmp_path / "cache")}

    assert run(command, "--version", folder=folder) == f"klinfer {klinfer.__version__}\n"
    check_fit_example(prefix, tmp_path / "fit")
    check_calibration_example(command, tmp_path / "calibrate")
    tutorial = ROOT / "docs/tutorial.md"
    assert "3.0 kN: 95%" in run_page(
        tutorial, tmp_path / "fit", prefix=prefix, variables=foreign_variables()
    )

    if not package.with_name("dolfinx").exists():
        pytest.skip("the extra `dolfinx` installs nothing on this platform")
    # On more cores, each would compile the same kernels into the cold cache.
    output = run(command, "study", "-c1", "--configfile", STUDY, folder=folder, variables=cold)
    assert "_study/profiles/default" in output and len(output.splitlines()) < 300
    for name in ("sacct", "squeue"):
        assert os.access(package / "_study/workflow/profiles/slurm/bin" / name, os.X_OK)
    (results,) = (folder / "results").iterdir()
    check_study(results)
    again = run(command, "study", "--configfile", STUDY, folder=folder, variables=cold)
    assert "Nothing to be done" in again

    assert {path: path.stat().st_mtime_ns for path in package.rglob("*")} == before


def check_study(results):
    for name in TABLES:
        assert not pd.read_csv(results / f"tables/{name}.csv").empty
        assert "|" in (results / f"tables/{name}.md").read_text()
        assert r"\begin{tabular}" in (results / f"tables/{name}.tex").read_text()
    for name in FIGURES:
        assert (results / f"figures/{name}.pdf").read_bytes().startswith(b"%PDF")
        assert (results / f"figures/{name}.png").read_bytes().startswith(b"\x89PNG")
    config = yaml.safe_load((results / "provenance.yaml").read_text())["config"]
    errors = (
        pd.read_csv(results / "tables/summary.csv")
        .query("quantity == 'err'")
        .dropna(subset="value")
    )
    assert set(errors[["case", "method", "n_samples"]].itertuples(index=False, name=None)) >= {
        (case, method, n)
        for case in config["run_cases"]
        for method in ("isde", "importance")
        for n in config["n_samples"]
    }
    verdicts = pd.read_csv(results / "tables/summary.csv").query("quantity == 'converged'")
    assert verdicts.query("method == 'importance'")["value"].tolist() == [1] * 6


def check_calibration_example(command, folder):
    (hidden := folder / "hidden").mkdir(parents=True)
    (hidden / "dolfinx.py").write_text("raise ImportError")
    run(command, "calibrate", "--example", "oscillator", folder=folder)
    problem, variables = "oscillator/problem.yaml", {"PYTHONPATH": str(hidden)}
    output = run(command, "calibrate", problem, folder=folder, variables=variables)
    assert "None of the 30 solves failed" in output and len(output.splitlines()) < 60
    results = folder / "oscillator/results/oscillator"
    assert pd.read_csv(results / "summary.csv")["met"].tolist() == [True, True]


def check_fit_example(prefix, folder):
    folder.mkdir()
    output = run_page(ROOT / "docs/fit.md", folder, prefix=prefix, variables=foreign_variables())
    assert not TROUBLE.search(output), output
    for example in ("beams", "derived"):
        summary = pd.read_csv(folder / example / "summary.csv")
        assert len(summary) == 3 and summary["met"].all()
        assert len(pd.read_csv(folder / example / "samples.csv")) == 10_000
