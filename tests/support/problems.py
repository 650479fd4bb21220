"""A problem for `klinfer calibrate`, whose solver is a shell script that notes each of its runs."""

import os
import sys

import yaml

from support.study import ROOT

COMMAND = [sys.executable, "-m", "klinfer", "calibrate"]
VARIABLES = {"PYTHONPATH": str(ROOT / "workflow")}
ECHO = 'echo "{\\"y\\": $1}" > out.json\n'


def write_problem(folder, script, solves, **model):
    """Write the problem, and return its file. The script gets x, which is uniform, as $1."""
    folder.mkdir(exist_ok=True)
    (folder / "tally").touch()
    (folder / "solver.sh").write_text(f'HOME="{folder}"; echo $1 >> ~/tally\n{script}')
    (folder / "targets.csv").write_text("variable,statistic,value\ny,mean,0.55\n")
    program = {"command": "sh solver.sh {{ x }}", "files": ["solver.sh"], "outputs": "out.json"}
    problem = {
        "name": "small",
        "inputs": {"x": {"law": "uniform", "low": 0, "high": 1}},
        "model": program | model,
        "targets": "targets.csv",
        "solves": solves,
        "max_failed": 0.4,
    }
    (folder / "problem.yaml").write_text(yaml.safe_dump(problem))
    return folder / "problem.yaml"


def runs(problem):
    """Return the value of x in each run of the solver so far."""
    return problem.with_name("tally").read_text().split()


def variables():
    return os.environ | VARIABLES
