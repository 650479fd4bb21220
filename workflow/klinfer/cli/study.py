"""`klinfer study`: Snakemake on the workflow that comes with the package, in any folder."""

import hashlib
import os
import re
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from klinfer.cli.config_files import prepared, with_values_changed
from klinfer.errors import InputError, KlinferError
from klinfer.files import atomic
from klinfer.native.cache import cache_root

_HELP = """\
usage: klinfer study [TARGET ...] [Snakemake's options]
       klinfer study --write-config

Run the homogenization study in the current folder. Results go to results/<name>/.
With no option, it is the paper's study on all cores.

  --write-config                  copy the configuration to config/ for editing, and stop;
                                  files that exist are kept

Every other argument is Snakemake's (see `snakemake --help`). The usual ones:
  --configfile config/quick.yaml  the same study on a small mesh
  --config KEY=VALUE ...          override settings, such as seed=1 isde.steps=10
  --cores N                       use at most N cores
  --profile slurm                 submit the jobs to Slurm
  --logger-klinfer-full           show all of Snakemake's output
  --dry-run                       list the jobs and stop

A config file or a profile that this folder lacks is taken from the package.
"""
# Snakemake's options under which no job runs, by their names in its parsed arguments.
_INSPECTIONS = (
    "dryrun touch lint unlock report dag rulegraph filegraph d3dag summary detailed_summary "
    "list_rules list_target_rules list_changes list_input_changes list_params_changes "
    "list_untracked delete_all_output delete_temp_output cleanup_metadata"
)
_NEEDS_QUOTES = re.compile(r"""[][\s"'`$&|;<>(){}*?\\]""")


def run(arguments: list[str]) -> int:
    """Run the study with Snakemake's `arguments`, and return the exit status."""
    if {"-h", "--help"} & set(arguments):
        print(_HELP, end="")
        return 0
    from klinfer.jobs.scheduling import workflow_root

    root = workflow_root()
    if "--write-config" in arguments:
        if len(arguments) > 1:
            raise InputError("--write-config takes no other argument. It writes to config/ here.")
        _write_config(root)
        return 0

    arguments, options = parsed(arguments, root, "Snakefile")
    if _solves_here(options):
        _require_dolfinx()
    return start(arguments)


def parsed(arguments: list[str], root: Path, snakefile: str) -> tuple[list[str], Namespace]:
    """Return all of Snakemake's arguments for a `snakefile` of the package, and what they say."""
    from snakemake import cli

    arguments = ["--snakefile", str(root / snakefile), *_with_packaged_files(arguments, root)]
    arguments = prepared(arguments)
    with _refusals():
        options = cli.get_argument_parser().parse_args(arguments)
        if options.workflow_profile not in (None, "none"):  # It may set the cores.
            options = cli.get_argument_parser([options.workflow_profile]).parse_args(arguments)
    if options.cores is None and options.jobs is None and not options.profile:
        arguments = ["--cores", "all", *arguments]
    return arguments, options


def start(arguments: list[str]) -> int:
    """Run Snakemake in this process, and return its exit status."""
    from snakemake import cli

    _share_interpreter()
    sys.argv = [sys.argv[0], *arguments]  # for Snakemake's log, and for the default profile
    try:
        with _refusals():
            cli.main(arguments)
    except SystemExit as stop:
        return int(stop.code or 0)
    return 0


@contextmanager
def _refusals() -> Iterator[None]:
    try:
        yield
    except SystemExit as stop:
        if isinstance(stop.code, str):  # of a configuration, by a Snakefile or a profile
            raise InputError(stop.code) from None
        raise


def inspects(options: Namespace) -> bool:
    """Tell whether Snakemake is asked for something under which no job runs."""
    return any(getattr(options, name, None) for name in _INSPECTIONS.split())


def copy_out(source: Path, copy: Path) -> None:
    """Copy a packaged file to where the user can edit it, unless something is there already."""
    if os.path.lexists(copy):
        print(f"kept  {copy}, which exists")
        return
    with atomic(copy) as scratch:
        scratch.write_bytes(source.read_bytes())
    print(f"wrote {copy}")


def _write_config(root: Path) -> None:
    for source in sorted(path for path in (root / "config").rglob("*") if path.is_file()):
        copy_out(source, source.relative_to(root))
    print("Edit config/config.yaml, then run `klinfer study` here.")


def _with_packaged_files(arguments: list[str], root: Path) -> list[str]:
    """Point the config files and profiles that the working folder lacks to the packaged ones."""
    finders = dict.fromkeys(("--configfile", "--configfiles"), partial(_config_file, root=root))
    for option in ("--profile", "--workflow-profile"):
        finders[option] = partial(_profile, option, root=root)
    return with_values_changed(arguments, finders)


def _config_file(name: str, root: Path) -> str:
    if Path(name).exists() and not Path(name).is_dir():
        return name
    if (root / name).is_file():
        return str(root / name)
    packaged = sorted(f"config/{path.name}" for path in (root / "config").glob("*.yaml"))
    raise InputError(
        f"--configfile {name}: no such file, here or in the package, which has "
        f"{', '.join(packaged)}. If it is a target, put it before --configfile."
    )


def _profile(option: str, name: str, root: Path) -> str:
    from snakemake.cli import get_profile_dir

    if name == "none" or (option == "--profile" and name and get_profile_dir(name)):
        return name
    for parent in (Path(), Path("profiles"), root, root / "workflow/profiles"):
        folder = parent / name
        if name and folder.exists() and get_profile_dir(str(folder)):
            return str(folder)
    raise InputError(
        f"{option} {name}: no such profile. Give `slurm`, or a folder that holds a config.yaml."
    )


def _solves_here(options: Namespace) -> bool:
    """Tell whether jobs may need the DOLFINx of this interpreter."""
    if options.use_conda or options.software_deployment_method:
        return False
    if inspects(options):
        return False
    return set(options.targets or ()) != {"reference_tables"}


def _require_dolfinx() -> None:
    if find_spec("dolfinx"):  # An import would start MPI.
        return
    raise KlinferError(
        f"the study needs DOLFINx, which {sys.executable} lacks. On Linux x86-64 with Python 3.12 "
        "or later, install the extra `dolfinx`: `pip install '.[dolfinx]'` in klinfer's source "
        "folder. Elsewhere, install conda-forge's fenics-dolfinx 0.11 and klinfer in one conda "
        "environment. `klinfer fit` works without DOLFINx."
    )


def _share_interpreter() -> None:
    """Make the jobs use this environment, whether or not it is activated."""
    if _NEEDS_QUOTES.search(sys.executable) and Path(sys.executable).is_relative_to(sys.prefix):
        # Snakemake hands the interpreter's path to the shell unquoted, so go through a link.
        link = cache_root() / f"prefix-{hashlib.sha256(os.fsencode(sys.prefix)).hexdigest()[:16]}"
        with suppress(OSError):  # Made by an earlier run, or else refused below.
            link.parent.mkdir(parents=True, exist_ok=True)
            link.symlink_to(sys.prefix)
        if _NEEDS_QUOTES.search(str(link)) or not link.is_dir():
            raise KlinferError(
                f"Snakemake cannot use {sys.executable}, whose path has a space or a special "
                "character. Set KLINFER_CACHE to a writable folder whose path has none."
            )
        sys.executable = str(link / Path(sys.executable).relative_to(sys.prefix))
    folders = [str(Path(sys.executable).parent), os.environ.get("PATH", os.defpath)]
    os.environ["PATH"] = os.pathsep.join(folders)
