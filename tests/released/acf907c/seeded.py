"""A calibration with a seed and a choice of one value. Run by acf907c, it made seeded.tar.xz."""

import json
import random
import warnings
from pathlib import Path

from scipy import stats

import klinfer
from klinfer.emulation.families import named_law

solved = []  # the points of each call


def solve(point):
    solved.append(point)
    return {"sag": point["load"] * point["span"] + random.Random(point["flaw"]).gauss(0, 0.1)}


def call(folder, seed):
    laws = {"flaw": seed, "span": named_law("span", "choice", [2]), "load": stats.norm(2.8, 0.5)}
    options = {"solves": 10, "n_samples": 100, "checkpoint": folder}
    with warnings.catch_warnings(action="ignore", category=klinfer.ConvergenceWarning):
        return klinfer.calibrate(solve, laws, [klinfer.Mean("sag", 5.7)], **options)


def numbers(posterior):
    return [*posterior.mean, *posterior.given({"load": 3}).mean]


if __name__ == "__main__":
    posterior = call(None, klinfer.Seed())
    posterior.save("posterior.nc")
    Path("made.json").write_text(json.dumps({"numbers": numbers(posterior), "solved": solved}))
    call("checkpoint", klinfer.Seed())
