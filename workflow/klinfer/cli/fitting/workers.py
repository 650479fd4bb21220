"""The processes of `--jobs`."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager, suppress
from typing import cast

import psutil
from threadpoolctl import threadpool_limits

_HAS_SESSIONS = hasattr(os, "setsid")  # Windows has none


@contextmanager
def workers(jobs: int) -> Iterator[Executor | None]:
    """Yield a pool of processes, or None for one job. Each starts afresh, as MPI and BLAS need."""
    if jobs == 1:
        yield None
        return
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(jobs, mp_context=context, initializer=_start_worker) as pool:
        try:
            yield pool
        except BaseException:  # a batch that is under way may take hours
            for worker in multiprocessing.active_children():
                with suppress(OSError, psutil.Error):  # It has no group yet, or has ended.
                    _end_with_its_programs(cast(int, worker.pid))
                worker.terminate()
            raise


def _start_worker() -> None:
    """Lead a session, which Ctrl-C does not reach, and which ends with every program in it."""
    if _HAS_SESSIONS:
        os.setsid()
    threading.Thread(target=_end_with_parent, daemon=True).start()
    threadpool_limits(1)


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    _end_with_its_programs(os.getpid())


def _end_with_its_programs(worker: int) -> None:
    if _HAS_SESSIONS:
        os.killpg(worker, signal.SIGTERM)
        return
    process = psutil.Process(worker)
    for member in [*process.children(recursive=True), process]:
        with suppress(psutil.NoSuchProcess):
            member.terminate()
