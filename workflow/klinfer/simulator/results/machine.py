"""Failures that are the machine's, and say nothing of the model: a kill, no memory, a full disk."""

import errno
import os
import signal
from subprocess import CalledProcessError

_SIGNALS_FROM_OUTSIDE = ("SIGHUP", "SIGINT", "SIGTERM", "SIGKILL")
_SHELL_SIGNAL = 128  # a shell ends with this, plus the signal that ended its command
_SHORTAGES = (errno.ENOSPC, errno.EDQUOT, errno.ENOMEM, errno.EIO, errno.ESTALE)
_COMPLAINTS = (
    *map(os.strerror, _SHORTAGES),
    "std::bad_alloc",
    "oom-kill",
    "oom_kill",
    "exited on signal 9",  # Open MPI, of a rank
    "Killed (signal 9)",  # MPICH
)


def was_ended_from_outside(exit_status: int) -> bool:
    """Tell whether a signal ended a process that it cannot have caused, or a shell's command."""
    number = -exit_status if exit_status < 0 else exit_status - _SHELL_SIGNAL
    return any(number == getattr(signal, name, None) for name in _SIGNALS_FROM_OUTSIDE)


def is_fault_of_machine(error: BaseException) -> bool:
    """Tell whether an exception, or the one that it was raised from, is the machine's."""
    for one in (error, error.__cause__):
        if isinstance(one, MemoryError):
            return True
        if isinstance(one, OSError) and one.errno in _SHORTAGES:
            return True
        if isinstance(one, CalledProcessError) and was_ended_from_outside(one.returncode):
            return True
    return False


def complaint_in(log: str) -> str | None:
    """Return the system's words for a shortage, if the end of a failed solve's `log` has any."""
    return next((complaint for complaint in _COMPLAINTS if complaint in log), None)
