"""The script that runs one command, and outlives everything that the command starts.

Given the folder, the timeout and the command, it prints the exit status, "timeout", "stopped" or
why the command did not start. It stops once its standard input ends, so the solver ends with
klinfer even where klinfer is killed outright.
"""

import os
import select
import signal
import sys
import time
from contextlib import suppress

MARK = "KLINFER_FOLDER"  # in the environment of all that a solve starts
_GRACE = 2.0  # s after SIGTERM, to hand back a licence or to stop remote ranks
_PATIENCE = 10.0  # s: a process that waits for a dead disk cannot be killed
_PR_SET_CHILD_SUBREAPER = 36


def end_processes(folders: set[str], *, descendants: bool = False) -> None:
    """End the processes that solves in these folders started, and perhaps all of our own."""
    import psutil

    asked: set[psutil.Process] = set()
    start = time.monotonic()
    while (waited := time.monotonic() - start) < _PATIENCE:
        found = set(psutil.Process().children(recursive=True) if descendants else ())
        for process in psutil.process_iter():
            with suppress(psutil.Error, OSError):
                if process.environ().get(MARK) in folders:
                    found.add(process)
        if not found:
            return
        for process in found:
            with suppress(psutil.Error):
                if waited > _GRACE:
                    process.kill()
                elif process not in asked:
                    process.terminate()
        asked |= found
        time.sleep(0.02)
        if descendants:
            _reap()


def _reap() -> tuple[dict[int, int], bool]:
    """Return the exit statuses of the children that have ended, and whether any is left."""
    ended = {}
    try:
        while (child := os.waitpid(-1, os.WNOHANG))[0]:
            ended[child[0]] = os.waitstatus_to_exitcode(child[1])
    except ChildProcessError:
        return ended, False
    return ended, True


def _leave_the_group() -> int:
    """Go on in a new session, and return a pipe that ends with the half that stays behind.

    That half feels Ctrl-C, which no thread of a pool does. This one survives a kill of the group.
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
    """Become the parent of whatever detaches itself. Where that fails, MARK alone finds it."""
    import ctypes

    return sys.platform == "linux" and not ctypes.CDLL(None).prctl(
        _PR_SET_CHILD_SUBREAPER, *map(ctypes.c_ulong, (1, 0, 0, 0))
    )


def _watch(command: list[str], folder: str, timeout: float, lifelines: list[int]) -> str:
    signals, wakeup = os.pipe()
    os.set_blocking(wakeup, False)
    signal.set_wakeup_fd(wakeup)
    for number in (signal.SIGCHLD, signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: None)
    try:
        solver = os.posix_spawnp(
            command[0],
            command,
            {**os.environ, MARK: folder, "PWD": folder},
            file_actions=[
                (os.POSIX_SPAWN_OPEN, 0, os.devnull, os.O_RDONLY, 0),
                (os.POSIX_SPAWN_DUP2, 2, 1),
            ],
            setpgroup=0,  # a script's `kill 0` must not reach us
            setsigdef=(signal.SIGPIPE, signal.SIGXFSZ),  # Python ignores them
        )
    except OSError as error:
        return f"could not be started: {error.strerror}"
    deadline = time.monotonic() + timeout
    while solver not in (ended := _reap()[0]):
        if (left := deadline - time.monotonic()) <= 0:
            return "timeout"
        ready = select.select([signals, *lifelines], [], [], min(left, 3600))[0]
        if ready and (ready != [signals] or set(os.read(signals, 4096)) != {signal.SIGCHLD}):
            return "stopped"
    return str(ended[solver])


def _main(folder: str, timeout: str, *command: str) -> None:
    group, adopting = _leave_the_group(), _adopt_orphans()
    outcome = _watch(list(command), folder, float(timeout), [0, group])
    if _reap()[1] or not adopting:
        end_processes({folder}, descendants=True)
    with suppress(BrokenPipeError):
        os.write(1, outcome.encode())


if __name__ == "__main__":
    _main(*sys.argv[1:])
