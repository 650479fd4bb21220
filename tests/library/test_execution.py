"""Executors and checkpoints change no number, and lose no finished work."""

import io
import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import klinfer
from klinfer.posterior import progress
from support import workers

FRAME = pd.DataFrame(np.random.default_rng(0).gamma(3, size=(60, 2)), columns=["load", "span"])
TARGETS = {"sum": 3.6, "square": 16}
SPAWN = multiprocessing.get_context("spawn")


def run(h=workers.mixed, **options):
    return klinfer.infer(FRAME, h, TARGETS, **{"n_samples": 1000} | options)


def assert_same(first, second):
    for name in ("eta", "weights", "values", "multipliers", "history"):
        np.testing.assert_array_equal(getattr(first, name), getattr(second, name), err_msg=name)


@pytest.fixture(scope="module")
def serial():
    return run()


@pytest.mark.parametrize("count", [1, 3])
def test_threads_change_no_bit(serial, count):
    with ThreadPoolExecutor(count) as pool:
        assert_same(run(executor=pool), serial)


def test_processes_change_no_bit_and_report_failures(serial):
    with ProcessPoolExecutor(2, SPAWN) as pool:
        assert_same(run(executor=pool), serial)
        with pytest.raises(
            klinfer.ConstraintError, match=r"ZeroDivisionError \(no mesh\)"
        ) as caught:
            run(workers.failing, executor=pool)
        assert caught.value.point[0] > 7
        with pytest.raises(klinfer.KlinferError, match="top level of a module"):
            run(lambda x: x, executor=pool)
        with pytest.raises(klinfer.KlinferError, match=r"BrokenProcessPool.*crashed"):
            run(workers.crashing, executor=pool)


@pytest.mark.slow
def test_a_dask_cluster_changes_no_bit_and_logs_no_failure(serial, monkeypatch, capfd):
    from distributed import Client, LocalCluster

    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(sys.path))
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        assert_same(run(executor=client.get_executor(), batch_size=128), serial)
        targets = [klinfer.Std("sum", 1)]
        spread, alone = (
            klinfer.fit(FRAME, targets, derived=workers.mixed, n_samples=500, executor=executor)
            for executor in (client, None)
        )
        assert_same(spread, alone)
        with pytest.raises(klinfer.ConstraintError, match="no mesh") as caught:
            run(workers.failing, executor=client)
    assert caught.value.point[0] > 7 and "in failing" in str(caught.value.__cause__)
    assert "no mesh" not in capfd.readouterr().err


class Counted:
    """h, which raises `error` once it has seen `limit` points."""

    def __init__(self, limit=np.inf, error=RuntimeError):
        self.limit, self.error, self.points = limit, error, 0

    def __call__(self, x):
        if self.points >= self.limit:
            raise self.error
        self.points += len(x)
        return workers.mixed(x)


@pytest.mark.parametrize(
    ("error", "raised"), [(RuntimeError, klinfer.ConstraintError), (KeyboardInterrupt,) * 2]
)
@pytest.mark.parametrize("threads", [0, 2])
def test_an_interrupted_run_goes_on_to_the_same_numbers(serial, tmp_path, error, raised, threads):
    with ThreadPoolExecutor(threads or 1) as pool:
        options = {"checkpoint": tmp_path / "kept", "executor": pool if threads else None}
        first, second = Counted(1500, error), Counted()
        with pytest.raises(raised):
            run(first, **options)
        assert_same(run(second, **options), serial)
    in_flight, probes = 16 * threads, 6
    assert 0 < first.points + second.points - serial.evaluations <= in_flight + probes


KILLED = """
import os, signal, sys
import numpy as np, pandas as pd, klinfer
from support import workers
seen = 0
def h(x):
    global seen
    if seen >= 1500:
        os.kill(os.getpid(), signal.SIGKILL)
    seen += len(x)
    print(seen, flush=True)
    return workers.mixed(x)
frame = pd.DataFrame(np.random.default_rng(0).gamma(3, size=(60, 2)), columns=["load", "span"])
klinfer.infer(frame, h, {"sum": 3.6, "square": 16}, n_samples=1000, checkpoint=sys.argv[1])
"""


def test_a_killed_run_repeats_no_finished_batch_and_redoes_a_damaged_one(serial, tmp_path):
    variables = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    killed = subprocess.run(
        [sys.executable, "-c", KILLED, tmp_path], env=variables, capture_output=True, text=True
    )
    assert killed.returncode == -signal.SIGKILL, killed.stderr
    damaged = sorted(tmp_path.glob("round-2-*"))[0]
    damaged.write_bytes(damaged.read_bytes()[:-200])
    h = Counted()
    assert_same(run(h, checkpoint=tmp_path), serial)
    assert 16 < int(killed.stdout.split()[-1]) + h.points - serial.evaluations <= 16 + 6


@pytest.fixture(scope="module")
def complete_checkpoint(tmp_path_factory):
    folder = tmp_path_factory.mktemp("checkpoint")
    run(checkpoint=folder, batch_size=500)
    return folder


@pytest.fixture
def checkpoint(complete_checkpoint, tmp_path):
    """A copy of the checkpoint of a whole run, in batches of 500."""
    return shutil.copytree(complete_checkpoint, tmp_path / "checkpoint")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"training": FRAME + 1e-9}, "differs from this one in its training data"),
        ({"seed": 1, "targets": TARGETS | {"sum": 3}}, "in its seed, targets"),
        ({"bounds": {"load": (0, None)}}, "in its bounds"),
        ({"constraints": lambda x: workers.mixed(x * 1.0001)}, "the function has changed"),
        ({"constraints": lambda x: workers.mixed(np.minimum(x, 8))}, "the function has changed"),
    ],
)
def test_a_checkpoint_of_another_run_is_refused_and_left_whole(checkpoint, change, message):
    call = {"training": FRAME, "constraints": workers.mixed, "targets": TARGETS}
    call |= {"n_samples": 1000, "checkpoint": checkpoint, "batch_size": 500}
    before = {path: path.read_bytes() for path in checkpoint.iterdir()}
    with pytest.raises(klinfer.InputError, match=message) as caught:
        klinfer.infer(**call | change)
    assert "delete" not in str(caught.value).lower()
    assert {path: path.read_bytes() for path in checkpoint.iterdir()} == before


def test_batches_of_other_points_are_neither_used_nor_replaced(serial, tmp_path):
    run(checkpoint=tmp_path)
    for path in sorted(tmp_path.glob("round-2-*"))[:2]:  # as another version might have drawn them
        with np.load(path) as stored:
            eta, values = stored["eta"], stored["values"]
        np.savez(path, eta=eta + 0.01, values=values + 100)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for missing in (2 * 16, 0):
        assert_same(run(h := Counted(), checkpoint=tmp_path), serial)
        assert missing < h.points <= missing + 6
    assert all(path.read_bytes() == old for path, old in before.items())


def test_a_changed_function_is_refused_without_the_first_round_too(checkpoint):
    for path in checkpoint.glob("round-1-*"):
        path.unlink()
    with pytest.raises(klinfer.InputError, match="the function has changed"):
        run(lambda x: workers.mixed(x * 1.01), checkpoint=checkpoint, batch_size=500)


def test_two_runs_can_share_a_checkpoint(serial, tmp_path):
    with ThreadPoolExecutor(2) as pool:
        for posterior in pool.map(lambda _: run(checkpoint=tmp_path), range(2)):
            assert_same(posterior, serial)


def test_a_folder_that_holds_other_files_is_no_checkpoint(tmp_path):
    (tmp_path / "thesis.tex").touch()
    with pytest.raises(klinfer.InputError, match="holds something else"):
        run(checkpoint=tmp_path)


@pytest.mark.parametrize(("terminal", "notebook"), [(True, False), (False, True), (False, False)])
def test_a_bar_shows_on_a_terminal_or_in_a_notebook_alone(monkeypatch, terminal, notebook):
    stream = type("Stream", (io.StringIO,), {"isatty": lambda _: terminal})()
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "_DELAY", 0)
    if notebook:
        monkeypatch.setitem(sys.modules, "ipykernel", sys)
    run()
    assert ("/1000" in stream.getvalue()) == (terminal or notebook)
