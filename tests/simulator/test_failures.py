"""Solvers that crash, hang, write rubbish and leave children, and kills of klinfer itself."""

import os
import random
import signal
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest

from support.solves import stored

GOOD = 'echo "{\\"y\\": $1}" > out.json\n'
# One child stays in the group. One loses its parent, its session and its environment.
CHILDREN = f"""
sleep 60 & echo $! >> pids
'{sys.executable}' -S -c 'import os
os.setsid()
if pid := os.fork(): print(pid)
else: os.execve("/bin/sleep", ["sleep", "60"], {{}})' >> pids
"""
DRIVER = """
import sys
from concurrent.futures import ThreadPoolExecutor
from klinfer.simulator.program import Program
from klinfer.simulator.store import Store
model = Program(command="sh solver.sh {{ x }}", files=["solver.sh"], outputs="out.json")
store, points = Store(model, "the solves"), [{"x": x} for x in range(int(sys.argv[1]))]
print("ready", flush=True)
list((ThreadPoolExecutor(2).map if sys.argv[2:] else map)(store.solve, points))
"""


def alive(pids):
    found = []
    for pid in pids:
        with suppress(psutil.NoSuchProcess):
            found += [pid] * (psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE)
    return found


def wait_for(condition):
    deadline = time.monotonic() + 30
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return value


@pytest.fixture
def start(base, python):
    """Start klinfer on the script, in a group of its own."""
    started = []

    def driver(*arguments):
        process = subprocess.Popen(
            [*python, DRIVER, *map(str, arguments)],
            cwd=base,
            stdout=subprocess.PIPE,
            start_new_session=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        started.append(process)
        assert process.stdout.readline() == b"ready\n"
        return process

    yield driver
    for process in started:
        process.kill()
        process.communicate()


@pytest.mark.parametrize(
    ("body", "status", "cause"),
    [
        (GOOD + "exit 3", "crash", "exit status 3"),
        ("kill -SEGV $$", "crash", "signal 11"),
        ("kill -USR1 0", "crash", "signal"),
        ("read line; touch out.jsn", "missing", "wrote no out.json. Did you mean 'out.jsn'"),
        ("echo diverged > out.json", "rubbish", "out.json cannot be read"),
        ("echo '{\"y\": NaN}' > out.json", "nan", "'y' is nan"),
        (GOOD + "touch -t 200101010000 out.json", "stale", "older than the solve"),
    ],
)
def test_a_failure_is_a_record(script, body, status, cause):
    store = script("echo said; echo complained >&2\n" + body)
    record = store.solve({"x": 1})
    assert (record.status, record.outputs) == (status, {}) and cause in record.cause
    assert record.log.startswith("said\ncomplained\n")
    assert store.solve({"x": 1}) == record == store.find({"x": 1})


def test_an_output_that_came_with_the_files_is_stale(script, base):
    (base / "case").mkdir()
    (base / "case/out.json").write_text('{"y": 1}')
    store = script("true", files=["solver.sh", "case"], outputs="case/out.json")
    assert store.solve({"x": 1}).status == "stale"


@pytest.mark.parametrize(
    ("body", "status", "cause"),
    [
        ("return 1 / 0", "crash", "model.py, line 3: ZeroDivisionError"),
        ("ctypes.string_at(0)", "crash", "signal 11"),
        ("os._exit(0)", "crash", "without returning"),
        ("sys.exit(0)", "crash", "SystemExit"),
        ("return {'y': float('inf')}", "nan", "inf"),
        ("pass", "rubbish", "None"),
        ("time.sleep(60)", "timeout", "0.3 s"),
    ],
)
def test_a_function_in_a_file_fails_like_a_program(function, body, status, cause):
    source = f"import ctypes, os, sys, time\ndef solve(point):\n    {body}"
    record = function(source, timeout=0.3 if status == "timeout" else None).solve({"x": 1})
    assert record.status == status and cause in record.cause


@pytest.mark.parametrize(("body", "status"), [("", "missing"), ("echo ? > y", "rubbish")])
def test_a_reader_may_fail(script, base, body, status):
    (base / "read.py").write_text("def read(f):\n    return {'y': float((f / 'y').read_text())}")
    record = script(body, outputs="read.py:read").solve({"x": 1})
    assert record.status == status and "read.py, line 2" in record.cause


def test_each_retry_starts_clean_and_the_logs_stay(script):
    body = "test -e junk && exit 9; touch junk; echo try; echo >> ../count\n"
    store = script(body + "test $(wc -l < ../count) -ge 3 || exit 1\n" + GOOD, retries=1)
    assert store.solve({"x": 1}).status == "crash"
    store.model.retries = 5
    record = store.solve({"x": 1})
    assert (record.outputs, record.attempts) == ({"y": 1}, 3)
    logs = [path.read_text() for path in sorted(record.folder.parent.glob("*/klinfer.log"))]
    assert logs == ["try\n\nklinfer: crash: sh ended with exit status 1\n"] * 2 + ["try\n"]


def test_a_timeout_ends_even_a_solver_that_ignores_sigterm(script):
    store = script("trap '' TERM; echo $$ > pids; sleep 60 & echo $! >> pids; wait", timeout=1)
    record = store.solve({"x": 1})
    pids = (record.folder / "pids").read_text().split()
    assert record.status == "timeout" and len(pids) == 2 and not alive(pids)
    assert store.find({"x": 1}) == record
    store.model.timeout = 2
    assert store.find({"x": 1}) is None


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux hands over orphans")
def test_a_normal_end_leaves_no_child(script):
    record = script(CHILDREN + GOOD).solve({"x": 1})
    pids = (record.folder / "pids").read_text().split()
    assert record.status == "ok" and len(pids) == 2 and not alive(pids)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux hands over orphans")
@pytest.mark.parametrize(
    ("send", "number", "options"),
    [
        (os.kill, signal.SIGINT, []),
        (os.killpg, signal.SIGINT, ["threads"]),
        (os.kill, signal.SIGTERM, []),
        (os.kill, signal.SIGKILL, []),
        (os.killpg, signal.SIGKILL, []),
    ],
)
def test_the_solver_ends_with_klinfer(script, start, send, number, options):
    store = script(CHILDREN + "echo $$ >> pids; touch ready; wait")
    driver = start(1, *options)
    [ready] = wait_for(lambda: list(store.folder.glob("*/*/ready")))
    pids = ready.with_name("pids").read_text().split()
    assert len(alive(pids)) == 3
    send(driver.pid, number)
    assert driver.wait(30) == -number
    wait_for(lambda: not alive(pids))
    assert not stored(store)


def test_an_orphan_is_ended_and_cannot_spoil_the_next_attempt(script, start):
    store = script(
        """
        if mkdir ../first; then
            echo $$ > pid; touch ready
            for i in $(seq 3000); do echo '{"y": -1}' > "$PWD/out.json"; sleep 0.01; done
        fi
        """
        + GOOD
    )
    driver = psutil.Process(start(1).pid)
    [ready] = wait_for(lambda: list(store.folder.glob("*/*/ready")))
    orphan = int(ready.with_name("pid").read_text())
    supervisor = psutil.Process(orphan).parent()
    ours = [supervisor, supervisor.parent(), driver]
    assert ours[1].parent() == driver
    for act in (psutil.Process.suspend, psutil.Process.kill):
        for process in ours:
            with suppress(psutil.NoSuchProcess):
                act(process)
    wait_for(lambda: not alive([supervisor.pid]))
    record = store.solve({"x": 0})
    assert record.outputs == {"y": 0} and record.folder != ready.parent and not alive([orphan])


def test_kills_at_random_moments_lose_nothing_and_repeat_nothing(script, start):
    store = script("printf '{\"y\": ' > out.json; sleep 0.01; echo $1} >> out.json")
    chance, finished = random.Random(0), {}
    for _ in range(4):
        driver = start(1000)
        wait_for(lambda known=finished: len(stored(store)) > len(known))
        time.sleep(chance.uniform(0, 0.1))
        chance.choice([os.kill, os.killpg])(driver.pid, signal.SIGKILL)
        driver.wait()
        now = {record.point["x"]: record for record in stored(store)}
        assert finished.items() <= now.items()
        finished = now
    records = [store.solve({"x": x}) for x in range(len(finished) + 1)]
    assert [record.outputs for record in records] == [{"y": x} for x in range(len(records))]
    assert all(records[x] == record for x, record in finished.items())


def test_two_processes_pay_once(script, start, base):
    script(f"echo $1 >> '{base}/calls'; until test -e '{base}/go'; do sleep 0.01; done; {GOOD}")
    drivers = [start(4), start(4, "threads")]
    (base / "go").touch()
    assert [driver.wait(30) for driver in drivers] == [0, 0]
    assert sorted((base / "calls").read_text().split()) == ["0", "1", "2", "3"]
