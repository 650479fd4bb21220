"""With this folder on PYTHONPATH, Python lacks what it lacks on Windows, in its workers too."""

import asyncio  # noqa: F401
import os
import re
import signal
import sys
import warnings

# These and asyncio choose their ways by the platform's name, and not by what is there.
import psutil  # noqa: F401
import threadpoolctl  # noqa: F401

_MODULES = "fcntl resource pwd grp termios pty tty"
_IN_OS = (
    "fork forkpty register_at_fork sched_getaffinity sched_setaffinity getuid geteuid getgid "
    "killpg setsid getsid setpgid getpgid sysconf pathconf statvfs getloadavg nice mkfifo chown "
    "posix_spawn posix_spawnp wait wait3 wait4 waitid O_DIRECTORY O_NOFOLLOW RTLD_DEEPBIND"
)
_IN_SIGNAL = (
    "SIGKILL SIGHUP SIGQUIT SIGCHLD SIGPIPE SIGALRM SIGUSR1 SIGUSR2 SIGSTOP SIGXCPU SIGXFSZ "
    "SIGBUS alarm setitimer pthread_sigmask pthread_kill"
)


def _refuse_what_windows_does(event, arguments):
    if event == "os.symlink":
        raise OSError("A required privilege is not held by the client")
    is_path = event in ("open", "os.mkdir") and isinstance(arguments[0], str | os.PathLike)
    if is_path and re.search(r'[<>:"|?*]', os.path.basename(arguments[0])):  # noqa: PTH119
        raise OSError(22, "Invalid argument", arguments[0])


sys.modules.update(dict.fromkeys(_MODULES.split()))
for module, names in ((os, _IN_OS), (signal, _IN_SIGNAL)):
    for name in names.split():
        vars(module).pop(name, None)
sys.addaudithook(_refuse_what_windows_does)
# There, a text file's default encoding is not UTF-8.
warnings.filterwarnings("error", category=EncodingWarning, module="klinfer")
