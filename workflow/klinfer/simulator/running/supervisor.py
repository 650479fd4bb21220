"""The script that runs one command, and outlives everything that the command starts.

Given the folder, the timeout, the files of the three streams and the command, it prints the exit
status, "timeout", "stopped" or why the command did not start. It stops once its standard input
ends, so the solver ends with klinfer even where klinfer is killed outright. It starts for each
solve, so it imports no other module of klinfer.
"""

import os
import select
import signal
import sys
import time
from collections.abc import MutableMapping
from contextlib import suppress

FOLDER_VARIABLE = "KLINFER_FOLDER"  # in the environment of all that a solve starts
NOTE = "KLINFER_SHELL_"  # starts the name of a variable that holds the solver's value of another
TIMEOUT = "timeout"
STOPPED = "stopped"
_STDIN, _STDOUT, _STDERR = range(3)
_GRACE = 2.0  # s after SIGTERM, to hand back a licence or to stop remote ranks
_PATIENCE = 10.0  # s: a process that waits for a dead disk cannot be killed
_LONGEST_WAIT = 3600  # s: `select` takes no infinite timeout
_PR_SET_CHILD_SUBREAPER = 36


def note_of(value: str | None) -> str:
    """Return the note of a variable's value. It tells an empty one from one that is not set."""
    return "" if value is None else f"={value}"


def restore_noted(variables: MutableMapping[str, str]) -> None:
    """Give each variable the value in its note, and remove the notes."""
    for note_name in [name for name in variables if name.startswith(NOTE)]:
        name = note_name.removeprefix(NOTE)
        note = variables.pop(note_name)
        if note:
            variables[name] = note.removeprefix("=")
        else:
            variables.pop(name, None)


def end_processes(folders: set[str], *, descendants: bool = False) -> None:
    """End the processes that the solves in `folders` started, and perhaps all our `descendants`."""
    import psutil

    terminated: set[psutil.Process] = set()
    start = time.monotonic()
    while (waited := time.monotonic() - start) < _PATIENCE:
        running = set(psutil.Process().children(recursive=True) if descendants else ())
        for process in psutil.process_iter():
            with suppress(psutil.Error, OSError):
                if process.environ().get(FOLDER_VARIABLE) in folders:
                    running.add(process)
        if not running:
            return
        for process in running:
            with suppress(psutil.Error):
                if waited > _GRACE:
                    process.kill()
                elif process not in terminated:
                    process.terminate()
        terminated |= running
        time.sleep(0.02)
        if descendants:
            _reap()


def _main(folder: str, timeout: str, stdin: str, stdout: str, stderr: str, *command: str) -> None:
    restore_noted(os.environ)
    group_pipe = _leave_process_group()
    adopts_orphans = _adopt_orphans()
    signal_pipe = _signals_as_bytes()
    try:
        solver = _spawn(list(command), folder, _streams(stdin, stdout, stderr))
    except OSError as error:
        file = f"{error.filename}: " if error.filename in (stdin, stdout, stderr) else ""
        outcome = f"could not be started: {file}{error.strerror}"
    else:
        outcome = _supervise(solver, float(timeout), signal_pipe, [_STDIN, group_pipe])
    _, children_left = _reap()
    if children_left or not adopts_orphans:
        import site

        site.main()  # Python was started without its packages, which few solves need
        end_processes({folder}, descendants=True)
    with suppress(BrokenPipeError):
        os.write(_STDOUT, outcome.encode())
    os._exit(0)  # The solve waits for this process, which has nothing to clean up.


def _leave_process_group() -> int:
    """Fork, go on in a new session, and return a pipe that closes when the parent ends.

    The parent feels Ctrl-C, which no thread of a pool does. The child survives a kill of the group.
    """
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    reading, writing = os.pipe()
    if os.fork():
        os.wait()
        os._exit(0)
    os.setsid()
    os.close(writing)
    return reading


def _adopt_orphans() -> bool:
    """Become the parent of whatever detaches itself. If that fails, FOLDER_VARIABLE finds it."""
    import ctypes

    if sys.platform != "linux":
        return False
    arguments = map(ctypes.c_ulong, (1, 0, 0, 0))
    return ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, *arguments) == 0


def _supervise(solver: int, timeout: float, signal_pipe: int, stop_pipes: list[int]) -> str:
    """Wait until the solver ends, its time is up, or a signal or one of `stop_pipes` stops it."""
    deadline = time.monotonic() + timeout
    while True:
        statuses, _ = _reap()
        if solver in statuses:
            return str(statuses[solver])
        remaining = deadline - time.monotonic()
        if remaining <= 0:
            return TIMEOUT
        ready, _, _ = select.select(
            [signal_pipe, *stop_pipes], [], [], min(remaining, _LONGEST_WAIT)
        )
        if any(pipe in ready for pipe in stop_pipes):
            return STOPPED
        if ready and set(os.read(signal_pipe, 4096)) != {signal.SIGCHLD}:
            return STOPPED


def _signals_as_bytes() -> int:
    """Return a pipe that gets the number of each signal, so that `select` can wait for it."""
    reading, writing = os.pipe()
    os.set_blocking(writing, False)
    signal.set_wakeup_fd(writing)
    for number in (signal.SIGCHLD, signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: None)
    return reading


def _streams(stdin: str, stdout: str, stderr: str) -> list[int]:
    """Open the solver's streams. Where no file is named, it has no input and writes to the log."""
    reading = os.open(stdin or os.devnull, os.O_RDONLY)
    writing = {"": _STDERR}
    for name in {stdout, stderr} - {""}:
        os.makedirs(os.path.dirname(name) or os.curdir, exist_ok=True)  # noqa: PTH103, PTH120
        writing[name] = os.open(name, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o666)
    return [reading, writing[stdout], writing[stderr]]


def _spawn(command: list[str], folder: str, streams: list[int]) -> int:
    """Start the solver, and return its process's id."""
    return os.posix_spawnp(
        command[0],
        command,
        {**os.environ, FOLDER_VARIABLE: folder, "PWD": folder},
        file_actions=[
            (os.POSIX_SPAWN_DUP2, stream, number)
            for number, stream in enumerate(streams)
            if stream != number
        ],
        setpgroup=0,  # a script's `kill 0` must not reach us
        setsigdef=(signal.SIGPIPE, signal.SIGXFSZ),  # Python ignores them
    )


def _reap() -> tuple[dict[int, int], bool]:
    """Return the exit statuses of the children that have ended, and whether any is left."""
    statuses: dict[int, int] = {}
    while True:
        try:
            child, status = os.waitpid(-1, os.WNOHANG)
        except ChildProcessError:
            return statuses, False
        if not child:
            return statuses, True
        statuses[child] = os.waitstatus_to_exitcode(status)


if __name__ == "__main__":
    _main(*sys.argv[1:])
