import fcntl
import shutil

import pytest
from hypothesis import settings

from support.study import snakemake, write_config

settings.register_profile(
    "repeatable", derandomize=True, deadline=None, max_examples=25, database=None
)
settings.load_profile("repeatable")


@pytest.fixture(scope="session")
def finished(tmp_path_factory, worker_id):
    """The folder of the tiny study, run once on one core for all workers. Only read it."""
    base = tmp_path_factory.getbasetemp()
    folder = (base if worker_id == "master" else base.parent) / "finished"
    folder.mkdir(exist_ok=True)
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / "output.txt").exists():
            write_config(folder)
            (folder / "output.txt").write_text(snakemake(folder).stdout)
    return folder


@pytest.fixture
def study(finished, tmp_path):
    """A copy of the finished study, with its dates and Snakemake's records."""
    return shutil.copytree(finished, tmp_path / "study")
