import fcntl
import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

from support.study import copy_code, snakemake, write_config

# The workers share the cores, on which BLAS threads that wait for each other would only spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "repeatable", derandomize=True, deadline=None, max_examples=25, database=None
)
settings.load_profile("repeatable")

# What starts Snakemake, Slurm, an installation or a page's examples.
SLOW_PATHS = [
    Path(__file__).parent / name
    for name in (
        "workflow",
        "cli/test_study.py",
        "released/test_study.py",
        "test_launcher.py",
        "test_packaging.py",
        "test_slurm.py",
    )
]
SLOW_FIXTURES = {"finished", "run_examples"}


@pytest.hookimpl(tryfirst=True)  # before -m chooses among the tests
def pytest_collection_modifyitems(items):
    for item in items:
        in_slow_path = any(map(item.path.is_relative_to, SLOW_PATHS))
        if in_slow_path or SLOW_FIXTURES.intersection(item.fixturenames):
            item.add_marker(pytest.mark.slow)
    # The installation takes minutes, and must not be left to run alone at the end.
    items.sort(key=lambda item: item.path.name != "test_packaging.py")


@pytest.fixture(scope="session")
def made_once(tmp_path_factory, worker_id):
    """Give a folder that `make` fills once for all workers. Its text goes to output.txt."""
    base = tmp_path_factory.getbasetemp()
    shared = base if worker_id == "master" else base.parent

    def folder_of(name, make):
        folder = shared / name
        with (shared / f"{name}.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not (folder / "output.txt").exists():
                folder.mkdir()  # fails at once if an earlier attempt did
                (folder / "output.txt").write_text(make(folder))
        return folder

    return folder_of


@pytest.fixture(scope="session")
def finished(made_once):
    """The folder of the tiny study, run on one core. Only read it."""
    return made_once("finished", lambda folder: snakemake(write_config(folder).parent).stdout)


@pytest.fixture
def study(finished, tmp_path):
    """A copy of the finished study, with its dates and Snakemake's records."""
    return shutil.copytree(finished, tmp_path / "study")


@pytest.fixture
def checkout(tmp_path):
    """A copy of the code, to edit."""
    return copy_code(tmp_path / "checkout")
