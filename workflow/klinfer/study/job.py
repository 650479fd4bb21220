"""What a step gets from Snakemake, and how it reports: to its log and to the terminal."""

import gc
import resource
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import xarray as xr
from threadpoolctl import threadpool_limits

from klinfer.errors import KlinferError
from klinfer.native.threads import Progress
from klinfer.storage import write_dataset

_PROGRESS_INTERVAL = 20.0  # seconds


@dataclass
class Job:
    """One job. `input`, `output` and `wildcards` are Snakemake's named lists.

    `settings` holds all that the result depends on besides the input files.
    """

    input: Any
    output: Any
    wildcards: Any
    settings: dict[str, Any]
    threads: int
    log: Path
    work_seconds: float = 0.0

    def record(self, line: str) -> None:
        """Add a line to the log. A full disk is reported by the output, not by the log."""
        with suppress(OSError), self.log.open("a", encoding="utf-8") as stream:
            print(line, file=stream)

    def say(self, line: str) -> None:
        """Print a line, and log it."""
        print(line, file=sys.stderr, flush=True)
        self.record(line)

    def progress(self, label: str) -> Progress:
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
        start = time.process_time()
        # Threads inside BLAS would make the last bits depend on the number of cores.
        with threadpool_limits(1):
            yield
        self.work_seconds += time.process_time() - start

    def write(self, dataset: xr.Dataset, kind: str) -> None:
        """Write the job's one output, stamped with its settings."""
        write_dataset(dataset, self.output[0], kind, self.settings)


def run(snakemake: Any, step: Callable[[Job], None]) -> None:
    """Run a step from a Snakemake script. The log's last line gives its cost."""
    job = Job(
        snakemake.input,
        snakemake.output,
        snakemake.wildcards,
        snakemake.params.settings,
        snakemake.threads,
        Path(snakemake.log[0]),
    )
    job.log.unlink(missing_ok=True)
    gc.freeze()  # Sweeping the libraries' objects, above all at exit, is a tenth of a short job.
    try:
        step(job)
    except KlinferError as error:
        job.say(f"error: {error}")
        sys.exit(1)
    except MemoryError:
        job.say(
            f"error: {job.output[0]}: out of memory. Run fewer jobs at once, or a smaller mesh."
        )
        sys.exit(1)
    except KeyboardInterrupt:
        sys.exit(130)
    except Exception:
        job.record(traceback.format_exc())
        raise
    gc.freeze()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss  # bytes on macOS, else kB
    job.record(
        f"cost: cpu_s={time.process_time():.2f} work_s={job.work_seconds:.2f} "
        f"peak_mb={peak / (2**20 if sys.platform == 'darwin' else 2**10):.0f}"
    )
