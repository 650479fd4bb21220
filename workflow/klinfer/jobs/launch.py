"""The start of every job: run a step with the package that holds this file, as it was planned.

The rules call this file by its path. So it matters neither which klinfer the job's environment has
nor whether it has one, and Snakemake's own start-up for scripts is saved.
"""

import gc
import importlib.util
import json
import os
import sys
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any, NoReturn


def main(step: str, recorded: str, log: str) -> None:
    """Run a step. Its settings and its call, from `klinfer.jobs.calls`, are on stdin."""
    gc.disable()  # Imports make many objects and no garbage.
    _import_own_package()
    settings, given = map(json.loads, sys.stdin)
    _check_code(given, step, recorded, Path(log))
    from klinfer.jobs.job import Job, run

    module, function = given["function"].split(":")
    job = Job.from_call(given, settings, Path(log))
    run(job, lambda: getattr(importlib.import_module(f"klinfer.{module}"), function))
    # Some modules are imported late. A failure here makes Snakemake remove the outputs.
    _check_code(given, step, recorded, Path(log))
    _check_imports(sys.modules[f"klinfer.{module}"], Path(log))


def _import_own_package() -> None:
    """Its parent folder on sys.path would not do: that may be another Python's site-packages."""
    location = Path(__file__).resolve().parents[1] / "__init__.py"
    spec = importlib.util.spec_from_file_location("klinfer", location)
    assert spec and spec.loader
    sys.modules["klinfer"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules["klinfer"])


def _check_code(given: dict[str, Any], step: str, recorded: str, log: Path) -> None:
    from klinfer.errors import KlinferError
    from klinfer.jobs.fingerprint import PACKAGE, Code, stamp

    with suppress(OSError, SyntaxError, KlinferError):  # a file caught halfway through a change
        if stamp() == given["stamp"]:
            return
        code = Code()
        if code.seal() == given["seal"]:
            return
        if code.digest(given["function"], plumbing=True) == given["checked"]:
            return
    _fail(
        f"{PACKAGE}: the code of {step} has changed since this run planned it as {recorded}. "
        "Run the same command again: it redoes only what the change affects.",
        log,
    )


def _check_imports(module: ModuleType, log: Path) -> None:
    """Refuse a result that rests on code which the step left out of its digest."""
    for name in getattr(module, "NEVER_IMPORTS", ()):
        if f"klinfer.{name}" in sys.modules:
            _fail(
                f"{module.__file__}: the job imported {name}, which its digest does not cover. "
                "Take that name out of NEVER_IMPORTS.",
                log,
            )


def _fail(cause: str, log: Path) -> NoReturn:
    with suppress(OSError):
        log.write_text(f"error: {cause}\n", encoding="utf-8")
    sys.exit(f"error: {cause}")


if __name__ == "__main__":
    main(*sys.argv[1:])
    if "numpy" not in sys.modules:  # A solve has nothing to clean up, and there may be thousands.
        sys.stdout.flush()
        os._exit(0)
