"""What the launchers do to --configfile and --config before Snakemake starts.

Snakemake reads both before the Snakefile, and meets a fault with a traceback or with no place.
"""

import json
import os
import re
import sys
from collections.abc import Callable, Mapping
from pathlib import Path

import yaml

from klinfer.errors import InputError
from klinfer.settings.yaml_files import key_lines


def prepared(arguments: list[str]) -> list[str]:
    """Return Snakemake's `arguments` with dotted keys nested. Refuse what it could not read."""
    checks: dict[str, Callable[[str], str]]
    checks = {"--configfile": _file, "--configfiles": _file, "--config": _entry, "-C": _entry}
    if not any(argument.startswith(("-s", "--snakefile")) for argument in arguments):
        checks["--workflow-profile"] = _workflow_profile
    return with_values_changed(arguments, checks)


def with_values_changed(
    arguments: list[str], changes: Mapping[str, Callable[[str], str]]
) -> list[str]:
    """Pass the values of each option in `changes` through its function."""
    result, change = [], None
    for argument in arguments:
        if argument.startswith("-"):
            option, equals, value = argument.partition("=")
            change = changes.get(option)
            if change and equals:
                argument, change = f"{option}={change(value)}", None
        elif change:
            argument = change(argument)
            if option.endswith("-profile"):  # These take one value, and the others take many.
                change = None
        result.append(argument)
    return result


def _file(path: str) -> str:
    try:
        key_lines(path)
    except InputError as error:
        raise InputError(f"--configfile {error}") from None
    return path


def _workflow_profile(name: str) -> str:
    """Snakemake would pass over an unknown one, and run here with no profile at all."""
    parents = (".", "profiles", "workflow/profiles")
    if name == "none" or any(Path(parent, name).exists() for parent in parents):
        return name
    raise InputError(f"--workflow-profile {name}: no such profile. Give `slurm`, or a folder.")


def _entry(entry: str) -> str:
    """Turn isde.steps=10 into the form that Snakemake reads, isde={"steps": "10"}."""
    key, equals, text = entry.partition("=")
    top, *inner = key.strip().split(".")
    if not equals:
        raise InputError(
            f"--config {entry}: has no value. Write KEY=VALUE, such as seed=1. If it is a target, "
            "put it before --config."
        )
    if not re.fullmatch(r"[a-zA-Z_][\w-]*\w", top) or not all(inner):
        raise InputError(f"--config {entry}: {key!r} is not a key. config/README.md lists them.")
    if not inner:
        return entry
    try:
        value = yaml.load(text, yaml.BaseLoader)
    except yaml.YAMLError:
        raise InputError(
            f"--config {entry}: the value is not valid YAML. Check its brackets, and put the whole "
            "entry in quotes if it has spaces."
        ) from None
    for part in reversed(inner):
        value = {part: value}
    return f"{top}={json.dumps(value, ensure_ascii=False)}"


if __name__ == "__main__":  # envs/run gives it the whole command
    try:
        os.execvp(sys.argv[1], prepared(sys.argv[1:]))
    except InputError as error:
        sys.exit(str(error))
