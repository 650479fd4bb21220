import compileall
import fcntl
import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

from support.study import ROOT, copy_code, snakemake, write_config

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
# These take minutes, and must not be left to run alone at the end.
LONGEST_PATHS = [
    Path(__file__).parent / name for name in ("test_packaging.py", "test_slurm.py", "workflow")
]


@pytest.hookimpl(wrapper=True)
def pytest_xdist_auto_num_workers(config):
    """The tests on Slurm mostly wait, so one worker more keeps the cores busy."""
    cores = yield
    if config.option.markexpr == "not slow" or "PYTEST_XDIST_AUTO_NUM_WORKERS" in os.environ:
        return cores
    return cores + 1


def pytest_sessionstart(session):
    """Under PYTHONDONTWRITEBYTECODE, each of a thousand processes would compile the package."""
    if not hasattr(session.config, "workerinput"):
        compileall.compile_dir(ROOT / "workflow", quiet=2)


@pytest.hookimpl(tryfirst=True)  # before -m chooses among the tests
def pytest_collection_modifyitems(items):
    for item in items:
        in_slow_path = any(map(item.path.is_relative_to, SLOW_PATHS))
        if in_slow_path or SLOW_FIXTURES.intersection(item.fixturenames):
            item.add_marker(pytest.mark.slow)
    start_with_the_longest(items)


def start_with_the_longest(items):
    """xdist cuts the list into a share for each worker. Put a long path at the head of each."""
    workers = int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 1))
    order = [item for item in items if not any(map(item.path.is_relative_to, LONGEST_PATHS))]
    for share, path in enumerate(LONGEST_PATHS):
        head = share * len(items) // workers
        order[head:head] = [item for item in items if item.path.is_relative_to(path)]
    items[:] = order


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

    def run(folder):
        write_config(folder)
        # A new interpreter orders its sets in another way than the runs that take this one up.
        return snakemake(folder, preloaded=False).stdout

    return made_once("finished", run)


@pytest.fixture
def study(finished, tmp_path):
    """A copy of the finished study, with its dates and Snakemake's records."""
    return shutil.copytree(finished, tmp_path / "study")


@pytest.fixture
def checkout(tmp_path):
    """A copy of the code, to edit."""
    return copy_code(tmp_path / "checkout")
