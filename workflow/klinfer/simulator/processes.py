"""A command or a user's function in a process of its own, which leaves nothing running."""

import json
import os
import signal
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from klinfer.errors import KlinferError
from klinfer.simulator import keeper
from klinfer.simulator.outputs import ANSWER, LOG, Failure

_THREADS = [
    *(f"{name}_NUM_THREADS" for name in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")),
    "JULIA_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
]
_FROM_OUTSIDE = (signal.SIGHUP, signal.SIGINT, signal.SIGTERM, signal.SIGKILL)
_OUR_TURN = 1.0  # s
_CHILD = (
    "import sys; sys.path[:] = sys.argv[5:]; del sys.argv[5:]; "
    "from klinfer.simulator.user_code import answer; answer(*sys.argv[1:])"
)


def run(words: Sequence[str], name: str, folder: Path, timeout: float | None, threads: int) -> None:
    """Run a command in `folder`, adding to its log. Raise a `Failure` about `name` if it fails."""
    with (
        (folder / LOG).open("ab") as log,
        subprocess.Popen(
            [sys.executable, "-P", keeper.__file__, folder, str(timeout or "inf"), *words],
            cwd=folder,
            env=os.environ | dict.fromkeys(_THREADS, str(threads)),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
        ) as process,
    ):
        assert process.stdin and process.stdout
        try:
            outcome = process.stdout.read().decode()
        except BaseException:
            with suppress(BrokenPipeError):  # a byte, since a fork of ours may hold the pipe open
                os.write(process.stdin.fileno(), b"\n")
            process.stdout.read()
            raise
    if not outcome:  # the keeper itself was killed
        keeper.end_processes({str(folder)})
    if process.returncode == -signal.SIGINT:
        raise KeyboardInterrupt
    if outcome in ("", "stopped"):
        raise KlinferError(
            f"{folder}: the solve was stopped from outside, unless {LOG} there gives another "
            "cause. Run the same command again to go on."
        )
    if outcome == "timeout":
        raise Failure("timeout", f"{name} was stopped at the timeout of {timeout:g} s")
    if outcome != "0":
        raise Failure("crash", f"{name} {_ending(outcome)}")


def call(
    function: tuple[Path, str], role: str, folder: Path, timeout: float | None, threads: int
) -> dict[str, float]:
    """Return the outputs of a file's function, whose `role` is "model" or "reader"."""
    path, name = function
    search = [str(Path(entry).absolute()) for entry in sys.path]
    python = [sys.executable, "-u", "-X", "faulthandler", "-c", _CHILD]
    label = f"{path.name}:{name}"
    run([*python, str(path), name, role, str(folder), *search], label, folder, timeout, threads)
    try:
        answer = json.loads((folder / ANSWER).read_bytes())
    except (FileNotFoundError, ValueError):
        raise Failure("crash", f"{label} ended its process without returning") from None
    if "failure" in answer:
        raise Failure(*answer["failure"])
    return answer["outputs"]


def _ending(outcome: str) -> str:
    if not outcome.lstrip("-").isdigit():
        return outcome
    status = int(outcome)
    if -status in _FROM_OUTSIDE or status - 128 in _FROM_OUTSIDE:
        # A scheduler signals a job's processes one by one. If we are next, this is no failure.
        time.sleep(_OUR_TURN)
    if status > 0:
        return f"ended with exit status {status}"
    hint = ", perhaps for want of memory" if -status == signal.SIGKILL else ""
    return f"was ended by signal {-status} ({signal.strsignal(-status)}){hint}"
