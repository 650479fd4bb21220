"""`klinfer study`: Snakemake on the workflow that comes with the package, in any folder."""

import sys
from argparse import Namespace
from importlib.util import find_spec
from pathlib import Path

from klinfer.cli import exit_status
from klinfer.cli.launching import copy_out, run_snakemake, runs_jobs, snakemake_arguments
from klinfer.errors import InputError, KlinferError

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


def run(arguments: list[str]) -> int:
    """Run the study with Snakemake's `arguments`, and return the exit status."""
    if {"-h", "--help"} & set(arguments):
        print(_HELP, end="")
        return exit_status.SUCCEEDED
    from klinfer.jobs.scheduling import workflow_root

    root = workflow_root()
    if "--write-config" in arguments:
        if len(arguments) > 1:
            raise InputError(
                "--write-config takes no other argument.", "It writes to config/ here."
            )
        _write_config(root)
        return exit_status.SUCCEEDED

    arguments, options = snakemake_arguments(arguments, root, "Snakefile")
    if _may_solve_here(options):
        _require_dolfinx()
    return run_snakemake(arguments)


def _write_config(root: Path) -> None:
    for source in sorted(filter(Path.is_file, (root / "config").rglob("*"))):
        copy_out(source, source.relative_to(root))
    print("Edit config/config.yaml, then run `klinfer study` here.")


def _may_solve_here(options: Namespace) -> bool:
    """Tell whether jobs may need the DOLFINx of this interpreter."""
    if options.use_conda or options.software_deployment_method:
        return False
    return runs_jobs(options) and set(options.targets or ()) != {"reference_tables"}


def _require_dolfinx() -> None:
    if find_spec("dolfinx"):  # An import would start MPI.
        return
    raise KlinferError(
        f"the study needs DOLFINx, which {sys.executable} lacks.",
        "On Linux x86-64 with Python 3.12 or later, install the extra `dolfinx`: "
        "`pip install '.[dolfinx]'` in klinfer's source folder. Elsewhere, install conda-forge's "
        "fenics-dolfinx 0.11 and klinfer in one conda environment. `klinfer fit` works without "
        "DOLFINx.",
    )
