"""`python -m MODULE`, forked from a server that has Snakemake's libraries imported already.

Those imports are most of a dry run, and the tests start Snakemake about 150 times. klinfer is not
among them, so each run takes it from where it would in a new interpreter. Jobs start as they always
do. A test that kills the command, or hands it to Slurm, needs a new interpreter.

This file is also the program of the server, and of the client that stands for the command.
"""

import atexit
import gc
import importlib
import json
import os
import runpy
import select
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

_LIBRARIES = ("snakemake.cli", "snakemake.report.html_reporter", "pydantic.main", "yte")
_VARIABLES = os.environ | {"OPENBLAS_NUM_THREADS": "1"}  # from before any test changes them
_STREAMS = (0, 1, 2)
_TIMEOUT = 1500  # seconds


def python_module(name):
    """Return the command that stands for `python -m name`."""
    return [sys.executable, "-P", "-S", __file__, _address(), name]


@cache
def _address():
    """Start this process's server, and return its socket's path."""
    server = subprocess.Popen(
        [sys.executable, "-P", __file__],
        env=_VARIABLES,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )
    atexit.register(server.communicate)  # It ends with its input.
    address = server.stdout.readline().strip()
    assert address, "the server did not start"
    return address


def _ask(address, module, *arguments):
    """Have the server run a module with this process's streams, and return its exit status."""
    request = {"module": module, "arguments": arguments}
    request |= {"folder": str(Path.cwd()), "variables": dict(os.environ)}
    with socket.socket(socket.AF_UNIX) as connection:
        connection.connect(address)
        socket.send_fds(connection, [b"."], _STREAMS)
        connection.sendall(json.dumps(request).encode() + b"\n")
        return int(connection.recv(16))


def _serve():
    """Fork for each client, and answer it with the exit status of that child."""
    for name in _LIBRARIES:
        importlib.import_module(name)
    gc.freeze()  # A child's collector would touch, and so copy, all of this memory.
    folder = tempfile.mkdtemp()  # pytest's folders can be too long for a socket's path.
    address = f"{folder}/socket"
    listener = socket.create_server(address, family=socket.AF_UNIX)
    print(address, flush=True)
    while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
        connection, _ = listener.accept()
        child = os.fork()
        if child == 0:
            _run(connection)
            return
        _, status = os.waitpid(child, 0)
        with connection, suppress(BrokenPipeError):  # the client was interrupted
            connection.sendall(str(os.waitstatus_to_exitcode(status)).encode())
    shutil.rmtree(folder)


def _run(connection):
    """Take the client's streams, folder and variables, and run its module."""
    _, streams, _, _ = socket.recv_fds(connection, 1, len(_STREAMS))
    for theirs, ours in zip(streams, _STREAMS, strict=True):
        os.dup2(theirs, ours)
        os.close(theirs)
    request = json.loads(connection.makefile().readline())
    os.chdir(request["folder"])
    os.environ.clear()
    os.environ.update(request["variables"])
    sys.path[:0] = [request["folder"], *filter(None, os.getenv("PYTHONPATH", "").split(os.pathsep))]
    sys.argv[1:] = request["arguments"]
    signal.alarm(_TIMEOUT)
    runpy.run_module(request["module"], run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        sys.exit(_ask(*sys.argv[1:]))
    _serve()
