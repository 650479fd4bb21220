"""Build the locked environment for envs/run, with the standard library alone.

Usage: build.py FOLDER PREFIX. The environment lives in FOLDER and is used as PREFIX, which is
FOLDER itself or a link to it. Each stage writes its stamp last, so an interrupted one is redone.
"""

import compileall
import fcntl
import importlib.util
import os
import platform
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path
from typing import IO

CHECKOUT = Path(__file__).resolve().parents[1]
GUARD = "klinfer-guard"  # held while building; it also marks the folder as ours to empty
INSTALLED = "klinfer-installed"
READY = "klinfer-ready"
BORROWS = "klinfer-borrows-dolfinx"
DOLFINX_STACK = ("dolfinx-solver-real==", "fenics-", "mpi4py==", "mpich==")


class BuildError(Exception):
    """A failure whose message gives the remedy."""


def say(message: str) -> None:
    print(f"envs/run: {message}", file=sys.stderr, flush=True)


def has_dolfinx_wheel() -> bool:
    """Tell whether the community wheel runs here. No lock marker can test the C library."""
    library, version = platform.libc_ver()
    recent = library == "glibc" and [int(part) for part in version.split(".")[:2]] >= [2, 34]
    return sys.platform == "linux" and platform.machine() == "x86_64" and recent


def python_with_dolfinx() -> str | None:
    """Return an interpreter that already has DOLFINx 0.11, on a PETSc of real float64 numbers."""
    probe = (
        "import sys, mpi4py.MPI, dolfinx, numpy, petsc4py.PETSc;"
        "sys.exit(sys.version_info < (3, 12) or not dolfinx.__version__.startswith('0.11.')"
        " or numpy.dtype(petsc4py.PETSc.ScalarType).name != 'float64')"
    )
    for python in filter(None, (sys.executable, shutil.which("python3"))):
        if subprocess.run([python, "-c", probe], capture_output=True).returncode == 0:
            return python
    return None


def check_tools() -> None:
    """Refuse before any download if something is missing that pip cannot supply."""
    python = "python{}.{}".format(*sys.version_info)
    missing = []
    if not importlib.util.find_spec("ensurepip"):
        missing.append((f"{python}'s ensurepip", f"{python}-venv"))
    if has_dolfinx_wheel():  # DOLFINx compiles its forms when it runs.
        if not Path(sysconfig.get_path("include"), "Python.h").exists():
            missing.append((f"{python}'s C headers", f"{python}-dev"))
        compiler = os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc"
        if not shutil.which(shlex.split(compiler)[0]):
            missing.append((f"a C compiler ({shlex.split(compiler)[0]}, or set CC)", "gcc"))
    if missing:
        things, packages = zip(*missing, strict=True)
        raise BuildError(
            f"this machine lacks {' and '.join(things)}. On Debian or Ubuntu, run "
            f"`sudo apt-get install {' '.join(packages)}`, then the same command again."
        )


def take(folder: Path, prefix: Path) -> IO[str]:
    """Wait until no other process builds in `folder`, and keep the others out."""
    folder.mkdir(parents=True, exist_ok=True)
    if any(folder.iterdir()) and not (folder / GUARD).exists():
        raise BuildError(
            f"{folder} holds files that envs/run did not put there. Move it away, or set "
            "KLINFER_ENV to a new folder."
        )
    guard = (folder / GUARD).open("a")
    try:
        fcntl.flock(guard, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        say(f"waiting for another process that builds {folder}")
        fcntl.flock(guard, fcntl.LOCK_EX)
    if prefix.resolve() != folder.resolve():
        prefix.parent.mkdir(parents=True, exist_ok=True)
        prefix.unlink(missing_ok=True)
        prefix.symlink_to(folder)
    return guard


def empty(folder: Path) -> None:
    for stamp in (READY, INSTALLED):
        (folder / stamp).unlink(missing_ok=True)
    for entry in folder.iterdir():
        if entry.is_dir() and not entry.is_symlink():
            shutil.rmtree(entry)
        elif entry.name != GUARD:
            entry.unlink()


def install(folder: Path, prefix: Path, lock: str, guard: IO[str]) -> None:
    """Make a new environment that holds the lock's packages. pip compiles their bytecode."""

    def run(*command: str | Path) -> None:
        # A child that outlives a killed build goes on holding the guard. pip would take a package
        # on PYTHONPATH for installed, and would put the others where these settings say.
        ignored = ("PYTHONPATH", "PYTHONHOME", "PIP_TARGET", "PIP_PREFIX")
        variables = {name: value for name, value in os.environ.items() if name not in ignored}
        log = folder / "build.log"
        with log.open("w") as stream:
            status = subprocess.call(
                command, env=variables, stdout=stream, stderr=stream, pass_fds=[guard.fileno()]
            )
        if status:
            ending = "\n".join(log.read_text(errors="replace").splitlines()[-12:])
            raise BuildError(
                f"could not build {folder}. {log} ends with:\n{ending}\nCheck the network, pip's "
                "index settings (`pip config list`) and the free space, then run the command again."
            )

    check_tools()
    say(f"building {folder} with Python {platform.python_version()}. This takes a minute or two.")
    entries = re.findall(r"^\w.*(?:\n[ \t].*)*", lock, flags=re.MULTILINE)
    lender = None
    if not has_dolfinx_wheel():
        entries = [entry for entry in entries if not entry.startswith(DOLFINX_STACK)]
        lender = python_with_dolfinx()
        say(
            f"using the DOLFINx of {lender}"
            if lender
            else "DOLFINx has no wheel for this machine, and no Python here has version 0.11 with "
            "real float64 PETSc. All but the study will work. For the study, use conda-forge's "
            "fenics-dolfinx: see docs/installation.md."
        )
    # If the environment is activated, this Python is a link that is about to go with it.
    python = lender or Path(sys.executable).resolve()
    empty(folder)
    run(python, "-m", "venv", *["--system-site-packages"] * bool(lender), folder)
    if lender:
        (folder / BORROWS).touch()
    # The locked setuptools comes first and builds what has no wheel: nothing unhashed is fetched.
    first = [entry for entry in entries if entry.startswith("setuptools==")]
    for stage in filter(None, (first, entries)):
        requirements = folder / "requirements.txt"
        requirements.write_text("\n".join(stage) + "\n")
        run(
            *(prefix / "bin/python", "-m", "pip", "install", "--no-input", "--no-user"),
            *("--disable-pip-version-check", "--no-warn-script-location", "--compile"),
            *("--require-hashes", "--no-deps", "--no-build-isolation", "-r", requirements),
        )


def attach_checkout(prefix: Path) -> None:
    """Make the checkout's package importable, and give it its command."""
    (site_packages,) = prefix.glob("lib/python*/site-packages")
    (site_packages / "klinfer.pth").write_text(f"{CHECKOUT / 'workflow'}\n")
    command = prefix / "bin/klinfer"
    command.write_text(
        f"#!{prefix}/bin/python\nimport sys\n\nfrom klinfer.cli.main import main\n\n"
        'if __name__ == "__main__":\n    sys.exit(main())\n'
    )
    command.chmod(0o755)
    compileall.compile_dir(CHECKOUT / "workflow/klinfer", quiet=2)


def build(folder: Path, prefix: Path) -> None:
    lock = (CHECKOUT / "envs/requirements.lock").read_text()
    # An environment's commands name their interpreter by its path, so a moved one is rebuilt.
    installed, ready = f"{prefix}\n{lock}", f"{prefix}\n{CHECKOUT}\n{lock}"

    def stamped(name: str, text: str) -> bool:
        stamp = folder / name
        return (folder / "bin/python").exists() and stamp.exists() and stamp.read_text() == text

    with take(folder, prefix) as guard:
        if not stamped(INSTALLED, installed):
            install(folder, prefix, lock, guard)
            (folder / INSTALLED).write_text(installed)
        if not stamped(READY, ready):
            attach_checkout(prefix)
            (folder / READY).write_text(ready)


if __name__ == "__main__":
    try:
        build(*map(Path, sys.argv[1:]))
    except BuildError as error:
        say(str(error))
        sys.exit(2)
    except OSError as error:
        say(f"{error}. Set KLINFER_ENV to a new folder that is writable and has 2 GB free.")
        sys.exit(2)
    except KeyboardInterrupt:
        say("interrupted. The same command starts again.")
        sys.exit(130)
