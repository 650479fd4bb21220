"""The environment of the user's shell, which a solver gets in place of klinfer's own.

A job inherits the shell's variables, and a cluster adds those that say where the job runs. So only
what envs/run, klinfer, Snakemake and conda have changed is undone. The shell's values of those few
variables travel in the environment too, and no value is written to a file.
"""

import os
import sys
from collections.abc import Mapping
from contextlib import suppress

from klinfer.simulator.running.supervisor import NOTE, note_of, restore_noted

JOB_SHELL = "KLINFER_JOB_SHELL"  # the id of the process in which Snakemake activates conda

_ADDED_BY_ENVS_RUN = "KLINFER_ADDED_PATH"
_HIDDEN_BY_ENVS_RUN = "KLINFER_HIDDEN_"
_OWN = ("KLINFER_RUN", "KLINFER_SACCT", "KLINFER_SQUEUE", JOB_SHELL, _ADDED_BY_ENVS_RUN)
_CHANGED = (
    *("PATH", "PYTHONPATH", "PYTHONHOME", "VIRTUAL_ENV"),  # by envs/run and klinfer
    "LC_CTYPE",  # by Python
    *("HDF5_USE_FILE_LOCKING", "KMP_DUPLICATE_LIB_OK", "KMP_INIT_AT_FORK"),  # by imports
    *("TMP", "TEMP", "TEMPDIR", "R_LIBS", "PERLLIB", "PERL5LIB"),  # by Snakemake
)


def remember_shell() -> None:
    """Note the user's variables for the jobs, before klinfer changes any for its own use."""
    shell = _before_envs_run(os.environ)
    if "LC_CTYPE" in shell and "LC_CTYPE" not in (_variables_at_start(os.getpid()) or shell):
        del shell["LC_CTYPE"]
    for name in _CHANGED:
        os.environ[NOTE + name] = note_of(shell.get(name))


def shell_variables(*, keep_conda: bool = False) -> dict[str, str]:
    """Return the variables of the user's shell, with those that a cluster has set for this job.

    Args:
        keep_conda: Whether to keep what the job's conda environment has set for its libraries.
    """
    variables = dict(os.environ)
    if JOB_SHELL in variables and not keep_conda:
        variables = _variables_at_start(int(variables[JOB_SHELL])) or variables
    variables = _before_envs_run(variables)
    restore_noted(variables)
    return {name: value for name, value in variables.items() if name not in _OWN}


def own_programs() -> str:
    """Return the folder of klinfer's Python, and of the programs that are installed with it."""
    return os.path.dirname(sys.executable)  # noqa: PTH120


def _before_envs_run(variables: Mapping[str, str]) -> dict[str, str]:
    """Undo what envs/run did, but not what the user has changed since, as in `envs/run bash`."""
    shell = dict(variables)
    added = shell.pop(_ADDED_BY_ENVS_RUN, None)
    if added is None:
        return shell
    added_folders = added.split(os.pathsep)
    folders = shell.get("PATH", os.defpath).split(os.pathsep)
    for folder in added_folders:
        with suppress(ValueError):
            folders.remove(folder)
    shell["PATH"] = os.pathsep.join(folders)
    if f"{shell.get('VIRTUAL_ENV')}/bin" in added_folders:
        del shell["VIRTUAL_ENV"]
    for name in variables:
        if name.startswith(_HIDDEN_BY_ENVS_RUN):
            shell.setdefault(name.removeprefix(_HIDDEN_BY_ENVS_RUN), shell.pop(name))
    return shell


def _variables_at_start(process_id: int) -> dict[str, str] | None:
    """Return those that a process was started with, where the system tells."""
    import psutil

    try:
        return dict(psutil.Process(process_id).environ())
    except (psutil.Error, OSError):
        return None
