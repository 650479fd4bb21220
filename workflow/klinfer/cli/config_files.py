"""What the launchers do to --configfile and --config before Snakemake starts.

Snakemake reads both before the Snakefile, and meets a fault with a traceback or with no place.
"""

import os
import re
import sys
from collections.abc import Callable, Mapping
from pathlib import Path

from klinfer.errors import InputError
from klinfer.settings.overrides import on_one_line, read_overrides
from klinfer.settings.yaml_files import check_for_snakemake

Conversions = Mapping[str, Callable[[str], str]]  # a function of each flag's values


def prepared(arguments: list[str]) -> list[str]:
    """Return Snakemake's `arguments` with dotted keys nested. Refuse what it could not read."""
    conversions: dict[str, Callable[[str], str]] = {
        "--configfile": _checked_file,
        "--configfiles": _checked_file,
        "--config": _nested_entry,
        "-C": _nested_entry,
    }
    if not any(argument.startswith(("-s", "--snakefile")) for argument in arguments):
        conversions["--workflow-profile"] = _checked_workflow_profile
    return with_values_converted(arguments, conversions)


def with_values_converted(arguments: list[str], conversions: Conversions) -> list[str]:
    """Pass the values of each flag in `conversions` through its function."""
    converted = []
    open_flag = ""  # the flag that the next values belong to
    for argument in arguments:
        if argument.startswith("-"):
            flag, equals, value = argument.partition("=")
            open_flag = "" if equals else flag
            if equals and flag in conversions:
                argument = f"{flag}={conversions[flag](value)}"
        elif open_flag in conversions:
            argument = conversions[open_flag](argument)
            if open_flag.endswith("-profile"):  # These take one value, and the others take many.
                open_flag = ""
        converted.append(argument)
    return converted


def _checked_file(path: str) -> str:
    try:
        check_for_snakemake(path)
    except InputError as error:
        raise error.at(key="--configfile") from None
    return path


def _checked_workflow_profile(name: str) -> str:
    """Snakemake would pass over an unknown one, and run here with no profile at all."""
    parents = (".", "profiles", "workflow/profiles")
    if name == "none" or any(Path(parent, name).exists() for parent in parents):
        return name
    raise InputError(
        "no such profile.", "Give `slurm`, or a folder.", place=f"--workflow-profile {name}"
    )


def _nested_entry(entry: str) -> str:
    """Turn isde.steps=10 into the form that Snakemake reads, isde={"steps": 10}."""
    place = f"--config {entry}"
    key, equals, text = entry.partition("=")
    top, *inner = key.strip().split(".")
    if not equals:
        raise InputError(
            "has no value.",
            "Write KEY=VALUE, such as seed=1. If it is a target, put it before --config.",
            place=place,
        )
    if not re.fullmatch(r"[a-zA-Z_][\w-]*\w", top) or not all(inner):
        raise InputError(f"{key!r} is not a key.", "config/README.md lists them.", place=place)
    value = read_overrides([entry])[top]
    if not inner and "#" not in text:  # Snakemake would take that for a comment.
        return entry
    return f"{top}={on_one_line(value)}"


if __name__ == "__main__":  # envs/run gives it the whole command
    try:
        os.execvp(sys.argv[1], prepared(sys.argv[1:]))
    except InputError as error:
        sys.exit(str(error))
