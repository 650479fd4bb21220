"""A user's calibration with a checkpoint. Run by commit acf907c, it made checkpoint.tar.xz."""

import json
import math
import sys
import warnings
from pathlib import Path

from scipy import stats

import klinfer

solved, estimated = [], []  # the points of each call


def solve(point):
    solved.append(point)
    return {"sag": 4e3 * math.tanh(point["load"] / 6) / point["depth"] ** 2}


def handbook(point):
    estimated.append(point)
    return {"sag": 650 * point["load"] / point["depth"] ** 2}


def call(folder):
    laws = {"load": stats.norm(2.8, 0.5), "depth": stats.uniform(11, 2)}
    options = {"solves": 14, "n_samples": 200, "cheap": handbook, "checkpoint": folder}
    with warnings.catch_warnings(action="ignore", category=klinfer.ConvergenceWarning):
        return klinfer.calibrate(solve, laws, [klinfer.Mean("sag", 12.5)], **options)


def numbers(posterior):
    return [*posterior.multipliers, *posterior.mean, *posterior.std, posterior.ess]


if __name__ == "__main__":
    made = {"python": sys.version_info[:2], "numbers": numbers(call("checkpoint"))}
    Path("made.json").write_text(json.dumps(made))
