"""A solver runs in the environment of the user's shell, and a function may start processes."""

import os
import subprocess
import sys
from pathlib import Path
from subprocess import PIPE

import pytest

from klinfer.errors import InputError
from klinfer.simulator.program import Program
from klinfer.simulator.running.environment import remember_shell
from klinfer.simulator.store import Store
from support.study import ROOT

OWN = str(Path(sys.executable).parent)
SET_FOR_EVERY_SOLVE = ("PWD", "KLINFER_FOLDER", "VECLIB_MAXIMUM_THREADS")


@pytest.fixture
def shell(base):
    """Give the variables of a user who has an mpiexec, and a Python without packages."""
    tools = base / "tools"
    tools.mkdir()
    (tools / "mpiexec").write_text("#!/bin/sh\necho users")
    (tools / "python3").write_text(f'#!/bin/sh\nUSERS=1 exec "{sys.executable}" -S "$@"')
    for tool in tools.iterdir():
        tool.chmod(0o755)
    return {"PATH": f"{tools}:/usr/bin:/bin", "PYTHONPATH": "/users/modules", "LICENCE": "a=b"}


@pytest.fixture
def job(shell):
    """Put this process where a job of that user's `klinfer calibrate` is."""
    before = dict(os.environ)
    os.environ.clear()
    os.environ.update(shell)
    remember_shell()
    os.environ.update(PATH=f"{OWN}:{shell['PATH']}", KLINFER_RUN="run", TEMP="/tmp")
    os.environ.update(PYTHONPATH="", HDF5_USE_FILE_LOCKING="FALSE")
    yield
    os.environ.clear()
    os.environ.update(before)


def solved(base, command, **options):
    model = Program(command={"run": command, "stdout": "out"}, outputs="out", base=base, **options)
    model.check({})
    (folder := base / "solve").mkdir()
    model.run({}, folder)
    return (folder / "out").read_text(), model.notes


def variables_in(text):
    pairs = dict(line.split("=", 1) for line in text.splitlines())
    names = [name for name in pairs if not name.endswith(("_NUM_THREADS", *SET_FOR_EVERY_SOLVE))]
    return {name: pairs[name] for name in names if name != "PYTEST_CURRENT_TEST"}


def test_a_solver_gets_the_shells_variables_and_the_clusters(base, shell, job):
    os.environ["SLURM_JOB_ID"] = "7"
    assert variables_in(solved(base, "env")[0]) == shell | {"SLURM_JOB_ID": "7"}


def test_what_conda_sets_for_a_job_is_undone(base, shell, job):
    waiting = ["sh", "-c", "echo; read a"]
    with subprocess.Popen(waiting, env=os.environ, stdin=PIPE, stdout=PIPE) as job_shell:
        job_shell.stdout.readline()
        os.environ.update(KLINFER_JOB_SHELL=str(job_shell.pid), CC="conda-cc", LICENCE="other")
        assert variables_in(solved(base, "env")[0]) == shell


def test_what_envs_run_sets_is_undone_but_not_what_the_user_sets_after_it(base, shell):
    checkout = base.parent / "checkout"
    for folder in ("envs", ".venv/bin"):
        (checkout / folder).mkdir(parents=True)
    (checkout / "envs/run").write_bytes((ROOT / "envs/run").read_bytes())
    (checkout / "envs/requirements.lock").write_text("lock")
    (checkout / ".venv/bin/python").symlink_to("/bin/false")
    (checkout / ".venv/klinfer-ready").write_text(f"{checkout}/.venv\n{checkout}\nlock")
    script = (
        f"import os, sys; sys.path.insert(0, {str(ROOT / 'workflow')!r})\n"
        "from klinfer.simulator.running.environment import remember_shell, shell_variables\n"
        "assert 'PYTHONPATH' not in os.environ\n"
        "os.environ['PATH'] = '/later:' + os.environ['PATH']\n"
        "remember_shell()\n"
        "for pair in shell_variables().items(): print(*pair, sep='=')"
    )
    twice = ["bash", checkout / "envs/run"] * 2
    said = subprocess.check_output([*twice, sys.executable, "-c", script], env=shell, text=True)
    found = {name: value for name, value in variables_in(said).items() if name != "SHLVL"}
    assert found == shell | {"PATH": f"/later:{shell['PATH']}"}


@pytest.mark.parametrize(
    ("imports", "is_users"),
    [("import json, helper", True), ("import psutil", False), ("import psutil, mine", True)],
)
def test_python_is_the_users_unless_only_klinfers_can_run_the_script(base, job, imports, is_users):
    (base / "modules").mkdir()
    (base / "modules/mine.py").touch()
    os.environ["KLINFER_SHELL_PYTHONPATH"] = f"={base}/modules"
    (base / "helper.py").touch()
    driver = f"import os\ndef unused():\n    {imports}\nprint('USERS' in os.environ)"
    driver += "\nprint(os.path.basename(os.environ['PYTHONPATH']))"
    (base / "driver.py").write_text(driver)
    (base / "run.sh").write_text("python3 driver.py; mpiexec")
    said, notes = solved(base, "sh run.sh", files=["run.sh", "driver.py", "helper.py"])
    assert said.split() == [str(is_users), "modules", "users"]
    assert ["cannot load psutil" in note for note in notes] == [True] * (not is_users)


def test_a_program_that_only_klinfers_environment_has_is_still_found(base, shell, job):
    os.environ["KLINFER_SHELL_PATH"] = f"={base}/tools"
    (base / "run.sh").write_text("python -c 'import psutil'; command -v pytest; mpiexec")
    (base / "tools/python3").unlink()
    said, _ = solved(base, "/bin/sh -e run.sh", files="run.sh")
    assert said.split() == [f"{OWN}/pytest", "users"]


def test_a_function_starts_the_users_programs(function, job):
    source = """
        import os, subprocess, psutil
        def solve(point):
            return {subprocess.getoutput("mpiexec") + os.environ["PYTHONPATH"]: 1}
    """
    assert function(source).solve({"x": 1}).outputs == {"users/users/modules": 1}


@pytest.mark.parametrize("method", ["spawn", "forkserver"])
def test_a_function_may_use_multiprocessing_and_any_files_name(base, method):
    (base / "helper.py").write_text("FACTOR = 2")
    (base / "wave.py").write_text(
        "import multiprocessing, wave, helper\n"
        "def part(x):\n    return helper.FACTOR * x\n"
        "def solve(point):\n"
        f"    with multiprocessing.get_context({method!r}).Pool(1) as pool:\n"
        "        return {'y': pool.apply(part, [point['x']]), 'pcm': wave.WAVE_FORMAT_PCM}\n"
    )
    model = Program(function="wave.py:solve", base=base, timeout=60)
    model.check({"x": 4})
    assert Store(model).solve({"x": 4}).outputs == {"y": 8, "pcm": 1}


@pytest.mark.parametrize(
    ("file", "use", "is_refused"),
    [
        ("wave.py", "from wave import speed", True),
        ("json.py", "import json as j; j.speed()", True),
        ("code/waves.py", "from code import waves", True),
        ("statistics.py", "from statistics import mean", False),
    ],
)
def test_a_module_that_the_standard_library_hides_is_named(base, file, use, is_refused):
    (base / file).parent.mkdir(exist_ok=True)
    (base / file).write_text("def speed(): ...")
    (base / "model.py").write_text(f"{use}\ndef solve(point): ...")
    model = Program(function="model.py:solve", base=base)
    if is_refused:
        with pytest.raises(InputError, match="module of that name in Python's standard library"):
            model.check({"x": 1})
    else:
        model.check({"x": 1})


def test_the_runner_can_be_imported_without_what_only_posix_has(python):
    code = (
        "import os, signal, subprocess, sys\n"
        "sys.modules.update(dict.fromkeys(['fcntl', 'resource', 'pwd', 'grp', 'termios']))\n"
        "del signal.SIGKILL, signal.SIGCHLD, signal.SIGPIPE, os.fork, os.posix_spawnp\n"
        "import klinfer.simulator.program"
    )
    subprocess.run([*python, code], check=True)
