"""The function of `--constraints file.py:function`, in this process or in those of `--jobs`."""

import multiprocessing
import os
import signal
import sys
import threading
import traceback
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager, suppress
from importlib.machinery import SourceFileLoader
from importlib.util import module_from_spec, spec_from_loader
from pathlib import Path
from typing import Any, cast

from threadpoolctl import threadpool_limits

from klinfer.errors import InputError
from klinfer.names import listed, shown

_MODULE = "klinfer_constraints"


class UserFunction:
    """The function `name` of the file at `path`. A worker runs the file for itself."""

    def __init__(self, path: Path, name: str) -> None:
        members = _run_file(path)
        if not callable(members.get(name)):
            own = [n for n, v in members.items() if getattr(v, "__module__", None) == _MODULE]
            raise InputError(
                f"{path}: defines no function {name!r}, but {listed(own) or 'none at all'}. "
                "Correct the name after the colon."
            )
        self._path, self.__name__ = path, name

    def __call__(self, points: Any) -> Any:
        members = vars(sys.modules[_MODULE]) if _MODULE in sys.modules else _run_file(self._path)
        try:
            return members[self.__name__](points)
        except (Exception, SystemExit) as error:
            error.add_note(_place(self._path, error))
            raise


def split_reference(reference: str) -> tuple[Path, str]:
    """Return the file and the function's name of `file.py:function`."""
    file, _, name = reference.rpartition(":")
    if not file or not name.isidentifier():
        raise InputError(
            f"--constraints: {shown(reference)} names no function. Write it as file.py:function."
        )
    if not Path(file).is_file():
        raise InputError(f"--constraints: {file}: no such file. Check the path.")
    return Path(file), name


@contextmanager
def workers(jobs: int) -> Iterator[Executor | None]:
    """Yield a pool of processes, or None for one job. Each starts afresh, as MPI and BLAS need."""
    if jobs == 1:
        yield None
        return
    with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _start_worker) as pool:
        try:
            yield pool
        except BaseException:  # a batch that is under way may take hours
            for worker in multiprocessing.active_children():
                with suppress(OSError):  # It has no group yet, or has ended.
                    os.killpg(cast(int, worker.pid), signal.SIGTERM)
                worker.terminate()
            raise


def _start_worker() -> None:
    """Lead a session, which Ctrl-C does not reach, and which ends with every program in it."""
    os.setsid()
    threading.Thread(target=_end_with_parent, daemon=True).start()
    threadpool_limits(1)


def _end_with_parent() -> None:
    cast(Any, multiprocessing.parent_process()).join()
    os.killpg(0, signal.SIGTERM)


def _run_file(path: Path) -> dict[str, Any]:
    loader = SourceFileLoader(_MODULE, str(path))
    spec = spec_from_loader(_MODULE, loader)
    assert spec is not None
    module = sys.modules[_MODULE] = module_from_spec(spec)
    sys.path.append(str(path.resolve().parent))  # for the modules beside it
    try:
        # From the source each time: cached bytecode misses an edit made within the same second.
        exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(
            f"{_place(path, error)}: {type(error).__name__}: {str(error).rstrip('.')}. "
            "Correct the file."
        ) from None
    return vars(module)


def _place(path: Path, error: BaseException) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    lines = [f", line {frame.lineno}" for frame in frames if frame.filename == str(path)]
    return f"{path}{lines[-1] if lines else ''}"
