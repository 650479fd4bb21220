"""The entry point. It imports nothing heavy, so that help and mistakes are answered at once."""

import argparse
import io
import os
import sys
from collections.abc import Sequence

from klinfer import __version__
from klinfer.cli import exit_status
from klinfer.cli.fit_arguments import add_fit_command
from klinfer.cli.terms import with_flags
from klinfer.errors import KlinferError


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # users' names, on an ASCII terminal
    try:
        try:
            return _dispatch(list(sys.argv[1:] if arguments is None else arguments))
        finally:
            sys.stdout.flush()  # now, so that a closed pipe is caught below
    except KlinferError as error:
        print(f"klinfer: {error}", file=sys.stderr)
        return exit_status.FAILED
    except MemoryError:
        print("klinfer: out of memory. Use fewer samples or fewer variables.", file=sys.stderr)
        return exit_status.FAILED
    except KeyboardInterrupt:
        return exit_status.INTERRUPTED
    except BrokenPipeError:
        # Python flushes once more as it exits, and would report the closed pipe then.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return exit_status.PIPE_CLOSED


def _dispatch(arguments: list[str]) -> int:
    # These two take Snakemake's arguments, which our parser does not know.
    if arguments[:1] in (["study"], ["calibrate"]) and not hasattr(os, "fork"):
        raise KlinferError(
            f"`klinfer {arguments[0]}` needs Linux or macOS.",
            "On Windows, install klinfer within WSL, the Windows Subsystem for Linux.",
        )
    if arguments[:1] == ["study"]:
        from klinfer.cli import study

        return study.run(arguments[1:])
    if arguments[:1] == ["calibrate"]:
        from klinfer.cli import calibrate

        return calibrate.run(arguments[1:])
    return _fit(arguments)


def _fit(arguments: list[str]) -> int:
    parser = _parser()
    parsed = parser.parse_args(arguments)
    if not parsed.targets and not parsed.measured:
        parser.error("fit needs --targets, --measured or both")
    from klinfer.cli import fit

    try:
        return fit.run(parsed)
    except KlinferError as error:
        raise with_flags(error) from None


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="klinfer",
        description="Find the law closest to your training data that has the moments you measured.",
    )
    parser.add_argument("--version", action="version", version=f"klinfer {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    add_fit_command(commands.add_parser("fit", help="learn a posterior from your own files"))
    commands.add_parser("calibrate", help="run your own model, and learn a posterior from it")
    commands.add_parser("study", help="run the homogenization study; takes Snakemake's arguments")
    return parser
