"""What a step gets from its rule, and how it reports: to its log and to the terminal."""

import gc
import resource
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, Self

from klinfer.errors import KlinferError

if TYPE_CHECKING:  # the job of a user's solve does without NumPy
    from klinfer.native.threads import Progress
    from klinfer.storage import Variables

_PROGRESS_INTERVAL = 20.0  # seconds


class Files(list[str]):
    """The paths of a job's input or output. Those that the rule names are attributes too."""

    def __init__(self, listed: list[str], named: dict[str, str | list[str]]) -> None:
        super().__init__(listed)
        vars(self).update(named)


@dataclass
class Job:
    """One job. `input` and `output` are `Files`, and `wildcards` has its values as attributes.

    `settings` holds all that the result depends on besides the input files.
    """

    input: Any
    output: Any
    wildcards: Any
    settings: dict[str, Any]
    threads: int
    log: Path
    work_seconds: float = 0.0

    @classmethod
    def from_call(cls, given: dict[str, Any], settings: dict[str, Any], log: Path) -> Self:
        """Return the job that `klinfer.jobs.calls` describes."""
        files = Files(**given["input"]), Files(**given["output"])
        return cls(*files, SimpleNamespace(**given["wildcards"]), settings, given["threads"], log)

    def record(self, line: str) -> None:
        """Add a line to the log. A full disk is reported by the output, not by the log."""
        with suppress(OSError), self.log.open("a", encoding="utf-8") as stream:
            print(line, file=stream)

    def say(self, line: str) -> None:
        """Print a line, and log it."""
        print(line, file=sys.stderr, flush=True)
        self.record(line)

    def progress(self, label: str) -> "Progress":
        """Return a callback that prints a line now and then. Bars of parallel jobs would mix."""
        last = time.monotonic()

        def report(done: int, total: int) -> None:
            nonlocal last
            if time.monotonic() - last >= _PROGRESS_INTERVAL and done < total:
                last = time.monotonic()
                self.say(f"{label}: {done / total:.0%}")

        return report

    @contextmanager
    def working(self) -> Iterator[None]:
        """Count the block's processor time as work, as opposed to start-up and file transfer."""
        from threadpoolctl import threadpool_limits

        start = time.process_time()
        # Threads inside BLAS would make the last bits depend on the number of cores.
        with threadpool_limits(1):
            yield
        self.work_seconds += time.process_time() - start

    def write(self, variables: "Variables", kind: str, **notes: str) -> None:
        """Write the job's one output, stamped with its settings and any `notes`."""
        from klinfer.storage import write_arrays

        write_arrays(variables, self.output[0], kind, self.settings, notes)


def run(job: Job, load: Callable[[], Callable[[Job], None]]) -> None:
    """Import a step with `load`, and run it. The log's last line gives its cost."""
    job.log.unlink(missing_ok=True)
    try:
        step = load()
        gc.freeze()  # Sweeping the libraries' objects is a tenth of a short job.
        gc.enable()
        step(job)
    except KlinferError as error:
        job.say(f"error: {error}")
        sys.exit(1)
    except MemoryError:
        remedy = "Run fewer jobs at once, or a smaller mesh."
        job.say(f"error: {job.output[0]}: out of memory. {remedy}")
        sys.exit(1)
    except KeyboardInterrupt:
        sys.exit(130)
    except Exception as error:
        job.record(traceback.format_exc())
        job.say(f"error: {type(error).__name__}: {error}. The traceback is in {job.log}.")
        sys.exit(1)
    gc.freeze()
    uses = [resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)]
    seconds = sum(use.ru_utime + use.ru_stime for use in uses)
    peak = max(use.ru_maxrss for use in uses)  # bytes on macOS, else kB
    job.record(
        f"cost: cpu_s={seconds:.2f} work_s={job.work_seconds:.2f} "
        f"peak_mb={peak / (2**20 if sys.platform == 'darwin' else 2**10):.0f}"
    )
