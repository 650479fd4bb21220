"""A tiny study, run in a temporary folder by the real Snakemake."""

import os
import re
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import yaml

from support.preloaded import python_module

ROOT = Path(__file__).parents[2]
SUMMARY = "results/tiny/tables/summary.csv"
FULL = "--logger-klinfer-full"

# Far too small to meet the targets. It has every rule, and three blocks of samples to share out.
TINY = {
    "name": "tiny",
    "mesh": [4, 3, 2],
    "run_cases": ["SC2"],
    "training": {"n_samples": 12, "per_job": 6},
    "n_samples": [300],
    "isde": {"max_iterations": 2, "steps": 10},
    "importance": {"max_rounds": 2},
    "audit": {"n_points": 2},
    "validation": {
        "mesh": [4, 3, 2],
        **{"n_solves": 100, "plain_solves": 50, "training_sets": 2, "ablation_sets": 1},
        **{"n_samples": 300, "isde_samples": 128, "iterations": 2},
    },
}
# Targets so loose that `importance` has its effective sample in two rounds, and checks in a third.
THREE_ROUNDS = {
    "methods": ["importance"],
    "residual_constraint": False,
    "cases": {"SC2": {"target": {"mean_uncertainty": 200, "dispersion_uncertainty": 1}}},
    "importance": {"max_rounds": 6, "relative_ess": 1.2},
}


def write_config(folder, **changes):
    """Write the tiny config, with top-level keys replaced, and return its path."""
    path = Path(folder) / "tiny.yaml"
    path.write_text(yaml.safe_dump(TINY | changes))
    return path


def copy_code(root):
    """Copy the code to a new folder, with its dates, by which its bytecode stays valid."""
    for name in ("workflow", "config", "envs", "profiles"):
        shutil.copytree(ROOT / name, root / name)
    shutil.copy(ROOT / "Snakefile", root)
    return root


def write_host(folder, source, directives="", first=""):
    """Write a Snakefile that uses the study as a module, and whose own config is empty."""
    (folder / "Snakefile").write_text(
        f"import yaml\nfrom snakemake.utils import update_config\n"
        f"own = yaml.safe_load(open({str(ROOT / 'config/config.yaml')!r}))\n"
        f"update_config(own, config)\nconfig.clear()\n{first}\n"
        f"module klinfer:\n    snakefile: {source}\n    config: own\n    {directives}\n"
        "use rule * from klinfer as klinfer_*\n"
    )


def append(path, text="CHANGED = True\n"):
    with path.open("a") as stream:
        stream.write(text)


def command(folder, *arguments, cores=1, root=ROOT, preloaded=False):
    """The command that runs the study of `folder`/tiny.yaml there. Targets go first."""
    program = python_module("snakemake") if preloaded else [sys.executable, "-m", "snakemake"]
    return [
        *(*program, *map(str, arguments)),
        *("--snakefile", str(root / "Snakefile"), "--directory", str(folder)),
        *("--cores", str(cores), "--configfile", str(Path(folder) / "tiny.yaml")),
    ]


def snakemake(folder, *arguments, check=True, env=None, preloaded=True, **options):
    """Run `command` and return the finished process, whose stdout has all its output."""
    process = subprocess.run(
        command(folder, *arguments, preloaded=preloaded, **options),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        env=os.environ | (env or {}),
        timeout=1500,
    )
    assert not check or process.returncode == 0, process.stdout[-6000:]
    return process


def planned(folder, *arguments, **options):
    """Return how many jobs of each rule a run would start."""
    output = snakemake(folder, *arguments, "--dry-run", **options).stdout
    return Counter(re.findall(r"^(?:local)?(?:rule|checkpoint) (\w+):", output, re.MULTILINE))
