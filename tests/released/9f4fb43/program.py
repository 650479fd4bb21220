"""A user's program for the whole public interface of commit 9f4fb43.

Run by that commit, it made answers.json and the posterior in posterior.tar.xz. `exact` must stay as
it is. `sampled` holds values with their sampling errors, within which they may move.
"""

import json
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from klinfer.library.inference import ConstraintError, ConvergenceWarning, Progress, infer

import klinfer
from klinfer import AtLeast, AtMost, Between, Correlation, Mean, Probability, Quantile, Std
from klinfer.cli.main import main
from klinfer.learning import blocks, isde, kde
from klinfer.learning.importance import (
    Problem,
    Result,
    State,
    advance,
    conclude,
    draw,
    round_weights,
    start,
)
from klinfer.reading.matrix import read_stiffness
from klinfer.reading.training import Options, Training, read_training

warnings.simplefilter("ignore", ConvergenceWarning)
exact, sampled = {}, {}
random = np.random.default_rng(0)
load = random.gamma(6, 0.5, 80)
frame = pd.DataFrame({"load": load, "span": 2 + 0.3 * load + random.normal(0, 0.4, 80)})
graded = frame.assign(grade=random.integers(1, 4, 80), share=random.uniform(0.5, 1.5, 80))


def keep(name, *parts):
    exact[name] = np.concatenate([np.ravel(part) for part in parts]).astype(float).tolist()


def keep_exactly(name, posterior):
    counts = [posterior.ess, posterior.evaluations, posterior.converged]
    keep(name, posterior.multipliers, posterior.moments, posterior.mean, posterior.std, counts)


def keep_roughly(name, sample):
    sampled[name] = [sample.mean.tolist(), (sample.std / np.sqrt(sample.ess)).tolist()]


def ratio(x):
    return {"ratio": x["load"] / (4 + x["span"])}


# fit, with each kind of target and of prior.
for name, targets, options in [
    ("no target", [], {}),
    ("mean and std", [Mean("load", 3.2), Std("span", 0.5)], {"seed": 3}),
    ("soft mean", [Mean("load", 3.3, uncertainty=0.1)], {"target_ess": 900, "max_rounds": 6}),
    ("above", [Probability("load", 0.25, above=4)], {"extrapolate": True}),
    ("below", [Probability("span", AtMost(0.1), below=2.5)], {}),
    ("correlation", [Correlation("load", "span", 0.5)], {}),
    ("intervals", [Mean("load", AtLeast(3.3)), Mean("span", Between(2, 4))], {}),
    ("bounds", [Mean("load", 2.8)], {"bounds": {"load": (0, None), "span": (0, 9)}}),
    ("weights", [Mean("load", 3.2)], {"weights": graded["share"].to_numpy()}),
    ("local", [Mean("load", 3.2)], {"prior": "local"}),
    ("derived", [Mean("ratio", 0.46)], {"derived": ratio}),
]:
    keep_exactly(name, klinfer.fit(frame, targets, n_samples=600, **options))
measured = klinfer.targets_from(frame.iloc[:25] * 1.03)
keep("targets_from", [(target.value, target.uncertainty) for target in measured])
for name, table, targets, options in [
    ("quantile", frame, [Quantile("load", 0.9, 4.8)], {}),
    ("soft std", frame, [Std("span", 0.5, uncertainty=0.02)], {}),
    ("measured", frame, measured, {}),
    ("discrete", graded, [Mean("grade", 2.2)], {"discrete": ["grade"], "weights": "share"}),
]:
    keep_roughly(name, last := klinfer.fit(table, targets, n_samples=1500, **options))
assert set(last.column("grade")) == {1, 2, 3}
keep_roughly("given a level", last.given({"grade": 2}))

# infer, by both methods.
reports = []
with ThreadPoolExecutor(2) as pool:
    posterior = infer(
        frame.to_numpy(),
        lambda x: np.column_stack([x["load"], x[:, 1] > 3]),
        [3.2, AtMost(0.35)],
        names=["mean load", "long"],
        variables=["load", "span"],
        uncertainty=[0.02, 0],
        n_samples=3000,
        executor=pool,
        batch_size=512,
        progress=reports.append,
    )
assert isinstance(posterior, klinfer.Posterior) and isinstance(reports[-1], Progress)
keep_exactly("infer", posterior)
keep("points", posterior.samples[:2], posterior.weights[:2], posterior.prior_samples[:2])
keep("draws", posterior.resample(2, seed=1), posterior.to_dataframe(2, seed=1))
keep("summary", posterior.summary().select_dtypes(float).fillna(0).clip(-1e9, 1e9))
keep("describe", posterior.describe()[["mean", "std"]], posterior.to_xarray()["weight"][:2])
error = posterior.std[0] * np.sqrt(np.pi / 2 / posterior.ess)
sampled["median"] = [[posterior.quantile("load", 0.5)], [error]]
keep_roughly("given a range", posterior.given({"load": (3, None)}))
keep_roughly("given a value", posterior.given({"span": 3.0}))
assert posterior.plot().axes and all(map(str, [*posterior.notes, *posterior.messages]))
chains = {"relaxation": (0.3, 0.6, 2), "steps": 10, "damping": 3, "steps_per_period": 25}
for scheme in ("adaptive", "plain"):
    options = {"method": "isde", "scheme": scheme, "n_samples": 128, "max_rounds": 3, **chains}
    keep_roughly(scheme, infer(frame, lambda x: x["load"], [3.2], **options))

for function, targets, kind in [
    (lambda x: 1 / 0, [1], ConstraintError),
    (ratio, "many", klinfer.InputError),
]:
    try:
        klinfer.infer(frame, function, targets, n_samples=100)
    except kind as failure:
        assert isinstance(failure, klinfer.KlinferError)
    else:
        raise AssertionError(f"no {kind.__name__}")

# Refits, in a file of format 2.
options = {"derived": ratio, "bounds": {"load": (0, None)}, "refits": 5, "n_samples": 150}
posterior = klinfer.fit(frame, [Mean("ratio", 0.45)], **options)
posterior.save("posterior.nc")
posterior = klinfer.Posterior.load("posterior.nc")
keep("refitted", posterior.multipliers, posterior.describe()[["mean", "std"]])
keep("refitted ratio", posterior.column("ratio")[:3])
assert len(posterior.refits) == 5

# The solvers' own steps.
prior = kde.Kde.fit(np.random.default_rng(1).normal(size=(30, 2)))
state, rounds, problem = start(prior), [], Problem(np.array([0.4, -0.3]))
while state.phase != "done":
    eta = draw(prior, state, 0, blocks.chunk_blocks(256))
    rounds.append((eta, eta))
    state = advance(prior, state, rounds, problem, target_ess=256, rounds_left=5 - len(rounds))
result = conclude(prior, state, rounds, problem)
assert isinstance(result, Result) and isinstance(state, State)
keep("steps", result.multipliers, result.ess, round_weights(prior, state, 2, *rounds[1])[:3])
tilted = isde.State(np.array([0.5]), rounds[0][0], 0.5 * rounds[0][0][:, 0])
for k in (0, 2):
    ends = isde.draw(prior, tilted, isde.Dynamics(halvings=k), 0, blocks.chunk_blocks(128))[0]
    keep(f"chains halved {k} times", np.median(ends, axis=0), prior.bandwidth)

# Files, and the command with its flags.
graded.assign(note=1).to_csv("training.csv", sep=";", decimal=",", encoding="cp1252")
training = read_training("training.csv", Options(decimal="comma", index_column="yes"))
assert isinstance(training, Training) and training.names == [*graded, "note"]
np.savetxt("matrix.txt", 100 * np.eye(6) + 10)
keep("matrix", read_stiffness("matrix.txt", "GPa", reference=3e11)[0])
Path("own.py").write_text("def ratio(x): return x['load'] / (4 + x['span'])\n")
Path("targets.csv").write_text(
    "variable,statistic,value,uncertainty,threshold,with\n"
    "ratio,mean,0.45,,,\nspan,variance,0.3,,,\nload,probability,<= 0.1,,5,\n"
    "load,correlation,0.55,,,span\n"
)
frame.iloc[:25].to_csv("measured.csv", index=False)
with pd.ExcelWriter("book.xlsx") as book:
    graded.to_excel(book, sheet_name="runs", index=False)
    rows = {"variable": ["load", "span"], "statistic": ["quantile", "median"], "value": [4.8, 3]}
    pd.DataFrame(rows | {"level": [0.9, None]}).to_excel(book, sheet_name="aims", index=False)
commands = {
    "text": "training.csv --targets targets.csv --constraints own.py:ratio --jobs 1 --seed 3 "
    "--bounds load=0: --weights share --prior local --extrapolate --max-rounds 6 --refits 5 "
    "--decimal comma --encoding cp1252 --header-line 1 --index-column yes --skip-incomplete "
    "--ignore-column note --ignore-column grade",
    "book": "book.xlsx --sheet runs --targets book.xlsx --targets-sheet aims --discrete grade "
    "--measured measured.csv --samples-in rows --method importance",
}
for name, command in commands.items():
    assert main(["fit", *command.split(), "--out", name, "--n-samples", "600"]) in (0, 3)
    assert len(pd.read_csv(f"{name}/samples.csv")) == 600
summary = pd.read_csv("text/summary.csv")
keep("command", summary["multiplier"], pd.read_csv("text/variables.csv")["mean"])
keep_roughly("command on a workbook", klinfer.Posterior.load("book/posterior.nc"))

answers = {"exact": exact, "sampled": sampled, "columns": list(summary)}
Path("answers.json").write_text(json.dumps(answers) + "\n")
