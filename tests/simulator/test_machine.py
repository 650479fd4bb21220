"""A failure of the machine is tried again, and never stands as the model's."""

import errno
import fcntl
import json
import shutil
import sys
from types import SimpleNamespace

import pytest

from klinfer.simulator.function import Function
from klinfer.simulator.running import processes
from klinfer.simulator.store import Store

GOOD = 'echo "{\\"y\\": $1}" > out.json\n'
FAULTS = {
    "killed": "kill -9 $$",
    "its command killed": "sh -c 'kill -9 $$'; exit $?",
    "cancelled": "kill -TERM $$",
    "full disk": "echo cannot write: No space left on device; exit 1",
    "quota, with a file cut short": "echo Disk quota exceeded; printf '{\"y' > out.json; exit",
    "no memory": "echo terminate called: std::bad_alloc; exit 134",
}


@pytest.fixture(autouse=True)
def no_wait(monkeypatch):
    monkeypatch.setattr(processes, "_WAIT_FOR_OUR_SIGNAL", 0)


@pytest.mark.parametrize("fault", FAULTS)
def test_it_is_tried_again_at_once_and_spends_no_retry(script, fault):
    record = script(f"if mkdir ../once; then {FAULTS[fault]}; fi; {GOOD}").solve({"x": 1})
    assert (record.status, record.outputs, record.attempts) == ("ok", {"y": 1}, 1)


def test_one_that_lasts_is_left_for_the_next_run(script, base):
    store = script(f"echo >> ../calls; test -e '{base}/mended' || kill -9 $$; {GOOD}")
    record = store.solve({"x": 1})
    assert record.status == "interrupted" and not record.has_failed and "memory" in record.cause
    assert record.folder.with_name("calls").read_text() == "\n\n"
    (base / "mended").touch()
    assert store.solve({"x": 1}).outputs == {"y": 1}


def test_a_silent_failure_on_a_full_disk_is_the_machines(script, monkeypatch):
    assert script("exit 1").solve({"x": 1}).status == "crash"
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=0, total=2**40))
    record = script("exit 1").solve({"x": 2})
    assert record.status == "interrupted" and "the disk is full" in record.cause


@pytest.mark.parametrize(
    ("error", "status"),
    [
        (MemoryError(), "interrupted"),
        (OSError(errno.ENOSPC, "full"), "interrupted"),
        (OSError(errno.ENOENT, "no mesh"), "crash"),
    ],
)
def test_a_callable_may_meet_one(error, status):
    def model(point):
        raise error

    assert Store(Function(model)).solve({"x": 1}).status == status


@pytest.mark.parametrize(
    ("cause", "log", "is_tried_again"),
    [
        ("sh was ended by signal 9 (Killed), perhaps for want of memory", "", True),
        ("sh ended with exit status 1", "write: No space left on device", True),
        ("sh ended with exit status 1", "the mesh is folded", False),
    ],
)
def test_one_that_format_1_stored_as_a_crash_is_tried_again(script, cause, log, is_tried_again):
    store = script(GOOD)
    folder = store.solve({"x": 1}).folder
    crash = {"point": {"x": 1}, "status": "crash", "outputs": {}, "cause": cause, "log": log}
    crash |= {"attempts": 1, "seconds": 1, "timeout": None, "folder": folder.name, "format": 1}
    folder.with_name("record.json").write_text(json.dumps(crash))
    assert store.solve({"x": 1}).status == ("ok" if is_tried_again else "crash")


@pytest.mark.parametrize("number", [524, errno.ENOSYS, errno.ENOLCK, errno.EINVAL, None])
def test_a_file_system_or_a_platform_without_locks_serves(tmp_path, monkeypatch, number):
    def refuse(*_):
        raise OSError(number, "no locks")

    monkeypatch.setattr(fcntl, "flock", refuse)
    if number is None:
        monkeypatch.setitem(sys.modules, "fcntl", None)
    store = Store(Function(lambda point: {"y": 2}), tmp_path)
    assert store.solve({"x": 1}).outputs == store.find({"x": 1}).outputs == {"y": 2}
