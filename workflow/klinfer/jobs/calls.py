"""The command that runs a job. `klinfer.jobs.launch` is its other end."""

import json
import shlex
import sys
from collections.abc import Callable
from typing import Any

from klinfer.jobs.fingerprint import PACKAGE
from klinfer.jobs.pinning import Pins

Settings = dict[str, Any]


class Calls:
    """A rule takes `params` as its parameters, and `command` as its shell command.

    With `own_environments`, Snakemake activates an environment for each job, whose Python is used.
    """

    def __init__(self, pins: Pins, *, own_environments: bool) -> None:
        self._pins = pins
        python = "python" if own_environments else sys.executable
        self._launcher = shlex.join([python, "-P", str(PACKAGE / "jobs" / "launch.py")])
        if own_environments:  # The shell began with the user's variables, which a solver gets.
            self._launcher = f"KLINFER_JOB_SHELL=$$ {self._launcher}"

    def command(self, step: str) -> str:
        """Return the shell command. Its text changes with the code, as Snakemake's trigger asks.

        Linux caps an argument at 128 KiB, so what can grow goes through the shell's own printf.
        Snakemake puts a long command into a file. It counts characters, so ours are ASCII.
        """
        digest = self._pins.recorded[step]
        return f"printf '%s\\n' {{params.settings:q}} {{params.call}} {step} {digest} {{log:q}}"

    def params(
        self, step: str, settings: Settings | Callable[[Any], Settings], *also: str
    ) -> dict[str, Callable[..., str]]:
        """Return the parameters of a rule that answers for the code of `step` and of `also`.

        A change of `settings`, which may be a function of the wildcards, redoes the job. One of
        `call` does not, since Snakemake records no parameter that depends on the files.
        """
        pins = self._pins
        code = {"code": " ".join(pins.recorded[name] for name in (*also, step))}
        pinned = {"function": pins.steps[step], "checked": pins.checked[step]}
        pinned |= {"stamp": pins.stamp, "seal": pins.seal}

        def recorded(wildcards: Any) -> str:
            return json.dumps((settings(wildcards) if callable(settings) else settings) | code)

        def call(wildcards: Any, input: Any, output: Any, threads: int) -> str:
            given = {"input": _files(input), "output": _files(output), "threads": threads}
            given["wildcards"] = dict(wildcards.items())
            return f"{shlex.quote(json.dumps(given | pinned))} | {self._launcher}"

        return {"settings": recorded, "call": call}


def _files(files: Any) -> dict[str, Any]:
    return {"listed": list(files), "named": dict(files.items())}
