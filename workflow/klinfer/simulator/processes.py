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
from klinfer.simulator import supervisor
from klinfer.simulator.outputs import ANSWER, LOG, Failure
from klinfer.simulator.user_code import FunctionReference, Role

_THREAD_VARIABLES = [
    *(f"{name}_NUM_THREADS" for name in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")),
    "JULIA_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
]
_SIGNALS_FROM_OUTSIDE = (signal.SIGHUP, signal.SIGINT, signal.SIGTERM, signal.SIGKILL)
_WAIT_FOR_OUR_SIGNAL = 1.0  # s
# Its arguments are the four of `write_answer`, and then the folders to import from.
_FUNCTION_SCRIPT = (
    "import sys; sys.path[:] = sys.argv[5:]; del sys.argv[5:]; "
    "from klinfer.simulator.user_code import write_answer; write_answer(*sys.argv[1:])"
)


def run_command(
    words: Sequence[str], folder: Path, *, label: str, timeout: float | None, threads: int
) -> None:
    """Run a command in `folder`, and add to its log. A `Failure` calls the command `label`."""
    outcome = _supervised(words, folder, timeout, threads)
    if outcome in ("", supervisor.STOPPED):
        raise KlinferError(
            f"the solve was stopped from outside, unless {LOG} there gives another cause.",
            "Run the same command again to go on.",
            place=folder,
        )
    if outcome == supervisor.TIMEOUT:
        raise Failure("timeout", f"{label} was stopped at the timeout of {timeout:g} s")
    if not outcome.lstrip("-").isdigit():  # why it did not start
        raise Failure("crash", f"{label} {outcome}")
    status = int(outcome)
    if -status in _SIGNALS_FROM_OUTSIDE or status - 128 in _SIGNALS_FROM_OUTSIDE:
        # A scheduler signals a job's processes one by one. If we are next, this is no failure.
        time.sleep(_WAIT_FOR_OUR_SIGNAL)
    if status != 0:
        raise Failure("crash", f"{label} {_ending(status)}")


def run_function(
    function: FunctionReference, folder: Path, *, role: Role, timeout: float | None, threads: int
) -> dict[str, float]:
    """Call a user's function in `folder`, and return its outputs or raise a `Failure`."""
    import_path = [str(Path(entry).absolute()) for entry in sys.path]
    import_path.append(str(Path(__file__).parents[2]))  # a job's environment need not have klinfer
    python = [sys.executable, "-u", "-X", "faulthandler", "-c", _FUNCTION_SCRIPT]
    words = [*python, str(function.path), function.name, role, str(folder), *import_path]
    label = f"{function.path.name}:{function.name}"
    run_command(words, folder, label=label, timeout=timeout, threads=threads)
    try:
        answer = json.loads((folder / ANSWER).read_bytes())
    except (FileNotFoundError, ValueError):
        raise Failure("crash", f"{label} ended its process without returning") from None
    if "failure" in answer:
        status, cause = answer["failure"]
        raise Failure(status, cause)
    return answer["outputs"]


def _supervised(words: Sequence[str], folder: Path, timeout: float | None, threads: int) -> str:
    """Return what the supervisor of a command prints, which is nothing if it was killed."""
    with (
        (folder / LOG).open("ab") as log,
        subprocess.Popen(
            [sys.executable, "-P", supervisor.__file__, folder, str(timeout or "inf"), *words],
            cwd=folder,
            env=os.environ | dict.fromkeys(_THREAD_VARIABLES, str(threads)),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
        ) as process,
    ):
        assert process.stdin and process.stdout
        try:
            outcome = process.stdout.read().decode()
        except BaseException:
            # Stop it with a byte, since a fork of ours may hold the pipe open. Then wait for it.
            with suppress(BrokenPipeError):
                os.write(process.stdin.fileno(), b"\n")
            process.stdout.read()
            raise
    if not outcome:
        supervisor.end_processes({str(folder)})
    if process.returncode == -signal.SIGINT:
        raise KeyboardInterrupt
    return outcome


def _ending(status: int) -> str:
    if status > 0:
        return f"ended with exit status {status}"
    hint = ", perhaps for want of memory" if -status == signal.SIGKILL else ""
    return f"was ended by signal {-status} ({signal.strsignal(-status)}){hint}"
