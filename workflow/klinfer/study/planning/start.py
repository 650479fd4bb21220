"""From Snakemake's state to a plan, at the top of the Snakefile."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from klinfer import __version__
from klinfer.errors import KlinferError
from klinfer.jobs.pinning import Pins
from klinfer.jobs.scheduling import hide_warning_on_input_sizes, mend_job_states, workflow_root
from klinfer.settings.validation import Sources
from klinfer.settings.yaml_files import check_for_snakemake
from klinfer.study.planning import handover
from klinfer.study.planning.plan import Plan
from klinfer.study.planning.schema import validate
from klinfer.study.planning.steps import STEPS

T = TypeVar("T")

_DEFAULT = Path("config/config.yaml")


def root_for_module(address: str, init_file: str) -> Path:
    """Return the installed workflow, which stands in for a Snakefile that was fetched by URL.

    `init_file` is a copy of the package's __init__.py at that address.
    """
    if f'__version__ = "{__version__}"' not in Path(init_file).read_text(encoding="utf-8"):
        sys.exit(
            f"{address} belongs to another version than the installed klinfer, {__version__}, "
            "whose rules and code would run. Install klinfer from the same tag or commit."
        )
    return _or_exit(workflow_root)


def default_config(root: Path) -> str:
    """Return the working folder's config/config.yaml, or else the one beside the Snakefile."""
    path = _DEFAULT if _DEFAULT.exists() else root / _DEFAULT
    _or_exit(lambda: check_for_snakemake(path))
    return str(path)


def plan_study(workflow: Any, config: dict[str, Any], root: Path) -> Plan:
    """Validate the config and the target matrices, or exit with a message."""
    sys.setrecursionlimit(max(sys.getrecursionlimit(), 50_000))  # Snakemake's DAG builder recurses
    hide_warning_on_input_sizes()
    if not workflow.is_main_process:
        return _or_exit(lambda: handover.receive(workflow, root), "The job cannot start.")
    _or_exit(lambda: Pins.of(STEPS), "The code cannot be read.")

    def build() -> Plan:
        given = workflow.config_settings
        files = [*workflow.configfiles[-1:], *given.configfiles]
        sources = Sources(files, given.config, given.config_args or ())
        for note in sources.notes:
            print(f"Note: {note}", file=sys.stderr)
        return Plan.checked(validate(config, sources), sources, root)

    plan = _or_exit(build)
    _or_exit(lambda: handover.offer(workflow, plan), "The plan cannot be stored.")
    mend_job_states(root)
    if idle := [case for case in plan.config.cases if case not in plan.config.run_cases]:
        print(f"Not in run_cases, so not run: {', '.join(idle)}", file=sys.stderr)
    return plan


def _or_exit(action: Callable[[], T], heading: str = "The configuration cannot be used.") -> T:
    """Stop with the message of a failure. Snakemake would wrap an exception in a traceback."""
    try:
        return action()
    except KlinferError as error:
        sys.exit(f"{heading}\n{error}")
