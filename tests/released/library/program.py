"""A user's program, written for klinfer 0.1.0. It records what must stay the same.

Run by that release, in this folder, it made posterior.nc and answers.json.
"""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from klinfer.library.inference import ConstraintError, ConvergenceWarning, Progress, infer

import klinfer
from klinfer.cli.main import main
from klinfer.learning.importance import Problem, Result, State, advance, conclude, draw, start
from klinfer.learning.kde import Kde
from klinfer.reading.matrix import read_stiffness
from klinfer.reading.training import Options, Training, read_training

warnings.simplefilter("error", ConvergenceWarning)
frame = pd.DataFrame(np.random.default_rng(0).gamma(3, size=(40, 2)), columns=["load", "span"])
answers, reports = {}, []

posterior = infer(
    frame,
    lambda x: {"load": x["load"], "long": x[:, 1] > 4},
    {"load": 3.8, "long": 0.5},
    uncertainty={"load": 0.05},
    n_samples=400,
    seed=1,
    batch_size=150,
    progress=reports.append,
)
assert isinstance(reports[0], Progress) and posterior.converged and not posterior.messages
posterior.save("posterior.nc")
answers["summary"] = posterior.summary().to_dict("list")
answers["posterior"] = {
    "mean": posterior.mean.tolist(),
    "std": posterior.std.tolist(),
    "resample": posterior.resample(3, seed=2).ravel().tolist(),
    "prior": posterior.column("span", prior=True)[:3].tolist(),
    "sizes": [posterior.ess, posterior.evaluations, len(reports)],
}

try:
    klinfer.infer(frame, lambda x: 1 / 0, [1], n_samples=100)
except ConstraintError as error:
    answers["failure"] = {"point": error.point.tolist()}

kde = Kde.fit(np.random.default_rng(1).normal(size=(30, 2)))
state, rounds, problem = start(kde), [], Problem(np.array([0.5, -0.5]))
while state.phase != "done":
    eta = draw(kde, state, 0, [(0, 128), (1, 128)])
    rounds.append((eta, eta))
    state = advance(kde, state, rounds, problem, target_ess=256, rounds_left=5 - len(rounds))
result = conclude(kde, state, rounds, problem)
assert isinstance(result, Result) and isinstance(state, State) and result.converged
answers["steps"] = {"errors": result.misfit_errors.tolist(), "ess": [result.ess, result.check_ess]}

frame.to_csv("training.csv", index=False, sep=";", decimal=",")
training = read_training("training.csv", Options(decimal="comma"))
assert isinstance(training, Training) and training.names == ["load", "span"]
np.savetxt("matrix.txt", 100 * np.eye(6) + 10)
answers["files"] = {"matrix": read_stiffness("matrix.txt", "GPa", reference=3e11)[0].tolist()}

Path("own.py").write_text("def ratio(x): return x['load'] / (9 + x['span'])\n")
Path("targets.csv").write_text(
    "variable,statistic,value,uncertainty,threshold\n"
    "ratio,mean,0.33,,\nspan,mean,3.5,,\nspan,std,1.2,,\nload,probability,0.3,0.01,5\n"
)
command = "fit training.csv --targets targets.csv --out out --constraints own.py:ratio"
assert main([*command.split(), "--n-samples", "500", "--seed", "3", "--max-rounds", "6"]) == 0
summary = pd.read_csv("out/summary.csv")
answers["fit"] = {
    "columns": list(summary),
    "statistic": summary["statistic"].tolist(),
    "multiplier": summary["multiplier"].tolist(),
    "samples": pd.read_csv("out/samples.csv").iloc[0].tolist(),
}
Path("answers.json").write_text(json.dumps(answers, indent=1) + "\n")
