"""envs/run, on a copy whose lock lists one small wheel that the test makes."""

import hashlib
import os
import re
import runpy
import shutil
import signal
import subprocess
import sys
import time
import tomllib
import zipfile
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
REPORT = ["python", "-c", "import locked, klinfer; print(locked.VERSION, klinfer.__file__)"]

pytestmark = pytest.mark.skipif(sys.version_info < (3, 12), reason="envs/run needs Python 3.12")


class Clone:
    def __init__(self, home, name="clone"):
        self.path, self.wheels = home / name, home / "wheels"
        shutil.copytree(ROOT / "envs", self.path / "envs")
        (self.path / "workflow/klinfer/cli").mkdir(parents=True)
        (self.path / "workflow/klinfer/__init__.py").touch()
        (self.path / "workflow/klinfer/cli/main.py").write_text("def main():\n    return 7\n")
        self.wheels.mkdir()
        self.lock("1")
        self.variables = {
            "PATH": os.environ["PATH"],
            "HOME": str(home),
            "PYTHONDONTWRITEBYTECODE": "1",
            "KLINFER_PYTHON": sys.executable,
            "PIP_CONFIG_FILE": os.devnull,
            "PIP_NO_INDEX": "1",
            "PIP_FIND_LINKS": str(self.wheels),
        }

    def lock(self, version, digest=None):
        wheel, info = self.wheels / f"locked-{version}-py3-none-any.whl", f"locked-{version}"
        with zipfile.ZipFile(wheel, "w") as archive:
            archive.writestr("locked.py", f"VERSION = {version}\n")
            metadata = f"Metadata-Version: 2.1\nName: locked\nVersion: {version}\n"
            archive.writestr(f"{info}.dist-info/METADATA", metadata)
            archive.writestr(f"{info}.dist-info/WHEEL", "Wheel-Version: 1.0\n")
            archive.writestr(f"{info}.dist-info/RECORD", "")
        digest = digest or hashlib.sha256(wheel.read_bytes()).hexdigest()
        text = f"# a comment\nlocked=={version} \\\n    --hash=sha256:{digest}\n"
        (self.path / "envs/requirements.lock").write_text(text)

    def start(self, *command, **variables):
        return subprocess.Popen(
            [self.path / "envs/run", *command],
            cwd=self.wheels,
            env=self.variables | variables,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )

    def run(self, *command, **variables):
        process = self.start(*command, **variables)
        out, err = process.communicate(timeout=300)
        return subprocess.CompletedProcess(command, process.returncode, out, err)

    def report(self, version):
        return f"{version} {self.path}/workflow/klinfer/__init__.py\n"


@pytest.fixture
def clone(tmp_path):
    return Clone(tmp_path)


def test_first_uses_at_once_build_once_in_a_path_with_spaces(tmp_path):
    clone = Clone(tmp_path, "Ann's new clone")
    outputs = [run.communicate(timeout=300) for run in [clone.start(*REPORT) for _ in range(3)]]
    assert [out for out, _ in outputs] == [clone.report(1)] * 3
    assert sum("envs/run: building" in err for _, err in outputs) == 1
    assert list(clone.path.glob(".venv/lib/*/site-packages/__pycache__/locked.*.pyc"))

    ready = clone.run("klinfer", KLINFER_PYTHON="not needed any more")
    assert (ready.returncode, ready.stderr) == (7, "")
    assert clone.run("printf", "%s|", "a b", "", "$HOME").stdout == "a b||$HOME|"
    assert "no such command" in clone.run("snakemak").stderr
    # Snakemake starts its jobs this way.
    unquoted = "import os, sys; os.system(sys.executable + ' -c \"import locked; print(1)\"')"
    assert clone.run("python", "-c", unquoted).stdout == "1\n"


def test_a_killed_build_a_new_lock_and_a_move_are_all_made_good(clone):
    first = clone.start(*REPORT)
    while first.poll() is None and not (clone.path / ".venv/bin/python").exists():
        time.sleep(0.01)
    os.killpg(first.pid, signal.SIGKILL)
    assert first.communicate()[0] == ""
    assert clone.run(*REPORT).stdout == clone.report(1)

    clone.lock("2")  # with the old environment's own Python, as if it were activated
    own = str(clone.path / ".venv/bin/python")
    assert clone.run(*REPORT, KLINFER_PYTHON=own).stdout == clone.report(2)

    clone.path = clone.path.rename(clone.path.with_name("moved"))
    assert clone.run(*REPORT).stdout == clone.report(2)
    assert clone.run("klinfer").returncode == 7


def test_a_wheel_that_differs_from_the_lock_is_refused(clone, tmp_path):
    clone.lock("1", digest="0" * 64)
    result = clone.run("echo", "ran", KLINFER_ENV=str(tmp_path / "elsewhere"))
    assert (result.returncode, result.stdout) == (2, "")
    assert "DO NOT MATCH THE HASHES" in result.stderr
    assert (tmp_path / "elsewhere/build.log").exists()
    assert not (clone.path / ".venv").exists()


def test_a_folder_of_the_users_is_left_alone(clone):
    before = sorted(clone.wheels.iterdir())
    result = clone.run("true", KLINFER_ENV=str(clone.wheels))
    assert result.returncode == 2
    assert "did not put there" in result.stderr
    assert sorted(clone.wheels.iterdir()) == before


def test_python_is_found_among_pyenvs_versions_or_else_asked_for(clone, tmp_path):
    tools = tmp_path / "tools"
    tools.mkdir()
    for name in ("bash", "dirname"):
        (tools / name).symlink_to(shutil.which(name))
    (tools / "python3.13").symlink_to(shutil.which("false"))  # a shim of an unselected version
    bare = {"PATH": str(tools), "KLINFER_PYTHON": ""}
    result = clone.run("true", **bare)
    assert result.returncode == 2
    assert "found no Python 3.12 or later" in result.stderr

    (clone.path / "envs/build.py").write_text("import sys\nsys.exit(sys.executable)\n")
    for version in ("3.12.9", "3.13.2", "3.14.0"):
        python = tmp_path / f".pyenv/versions/{version}/bin/python3"
        python.parent.mkdir(parents=True)
        python.symlink_to(Path(sys.executable).resolve())
    assert "/3.13.2/" in clone.run("true", **bare).stderr


@pytest.mark.skipif(not shutil.which("mpichversion"), reason="DOLFINx's wheel is not used here")
def test_a_missing_compiler_is_named_before_any_download(clone):
    result = clone.run("true", CC="no-such-cc")
    assert result.returncode == 2
    assert "no-such-cc" in result.stderr
    assert "apt-get install gcc" in result.stderr
    assert not (clone.path / ".venv/bin").exists()


def test_the_lock_meets_the_project_with_hashes_and_no_address():
    lock = (ROOT / "envs/requirements.lock").read_text()
    hashed = dict(re.findall(r"^(\S+)==(\S+).*\\\n +--hash=sha256:", lock, flags=re.MULTILINE))
    assert len(hashed) == len(re.findall(r"^\w", lock, flags=re.MULTILINE))
    assert "://" not in lock
    project = PROJECT["project"]
    wanted = project["dependencies"] + project["optional-dependencies"]["dolfinx"]
    for requirement in map(Requirement, wanted + PROJECT["dependency-groups"]["dev"]):
        assert hashed[canonicalize_name(requirement.name)] in requirement.specifier


def test_the_conda_environment_has_the_projects_dependencies():
    listed = yaml.safe_load((ROOT / "envs/environment.yaml").read_text())["dependencies"]
    assert "fenics-dolfinx=0.11" in listed
    wanted = {line.lower() for line in PROJECT["project"]["dependencies"]}
    assert wanted <= {line.replace("-base", "") for line in listed}


def test_the_snakefile_asks_for_the_snakemake_that_the_project_does():
    least = re.search(
        r'^min_version\("(.*)"\)', (ROOT / "workflow/Snakefile").read_text(), re.MULTILINE
    )[1]
    assert f"snakemake>={least},<10" in PROJECT["project"]["dependencies"]


@pytest.mark.parametrize("scalar", ["float64", "complex128", "float32"])
def test_only_a_dolfinx_on_real_float64_petsc_is_borrowed(scalar, tmp_path, monkeypatch):
    stand_ins = {
        "dolfinx/__init__.py": "__version__ = '0.11.0'",
        "mpi4py/MPI.py": "",
        "petsc4py/PETSc.py": f"from numpy import {scalar} as ScalarType",
    }
    for name, text in stand_ins.items():
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).with_name("__init__.py").touch()
        (tmp_path / name).write_text(text)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    found = runpy.run_path(ROOT / "envs/build.py")["python_with_dolfinx"]()
    assert found == (sys.executable if scalar == "float64" else None)
