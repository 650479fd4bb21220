"""A Snakemake logger plugin that shows the progress, the warnings and the errors, and no more.

The jobs print their own results. Snakemake's full account still goes to .snakemake/log/.

Snakemake imports every plugin before it reads a Snakefile. This one must not import klinfer, or a
clone would be planned by an installed package and not by its own.
"""

import logging
import os
import re
import sys
import time
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path
from typing import Any

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent
from snakemake_interface_logger_plugins.settings import LogHandlerSettingsBase

_STEPS = 20  # lines of progress in a run
_STEPS_OF_A_BATCH = 4
_LOG_LINES = 40  # of a failed job's log
_CHATTER_EVENTS = {
    *(LogEvent.WORKFLOW_STARTED, LogEvent.RESOURCES_INFO, LogEvent.SHELLCMD, LogEvent.GROUP_INFO),
    *(LogEvent.JOB_INFO, LogEvent.JOB_STARTED, LogEvent.JOB_FINISHED),
}
# What Snakemake says in every run, or for every job. A message that is not known here is shown.
_CHATTER = re.compile(
    r"Select jobs|Removing temporary output|Building DAG|Using shell|Assuming unrestricted"
    r"|Config file .* is extended|Conda environments: ignored|Activating conda|host: "
    r"|Job \S+ has been submitted|Elapsed time|Shutting down"
    r"|Updating checkpoint|DAG of jobs will be updated"
)
# What the Slurm plugin says for each job that leaves a resource to the cluster.
_ONCE = re.compile(r"No (job memory|wall time) information")
# The exit of a job's command, which is told again as the job's error.
_FAILED_COMMAND = re.compile(r"RuleException:\nCalledProcessError .*' (returned|died)", re.DOTALL)


@dataclass
class LogHandlerSettings(LogHandlerSettingsBase):
    full: bool = field(default=False, metadata={"help": "Show all of Snakemake's output."})


class LogHandler(LogHandlerBase):
    """The terminal's handler. Where more is asked for, it leaves the terminal to Snakemake."""

    writes_to_file = has_filter = has_formatter = needs_rulegraph = False

    def __post_init__(self) -> None:
        self._start, self._step, self._ending = time.monotonic(), 0, ""
        self._all_done = False
        self._said: set[str] = set()
        # The jobs of `klinfer calibrate` are known only one batch at a time.
        self._in_batches, self._before, self._total = "KLINFER_RUN" in os.environ, 0, 0

    @property
    def writes_to_stream(self) -> bool:
        common: Any = self.common_settings
        asked = common.dryrun or common.verbose or common.printshellcmds or common.debug_dag
        return not (asked or getattr(self.settings, "full", False))

    def emit(self, record: logging.LogRecord) -> None:
        try:
            if self.writes_to_stream and (text := self._brief(record)):
                sys.stderr.write(f"{text}\n")
                sys.stderr.flush()
        except Exception:  # It would end the thread that serves the handlers.
            self.handleError(record)

    def _brief(self, record: Any) -> str | None:
        event, message = getattr(record, "event", None), record.getMessage()
        if event == LogEvent.PROGRESS:
            return self._progress(record.done, record.total)
        if event == LogEvent.RUN_INFO and hasattr(record, "stats"):
            return None if self._in_batches else f"Jobs to run: {record.stats['total']}"
        if event == LogEvent.JOB_ERROR:
            return self._failure(record)
        if failed := _FAILED_COMMAND.match(message):
            self._ending = f"Its command {message[failed.start(1) :].splitlines()[0]}"
            return None
        if event in _CHATTER_EVENTS or _CHATTER.match(message) or message in self._said:
            return None
        if _ONCE.match(message):
            self._said.add(message)
        return (
            None if self._all_done and message.startswith("Complete log") else self.format(record)
        )

    def _progress(self, done: int, total: int) -> str | None:
        self._all_done = done == total
        elapsed = timedelta(seconds=round(time.monotonic() - self._start))
        if self._in_batches:
            if total != self._total:
                self._before, self._total = done - 1, total
            # The next step and the final target are no solves.
            solved, size = done - self._before, total - 2 - self._before
            due = solved <= size and _STEPS_OF_A_BATCH * solved % size < _STEPS_OF_A_BATCH
            return f"  {solved} of {size} done after {elapsed}" if due else None
        # The total grows as rounds are added.
        step, self._step = self._step, max(self._step, _STEPS * done // total)
        if step == self._step:
            return None
        return f"[{done / total:4.0%}] {done} of {total} jobs done after {elapsed}"

    def _failure(self, record: Any) -> str:
        lines = [
            f"Error in rule {record.rule_name}, for {', '.join(record.output[:3]) or 'its target'}"
        ]
        lines += filter(None, [record.rule_msg, self._ending])
        self._ending = ""
        for log in record.log:
            try:
                ending = Path(log).read_text("utf-8", "replace").splitlines()[-_LOG_LINES:]
            except OSError:
                ending = []
            lines.append(f"{log}:" if ending else f"{log}: empty")
            lines += (f"  {line}" for line in ending)
        return "\n  ".join(lines)
