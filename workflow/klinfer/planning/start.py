"""From Snakemake's state to a plan, at the top of the Snakefile."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from snakemake.settings.enums import RerunTrigger
from snakemake.settings.types import DAGSettings, SchedulingSettings

from klinfer.errors import KlinferError
from klinfer.planning.plan import Plan
from klinfer.planning.validation import Sources, key_lines, validate

_DEFAULT = Path("config/config.yaml")


def default_config(root: Path) -> str:
    """Return the working folder's config/config.yaml, or else the one beside the Snakefile."""
    path = _DEFAULT if _DEFAULT.exists() else root / _DEFAULT
    _or_exit(lambda: key_lines(path))
    return str(path)


def plan_study(workflow: Any, config: dict[str, Any], root: Path) -> Plan:
    """Validate the config and the target matrices, or exit with a message."""
    _adjust_snakemake()

    def build() -> Plan:
        given = workflow.config_settings
        sources = Sources([workflow.configfiles[-1], *given.configfiles], given.config)
        plan = Plan(validate(config, sources), sources, root)
        idle = [case for case in plan.config.cases if case not in plan.config.run_cases]
        if idle and workflow.is_main_process:
            print(f"Not in run_cases, so not run: {', '.join(idle)}", file=sys.stderr)
        return plan

    return _or_exit(build)


def refuse(message: str) -> NoReturn:
    """Stop with a message. Snakemake would wrap an exception in a traceback."""
    sys.exit(message)


def _or_exit(action: Callable[[], Any]) -> Any:
    try:
        return action()
    except KlinferError as error:
        refuse(f"The configuration cannot be used.\n{error}")


def _adjust_snakemake() -> None:
    """Set what a default profile would. Snakemake seeks one only beside the Snakefile."""
    sys.setrecursionlimit(max(sys.getrecursionlimit(), 50_000))  # its DAG builder recurses
    # After a kill, the same command goes on.
    _override(DAGSettings, "force_incomplete", lambda _: True)
    # Each job's settings cover its code and its inputs. Snakemake's own checks would redo finished
    # work after a reinstall, which renews the scripts' dates, or after a change of `chunks`.
    covered = {RerunTrigger.CODE, RerunTrigger.INPUT}
    _override(DAGSettings, "rerun_triggers", lambda chosen: chosen - covered)
    # Under a rate limit, each finished job leaves a timer that wakes the scheduler every second for
    # as long as jobs wait. Hundreds take much of a core. The default limit never binds here.
    _override(SchedulingSettings, "max_jobs_per_timespan", _unless_default)


def _unless_default(limit: Any) -> Any:
    return None if limit is None or (limit.max_jobs, limit.timespan) == (100, 1) else limit


def _override(kind: type, name: str, change: Callable[[Any], Any]) -> None:
    # The settings reach the workflow only after the Snakefile is read, so go through their class.
    setattr(
        kind,
        name,
        property(
            lambda settings: change(vars(settings)[name]),
            lambda settings, value: vars(settings).update({name: value}),
        ),
    )
