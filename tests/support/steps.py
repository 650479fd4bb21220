"""The jobs of `klinfer calibrate`, one after another in this process, with no Snakemake."""

import json
from argparse import Namespace
from itertools import count
from pathlib import Path
from types import SimpleNamespace

from klinfer.calibration.problem.solve_job import solve
from klinfer.calibration.problem.step_job import take_step
from klinfer.cli.calibrating.plan import plan_run
from klinfer.jobs.job import Job


def run_steps(problem, *, keep_solves=False, config=(), until=None):
    """Run a problem with its results in the working folder, and return what the last step says.

    With `until`, stop once the batch of that step is solved.
    """
    options = Namespace(config=list(config), dryrun=False)
    plan = plan_run(problem, options, Path.cwd(), keep_solves=keep_solves)
    settings = json.loads(json.dumps(plan.for_rules))
    for stale in Path.cwd().glob("step-*.json"):
        stale.unlink()
    for step in count(1):
        file = f"step-{step}.json"
        take_step(_job([], file, settings["take_step"], step=step))
        outcome = json.loads(Path(file).read_bytes())
        for number in range(1, len(outcome.get("points", ())) + 1):
            solve(_job([file], "solve.txt", settings["solve"], number=number))
        if "points" not in outcome or step == until:
            return outcome


def _job(inputs, output, settings, **wildcards):
    return Job(inputs, [output], SimpleNamespace(**wildcards), settings, 1, Path("log"))
