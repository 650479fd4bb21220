"""A solver's variables: the user's, with only as much of klinfer's environment as its scripts need.

A script may count on a program that is installed with klinfer, or on a module of klinfer's Python.
"""

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path

from klinfer.simulator.running.environment import JOB_SHELL, own_programs, shell_variables

_ONLY_PYTHON = str(Path(__file__).with_name("bin"))  # a folder with no other program
_PYTHONS = ("python", "python3")
_MODULE_SEARCH = ("PYTHONPATH", "PYTHONHOME")
_BUILT_ON_MPI = {"mpi4py", "petsc4py", "dolfinx"}  # they need the mpiexec that came with them
_LARGEST_SCRIPT = 2**18  # bytes
_LONGEST_PROBE = 60  # s
_WORD = re.compile(r"[\w.+-]+")
_COMMENT = re.compile(r"^[ \t]*#.*", re.MULTILINE)
_IMPORT = re.compile(
    r"""(?:^|[;:"'])[ \t]*(?:from +(\w+)[\w.]* +import\b|import +([\w., ]+))|python3? +-m +(\w+)""",
    re.MULTILINE,
)
# For any version of Python. It prints the modules that it lacks and the files that it cannot read.
_PROBE = """
import sys
sys.path[:] = [folder for folder in sys.path if folder]
try:
    from importlib.util import find_spec as find
except ImportError:
    from pkgutil import find_loader as find
for name in sys.argv[1:]:
    try:
        found = compile(open(name, "rb").read(), name, "exec") if "/" in name else find(name)
    except Exception:
        found = name in sys.modules
    if not found:
        print(name)
"""


class SolverVariables:
    """The environment for the commands or the function of one model.

    Args:
        lines: The commands.
        scripts: The files that they may run.
        python_files: Those that a Python must be able to read as they are.
        local_names: What the scripts can import from the model's own files.
        lacking: What `python_lacks` gave earlier in this run, if it has been asked.
    """

    def __init__(
        self,
        lines: Sequence[str],
        scripts: Iterable[Path],
        *,
        python_files: Sequence[Path] = (),
        local_names: Collection[str] = (),
        lacking: list[str] | None = None,
    ) -> None:
        self._text = "\n".join([*lines, *map(_text_of, scripts)])
        self._words = set(_WORD.findall(self._text))
        self._python_files = python_files
        self._local_names = local_names
        self._lacking = None if JOB_SHELL in os.environ else lacking  # conda's is another Python

    def python_lacks(self) -> list[str]:
        """Return what the scripts need that klinfer's Python has and the user's has not.

        It is nothing if the user's Python is the only one with some other module that they import.
        """
        if self._lacking is None:
            self._lacking = self._compare_pythons()
        return self._lacking

    def for_commands(self) -> dict[str, str]:
        """Return the variables of a command."""
        return self._with_own_programs(shell_variables(), is_own_python=False)

    def for_function(self) -> dict[str, str]:
        """Return those for a function that runs in klinfer's Python, and for what it starts."""
        return self._with_own_programs(shell_variables(keep_conda=True), is_own_python=True)

    def _with_own_programs(self, shell: dict[str, str], *, is_own_python: bool) -> dict[str, str]:
        path = shell.get("PATH", os.defpath)
        own = own_programs()
        named = self._words.intersection(os.listdir(own))  # noqa: PTH208
        missing = {name for name in named if not shutil.which(name, path=path)}
        folders = [path]
        if self.python_lacks():
            folders.insert(0, _ONLY_PYTHON)
        elif missing.intersection(_PYTHONS):
            folders.append(_ONLY_PYTHON)
        if _ONLY_PYTHON in folders:
            shell["KLINFER_OWN_PYTHON"] = sys.executable
            if any(shell.get(name) != os.environ.get(name) for name in _MODULE_SEARCH):
                shell["KLINFER_OWN_FLAG"] = "-E"  # the user's are those of another Python
        if (is_own_python or _ONLY_PYTHON in folders) and self._imports & _BUILT_ON_MPI:
            folders.insert(folders.index(path), own)
        elif missing.difference(_PYTHONS) or (is_own_python and own not in path.split(os.pathsep)):
            folders.append(own)  # a library may start a program that no script names
        return shell | {"PATH": os.pathsep.join(folders)}

    @cached_property
    def _imports(self) -> set[str]:
        listed = ",".join("".join(groups) for groups in _IMPORT.findall(self._text))
        names = {re.split(r"[. ]", entry.strip())[0] for entry in listed.split(",")}
        return {name for name in names if name.isidentifier() and name not in self._local_names}

    def _compare_pythons(self) -> list[str]:
        shell = shell_variables()
        for name in self._words.intersection(_PYTHONS):
            python = shutil.which(name, path=shell.get("PATH", os.defpath))
            if python is None or Path(python).parent == Path(own_programs()):
                continue
            needs = [*sorted(self._imports), *map(str, self._python_files)]
            users_lacks = _lacks(python, needs, shell) if needs else set()
            own_lacks = {need for need in needs if not _is_here(need)} if users_lacks else set()
            if own_lacks < users_lacks:
                return sorted(Path(need).name for need in users_lacks - own_lacks)
        return []


def _text_of(script: Path) -> str:
    """Return a script without its comments, and nothing for a compiled program."""
    with script.open("rb") as stream:
        content = stream.read(_LARGEST_SCRIPT)
    if b"\0" in content:
        return ""
    text = content.decode("utf-8-sig", errors="replace")
    has_interpreter = text.startswith("#!") and os.access(script, os.X_OK)
    return _COMMENT.sub("", text.removeprefix("#!") if has_interpreter else text)


def _lacks(python: str, needs: list[str], variables: dict[str, str]) -> set[str]:
    """Return the modules and files that a Python cannot use: all of them, if it does not start."""
    with suppress(OSError, subprocess.SubprocessError):
        said = subprocess.check_output(
            [python, "-c", _PROBE, *needs],
            env=variables,
            stdin=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            timeout=_LONGEST_PROBE,
        )
        return set(os.fsdecode(said).splitlines()).intersection(needs)
    return set(needs)


def _is_here(need: str) -> bool:
    """Tell whether klinfer's own Python can use a module or a file."""
    try:
        if "/" in need:
            return bool(compile(Path(need).read_bytes(), need, "exec"))
        return need in sys.modules or find_spec(need) is not None
    except (ImportError, SyntaxError, ValueError):
        return False
