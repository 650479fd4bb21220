"""Snakemake on a workflow that comes with the package, for `klinfer study` and `calibrate`."""

import hashlib
import os
import re
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from klinfer.cli import exit_status
from klinfer.cli.config_files import prepared, with_values_converted
from klinfer.errors import InputError, KlinferError
from klinfer.files import atomic
from klinfer.native.cache import cache_root

# Snakemake's options under which no job runs, by their names in its parsed arguments.
_INSPECTIONS = (
    "dryrun touch lint unlock report dag rulegraph filegraph d3dag summary detailed_summary "
    "list_rules list_target_rules list_changes list_input_changes list_params_changes "
    "list_untracked delete_all_output delete_temp_output cleanup_metadata"
)
_NEEDS_QUOTES = re.compile(r"""[][\s"'`$&|;<>(){}*?\\]""")


def snakemake_arguments(
    arguments: list[str], root: Path, snakefile: str
) -> tuple[list[str], Namespace]:
    """Complete the user's arguments for a `snakefile` under `root`. Return them parsed too."""
    from snakemake import cli

    arguments = ["--snakefile", str(root / snakefile), *_with_packaged_files(arguments, root)]
    arguments = prepared(arguments)
    with _refusals_as_errors():
        options = cli.get_argument_parser().parse_args(arguments)
        if options.workflow_profile not in (None, "none"):  # It may set the cores.
            options = cli.get_argument_parser([options.workflow_profile]).parse_args(arguments)
    if options.cores is None and options.jobs is None and not options.profile:
        arguments = ["--cores", "all", *arguments]
    return arguments, options


def runs_jobs(options: Namespace) -> bool:
    """Tell whether Snakemake will run jobs, which it does not for a dry run or a listing."""
    return not any(getattr(options, name, None) for name in _INSPECTIONS.split())


def run_snakemake(arguments: list[str]) -> int:
    """Run Snakemake in this process, and return its exit status."""
    from snakemake import cli

    _share_interpreter()
    sys.argv = [sys.argv[0], *arguments]  # for Snakemake's log, and for the default profile
    try:
        with _refusals_as_errors():
            cli.main(arguments)
    except SystemExit as stop:
        return int(stop.code or exit_status.SUCCEEDED)
    return exit_status.SUCCEEDED


def copy_out(source: Path, copy: Path) -> None:
    """Copy a packaged file to where the user can edit it, unless something is there already."""
    if os.path.lexists(copy):
        print(f"kept  {copy}, which exists")
        return
    with atomic(copy) as scratch:
        scratch.write_bytes(source.read_bytes())
    print(f"wrote {copy}")


@contextmanager
def _refusals_as_errors() -> Iterator[None]:
    """A Snakefile or a profile refuses a configuration by exiting with a text."""
    try:
        yield
    except SystemExit as stop:
        if isinstance(stop.code, str):
            raise InputError(stop.code) from None
        raise


def _with_packaged_files(arguments: list[str], root: Path) -> list[str]:
    """Point the config files and profiles that the working folder lacks to the packaged ones."""
    finders = {
        "--configfile": partial(_find_config_file, root=root),
        "--configfiles": partial(_find_config_file, root=root),
        "--profile": partial(_find_profile, flag="--profile", root=root),
        "--workflow-profile": partial(_find_profile, flag="--workflow-profile", root=root),
    }
    return with_values_converted(arguments, finders)


def _find_config_file(name: str, root: Path) -> str:
    if Path(name).exists() and not Path(name).is_dir():
        return name
    if (root / name).is_file():
        return str(root / name)
    packaged = sorted(f"config/{path.name}" for path in (root / "config").glob("*.yaml"))
    raise InputError(
        f"no such file, here or in the package, which has {', '.join(packaged)}.",
        "If it is a target, put it before --configfile.",
        place=f"--configfile {name}",
    )


def _find_profile(name: str, flag: str, root: Path) -> str:
    from snakemake.cli import get_profile_dir

    if name == "none" or (flag == "--profile" and name and get_profile_dir(name)):
        return name
    for parent in (Path(), Path("profiles"), root, root / "workflow/profiles"):
        folder = parent / name
        if name and folder.exists() and get_profile_dir(str(folder)):
            return str(folder)
    raise InputError(
        "no such profile.",
        "Give `slurm`, or a folder that holds a config.yaml.",
        place=f"{flag} {name}",
    )


def _share_interpreter() -> None:
    """Make the jobs use this environment, whether or not it is activated."""
    # Snakemake hands the interpreter's path to the shell unquoted.
    if _NEEDS_QUOTES.search(sys.executable) and Path(sys.executable).is_relative_to(sys.prefix):
        sys.executable = str(_link_to_prefix() / Path(sys.executable).relative_to(sys.prefix))
    folders = [str(Path(sys.executable).parent), os.environ.get("PATH", os.defpath)]
    os.environ["PATH"] = os.pathsep.join(folders)


def _link_to_prefix() -> Path:
    """Return a link to this environment whose path needs no quotes."""
    link = cache_root() / f"prefix-{hashlib.sha256(os.fsencode(sys.prefix)).hexdigest()[:16]}"
    with suppress(OSError):  # Made by an earlier run, or else refused below.
        link.parent.mkdir(parents=True, exist_ok=True)
        link.symlink_to(sys.prefix)
    if _NEEDS_QUOTES.search(str(link)) or not link.is_dir():
        raise KlinferError(
            f"Snakemake cannot use {sys.executable}, whose path has a space or a special "
            "character.",
            "Set KLINFER_CACHE to a writable folder whose path has none.",
        )
    return link
