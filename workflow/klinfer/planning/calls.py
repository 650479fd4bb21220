"""The command that runs a job. `klinfer.study.launch` is its other end."""

import json
import shlex
import sys
from typing import Any

from klinfer.planning.fingerprint import PACKAGE
from klinfer.planning.plan import Plan


class Calls:
    """A rule takes `call` as its parameter of that name, and `command` as its shell command.

    With `own_environments`, Snakemake activates an environment for each job, whose Python is used.
    """

    def __init__(self, plan: Plan, *, own_environments: bool) -> None:
        self._plan = plan
        self._python = "python" if own_environments else sys.executable

    def command(self, script: str) -> str:
        """Return the shell command. Its text changes with the code, as Snakemake's trigger asks."""
        digest = self._plan.code(script)["code"]
        return f"{{params.call}} {script} {digest} {{log:q}} {{params.settings:q}}"

    def call(self, wildcards: Any, input: Any, output: Any, threads: int) -> str:
        """Return the part of the command that may change without a job's being redone.

        Snakemake does not record a parameter that depends on the files.
        """
        given = {
            "input": _files(input),
            "output": _files(output),
            "wildcards": dict(wildcards.items()),
            "threads": threads,
            "scripts": str(self._plan.root.resolve() / "workflow" / "scripts"),
            "seal": self._plan.pins.seal,
            "checked": self._plan.pins.checked,
        }
        launcher = PACKAGE / "study" / "launch.py"
        return shlex.join([self._python, "-P", str(launcher), json.dumps(given)])


def _files(files: Any) -> dict[str, Any]:
    return {"listed": list(files), "named": dict(files.items())}
