"""A command or a user's function in a process of its own, which leaves nothing running."""

import json
import math
import os
import shlex
import signal
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from klinfer.errors import KlinferError
from klinfer.simulator.results.machine import was_ended_from_outside
from klinfer.simulator.results.outputs import ANSWER, LOG, Failure
from klinfer.simulator.running import supervisor
from klinfer.simulator.running.user_code import LATER_PYTHONPATH, FunctionReference, Role

_THREAD_VARIABLES = [
    *(f"{name}_NUM_THREADS" for name in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")),
    "JULIA_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
]
_WAIT_FOR_OUR_SIGNAL = 1.0  # s
_READ_AT_PYTHONS_START = ("PYTHONPATH", "PYTHONHOME", "LC_CTYPE")
_END_OF_OUTPUT = 1500  # bytes
# Its arguments are the four of `write_answer`, and then the folders to import from.
_FUNCTION_SCRIPT = (
    "import sys; sys.path[:] = sys.argv[5:]; del sys.argv[5:]; "
    "from klinfer.simulator.running.user_code import write_answer; write_answer(*sys.argv[1:])"
)


class Redirections(NamedTuple):
    """The files of a command's streams, in the solve's folder. An empty name redirects nothing."""

    stdin: str = ""
    stdout: str = ""
    stderr: str = ""

    @property
    def written(self) -> list[str]:
        """The files that take its output."""
        names = dict.fromkeys((self.stdout, self.stderr))
        return [name for name in names if name not in ("", os.devnull)]

    def after(self, words: Sequence[str]) -> str:
        """Return a command as one would type it in a shell."""
        signs = zip(("<", ">", "2>"), self, strict=True)
        redirections = [f"{sign} {shlex.quote(name)}" for sign, name in signs if name]
        return " ".join([shlex.join(words), *redirections])


@dataclass(frozen=True)
class Workplace:
    """Where and how the commands of one solve run.

    Attributes:
        folder: That of the solve.
        variables: Their environment, but for the numbers of threads.
        threads: How many each numerical library may start.
        timeout: The seconds that they have together, from `start` on.
    """

    folder: Path
    variables: Mapping[str, str]
    threads: int
    timeout: float | None
    start: float = field(default_factory=time.monotonic)


def run_command(
    words: Sequence[str], redirections: Redirections, workplace: Workplace, *, label: str
) -> None:
    """Run a command, and add to the solve's log. A `Failure` calls the command `label`."""
    outcome = _supervised(words, redirections, workplace)
    if outcome == "0":
        return
    folder = workplace.folder
    log_redirected(redirections, folder)
    if outcome in ("", supervisor.STOPPED):
        raise KlinferError(
            f"the solve was stopped from outside, unless {LOG} there gives another cause.",
            "Run the same command again to go on.",
            place=folder,
        )
    if outcome == supervisor.TIMEOUT:
        raise Failure("timeout", f"{label} was stopped at the timeout of {workplace.timeout:g} s")
    if not outcome.lstrip("-").isdigit():  # why it did not start
        raise Failure("crash", f"{label} {outcome}")
    status = int(outcome)
    if was_ended_from_outside(status):
        # A scheduler signals a job's processes one by one. If we are next, this is no failure.
        time.sleep(_WAIT_FOR_OUR_SIGNAL)
        raise Failure("interrupted", f"{label} {_ending(status)}")
    raise Failure("crash", f"{label} {_ending(status)}")


def run_function(function: FunctionReference, workplace: Workplace, role: Role) -> dict[str, float]:
    """Call a user's function in klinfer's Python, and return its outputs or raise a `Failure`."""
    folder = workplace.folder
    import_path = [str(Path(entry).absolute()) for entry in sys.path]
    import_path.append(str(Path(__file__).parents[3]))  # a job's environment need not have klinfer
    python = [sys.executable, "-P", "-u", "-X", "faulthandler", "-c", _FUNCTION_SCRIPT]
    words = [*python, str(function.path), function.name, role, str(folder), *import_path]
    label = f"{function.path.name}:{function.name}"
    variables = _as_python_needs(workplace.variables)
    if "PYTHONPATH" in workplace.variables:
        variables[LATER_PYTHONPATH] = workplace.variables["PYTHONPATH"]
    (folder / ANSWER).unlink(missing_ok=True)  # that of an earlier reader
    run_command(words, Redirections(), replace(workplace, variables=variables), label=label)
    try:
        answer = json.loads((folder / ANSWER).read_bytes())
    except (FileNotFoundError, ValueError):
        raise Failure("crash", f"{label} ended its process without returning") from None
    if "failure" in answer:
        status, cause = answer["failure"]
        raise Failure(status, cause)
    return answer["outputs"]


def add_to_log(text: bytes, folder: Path) -> None:
    """Add a line of klinfer's to a solve's log. A full disk shows in the solve itself."""
    with suppress(OSError), (folder / LOG).open("ab") as log:
        log.write(b"klinfer: " + text.rstrip() + b"\n")


def log_redirected(redirections: Redirections, folder: Path) -> None:
    """Add to the log the end of what a command wrote to its own files."""
    for name in redirections.written:
        end = end_of(folder / name)
        if end.strip():
            add_to_log(os.fsencode(f"the end of {name}:\n") + end, folder)


def end_of(path: Path) -> bytes:
    """Return the last lines of a file, or nothing if it cannot be read."""
    with suppress(OSError), path.open("rb") as stream:
        stream.seek(max(path.stat().st_size - _END_OF_OUTPUT, 0))
        return stream.read()
    return b""


def _as_python_needs(variables: Mapping[str, str]) -> dict[str, str]:
    """Return them with klinfer's values of those that its Python starts by."""
    others = {name: variables[name] for name in variables if name not in _READ_AT_PYTHONS_START}
    own = {name: os.environ[name] for name in _READ_AT_PYTHONS_START if name in os.environ}
    return others | own


def _supervisors_variables(workplace: Workplace) -> dict[str, str]:
    variables = _as_python_needs(workplace.variables)
    for name in _READ_AT_PYTHONS_START:
        variables[supervisor.NOTE + name] = supervisor.note_of(workplace.variables.get(name))
    return variables | dict.fromkeys(_THREAD_VARIABLES, str(workplace.threads))


def _supervised(words: Sequence[str], redirections: Redirections, workplace: Workplace) -> str:
    """Return what the supervisor of a command prints, which is nothing if it was killed."""
    folder = workplace.folder
    seconds = (workplace.timeout or math.inf) - (time.monotonic() - workplace.start)
    arguments = [str(folder), str(seconds), *redirections, *words]
    with (
        (folder / LOG).open("ab") as log,
        subprocess.Popen(
            [sys.executable, "-P", "-S", supervisor.__file__, *arguments],
            cwd=folder,
            env=_supervisors_variables(workplace),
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
