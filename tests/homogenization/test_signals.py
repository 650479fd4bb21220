"""A process that solves with DOLFINx still reacts to signals as Python does."""

import signal
import subprocess
import sys

from support.problems import variables

PROGRAM = """
import os, signal
import klinfer.homogenization.fem
reader, writer = os.pipe()
os.close(reader)
try:
    os.write(writer, b"to a worker that has died")
except BrokenPipeError:
    print("survived", flush=True)
signal.raise_signal(signal.SIGTERM)
"""


def test_a_closed_pipe_is_an_exception_and_a_kill_is_reported_as_one():
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM], env=variables(), capture_output=True, text=True
    )
    assert done.stdout == "survived\n", done.stderr
    assert done.returncode == -signal.SIGTERM
